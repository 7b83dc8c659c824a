"""The files that a command names, which have to travel with it to wherever it runs."""

import os
import shlex
import sys
from codecs import BOM_UTF8, BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Iterator
from pathlib import Path

from bootstrap.folders.assets import ASSETS
from node.errors import InputError
from node.settings import split_command

FOLDER = "scripts"
PROBES = {
    "http-time": ASSETS / "probes" / "http_time.py",
    "wifi-survey": ASSETS / "probes" / "wifi_survey.py",
}
# A path in one of these means the host's own file, whatever this machine has there.
_SYSTEM = ("bin", "dev", "etc", "lib", "opt", "proc", "run", "sbin", "srv", "sys", "usr", "var")

Scripts = dict[str, bytes]


def in_place(command: str) -> str:
    """The command as it runs on this machine, where only a shipped probe has to be found."""
    program, *rest = split_command(command)
    if program not in PROBES:
        return command
    return shlex.join([sys.executable, str(PROBES[program]), *rest])


def pack(command: str, scripts: Scripts) -> str:
    """Add the files that a command names to `scripts`, and name them as `scripts/NAME`."""
    words = split_command(command)
    for index, name, path in _named_files(words):
        content = path.read_bytes()
        if index == 0:
            _check_runnable(path, content)
        if name.startswith(".") or not name.isprintable():
            raise InputError(f"{path}: a hidden file is not copied to the nodes; rename it")
        if scripts.setdefault(name, content) != content:
            raise InputError(f'{path}: another file is named "{name}" too; rename one of them')
        words[index] = f"{FOLDER}/{name}"
    return shlex.join(words)


def unpack(command: str, scripts: Scripts, parent: str) -> list[str]:
    """The words of a packed command, for where `scripts/` is in the folder `parent`."""
    packed = {f"{FOLDER}/{name}" for name in scripts}
    return [f"{parent}/{word}" if word in packed else word for word in split_command(command)]


def read_scripts(directory: Path) -> Scripts:
    paths = sorted((directory / FOLDER).glob("[!.]*"))
    return {path.name: path.read_bytes() for path in paths if path.is_file()}


def write_scripts(directory: Path, scripts: Scripts) -> None:
    for name, content in scripts.items():
        path = directory / FOLDER / name
        path.parent.mkdir(parents=True, exist_ok=True)
        # A script may hold a password.
        path.touch(0o700)
        path.write_bytes(content)


def _named_files(words: list[str]) -> Iterator[tuple[int, str, Path]]:
    for index, word in enumerate(words):
        path = Path(word)
        if index == 0 and word in PROBES:
            yield index, word, PROBES[word]
        elif path.is_absolute() and not _is_own_script(word):
            continue
        # os.path says False for a word too long to be a path, where Path.is_file raises.
        elif os.path.isfile(word):  # noqa: PTH113
            yield index, path.name, path
        elif index == 0 and "/" in word and not path.is_absolute():
            raise InputError(f"{word}: there is no such file to copy to the nodes")


def _is_own_script(word: str) -> bool:
    """Whether an absolute path is of a script written here, and not of an interpreter or a log."""
    if word.split("/")[1] in _SYSTEM or not os.path.isfile(word):  # noqa: PTH113
        return False
    with Path(word).open("rb") as file:
        return file.read(2) == b"#!" or word.endswith((".py", ".sh"))


def _check_runnable(path: Path, content: bytes) -> None:
    first = content.partition(b"\n")[0]
    if content.startswith((BOM_UTF8, BOM_UTF16_LE, BOM_UTF16_BE)) or first.endswith(b"\r"):
        raise InputError(f"{path}: save it as UTF-8, with Unix line ends and no byte-order mark")
    if not first.startswith(b"#!") and b"\0" not in content[:1024]:
        raise InputError(f'{path}: no shell runs it, so start it with a line such as "#!/bin/sh"')
