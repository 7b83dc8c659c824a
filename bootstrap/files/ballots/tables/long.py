"""The table with a row for each voter and item, holding one rank or measurement."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations, groupby

import numpy as np
from numpy.typing import NDArray

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.tables import numbers
from bootstrap.files.ballots.tables.itemcolumns import ranking_among
from bootstrap.files.ballots.tables.roles import leave_out
from bootstrap.files.ballots.tables.table import Claim, Column, Support, Table, listed
from bootstrap.files.ballots.votes import Indexes, Votes
from bootstrap.terminal import plural
from node.quantity import unit_of
from node.ranking.names import fold, quoted

_KINDS = ("item", None, "place", "voter")
_MOST_KEYS = 12


def claims(table: Table, columns: Sequence[Column]) -> Iterator[Claim]:
    """Two columns recur and together tell the rows apart, and another holds numbers."""
    stated = table.source.reading.layout == "long"
    numeric = [
        c
        for c in columns
        if c.answers
        and not c.is_text
        and (table.chosen or not c.counts_up or headings.is_value(c.heading))
    ]
    if not stated and ranking_among([c for c in numeric if not headings.key_kind(c.heading)]):
        return
    keys = [
        column for column in table.columns if _may_be_key(table, column, numeric, stated=stated)
    ]
    pairs = [
        pair
        for pair in combinations(keys[:_MOST_KEYS], 2)
        if _are_keys(table, pair, numeric, stated=stated)
    ]
    if table.voter:
        pairs = [pair for pair in pairs if table.voter in pair]
    if chosen := [column for column in table.chosen if column in keys]:
        pairs = [pair for pair in pairs if set(chosen) <= set(pair)]
    pairs = [pair for pair in pairs if set(numeric) - set(pair)]
    if pairs:
        taken = columns if table.chosen else [*pairs[0], *numeric]
        yield Claim(Support.GROUP, "", taken, partial(_read, table, pairs, numeric))


def _may_be_key(table: Table, column: Column, numeric: Sequence[Column], *, stated: bool) -> bool:
    if column is table.voter:
        return True
    if column.is_dates or not column.answers or headings.is_value(column.heading):
        return False
    if column.is_text or headings.key_kind(column.heading):
        return True
    # Items may be numbers, such as channels, if another column is plainly the measured one.
    measured = [c for c in numeric if headings.is_value(c.heading) or c.share(unit_of) == 1]
    return column in numeric[:-1] and (stated or (bool(measured) and column not in measured))


def _are_keys(
    table: Table, pair: Sequence[Column], numeric: Sequence[Column], *, stated: bool
) -> bool:
    kinds = {headings.key_kind(column.heading) for column in pair}
    rows = len(table.lines)
    if "item" in kinds and kinds & {"voter", "place"}:
        return True
    if not stated and not all(1 < len(column.values) < rows for column in pair):
        return False
    if not stated and not pair[0].names.isdisjoint(pair[1].names) and kinds == {None}:
        return False
    others = [column for column in table.columns if column not in (*pair, *numeric)]
    if (
        not stated
        and len(set(numeric) - set(pair)) > 1
        and any(c.is_unique and not c.is_dates for c in others)
    ):
        return False
    cross = pair[0].codes * np.int64(len(pair[1].values)) + pair[1].codes
    return stated or len(np.unique(cross)) == rows


def _voter_and_item(table: Table, pairs: Sequence[Sequence[Column]]) -> tuple[Column, Column]:
    def standing(column: Column) -> int:
        if column is table.voter:
            return len(_KINDS)
        if column.names & table.source.known:
            return -1
        return _KINDS.index(headings.key_kind(column.heading))

    def certainty(pair: Sequence[Column]) -> int:
        left, right = map(standing, pair)
        # "pi,gateway" may measure gateways, though "gateway" mostly names a voter.
        return 0 if (left, right) == (1, 2) else abs(left - right)

    best = max(map(certainty, pairs))
    found = [pair for pair in pairs if certainty(pair) == best]
    if not best or len(found) > 1:
        columns = dict.fromkeys(column for pair in found for column in pair)
        raise table.error(
            f"there seems to be a row for each voter and item, but which of the columns "
            f"{listed(columns)} is which? Give --voter-column, and --columns ITEM,VALUE"
        )
    item, voter = sorted(found[0], key=standing)
    return voter, item


def _value_column(table: Table, columns: Sequence[Column]) -> Column:
    likely = [
        c
        for c in columns
        if headings.is_value(c.heading) or not (c.is_auxiliary or c.is_background)
    ]
    if len(found := columns if table.chosen else likely or columns) > 1:
        raise table.error(
            f"there seems to be a row for each voter and item, with several values: "
            f"{listed(found)}; choose one with --columns, "
            "or give --layout ranks if they are the items"
        )
    return found[0]


def _read(table: Table, pairs: Sequence[Sequence[Column]], numeric: Sequence[Column]) -> Votes:
    reading = table.source.reading
    has_data_on_top = any(
        c.heading in c.values or cells.is_number(c.heading) for c in table.columns
    )
    if has_data_on_top or not (any(c.heading for c in table.columns) or reading.voter_column):
        raise table.error(
            "there seems to be a row for each voter and item, but no header; "
            'add one, such as "voter,item,value"'
        )
    voter, item = _voter_and_item(table, pairs)
    value = _value_column(table, [column for column in numeric if column not in (voter, item)])
    table.refuse_spanning([voter, item])
    for column in (voter, item):
        if "" in column.values:
            raise table.cell_error([column], {""}, "but every row needs its voter and its item")
    ranked = headings.is_place_word(value.heading)
    held = numbers.described(table, ranked=ranked)
    votes = Votes(
        table.source,
        f"a row for each voter ({voter.label}) and item ({item.label}), holding {held}",
    )
    leave_out(table, votes, [voter, item, value])
    levels = numbers.levels(table, [value], ranked=ranked)[:, 0]
    voters = _folded_codes(voter)
    rows = _first_of_each_pair(table, votes, voters, item)
    # The first spelling of an item stands for the others.
    for row in np.unique(_folded_codes(item), return_index=True)[1]:
        votes.declare(table.lines[row], item.cell(row))
    level, order = levels.tolist(), rows[np.lexsort((levels[rows], voters[rows]))].tolist()
    for _, group in groupby(order, voters.__getitem__):
        own = list(group)
        tiers = groupby((row for row in own if level[row] >= 0), level.__getitem__)
        name = "" if reading.voter_column == "none" else voter.cell(min(own))
        votes.add(table.lines[min(own)], (map(item.cell, tier) for _, tier in tiers), name)
    return votes


def _folded_codes(column: Column) -> Indexes:
    codes: dict[str, int] = {}
    return column.each(lambda name: codes.setdefault(fold(name), len(codes)), np.int32)


def _first_of_each_pair(
    table: Table, votes: Votes, voters: Indexes, item: Column
) -> NDArray[np.intp]:
    rows = np.unique(voters * np.int64(len(item.values)) + _folded_codes(item), return_index=True)[
        1
    ]
    again = np.setdiff1d(np.arange(len(voters)), rows)
    if len(again) and not table.source.reading.keep_first:
        cause = (
            f"this voter has an earlier row for {quoted(item.cell(again[0]))}; "
            "keep one row for each voter and item, or give --keep-first"
        )
        raise table.source.error(table.lines[again[0]], cause, len(again))
    if len(again):
        votes.left_out.append(f"the repeats on {plural(len(again), 'line')}")
    return rows
