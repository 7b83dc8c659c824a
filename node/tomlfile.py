"""A TOML file that can say on which line a value stands.

`tomllib` keeps no positions. They are needed only for an error, so they are found then, by
parsing the file again one statement at a time.
"""

import re
import tomllib
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from node.errors import InputError
from node.textfile import error_at

KeyPath = tuple[str | int, ...]


class TomlFile:
    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self._lines = text.split("\n")
        try:
            self.values: dict[str, Any] = tomllib.loads(text)
        except RecursionError:
            raise error_at(source, None, "not valid TOML: it is nested too deeply") from None
        except ValueError as error:
            raise self._syntax_error(str(error)) from None

    def error(self, path: KeyPath, cause: str) -> InputError:
        return error_at(self.source, self.line_of(path), cause)

    def check_version(self, newest: int) -> None:
        version = self.values.get("version", newest)
        if type(version) is not int or version < 1:
            raise self.error(("version",), f"version must be a whole number, such as {newest}")
        if version > newest:
            cause = (
                f"the file is in format version {version}, and this rankmesh reads up to "
                f"version {newest}; upgrade rankmesh on this host"
            )
            raise self.error(("version",), cause)

    def line_of(self, path: KeyPath) -> int | None:
        """The line of a key, of an array's element, or of a table's header."""
        keys = tuple(step for step in path if isinstance(step, str))
        table: tuple[str, ...] = ()
        for first, lines, values in self._statements():
            if lines[0].lstrip().startswith("["):
                table = _only_path(values)
                if table[: len(keys)] == keys:
                    return first
            elif keys[: len(table)] == table and _holds(values, keys[len(table) :]):
                index = path[-1]
                return first + (_element_offset(lines, index) if isinstance(index, int) else 0)
        return None

    def _statements(self) -> Iterator[tuple[int, list[str], dict[str, Any]]]:
        """Each complete statement. The last, if it never ends, comes with no values."""
        pending: list[str] = []
        for number, line in enumerate(self._lines, 1):
            pending.append(line)
            if len(pending) > 1 and not re.search(r"[]}]|\"\"\"|'''", line):
                continue
            with suppress(ValueError):
                if values := tomllib.loads("\n".join(pending)):
                    yield number - len(pending) + 1, pending, values
                pending = []
        if pending:
            yield len(self._lines) - len(pending) + 1, pending, {}

    def _syntax_error(self, message: str) -> InputError:
        cause, _, place = message.partition(" (at ")
        if found := re.match(r"line (\d+)", place):
            number = int(found[1])
        else:
            number = max((first for first, _, _ in self._statements()), default=1)
        line = self._lines[number - 1].strip()
        shown = line if len(line) <= 60 else line[:57] + "..."
        cause = cause[:1].lower() + cause[1:]
        return error_at(self.source, number, f"not valid TOML: {cause} in `{shown}`{_hint(line)}")


def _hint(line: str) -> str:
    if re.search("[“”‘’]", line):
        return '; use straight quotes (")'
    if re.search(r"[\"']\s*;", line):
        return "; separate values with commas, and start a comment with #"
    if line.startswith("[") and re.search(r"[^\w\[\].\"'-]", line.split("]")[0], re.ASCII):
        return '; put an id with spaces or accents in quotes: [nodes."my id"]'
    if re.match(r"[\w-]+\s*=\s*\[?\s*[A-Za-z]", line):
        return "; put text in double quotes"
    if re.match(r"[\w-]+\s*:", line):
        return "; write key = value"
    if not re.search(r"[=\[\]\"']", line):
        return "; start a title or comment with #"
    return ""


def _only_path(values: Any) -> tuple[str, ...]:
    path = []
    while isinstance(values, dict) and values:
        key, values = next(iter(values.items()))
        path.append(key)
    return tuple(path)


def _holds(values: Any, keys: tuple[str, ...]) -> bool:
    for key in keys:
        if not isinstance(values, dict) or key not in values:
            return False
        values = values[key]
    return True


def _element_offset(lines: list[str], index: int) -> int:
    """The first line after which the array, closed there, has that element."""

    def reached(offset: int) -> bool:
        try:
            value: Any = tomllib.loads("\n".join([*lines[: offset + 1], "]"]))
        except ValueError:
            return True
        for key in _only_path(value):
            value = value[key]
        return len(value) > index

    return bisect_left(range(len(lines) - 1), True, key=reached)
