"""CSV text as rows of trimmed cells, whichever separator a spreadsheet chose."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from node.textfile import error_at

# In order of preference: a comma is the likeliest to stand inside a cell.
_SEPARATORS = "\t;|,"
_ROWS_SAMPLED = 200
_END = "\0"
# The space tells a comment from the heading "#" and the item "#general". "# of votes" is a heading.
_COMMENT = re.compile(r"(?mi)^[ \t]*# (?!of \w+[,;|\t])[^,;|\t\n].*$")


@dataclass(frozen=True)
class Row:
    line: int
    # Without the empty cells at the end.
    cells: tuple[str, ...]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def read_rows(text: str, source: str) -> list[Row]:
    """Every row that is not empty and not a `# comment`."""
    if stated := re.match(r'\s*"?sep=(.)"?[ ,;\t]*\n', text, re.IGNORECASE):
        separator, text = stated[1], "\n" * stated[0].count("\n") + text[stated.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda separator: _fit(text, separator))
    text = _COMMENT.sub("", text)
    if separator in '"\n':
        raise error_at(source, 1, "sep= must name a separator such as a comma or a semicolon")
    rows: list[Row] = []
    try:
        rows.extend(_split(f"{text}\n{_END}", separator))
    except csv.Error:
        line = rows[-1].line + 1 if rows else 1
        raise error_at(source, line, "a cell is too long; is a quote never closed?") from None
    if rows[-1].cells != (_END,):
        raise error_at(source, rows[-1].line, "a quote is never closed")
    return rows[:-1]


def commented_rows(text: str, width: int) -> Iterator[int]:
    """The lines of the comments that would pass for rows of this many cells."""
    for number, line in enumerate(text.split("\n"), 1):
        if _COMMENT.match(line) and width - 1 in map(line.count, _SEPARATORS):
            yield number


def _split(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ")
    line = 1
    for record in reader:
        cells = [cell.strip() for cell in record]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, tuple(cells))
        line = reader.line_num + 1


def _fit(text: str, separator: str) -> tuple[int, int]:
    """How many rows the separator splits, and how many of those into the same width."""
    try:
        rows = list(islice(_split(text, separator), _ROWS_SAMPLED))
    except csv.Error:
        return 0, 0
    # A tab after a comma is padding.
    split = [row for row in rows if len(row.cells) > 1 and not row.cells[0].endswith((",", ";"))]
    if not split:
        # With one column, what matters is to strip the separators that pad its rows.
        return 0, text.count(f"{separator}\n") + (separator == ",")
    return len(split), max(Counter(len(row.cells) for row in split).values())
