"""A ballot file while it is being read."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from bootstrap.files.reading import Reading
from node.errors import InputError
from node.ranking.names import fold, printable
from node.textfile import content_lines, error_at

# With these, and the limit on size, reading fits in the memory stated in docs/reference/files.md.
MAX_VOTERS = 10_000_000
MAX_LINES = 3_000_000
MAX_CELLS = 30_000_000
MAX_DIFFERENT_CELLS = 5_000_000
MAX_DIFFERENT_MEASUREMENTS = 2_000_000

_FOR_TABLES = ("--columns", "--question", "--count-column", "--best", "--decimal")

Track = Callable[[Iterable[Any], int], Iterable[Any]]
"""Passes on rows, given about how many there are. A command shows its progress bar here."""


def untracked(rows: Iterable[Any], total: int) -> Iterable[Any]:
    return rows


class Refusal(InputError):
    """Of one way to read a file."""

    line: int | None
    cause: str
    in_cell = False


@dataclass(frozen=True)
class Source:
    name: str
    text: str
    items: Sequence[str] | None
    reading: Reading
    track: Track = untracked
    notes: list[str] = field(default_factory=list)
    # The cells that a workbook or JSON gave as numbers, whose point is a decimal point.
    typed: set[str] = field(default_factory=set)

    @property
    def suffix(self) -> str:
        return Path(self.name).suffix.lower()

    @cached_property
    def lines(self) -> list[tuple[int, str]]:
        """Those that are neither blank nor comments, with their numbers."""
        return list(content_lines(self.text))

    @cached_property
    def start(self) -> list[str]:
        """Enough of the lines to tell the format by."""
        return [line for _, line in content_lines(self.text[: 2**18])]

    @cached_property
    def dropped(self) -> frozenset[str]:
        return frozenset(map(fold, self.reading.drop))

    @cached_property
    def known(self) -> frozenset[str]:
        """The folded names that may occur, where the user gave the items."""
        return frozenset(map(fold, self.items)) | self.dropped if self.items else frozenset()

    def error(
        self, line: int | None, cause: str, lines: int = 1, *, in_cell: bool = False
    ) -> Refusal:
        """`lines` is how many have this fault, of which `line` is the first."""
        cause += f" ({lines:,} lines are at fault)" if lines > 1 else ""
        refusal = Refusal(*error_at(self.name, line, cause).args)
        refusal.line, refusal.cause, refusal.in_cell = line, cause, in_cell
        return refusal

    def too_large(self, limit: int, what: str) -> InputError:
        return error_at(self.name, None, f"has more than the limit of {limit:,} {what}")

    def refuse_table_options(self) -> None:
        for flag in self.reading.flags:
            if flag in _FOR_TABLES or (
                flag == "--voter-column" and self.reading.voter_column != "none"
            ):
                raise self.error(None, f"{flag} is for tables, and this file is none")

    def note(self, line: int, text: str) -> None:
        if (note := printable(f"{self.name}, line {line}: {text}")) not in self.notes[-3:]:
            self.notes.append(note)

    def warn(self, line: int, text: str) -> None:
        """A note that the result may be wrong."""
        self.note(line, f"warning: {text}")
