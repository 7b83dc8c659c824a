"""Writing a folder so that it appears whole or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from node.errors import InputError


def refuse_to_overwrite(directory: Path) -> None:
    if directory.is_dir() and not any(directory.iterdir()):
        return
    if directory.exists() or directory.is_symlink():
        what = "is not empty" if directory.is_dir() else "is not a folder"
        raise InputError(f"{directory} exists and {what}; choose a new folder, or remove it")
    parent = next(path for path in directory.absolute().parents if path.exists())
    if not parent.is_dir():
        raise InputError(f"cannot make {directory}: {parent} is not a folder")


@contextmanager
def staged(directory: Path) -> Iterator[Path]:
    """Yield an empty folder, whose files move into `directory` only if the block succeeds.

    A new directory appears in one rename. One that exists may be a mount point or the shell's
    current folder, so it stays where it is and its entries are renamed into it.
    """
    directory = directory.resolve()
    existed = directory.exists()
    directory.parent.mkdir(parents=True, exist_ok=True)
    beside = directory if existed else directory.parent
    with tempfile.TemporaryDirectory(prefix=".rankmesh-", dir=beside) as scratch:
        stage = Path(scratch) / "cluster"
        stage.mkdir()
        yield stage
        if existed:
            _move_into(stage, directory)
        else:
            stage.rename(directory)


def write_file(path: Path, text: str, *, private: bool = False) -> None:
    """Create a file. A private one is never readable by others, not even for a moment."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if private else 0o666)
    with os.fdopen(descriptor, "w", encoding="utf-8", newline="\n") as file:
        file.write(text)


def _move_into(source: Path, target: Path) -> None:
    # The topology goes last: it is what makes a folder a cluster folder.
    for entry in sorted(source.iterdir(), key=lambda entry: entry.name == "topology.toml"):
        if entry.is_dir() and (target / entry.name).is_dir():
            _move_into(entry, target / entry.name)
        else:
            entry.replace(target / entry.name)
