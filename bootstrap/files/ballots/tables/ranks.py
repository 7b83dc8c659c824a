"""The table with a column for each item, holding ranks or measurements."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.tables import numbers, transposed
from bootstrap.files.ballots.tables.items import item_columns
from bootstrap.files.ballots.tables.roles import voters_and_counts
from bootstrap.files.ballots.tables.table import Claim, Column, Support, Table
from bootstrap.files.ballots.votes import Votes
from node.quantity import unit_of
from node.ranking.names import fold, quoted


def grid_claims(table: Table, columns: Sequence[Column]) -> Iterator[Claim]:
    """A form's grids, whose headings say which columns belong together."""
    grids: dict[str, list[Column]] = {}
    for column in columns:
        if column.head.question is not None:
            grids.setdefault(column.head.question, []).append(column)
    for question, grid in grids.items():
        # "Other (please specify)" has a column too.
        grid = [column for column in grid if column.number_share or not _is_other(column)]
        shares = [column.number_share for column in grid if column.answers]
        if len(grid) > 1 and shares and 2 * sum(shares) >= len(shares):
            ranked = numbers.are_ranks(numbers.sampled(grid)) and not table.reading.best
            read = partial(_read, table, {column: column.head.entry for column in grid})
            yield Claim(Support.FULL if ranked else Support.GROUP, question, grid, read)


def claims(table: Table, columns: Sequence[Column]) -> Iterator[Claim]:
    """Columns that only their cells show to be items."""
    plain = [c for c in columns if table.chosen or not c.is_auxiliary] or list(columns)
    numeric, held = table.holding_numbers(plain), table.holding_numbers(columns)
    read = partial(_read_plain, table, columns)
    if ranking := numbers.ranking_among([c for c in numeric if not (c.is_fact or c.is_auxiliary)]):
        yield Claim(Support.FULL, "", columns if table.chosen else ranking, read)
    elif any(fold(c.heading) in table.known for c in plain + [c for c in held if not c.counts_up]):
        yield Claim(Support.SHAPE, "", columns, read)
    elif table.is_headed and numeric:
        several = sum(not (column.counts_up or column.is_fact) for column in numeric) > 1
        worded = [c for c in plain if c.names and not (c in numeric or c.is_unique)]
        held = [column for column in held if not column.is_auxiliary or column.largest < 3]
        ranks = len(held) > 1 and (len(worded) < 2 or numbers.are_ranks(numbers.sampled(held)))
        if several or ranks or table.reading.best or not worded:
            support = Support.SHAPE if several and not table.known else Support.NONE
            yield Claim(support, "", columns if table.chosen else numeric, read)


def _is_other(column: Column) -> bool:
    other = r"(other|sonstiges?|autre|otr[oa]|altro|outro|anders)\b"
    specify = column.answers or "(" in column.head.entry
    return bool(specify and re.match(other, headings.words(column.head.entry)))


def _read_plain(table: Table, columns: Sequence[Column]) -> Votes:
    numeric = [c for c in columns if c.answers and not (c.is_text or c.is_auxiliary)]
    if numeric and not (table.reading.layout or table.reading.voter_column):
        transposed.doubt_rows_of_items(table, numeric)
        _doubt_header(table, numeric)
    chosen = list(table.chosen) or item_columns(table, columns)
    guessed = not (table.chosen or table.known or table.reading.layout)
    return _read(table, {column: column.heading for column in chosen}, guessed=guessed)


def _doubt_header(table: Table, columns: Sequence[Column]) -> None:
    """Items may be called 1, 6 and 11, but then something else shows that this row is a header."""
    row = np.array([[cells.number_in(column.heading) for column in columns]], float)
    units = {unit_of(cell) for column in columns for cell in column.answers}
    alike = not np.isnan(row).any() and any(unit_of(c.heading) in units for c in columns)
    named = any(c.is_auxiliary or c.kind or not c.heading for c in table.without(columns))
    ballot, ranked = (numbers.is_ranking(each).all() for each in (row, numbers.sampled(columns)))
    if alike and not (named or table.known) and (ballot or not ranked):
        table.doubt(
            f"this row holds numbers, such as {quoted(columns[0].heading)}, where the items should "
            "be; add a header that names them, or give --layout ranks if these are their names",
            plain=not ballot,
        )


def _read(table: Table, items: Mapping[Column, str], *, guessed: bool = False) -> Votes:
    # A bad cell in a dropped column does no harm.
    kept = {c: name for c, name in items.items() if fold(name) not in table.source.dropped} or items
    ranked = numbers.are_ranks(numbers.sampled(list(items)))
    held = numbers.described(table, ranked=ranked)
    votes = Votes(table.source, f"a column for each item, holding {held}")
    for column, name in items.items():
        if not name:
            cause = "but has no heading to say which item it ranks"
            raise table.cell_error([column], set(column.values) - {""}, cause)
        votes.declare(table.header_line, name)
        if not column.answers:
            table.note(f"nobody ranks {quoted(name)}; --drop leaves it out")
    levels = numbers.levels(table, list(kept), ranked=ranked, guessed=guessed)
    codes = np.array([votes.code(name) for name in kept.values()], np.int32)
    named = np.where(levels < 0, np.int32(-1), codes)
    votes.add_rows(table.lines, named, levels, *voters_and_counts(table, votes, list(items)))
    return votes
