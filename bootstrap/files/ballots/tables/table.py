"""A ballot table, held by column. A column keeps each different cell once."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, partial
from itertools import count, islice, zip_longest
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.source import MAX_CELLS, MAX_DIFFERENT_CELLS, Refusal, Source
from bootstrap.files.ballots.votes import Indexes, Votes
from bootstrap.files.csvrows import Record
from bootstrap.terminal import some_of
from node.ranking.names import fold, quoted

# A table's shape is judged by this many of its rows, and a column's by this many different cells.
_SAMPLE = 500
_ROWS_AT_ONCE = 500
# So many rows, or different cells, are no longer chance.
FEW = 3


@dataclass(frozen=True)
class Heading:
    text: str = ""
    # For a column of a form's grid: its question, and the item or place within that.
    question: str | None = None
    entry: str = ""


class Column:
    def __init__(self, number: int, head: Heading, values: Sequence[str], codes: Indexes) -> None:
        self.number, self.head, self.heading = number, head, head.text
        self.label = f"column {quoted(head.text) if head.text else number}"
        # The different cells that occur, and for each row the index of its own.
        used = np.flatnonzero(np.bincount(codes)).tolist()
        index: dict[str, int] = {}
        recoded = np.zeros(len(values), np.int32)
        recoded[used] = [index.setdefault(values[code], len(index)) for code in used]
        self.values, self.codes = list(index), recoded[codes]

        # What the cells say. Microsoft Forms ends each name in a list with a semicolon.
        self.is_empty = not any(self.values)
        self.is_unique = len(self.values) == len(codes) and "" not in self.values
        self.number_share = self.share(lambda cell: cells.number_in(cell) is not None)
        self.is_numeric = self.number_share == 1
        self.is_plain_numbers = self.share(cells.is_number) == 1
        self.is_text = bool(self.answers) and self.number_share <= 0.5
        self.is_dates = self.share(cells.is_date) > 0.5
        self.holds_lists = self.share(lambda cell: cell.endswith(";")) > 0.5

        # What the heading says. The cells may say otherwise: an item may be called "Time".
        self.words, self.kind = headings.words(head.text), headings.key_kind(head.text)
        self.asks, self.is_value = headings.is_question(head.text), headings.is_value(head.text)
        self.is_named = bool(self.kind) or self.is_value
        self.end = cells.end_named_by(self.words)
        self.names_voters = headings.voter_priority(head.text) is not None
        self.counts = headings.is_count(head.text)
        self.is_fact = self.is_dates or headings.is_fact(head.text)
        self.is_auxiliary = self.names_voters or self.counts or headings.is_remark(head.text)

    def cell(self, row: int) -> str:
        return self.values[int(self.codes[row])]

    def cells(self) -> list[str]:
        return list(map(self.values.__getitem__, self.codes.tolist()))

    def each(self, meaning: Callable[[str], object], dtype: DTypeLike) -> NDArray[Any]:
        """What each row's cell means, worked out once for each different cell."""
        meanings: NDArray[Any] = np.array(list(map(meaning, self.values)), dtype)
        return meanings[self.codes]

    @cached_property
    def sample(self) -> list[str]:
        """Cells from all over the table. Every column gives those of the same rows."""
        step = -(-len(self.codes) // _SAMPLE)
        return [self.values[code] for code in self.codes[::step].tolist()]

    @cached_property
    def answers(self) -> Counter[str]:
        """The cells that are not blank, with how often each occurs."""
        times = zip(self.values[:_SAMPLE], np.bincount(self.codes), strict=False)
        return Counter({cell: int(n) for cell, n in times if not cells.is_unranked(cell)})

    @cached_property
    def names(self) -> set[str]:
        """The folded names in it, if it held choices."""
        filled = (cell for cell in self.values[:_SAMPLE] if not cells.is_blank(cell))
        tied = (fold(name) for cell in filled for name in {cell, *re.split("[=|]", cell)})
        return {name for name in tied if name and not cells.is_no_vote(name)}

    def share(self, test: Callable[[str], object]) -> float:
        """Of its answers, or 0 if it has none."""
        passing = sum(times for cell, times in self.answers.items() if test(cell))
        return passing / (self.answers.total() or 1)

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        """Those of the sample, with NaN for any other cell."""
        return np.array(list(map(cells.number_in, self.sample)), float)

    @cached_property
    def largest(self) -> float:
        return float(np.nanmax(self.numbers, initial=0))

    @cached_property
    def counts_up(self) -> bool:
        """Whether it numbers the rows: from 0 or 1, or for several rows from 10 or more."""
        first = self.cell(0)
        if not (first.isascii() and first.isdigit() and len(first) < 16 and self.is_unique):
            return False
        start = int(first)
        in_step = all(x.lstrip("0") == str(n).lstrip("0") for n, x in enumerate(self.values, start))
        return in_step and (start < 2 or (start >= 10 and len(self.values) >= FEW))


class Table:
    def __init__(self, source: Source, line: int, lines: Indexes, columns: list[Column]) -> None:
        self.source, self.reading, self.known = source, source.reading, source.known
        self.header_line, self.lines, self.columns = line, lines, columns
        self.note, self.warn = partial(source.note, line), partial(source.warn, line)
        self.is_headed = any(column.heading for column in columns)
        self.has_few_rows = len(lines) < FEW
        # The columns that the user gave a role.
        self.chosen: Sequence[Column] = ()
        self.voter: Column | None = None
        self.count: Column | None = None
        self.as_it_stands = False

    @property
    def free(self) -> list[Column]:
        """The columns that may hold the ranking."""
        return list(self.chosen) or self.without([self.voter, self.count])

    def without(self, columns: Collection[Column | None]) -> list[Column]:
        return [column for column in self.columns if column not in columns]

    def error(self, cause: str) -> Refusal:
        return self.source.error(self.header_line, cause)

    def doubt(self, cause: str, *, sure: object = False) -> None:
        """Another reading fits too, and `sure` says that only that one can be meant."""
        if sure or not self.as_it_stands:
            raise self.error(cause)
        self.warn(cause)

    def first_of(self, columns: Sequence[Column], faulty: Set[str]) -> tuple[int, str, int]:
        """The line and the place of the first of these cells, and how many lines have any."""
        found = [column.each(faulty.__contains__, bool) for column in columns]
        rows = np.flatnonzero(np.logical_or.reduce(found))
        column = next(column for column in columns if column.cell(rows[0]) in faulty)
        place = f"{column.label} holds {quoted(column.cell(rows[0]))}"
        return self.lines[rows[0]], place, len(rows)

    def cell_error(self, columns: Sequence[Column], faulty: Set[str], cause: str) -> Refusal:
        line, place, lines = self.first_of(columns, faulty)
        return self.source.error(line, f"{place}, {cause}", lines, in_cell=True)

    def refuse_spanning(self, columns: Sequence[Column]) -> None:
        if spanning := {cell for column in columns for cell in column.values if "\n" in cell}:
            raise self.cell_error(columns, spanning, "which spans lines; is a quote out of place?")

    def only(self, rows: NDArray[np.bool_]) -> "Table":
        if rows.all():
            return self
        columns = [Column(c.number, c.head, c.values, c.codes[rows]) for c in self.columns]
        return Table(self.source, self.header_line, self.lines[rows], columns)

    def rows_like(self, row: Callable[[int], str]) -> NDArray[np.bool_]:
        """Which rows hold `row(index)` in the column of each index."""
        alike = np.ones(len(self.lines), bool)
        for column in self.columns:
            cell = row(column.number - 1)
            alike &= column.codes == (column.values.index(cell) if cell in column.values else -1)
        return alike


class Support(IntEnum):
    """How well a table bears out a reading. One without support is tried if no other has any."""

    NONE, SHAPE, GROUP, FULL = range(4)


@dataclass(frozen=True)
class Claim:
    """Columns that a reader takes for the ranking."""

    support: Support
    question: str
    columns: Sequence[Column]
    read: Callable[[], Votes]
    # What to warn of, if the table should rather be read as it stands.
    weakness: str = ""


def names_in(columns: Iterable[Column]) -> set[str]:
    return set().union(*(column.names for column in columns))


def listed(columns: Iterable[Column], limit: int = 5) -> str:
    return some_of([column.label.removeprefix("column ") for column in columns], limit)


def span(columns: Iterable[Column]) -> str:
    """As --columns takes them."""
    at = sorted(column.number for column in columns)
    return f"{at[0]}-{at[-1]}" if at[-1] - at[0] == len(at) - 1 > 0 else ",".join(map(str, at))


def build(source: Source, line: int, heads: Sequence[Heading], rows: Iterator[Record]) -> Table:
    """The table of these rows, without the empty ones."""
    indexes: list[defaultdict[str, int]] = []
    blocks: list[Indexes] = []
    lines: list[Indexes] = [np.empty(0, np.int32)]
    height = 0
    while block := list(islice(rows, _ROWS_AT_ONCE)):
        numbers, records = zip(*block, strict=True)
        lines.append(np.array(numbers, np.int32))
        height += len(block)
        width = max(1, len(heads), *map(len, records))
        if height * max(width, len(indexes)) > MAX_CELLS:
            raise source.too_large(MAX_CELLS, "cells")
        while len(indexes) < width:
            # The empty cell has code 0, and any new cell gets the next.
            indexes.append(defaultdict(count(1).__next__, {"": 0}))
        blocks.append(np.zeros((width, len(block)), np.int32))
        for at, texts in enumerate(zip_longest(*records, fillvalue="")):
            blocks[-1][at] = np.fromiter(map(indexes[at].__getitem__, texts), np.int32, len(texts))
        if sum(map(len, indexes)) > MAX_DIFFERENT_CELLS:
            raise source.too_large(MAX_DIFFERENT_CELLS, "different cells")
    columns = []
    for at, index in enumerate(indexes):
        parts = [each[at] if at < len(each) else np.zeros_like(each[0]) for each in blocks]
        head = heads[at] if at < len(heads) else Heading()
        column = Column(at + 1, head, [cell.strip() for cell in index], np.concatenate(parts))
        index.clear()
        if column.heading or not column.is_empty:
            columns.append(column)
    table = Table(source, line, np.concatenate(lines), columns)
    return table.only(~table.rows_like(lambda _: ""))
