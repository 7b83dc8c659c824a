"""The table with a row for each voter and item, holding one rank or measurement."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import combinations, groupby

import numpy as np

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.plausibility import note_typos
from bootstrap.files.ballots.tables import numbers
from bootstrap.files.ballots.tables.roles import leave_out
from bootstrap.files.ballots.tables.table import Claim, Column, Support, Table, listed
from bootstrap.files.ballots.votes import Votes
from bootstrap.terminal import plural
from node.quantity import unit_of
from node.ranking.names import fold, quoted

# From the likeliest to be the item to the likeliest to be the voter.
_KINDS = ("item", None, "place", "voter")
_MOST_KEYS = 12
_SEEMS_LONG = "there seems to be a row for each voter and item"


def claims(table: Table, columns: Sequence[Column]) -> Iterator[Claim]:
    """Two columns recur and together tell the rows apart, and another holds numbers."""
    stated = table.reading.layout == "long"
    held = numbers.holding_numbers(columns)
    numeric = [c for c in held if table.chosen or not c.counts_up or c.is_value]
    if not stated and numbers.ranking_among([c for c in numeric if not c.is_named]):
        return
    keys = [column for column in table.columns if _may_be_key(table, column, numeric)]
    wanted = {*filter(None, [table.voter]), *(c for c in table.chosen if c in keys)}
    pairs = [p for p in combinations(keys[:_MOST_KEYS], 2) if wanted <= {*p} and {*numeric} - {*p}]
    if pairs := [pair for pair in pairs if stated or _are_keys(table, pair, numeric)]:
        taken = columns if table.chosen else [*pairs[0], *numeric]
        read = partial(_read, table, pairs, numeric)
        # Items may be called "Client" and "Mirror", so it takes two signs of three.
        unlabelled = not table.columns[0].is_unique or table.columns[0].is_dates
        recur = all(1 < len(column.values) < len(table.lines) for column in pairs[0])
        sure = unlabelled + recur + numeric[-1].is_value > 1
        doubt = "" if sure else f"{_SEEMS_LONG}; give --layout long if so"
        yield Claim(Support.GROUP, "", taken, read, doubt)


def _may_be_key(table: Table, column: Column, numeric: Sequence[Column]) -> bool:
    # Items may be numbers, such as channels.
    named = column.is_text or column.kind or (column in numeric[:-1] and not column.share(unit_of))
    usable = column.answers and not (column.is_dates or column.is_value)
    return column is table.voter or bool(named and usable)


def _are_keys(table: Table, pair: Sequence[Column], numeric: Sequence[Column]) -> bool:
    """Their headings say so, or both recur and no two rows have the same pair."""
    kinds, values = {column.kind for column in pair}, set(numeric) - set(pair)
    sizes, rows = [len(column.values) for column in pair], len(table.lines)
    if "item" in kinds and any(c.kind in ("voter", "place") and not c.is_unique for c in pair):
        return True
    others = table.without([*pair, *numeric])
    row_names = any(column.is_unique and not column.is_dates for column in others)
    # Two columns of choices share their names.
    choices = kinds == {None} and pair[0].names & pair[1].names
    if choices or (len(values) > 1 and row_names) or not all(1 < size < rows for size in sizes):
        return False
    # Measurements recur by chance, but then fill little of a grid.
    filled = rows / (sizes[0] * sizes[1])
    sparse = filled < 0.5 and kinds <= {None, "place"} and set(pair) <= set(numeric)
    if sparse or (_is_doubtful(pair, numeric) and (len(values) > 1 or filled < 1)):
        return False
    return len(np.unique(pair[0].codes * np.int64(sizes[1]) + pair[1].codes)) == rows


def _is_doubtful(pair: Sequence[Column], numeric: Sequence[Column]) -> bool:
    """Whether a key holds numbers that may as well be an item's measurements."""
    unnamed = any(column in numeric and not column.is_named for column in pair)
    return unnamed and not (numeric[-1].is_named or numeric[-1].share(unit_of) == 1)


def _roles(
    table: Table, pairs: Sequence[Sequence[Column]], numeric: Sequence[Column]
) -> tuple[Column, Column, Column]:
    """The voter, the item and the value."""

    def standing(column: Column) -> int:
        if column is table.voter:
            return len(_KINDS)
        if column.names & table.known or (len(table.chosen) == 2 and column in table.chosen):
            return -1
        return _KINDS.index(column.kind)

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
            f"{_SEEMS_LONG}, but which of the columns {listed(columns)} is which? Give "
            "--voter-column, and --columns ITEM,VALUE; or --layout ranks if each row is a voter"
        )
    item, voter = sorted(found[0], key=standing)
    values = [column for column in numeric if column not in (voter, item)]
    likely = [c for c in values if table.chosen or c.is_value or not (c.is_auxiliary or c.is_fact)]
    if len(likely or values) > 1:
        raise table.error(
            f"{_SEEMS_LONG}, with several values: {listed(likely or values)}; "
            "choose one with --columns, or give --layout ranks if they are the items"
        )
    return voter, item, (likely or values)[0]


def _read(table: Table, pairs: Sequence[Sequence[Column]], numeric: Sequence[Column]) -> Votes:
    data_on_top = any(c.heading in c.values or cells.is_number(c.heading) for c in table.columns)
    if data_on_top or not (table.is_headed or table.reading.voter_column):
        raise table.error(f'{_SEEMS_LONG}, but no header; add one, such as "voter,item,value"')
    voter, item, value = _roles(table, pairs, numeric)
    table.refuse_spanning([voter, item])
    if "" in voter.values:
        raise table.cell_error([voter], {""}, "but every row needs its voter")
    ranked = headings.is_place_word(value.heading)
    keys = f"a row for each voter ({voter.label}) and item ({item.label})"
    votes = Votes(table.source, f"{keys}, holding {numbers.described(table, ranked=ranked)}")
    leave_out(table, votes, [voter, item, value])
    level = numbers.levels(table, [value], ranked=ranked)[:, 0].tolist()
    for first, rows in _rows_by_voter(table, votes, voter, item):
        own = {name: level[row] for name, row in rows.items() if level[row] >= 0}
        tiers = (tier for _, tier in groupby(sorted(own, key=own.__getitem__), own.__getitem__))
        anonymous = table.reading.voter_column == "none"
        votes.add(table.lines[first], tiers, "" if anonymous else voter.cell(first))
    if not table.source.items:
        note_typos(votes, {name: votes.uses.get(name, 0) for name in votes.declared})
    return votes


def _rows_by_voter(
    table: Table, votes: Votes, voter: Column, item: Column
) -> Iterable[tuple[int, dict[str, int]]]:
    """Each voter's first row, and its row for each item. It declares the items."""
    # The commonest spelling of an item stands for the others.
    spelt = {fold(item.values[at]): item.values[at] for at in np.bincount(item.codes).argsort()}
    spelt = {key: x for key, x in spelt.items() if not (cells.is_blank(x) or cells.is_no_vote(x))}
    names = item.each(lambda name: spelt.get(fold(name)), object)
    found: dict[str, tuple[int, dict[str, int]]] = {}
    again = []
    for row, (who, name) in enumerate(zip(voter.each(fold, object), names, strict=True)):
        rows = found.setdefault(who, (row, {}))[1]
        if name and rows.setdefault(name, row) != row:
            again.append(row)
        elif name and name not in votes.declared:
            votes.declare(table.lines[row], name)
    if again and not table.reading.keep_first:
        cause = f"this voter has an earlier row for {quoted(item.cell(again[0]))}"
        fix = "keep one row for each voter and item, or give --keep-first"
        raise table.source.error(table.lines[again[0]], f"{cause}; {fix}", len(again))
    if again:
        votes.left_out.append(f"the repeats on {plural(len(again), 'line')}")
    return found.values()
