"""Which columns of numbers are the items, where no heading groups them.

An item's rank pushes other items down. An age, a flag or a count does not: without its column the
others still hold whole rankings. A column is left out only if its cells and its heading both say
that it is no item, and if just one of them does, that is a doubt.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.tables import numbers
from bootstrap.files.ballots.tables.numbers import is_ranking, is_strict, leaves_room, sampled
from bootstrap.files.ballots.tables.table import Column, Table, listed, names_in
from node.quantity import QuantityError, read_quantities, unit_of
from node.ranking.names import fold

# No item stands outside the others' ranking in this many different ways.
_PLAINLY_APART = 6


def item_columns(table: Table, columns: Sequence[Column]) -> list[Column]:
    unnamed = [c for c in columns if _is_listed(table, c) or not c.is_auxiliary]
    if not (found := _with_numbers(table, unnamed)):
        return [column for column in columns if column.is_numeric] or list(columns)
    if not table.known:
        found = _with_auxiliary_items(table, columns, found)
    found = _without_facts(table, found)
    plain = all(
        c in found or (c.number < found[0].number and not (c.heading and c.is_numeric))
        for c in unnamed
    )
    for column, possible in _strays(table, [column for column in found if column.answers]):
        if not _is_listed(table, column):
            items = numbers.ranking_among(found) or found
            table.doubt(_may_be_other(column, items), plain=plain and possible)
            break
    return found


def _is_listed(table: Table, column: Column) -> bool:
    return fold(column.heading) in (table.known or table.source.dropped)


def _with_numbers(table: Table, columns: list[Column]) -> list[Column]:
    """And an item that nobody ranks, or one with bad cells, for which the others leave room."""
    # A data frame's index has no heading.
    while len(columns) > 1 and not columns[0].heading and columns[0].is_unique:
        columns = columns[1:]
    numeric = [c for c in columns if _is_listed(table, c) or (c.answers and not c.is_text)]
    if not numeric or table.known:
        return numeric
    ranks = sampled(numeric)
    first, last = numeric[0].number, numeric[-1].number
    gaps = not is_ranking(ranks).all()
    lacks_one = gaps and np.nanmax(ranks, initial=0) == len(numeric) + 1
    dated = any(column.is_dates for column in table.columns)
    # Where a form's every answer ranks every item, an empty column is a question that nobody took.
    form = dated and is_strict(ranks).all() and not np.isnan(ranks).any()
    texts = [column.number for column in columns if column.is_text]

    def is_item(column: Column) -> bool:
        at = column.number
        if not column.answers:
            apart = any(at < text < first or last < text < at for text in texts)
            return first < at < last or not (form or apart)
        some = column.share(lambda cell: 0 < (cells.rank_of(cell) or 0) <= len(columns))
        spoilt = some or column.number_share > 0.25 or (gaps and at < last)
        return at > first and not column.is_fact and bool(spoilt or (lacks_one and at == last + 1))

    return [column for column in columns if column in numeric or is_item(column)]


def _with_auxiliary_items(
    table: Table, columns: Sequence[Column], found: list[Column]
) -> list[Column]:
    """An item may be called "Time" or "Weight". It is if the others' ranks leave room for it."""
    named = [c for c in columns if c.is_auxiliary and c.is_numeric]
    if named and named[0] is columns[0] and named[0].names_voters and named[0].counts_up:
        del named[0]
    behind = [column for column in named if column.number > found[0].number]
    if named and not is_ranking(sampled(found)).all():
        for extra in (named, behind, *([column] for column in named)):
            if is_ranking(sampled([*found, *extra])).all():
                return [column for column in columns if column in found or column in extra]
    largest = np.nanmax(sampled(found), initial=0)
    for column in behind:
        least, most = np.nanmin(sampled([column]), initial=np.inf), column.largest
        # An item that everyone puts last leaves no gap in the others' ranks.
        last = most <= len(found) + len(behind) and not column.counts_up
        counts = column.counts and least <= len(found)
        if column.number < found[-1].number or (last and not counts):
            raise table.error(_may_be_other(column, found))
        if headings.is_remark(column.heading) and len(found) < least <= largest:
            table.doubt(_may_be_other(column, found))
    for column in named:
        ahead = column not in behind and headings.is_remark(column.heading)
        if ahead and not column.counts_up and is_ranking(sampled([*found, column])).all():
            table.warn(_may_be_other(column, found))
    return found


def _without_facts(table: Table, columns: list[Column]) -> list[Column]:
    """A heading such as "Age" may be a fact about the voter. So may one that --items lacks."""
    known = table.known
    facts = [c for c in columns if (c.is_fact or known) and not _is_listed(table, c)]
    rest = [column for column in columns if column not in facts]
    if not rest:
        return columns
    ranked = len(rest) > 1 and numbers.are_rankings(sampled(rest), strict=False)
    whole, without = sampled(columns), sampled(rest)
    pushes = is_ranking(whole).all() and not is_ranking(without).all()
    ties_fit = pushes or (leaves_room(whole).all() and not is_strict(without).all())
    texts = [column for column in table.columns if column.is_text and not column.is_auxiliary]
    left_out = []
    for column in facts:
        among = rest[0].number < column.number < rest[-1].number
        if not column.answers:
            fits, apart = True, not among
        elif ranked and (column.asks or (not ties_fit and _clashes(column, rest, columns))):
            fits = column.largest <= 2 * len(columns) and not column.asks
            cut_off = any(rest[-1].number < c.number < column.number for c in texts)
            named = known or cut_off or headings.is_flag(column.heading)
            apart = not fits or bool(named) or not (among or _ties_like_an_item(column, rest))
        else:
            continue
        if apart:
            left_out.append(column)
        if fits and not known:
            table.warn(_may_be_other(column, columns))
    return [column for column in columns if column not in left_out]


def _ties_like_an_item(column: Column, rest: Sequence[Column]) -> bool:
    """Its ranks are valid, and it is last or with the same item, as a flag would not be."""
    own, others = sampled([column]), sampled(rest)
    above_last = own[:, 0] < np.nan_to_num(others).max(axis=1)
    faithful = (others == own)[above_last].all(axis=0).any()
    return bool(is_ranking(np.hstack([own, others])).all() and (faithful or len(rest) == 2))


def _clashes(column: Column, ranking: Sequence[Column], whole: Sequence[Column]) -> float:
    """How strongly the rows say that this column is not one more item of the ranking."""
    own, others = sampled([column])[:, 0], sampled(ranking)
    filled = (~np.isnan(others)).sum(axis=1)
    last = np.nan_to_num(others).max(axis=1)
    weights = np.select(
        [
            np.isnan(own) | (own == filled + 1) | (own == last + 1) | is_strict(sampled(whole)),
            (own > 2 * (len(ranking) + 1)) | (own < 1),
            # Voters often tie the items that they like least.
            (own == last) & (last > 1) | leaves_room(sampled(whole)),
        ],
        [0, 3, 0.25],
        1,
    )
    return float(weights.sum())


def _strays(table: Table, columns: Sequence[Column]) -> Iterator[tuple[Column, bool]]:
    """The columns that seem to be no items, each with whether it may still be one."""
    if len(columns) < 2:
        return
    ranks, best = sampled(columns), table.reading.best
    ranked = is_ranking(ranks).all()
    ranking = numbers.ranking_among(columns)
    if len(columns) > 2 and (first := columns[0]) not in ranking and first.is_unique:
        # It may number the voters.
        own, others = ranks[:, 0], ranks[:, 1:]
        largest = np.nanmax(others, initial=len(columns))
        counts_up, beyond = len(own) > 2 and first.counts_up, len(own) > 1 and own.max() > largest
        rises = len(own) > 2 and (np.diff(own) > 0).all() and own.min() > 10 * largest
        sure = (counts_up and beyond) or ((counts_up or beyond) and is_ranking(others).all())
        if sure or rises or (counts_up and not ranked):
            yield first, not sure
    strict = ranking and not best and (is_strict(sampled(ranking)).all() or not ranked)
    # Two columns hold 1 and 2 by chance more easily than three hold 1, 2 and 3.
    enough = 2 if len(ranking) > 2 else 3
    for at, column in enumerate(columns):
        counts = headings.is_perhaps_count(column.heading)
        large = column.largest > 2 * len(columns) and 2 < len(columns) < 40 and not best
        if (counts or large) and numbers.are_rankings(np.delete(ranks, at, axis=1), strict=False):
            yield column, (ranked or not counts) and not _is_apart(column, ranking)
        elif strict and column not in ranking and _clashes(column, ranking, columns) >= enough:
            yield column, not _is_apart(column, ranking)
    if not ranked:
        yield from ((column, not column.asks) for column in _other_measures(table, columns))


def _is_apart(column: Column, ranking: Sequence[Column]) -> bool:
    if len(ranking) < 3 or len(column.answers) < 3 or column in ranking:
        return False
    ranks = sampled([*ranking, column])
    return len(np.unique(np.nan_to_num(ranks[~is_strict(ranks)]), axis=0)) >= _PLAINLY_APART


def _other_measures(table: Table, columns: Sequence[Column]) -> list[Column]:
    """Measurements leave no gaps to go by, so go by the headings and the units."""
    units = [re.search(r"[(\[_](\w{1,5}(?:/s)?)[)\]]?$", column.heading) for column in columns]
    with suppress(QuantityError):
        sizes = read_quantities(f"1 {unit[1]}" for unit in units if unit and not unit[1].isdigit())
        if len(set(sizes.values())) > 1:
            table.doubt("the headings give different units; write each unit in its cells")
    few = len(names_in(columns)) <= len(columns) + 1 < len(table.lines) * len(columns) / 2
    if few and max(c.largest for c in columns) > 2 * len(columns) and not table.reading.best:
        table.doubt("the same few numbers recur; give --layout choices if they are the items")
    with_unit = {c for c in columns if c.share(unit_of) and c.share(cells.rank_of) < 1}
    typed = table.source.typed
    units_expected = any(c.share(unit_of) == 1 and typed.isdisjoint(c.answers) for c in with_unit)
    named = [c for c in columns if c.is_fact or c.is_value or headings.is_perhaps_count(c.heading)]
    strays = [c for c in columns if c in named or (units_expected and c not in with_unit)]
    strays = [column for column in strays if not _is_listed(table, column)]
    if len(strays) < len(columns):
        return strays
    table.doubt(
        f"the columns {listed(strays)} seem to be measures, not items; if each row is an item, "
        "choose one measure and give --layout transposed, and otherwise give --columns"
    )
    return []


def _may_be_other(stray: Column, columns: Sequence[Column]) -> str:
    items = [column for column in columns if column is not stray]
    first, last = items[0].number, items[-1].number
    run = last - first == len(items) - 1 > 0
    span = f"{first}-{last}" if run else ",".join(str(column.number) for column in items)
    return (
        f"the {stray.label} may be an item, a count, the voter or another question; name the "
        f"items' columns, as in --columns {span} for {listed(items)}, and any --count-column"
    )
