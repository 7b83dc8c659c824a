"""The kept ballot: one small file, which holds either the old ballot or the new one, never half."""

import contextlib
import json
import os
from dataclasses import dataclass
from pathlib import Path

from node.errors import InputError

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Kept:
    ranking: object
    """Item names, so that reordering `items` cannot change the vote. None once withdrawn."""


class BallotStore:
    def __init__(self, folder: Path, node: str) -> None:
        self.path = folder / "ballot.json"
        self._node = node

    def read(self) -> Kept | None:
        try:
            record = json.loads(self.path.read_bytes())
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot read the kept ballot: {error.strerror}"
            ) from None
        except (ValueError, RecursionError):
            raise self.unusable("it is damaged (not valid JSON)") from None
        if not isinstance(record, dict) or "version" not in record:
            raise self.unusable("it is damaged (no version)")
        if record["version"] != FORMAT_VERSION:
            raise self.unusable(
                f"its format version is {record['version']}; this release reads {FORMAT_VERSION}"
            )
        if record.keys() != {"version", "id", "ranking"}:
            raise self.unusable("it is damaged (the keys must be version, id and ranking)")
        if record["id"] != self._node:
            raise self.unusable(f'it belongs to node "{record["id"]}"')
        return Kept(record["ranking"])

    def unusable(self, cause: str) -> InputError:
        return InputError(
            f"{self.path}: cannot use the kept ballot: {cause}. "
            "Repair the file, or delete it to go back to the initial ballot"
        )

    def write(self, kept: Kept) -> None:
        """Blocks until the ballot would survive a power cut. After OSError the old one stands."""
        record = {"version": FORMAT_VERSION, "id": self._node, "ranking": kept.ranking}
        _make_folder(self.path.parent)
        try:
            before = self.path.read_bytes()
        except FileNotFoundError:
            before = None
        self._replace(json.dumps(record, ensure_ascii=False).encode() + b"\n")
        try:
            _sync_folder(self.path.parent)
        except OSError:
            # The caller will report a failure, so a restart must not find the new ballot.
            with contextlib.suppress(OSError):
                if before is None:
                    self.path.unlink()
                else:
                    self._replace(before)
            raise

    def _replace(self, content: bytes) -> None:
        replace_file(self.path, content, 0o600, draft=self.path.with_suffix(".new"))


def replace_file(path: Path, content: bytes, mode: int, draft: Path) -> None:
    """A reader, and a restart after a power cut, find the old content or the new."""
    try:
        draft.unlink(missing_ok=True)
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            # The umask may have taken bits away. Some file systems have no modes.
            with contextlib.suppress(PermissionError):
                os.fchmod(file.fileno(), mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(mode=0o700, exist_ok=True)
        _sync_folder(folder.parent)


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
