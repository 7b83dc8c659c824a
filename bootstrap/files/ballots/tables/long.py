"""The table with a row for each voter and item, holding one rank or measurement."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations, groupby

import numpy as np
from numpy.typing import NDArray

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.plausibility import note_typos
from bootstrap.files.ballots.tables import numbers
from bootstrap.files.ballots.tables.itemcolumns import ranking_among
from bootstrap.files.ballots.tables.roles import leave_out
from bootstrap.files.ballots.tables.table import (
    Claim,
    Column,
    Support,
    Table,
    holding_numbers,
    listed,
)
from bootstrap.files.ballots.votes import Indexes, Votes
from bootstrap.terminal import plural
from node.quantity import unit_of
from node.ranking.names import fold, quoted

# From the likeliest to be the item to the likeliest to be the voter.
_KINDS = ("item", None, "place", "voter")
_MOST_KEYS = 12


def claims(table: Table, columns: Sequence[Column]) -> Iterator[Claim]:
    """Two columns recur and together tell the rows apart, and another holds numbers."""
    stated = table.source.reading.layout == "long"
    numeric = [
        c
        for c in holding_numbers(columns)
        if table.chosen or not c.counts_up or headings.is_value(c.heading)
    ]
    if not stated and ranking_among([c for c in numeric if not _is_named(c)]):
        return
    keys = [column for column in table.columns if _may_be_key(table, column, numeric)]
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


def _is_named(column: Column) -> bool:
    return bool(headings.key_kind(column.heading)) or headings.is_value(column.heading)


def _may_be_key(table: Table, column: Column, numeric: Sequence[Column]) -> bool:
    if column is table.voter:
        return True
    if column.is_dates or not column.answers or headings.is_value(column.heading):
        return False
    if column.is_text or headings.key_kind(column.heading):
        return True
    # Items may be numbers, such as channels.
    return column in numeric[:-1] and not column.share(unit_of)


def _are_keys(
    table: Table, pair: Sequence[Column], numeric: Sequence[Column], *, stated: bool
) -> bool:
    kinds = {headings.key_kind(column.heading) for column in pair}
    rows = len(table.lines)
    voters = [c for c in pair if headings.key_kind(c.heading) in ("voter", "place")]
    if stated or ("item" in kinds and voters and not voters[0].is_unique):
        return True
    sizes = [len(column.values) for column in pair]
    if not all(1 < size < rows for size in sizes):
        return False
    # Two columns of choices share their names.
    if kinds == {None} and not pair[0].names.isdisjoint(pair[1].names):
        return False
    others = [column for column in table.columns if column not in (*pair, *numeric)]
    several = len(set(numeric) - set(pair)) > 1
    if several and any(column.is_unique and not column.is_dates for column in others):
        return False
    if _is_doubtful(pair, numeric) and (several or rows != sizes[0] * sizes[1]):
        return False
    return len(np.unique(pair[0].codes * np.int64(sizes[1]) + pair[1].codes)) == rows


def _is_doubtful(pair: Sequence[Column], numeric: Sequence[Column]) -> bool:
    """Whether a key holds numbers that may as well be an item's measurements."""
    unnamed = any(column in numeric and not _is_named(column) for column in pair)
    return unnamed and not (_is_named(numeric[-1]) or numeric[-1].share(unit_of) == 1)


def _voter_and_item(
    table: Table, pairs: Sequence[Sequence[Column]], numeric: Sequence[Column]
) -> tuple[Column, Column]:
    def standing(column: Column) -> int:
        if column is table.voter:
            return len(_KINDS)
        if column.names & table.source.known or (len(table.chosen) == 2 and column in table.chosen):
            return -1
        return _KINDS.index(headings.key_kind(column.heading))

    def certainty(pair: Sequence[Column]) -> int:
        left, right = map(standing, pair)
        # "pi,gateway" may measure gateways, though "gateway" mostly names a voter.
        unsure = (left, right) == (1, 2) or (_is_doubtful(pair, numeric) and not table.voter)
        return 0 if unsure else abs(left - right)

    best = max(map(certainty, pairs))
    found = [pair for pair in pairs if certainty(pair) == best]
    if not best or len(found) > 1:
        columns = dict.fromkeys(column for pair in found for column in pair)
        raise table.error(
            f"there seems to be a row for each voter and item, but which of the columns "
            f"{listed(columns)} is which? Give --voter-column, and --columns ITEM,VALUE; "
            "or --layout ranks if each row is a voter"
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
    voter, item = _voter_and_item(table, pairs, numeric)
    value = _value_column(table, [column for column in numeric if column not in (voter, item)])
    table.refuse_spanning([voter, item])
    if "" in voter.values:
        raise table.cell_error([voter], {""}, "but every row needs its voter")
    ranked = headings.is_place_word(value.heading)
    held = numbers.described(table, ranked=ranked)
    votes = Votes(
        table.source,
        f"a row for each voter ({voter.label}) and item ({item.label}), holding {held}",
    )
    leave_out(table, votes, [voter, item, value])
    levels = numbers.levels(table, [value], ranked=ranked)[:, 0]
    voters = _folded_codes(voter)
    named = ~item.each(lambda name: cells.is_blank(name) or cells.is_no_vote(name), bool)
    levels[~named] = -1
    rows = _first_of_each_pair(table, votes, voters, item, named)
    # The commonest spelling of an item stands for the others.
    spelling = {
        fold(item.values[code]): item.values[code] for code in np.bincount(item.codes).argsort()
    }
    for row in np.unique(_folded_codes(item), return_index=True)[1]:
        if named[row]:
            votes.declare(table.lines[row], spelling[fold(item.cell(row))])
    level, order = levels.tolist(), rows[np.lexsort((levels[rows], voters[rows]))].tolist()
    for _, group in groupby(order, voters.__getitem__):
        own = list(group)
        tiers = groupby((row for row in own if level[row] >= 0), level.__getitem__)
        name = "" if reading.voter_column == "none" else voter.cell(min(own))
        votes.add(table.lines[min(own)], (map(item.cell, tier) for _, tier in tiers), name)
    if not table.source.items:
        note_typos(votes, {name: votes.uses.get(name, 0) for name in votes.declared})
    return votes


def _folded_codes(column: Column) -> Indexes:
    codes: dict[str, int] = {}
    return column.each(lambda name: codes.setdefault(fold(name), len(codes)), np.int32)


def _first_of_each_pair(
    table: Table, votes: Votes, voters: Indexes, item: Column, named: NDArray[np.bool_]
) -> NDArray[np.intp]:
    pairs = voters * np.int64(len(item.values)) + _folded_codes(item)
    rows = np.unique(pairs, return_index=True)[1]
    again = np.setdiff1d(np.flatnonzero(named), rows)
    if len(again) and not table.source.reading.keep_first:
        cause = (
            f"this voter has an earlier row for {quoted(item.cell(again[0]))}; "
            "keep one row for each voter and item, or give --keep-first"
        )
        raise table.source.error(table.lines[again[0]], cause, len(again))
    if len(again):
        votes.left_out.append(f"the repeats on {plural(len(again), 'line')}")
    return rows
