"""CSV text as rows of trimmed cells, whichever separator a spreadsheet chose."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

from node.textfile import error_at

# In order of preference: a comma is the likeliest to stand inside a cell.
_SEPARATORS = "\t;|,"
_ROWS_SAMPLED = 200
_PIECE = 2**20
_END = "\0"
_STATED = re.compile(r'\s*"?sep=(.)"?[ ,;\t]*\n', re.IGNORECASE)
# The space tells a comment from the heading "#" and the item "#general". "# of votes" is a heading.
_COMMENT = re.compile(r"(?mi)^[ \t]*# (?!of \w+[,;|\t])[^,;|\t\n].*$")

Record = tuple[int, list[str]]


@dataclass(frozen=True)
class Row:
    line: int
    # Without the empty cells at the end.
    cells: tuple[str, ...]
    # How many there are with them.
    width: int = field(default=0, compare=False)

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def read_rows(text: str, source: str) -> list[Row]:
    """Every row that is not empty and not a `# comment`."""
    return list(trimmed(records(text, source)))


def separator_of(text: str) -> str:
    if stated := _STATED.match(text):
        return stated[1]
    return max(_SEPARATORS, key=lambda separator: _fit(text[:_PIECE], separator))


def records(text: str, source: str) -> Iterator[Record]:
    """Each row's line and its cells as they stand, for a caller with too many rows to trim."""
    separator = separator_of(text)
    if separator in '"\n':
        raise error_at(source, 1, "sep= must name a separator such as a comma or a semicolon")
    if stated := _STATED.match(text):
        text = "\n" * stated[0].count("\n") + text[stated.end() :]
    if "# " in text:
        text = _COMMENT.sub("", text)
    last: Record = (1, [])
    try:
        for record in _split(chain(_lines(text), [_END]), separator):
            yield last
            last = record
    except csv.Error:
        cause = "a cell is too long; is a quote never closed?"
        raise error_at(source, last[0] + bool(last[1]), cause) from None
    if last[1] != [_END]:
        raise error_at(source, last[0], "a quote is never closed")


def trimmed(rows: Iterable[Record]) -> Iterator[Row]:
    for line, record in rows:
        cells = [cell.strip() for cell in record]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, tuple(cells), len(record))


def commented_rows(text: str, width: int) -> Iterator[int]:
    """The lines of the comments that would pass for rows of this many cells."""
    for number, line in enumerate(_lines(text) if "# " in text else (), 1):
        if _COMMENT.match(line) and width - 1 in map(line.count, _SEPARATORS):
            yield number


def _lines(text: str) -> Iterator[str]:
    """A piece at a time, since StringIO takes four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def _split(lines: Iterable[str], separator: str) -> Iterator[Record]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
    line = 1
    for record in reader:
        yield line, record
        line = reader.line_num + 1


def _fit(text: str, separator: str) -> tuple[int, int]:
    """How many rows the separator splits, and how many of those into the same width."""
    try:
        whole = (record for record in _split(_lines(text), separator) if "".join(record[1]).strip())
        sample = list(islice(whole, _ROWS_SAMPLED))
    except csv.Error:
        return 0, 0
    split = [row for row in trimmed(sample) if len(row.cells) > 1]
    # A tab after a comma is padding. A list may end in a semicolon too, but its heading does not.
    if split and split[0].cells[0].endswith((",", ";")):
        split = [row for row in split if not row.cells[0].endswith((",", ";"))]
    if not split:
        # With one column, what matters is to strip the separators that pad its rows.
        return 0, text.count(f"{separator}\n") + (separator == ",")
    if (
        separator == "\t"
        and split[0].line == sample[0][0]
        and len({len(cells) for _, cells in sample}) == 1
    ):
        # Tabs seldom stand inside cells, so rows that end in empty ones count too.
        return len(sample), len(sample)
    return len(split), max(Counter(len(row.cells) for row in split).values())
