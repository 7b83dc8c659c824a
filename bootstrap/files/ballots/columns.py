"""A ballot table's columns, and those among them that are not part of the ranking."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from bootstrap.files.ballots import cells
from bootstrap.files.ballots.draft import Draft, Vote
from node.errors import InputError
from node.ranking.names import fold, quoted

_SUMMARIES = ("total", "totals", "sum", "average", "mean", "median")


@dataclass(frozen=True, eq=False)
class Column:
    number: int
    heading: str
    cells: tuple[str, ...]

    @cached_property
    def answers(self) -> list[str]:
        return [cell for cell in self.cells if not cells.is_unranked(cell)]

    @cached_property
    def ranks(self) -> list[float | None]:
        return [cells.rank_of(cell) for cell in self.cells]

    @cached_property
    def rank_count(self) -> int:
        return sum(rank is not None for rank in self.ranks)

    @property
    def is_numeric(self) -> bool:
        return 0 < self.rank_count == len(self.answers)

    @property
    def is_unique(self) -> bool:
        return all(self.cells) and len(set(map(fold, self.cells))) == len(self.cells)

    @property
    def counts_up(self) -> bool:
        """Whether it numbers the rows, from 0 or from 1."""
        rows = len(self.cells)
        return self.ranks in (list(range(rows)), list(range(1, rows + 1)))

    @property
    def label(self) -> str:
        return f"column {quoted(self.heading) if self.heading else self.number}"

    @property
    def is_auxiliary(self) -> bool:
        """By its heading alone, a voter, count or remark. An item may be called `Time` too."""
        return (
            cells.voter_priority(self.heading) is not None
            or cells.is_count(self.heading)
            or cells.is_remark(self.heading)
        )


@dataclass(frozen=True)
class Table:
    draft: Draft
    header_line: int
    lines: tuple[int, ...]
    columns: tuple[Column, ...]
    # The folded names of the items, where the user gave them.
    known: frozenset[str]

    def error(self, cause: str) -> InputError:
        return self.draft.error(self.header_line, cause)

    def cell_error(self, column: Column, row: int, cause: str) -> InputError:
        place = f"{column.label} holds {quoted(column.cells[row])}"
        return self.draft.error(self.lines[row], f"{place}, {cause}")

    def add_votes(self, used: Sequence[Column], tiers: Callable[[int], list[list[str]]]) -> None:
        """Add each row's vote. Every column outside `used` is put to use, noted or refused."""
        others = [column for column in self.columns if column not in used]
        count = next((c for c in others if cells.is_count(c.heading)), None)
        voter = self._voter_column([column for column in others if column is not count], used)
        for column in others:
            if column in (voter, count) or not any(column.cells):
                continue
            if not column.heading and column.number > min(other.number for other in used):
                row = next(row for row, cell in enumerate(column.cells) if cell)
                cause = "but has no heading; put a name that holds the separator in double quotes"
                raise self.cell_error(column, row, cause)
            self.draft.note(self.header_line, f"ignored the {column.label}")
        if count:
            self.draft.note(self.header_line, f"the {count.label} says how many cast each ballot")
        for row, line in enumerate(self.lines):
            name = self._voter(voter, row) if voter else None
            times = self._count(count, row, named=bool(name)) if count else 1
            self.draft.votes.append(Vote(line, tiers(row), name, times))

    def _voter_column(self, others: Sequence[Column], used: Sequence[Column]) -> Column | None:
        named = [
            (priority, column.number, column)
            for column in others
            if any(column.cells) and (priority := cells.voter_priority(column.heading)) is not None
        ]
        if named:
            column = min(named)[2]
            if (
                cells.words(column.heading) == "voters"
                and column.is_numeric
                and not column.counts_up
            ):
                raise self.error(
                    f"the {column.label} may name the voters or count them; "
                    'head it "voter" or "count"'
                )
            return column
        first_used = min(column.number for column in used)
        for column in others:
            if column.number > first_used or column.is_auxiliary or not column.is_unique:
                continue
            if column.heading or not column.is_numeric:
                self.draft.note(self.header_line, f"took the {column.label} as the voters' names")
                return column
        return None

    def _voter(self, column: Column, row: int) -> str | None:
        if "\n" in column.cells[row]:
            raise self.cell_error(column, row, "which spans lines; is a quote out of place?")
        if row == len(self.lines) - 1 and cells.words(column.cells[row]) in _SUMMARIES:
            cause = "which looks like a summary; delete the row, or rename the voter"
            raise self.cell_error(column, row, cause)
        return column.cells[row] or None

    def _count(self, column: Column, row: int, *, named: bool) -> int:
        if not (whole := re.fullmatch(r"([0-9]{1,15})([.,]0{1,2})?", column.cells[row])):
            raise self.cell_error(column, row, "which is not a number of ballots, such as 1200")
        if named and int(whole[1]) != 1:
            raise self.cell_error(column, row, "but a named voter casts exactly one ballot")
        return int(whole[1])
