"""The table with a column for each item, holding ranks or measurements."""

import re
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.tables import numbers, transposed
from bootstrap.files.ballots.tables.itemcolumns import item_columns, ranking_among
from bootstrap.files.ballots.tables.roles import voters_and_counts
from bootstrap.files.ballots.tables.table import Claim, Column, Support, Table, holding_numbers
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
            ranked = numbers.are_ranks(numbers.sampled(grid)) and not table.source.reading.best
            read = partial(_read, table, grid, [column.head.entry for column in grid])
            yield Claim(Support.FULL if ranked else Support.GROUP, question, grid, read)


def claims(table: Table, columns: Sequence[Column]) -> Iterator[Claim]:
    """Columns that only their cells show to be items."""
    plain = [c for c in columns if table.chosen or not c.is_auxiliary] or list(columns)
    numeric = holding_numbers(plain)
    read = partial(_read_plain, table, columns)
    if ranking := ranking_among([c for c in numeric if not (c.is_background or c.is_auxiliary)]):
        yield Claim(Support.FULL, "", columns if table.chosen else ranking, read)
    elif any(fold(column.heading) in table.source.known for column in columns):
        yield Claim(Support.SHAPE, "", columns, read)
    elif numeric and any(column.heading for column in columns):
        enough = sum(not (c.counts_up or c.is_background) for c in numeric) > 1
        yield Claim(
            Support.SHAPE if enough else Support.NONE,
            "",
            columns if table.chosen else numeric,
            read,
        )


def _is_other(column: Column) -> bool:
    other = r"(other|sonstiges?|autre|otr[oa]|altro|outro|anders)\b"
    specify = column.answers or "(" in column.head.entry
    return bool(specify and re.match(other, headings.words(column.head.entry)))


def _read_plain(table: Table, columns: Sequence[Column]) -> Votes:
    numeric = [c for c in columns if c.answers and not (c.is_text or c.is_auxiliary)]
    if numeric and not (table.source.reading.layout or table.source.reading.voter_column):
        transposed.refuse_rows_of_items(table, numeric)
        _refuse_missing_header(table, numeric)
    chosen = list(table.chosen) or item_columns(table, columns)
    return _read(table, chosen, [column.heading for column in chosen])


def _refuse_missing_header(table: Table, columns: Sequence[Column]) -> None:
    """Items may be called 1, 6 and 11, but then something else shows that this row is a header."""
    if table.source.items or any(cells.number_in(column.heading) is None for column in columns):
        return
    units = {unit_of(column.heading) for column in columns}
    others = [column for column in table.columns if column not in columns]
    if units.isdisjoint(unit_of(cell) for column in columns for cell in column.answers):
        return
    if any(c.is_auxiliary or not c.heading or headings.key_kind(c.heading) for c in others):
        return
    if not numbers.is_ranking(numbers.sampled(columns)).all() or _continues(columns):
        raise table.error(
            f"this row holds numbers, such as {quoted(columns[0].heading)}, where the items should "
            "be; add a header that names them, or give --layout ranks if these are their names"
        )


def _continues(columns: Sequence[Column]) -> bool:
    """Whether the headings are a ranking like the rows below."""
    row = np.array([[cells.number_in(column.heading) for column in columns]], float)
    return bool(numbers.is_ranking(row).all())


def _read(table: Table, columns: Sequence[Column], names: Sequence[str]) -> Votes:
    source = table.source
    # A bad cell in a dropped column does no harm.
    kept = {
        c: name for c, name in zip(columns, names, strict=True) if fold(name) not in source.dropped
    }
    kept = kept or dict(zip(columns, names, strict=True))
    ranked = numbers.are_ranks(numbers.sampled(columns))
    votes = Votes(
        source, f"a column for each item, holding {numbers.described(table, ranked=ranked)}"
    )
    for column, name in zip(columns, names, strict=True):
        if not name:
            cause = "but has no heading to say which item it ranks"
            raise table.cell_error([column], set(column.values) - {""}, cause)
        votes.declare(table.header_line, name)
        if not column.answers:
            source.note(table.header_line, f"nobody ranks {quoted(name)}; --drop leaves it out")
    levels = numbers.levels(table, list(kept), ranked=ranked)
    codes = np.array([votes.code(name) for name in kept.values()], np.int32)
    named = np.where(levels < 0, np.int32(-1), codes)
    votes.add_rows(table.lines, named, levels, *voters_and_counts(table, votes, columns))
    return votes
