"""The kept ballot and backing: small files, each with the old content or the new, never half."""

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


class _Store:
    """One value, in a file that names its format and its node."""

    what: str
    key: str
    without: str
    """What deleting the file does."""

    def __init__(self, folder: Path, node: str) -> None:
        self.path = folder / f"{self.what}.json"
        self._node = node

    def unusable(self, cause: str) -> InputError:
        return InputError(
            f"{self.path}: cannot use the kept {self.what}: {cause}. "
            f"Repair the file, or delete it to {self.without}"
        )

    def _read(self) -> dict[str, object] | None:
        try:
            record = json.loads(self.path.read_bytes())
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot read the kept {self.what}: {error.strerror}"
            ) from None
        except (ValueError, RecursionError):
            raise self.unusable("it is damaged (not valid JSON)") from None
        if not isinstance(record, dict) or "version" not in record:
            raise self.unusable("it is damaged (no version)")
        if record["version"] != FORMAT_VERSION:
            raise self.unusable(
                f"its format version is {record['version']!r}; this release reads {FORMAT_VERSION}"
            )
        if record.keys() != {"version", "id", self.key}:
            raise self.unusable(f"it is damaged (the keys must be version, id and {self.key})")
        if record["id"] != self._node:
            raise self.unusable(f'it belongs to node "{record["id"]}"')
        return record

    def _write(self, value: object) -> None:
        """Blocks until the value would survive a power cut. After OSError the old one stands."""
        record = {"version": FORMAT_VERSION, "id": self._node, self.key: value}
        _make_folder(self.path.parent)
        try:
            before = self.path.read_bytes()
        except FileNotFoundError:
            before = None
        self._replace(json.dumps(record, ensure_ascii=False).encode() + b"\n")
        try:
            _sync_folder(self.path.parent)
        except OSError:
            # The caller will report a failure, so a restart must not find the new value.
            with contextlib.suppress(OSError):
                if before is None:
                    self.path.unlink()
                else:
                    self._replace(before)
            raise

    def _replace(self, content: bytes) -> None:
        replace_file(self.path, content, 0o600, draft=self.path.with_suffix(".new"))


class BallotStore(_Store):
    what, key, without = "ballot", "ranking", "go back to the initial ballot"

    def read(self) -> Kept | None:
        record = self._read()
        return Kept(record[self.key]) if record else None

    def write(self, kept: Kept) -> None:
        self._write(kept.ranking)


class BackingStore(_Store):
    what, key, without = "backing", "backs", "learn the winner from the other nodes"

    def read(self) -> str | None:
        if not (record := self._read()):
            return None
        if not isinstance(item := record[self.key], str):
            raise self.unusable("it is damaged (backs must be an item's name)")
        return item

    def write(self, item: str) -> None:
        self._write(item)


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
