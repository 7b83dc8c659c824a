"""The table with a column for each item, holding ranks or measurements."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from bootstrap.files import headings
from bootstrap.files.ballots.tables import items, lookalikes, numbers
from bootstrap.files.ballots.tables.roles import voters_and_counts
from bootstrap.files.ballots.tables.table import Claim, Column, Support, Table
from bootstrap.files.ballots.votes import Votes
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
            reader = partial(_read, table, {column: column.head.entry for column in grid})
            yield Claim(Support.FULL if ranked else Support.GROUP, question, grid, reader)


def claims(table: Table, columns: Sequence[Column]) -> Iterator[Claim]:
    """Columns that only their cells show to be items."""
    plain = [c for c in columns if table.chosen or not c.is_auxiliary] or list(columns)
    numeric = numbers.holding_numbers(plain)
    if found := numbers.ranking_among([c for c in numeric if not (c.is_fact or c.is_auxiliary)]):
        support = Support.FULL
    elif any(fold(c.heading) in table.known for c in columns if c in plain or not c.counts_up):
        support, found = Support.SHAPE, list(columns)
    elif table.is_headed and (found := numeric):
        several = sum(not (column.counts_up or column.is_fact) for column in numeric) > 1
        support = Support.SHAPE if several else Support.NONE
    else:
        return
    weak = found[0].counts_up and not (support or table.has_few_rows)
    weakness = f"the {found[0].label} may be an item; give --layout ranks if so" if weak else ""
    yield Claim(support, "", table.chosen or found, partial(read, table, columns), weakness)


def _is_other(column: Column) -> bool:
    other = r"(other|sonstiges?|autre|otr[oa]|altro|outro|anders)\b"
    specify = column.answers or "(" in column.head.entry
    return bool(specify and re.match(other, headings.words(column.head.entry)))


def read(table: Table, columns: Sequence[Column], found: Sequence[Column] = ()) -> Votes:
    """Of the columns, those `found` seem to be the items."""
    found = list(table.chosen or found or items.holding_ranks(table, columns))
    numeric = [c for c in found if c.answers and not (c.is_text or c.is_auxiliary)]
    if numeric and not (table.reading.layout or table.reading.voter_column):
        lookalikes.doubt_rows_of_items(table, numeric)
        lookalikes.doubt_missing_header(table, numeric)
    found = found if table.chosen else items.checked(table, columns, found)
    ranked = [column for column in found if column.answers] or found
    if len(ranked) == 1 and (ranked[0].is_fact or len(found) == 1) and not table.known:
        fix = "name the ranking's with --columns, and give any --layout"
        raise table.error(f"only the {ranked[0].label} holds numbers; {fix}")
    guessed = not (table.chosen or table.known or table.reading.layout)
    return _read(table, {column: column.heading for column in found}, guessed=guessed)


def _read(table: Table, names: Mapping[Column, str], *, guessed: bool = False) -> Votes:
    # A bad cell in a dropped column does no harm.
    kept = {c: name for c, name in names.items() if fold(name) not in table.source.dropped} or names
    ranked = numbers.are_ranks(numbers.sampled(list(names)))
    held = numbers.described(table, ranked=ranked)
    votes = Votes(table.source, f"a column for each item, holding {held}")
    for column, name in names.items():
        if not name:
            cause = "but has no heading to say which item it ranks"
            raise table.cell_error([column], set(column.values) - {""}, cause)
        votes.declare(table.header_line, name)
        if not column.answers:
            table.note(f"nobody ranks {quoted(name)}; --drop leaves it out")
    levels = numbers.levels(table, list(kept), ranked=ranked, guessed=guessed)
    codes = np.array([votes.code(name) for name in kept.values()], np.int32)
    named = np.where(levels < 0, np.int32(-1), codes)
    votes.add_rows(table.lines, named, levels, *voters_and_counts(table, votes, list(names)))
    return votes
