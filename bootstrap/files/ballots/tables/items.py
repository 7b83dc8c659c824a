"""Which columns of numbers are the items, where no heading groups them.

An item's rank pushes others down. An age, a flag or a count does not. A column is left out only if
its cells and its heading both say that it is no item. If just one of them does, that is a doubt.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.tables import numbers
from bootstrap.files.ballots.tables.numbers import is_ranking, is_strict, is_whole, sampled
from bootstrap.files.ballots.tables.table import Column, Table, listed, span
from node.quantity import QuantityError, read_quantities, unit_of
from node.ranking.names import fold

# How many rows must stand outside the others' ranking for a doubt, and in how many different ways
# for the column to be no item.
_DOUBTFUL = 3
_PLAINLY_APART = 6


def item_columns(table: Table, columns: Sequence[Column]) -> list[Column]:
    unnamed = [c for c in columns if _is_listed(table, c) or not c.is_auxiliary]
    if not (found := _with_numbers(table, unnamed)):
        return [column for column in columns if column.is_numeric] or list(columns)
    plain = all(c in found or (c.number < found[0].number and "" not in c.values) for c in unnamed)
    if not table.known:
        _doubt_numbered_voters(table, found, plain=plain)
        found = _with_auxiliary_items(table, columns, found)
    found = _without_facts(table, found, plain=plain)
    if len(answered := [column for column in found if column.answers]) > 1:
        _doubt_strays(table, answered, plain=plain)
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
    ranks, first, last = sampled(numeric), numeric[0].number, numeric[-1].number
    # Where a form's every answer ranks every item, an empty column is a question that nobody took.
    form = any(c.is_dates for c in table.columns) and is_whole(ranks)
    texts = [column.number for column in columns if column.is_text]

    def is_item(column: Column) -> bool:
        at = column.number
        if not column.answers:
            apart = any(at < text < first or last < text < at for text in texts)
            return first < at < last or not (form or apart)
        some = column.share(lambda cell: 0 < (cells.rank_of(cell) or 0) <= len(columns))
        spoilt = some or column.number_share > 0.25 or (at < last and not is_ranking(ranks).all())
        return at > first and not column.is_fact and bool(spoilt)

    return [column for column in columns if column in numeric or is_item(column)]


def _doubt_numbered_voters(table: Table, columns: Sequence[Column], *, plain: bool) -> None:
    """A first column may number the voters, if it counts up or its numbers exceed all others."""
    first, *rest = columns
    few = len(rest) < 2 or len(table.lines) < 2
    if few or not first.is_unique or first.is_fact or first in numbers.ranking_among(columns):
        return
    largest = max(len(columns), *(column.largest for column in rest))
    several, ranked = len(table.lines) > 2, is_ranking(sampled(rest)).all()
    if ranked and ((several and first.counts_up) or first.largest > largest):
        raise table.error(_may_be_other(first, columns))
    rises = (np.diff(first.numbers, prepend=10 * largest) > 0).all()
    if rises or (first.counts_up and (ranked or not is_ranking(sampled(columns)).all())):
        # Two rows rise by chance.
        say = partial(table.doubt, plain=plain) if several else table.warn
        say(_may_be_other(first, columns))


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
            whole = [column for column in columns if column in found or column in extra]
            if is_ranking(sampled(whole)).all():
                for column in extra if not is_strict(sampled(whole)).all() else ():
                    table.warn(_may_be_other(column, whole))
                return whole
    for column in named:
        # An item that everyone puts last leaves no gap in the others' ranks.
        last = column.largest <= len(found) + len(behind) and not column.counts_up
        counts = column.counts and np.nanmin(column.numbers, initial=np.inf) <= len(found)
        if column in behind and (column.number < found[-1].number or (last and not counts)):
            raise table.error(_may_be_other(column, found))
        voters = column.names_voters and column.number == 1 and column.share(str.isdigit) == 1
        if not (voters or column.counts or column.counts_up):
            table.warn(_may_be_other(column, found))
    return found


def _without_facts(table: Table, columns: list[Column], *, plain: bool) -> list[Column]:
    """A heading such as "Age" may be a fact about the voter. So may one that --items lacks."""
    facts = [c for c in columns if (c.is_fact or table.known) and not _is_listed(table, c)]
    if not (rest := [column for column in columns if column not in facts]):
        return columns
    whole, without = sampled(columns), sampled(rest)
    ranked = len(rest) > 1 and numbers.are_rankings(without, strict=False)
    ties_fit = numbers.leaves_room(whole).all() and not is_strict(without).all()
    found = list(columns)
    for column in facts:
        among = rest[0].number < column.number < rest[-1].number
        near = column.largest <= 2 * len(columns)
        clerical = headings.is_clerical(column.heading)
        may_be_item = plain and near and not (clerical or table.known or table.reading.best)
        if not column.answers:
            apart = not among
        elif may_be_item and (among or _ties_like_an_item(column, rest)):
            apart = False
        else:
            clashes = not ties_fit and _outside(column, rest, columns).any()
            apart = ranked and bool(clashes or (clerical and column.asks))
        if apart:
            found.remove(column)
        if not table.known and (near if apart else not is_strict(whole).all()):
            table.warn(_may_be_other(column, columns))
    return found


def _ties_like_an_item(column: Column, rest: Sequence[Column]) -> bool:
    """It ties with one item only, or seldom, or as the others do. A year would tie with any."""
    own, others = sampled([column]), sampled(rest)
    tied = own[:, 0] <= np.nan_to_num(others).max(axis=1)
    usual = tied.sum() < _DOUBTFUL or not is_strict(others).all()
    valid = is_ranking(np.hstack([own, others])).all()
    return bool((others == own)[tied].all(axis=0).any() or (valid and usual))


def _outside(column: Column, rest: Sequence[Column], whole: Sequence[Column]) -> NDArray[np.bool_]:
    """The rows in which this column neither pushes the rest down nor comes right after them."""
    own, others = column.numbers, sampled(rest)
    filled, last = (~np.isnan(others)).sum(axis=1), np.nan_to_num(others).max(axis=1)
    fits = np.isnan(own) | (own == filled + 1) | (own == last + 1) | is_strict(sampled(whole))
    return np.asarray(~fits)


def _doubt_strays(table: Table, columns: Sequence[Column], *, plain: bool) -> None:
    ranks = sampled(columns)
    ranked = bool(is_ranking(ranks).all())
    ranking = [] if table.reading.best else numbers.ranking_among(columns)
    strays = [] if ranked else _other_measures(table, columns)
    for column in columns:
        if (column in ranking and column not in strays) or _is_listed(table, column):
            continue
        rows = ranks[:0]
        if ranking and is_strict(sampled(ranking)).all():
            # Voters often tie the items that they like least.
            last = column.numbers == np.nan_to_num(sampled(ranking)).max(axis=1)
            rows = ranks[_outside(column, ranking, columns) & ~last & ~numbers.leaves_room(ranks)]
        counts = bool(ranking) and headings.is_perhaps_count(column.heading)
        if counts or column in strays or len(rows) >= _DOUBTFUL:
            ways = len(np.unique(np.nan_to_num(rows), axis=0)) if len(column.answers) > 2 else 0
            possible = ways < _PLAINLY_APART and (ranked or not counts)
            table.doubt(_may_be_other(column, ranking or columns), plain=plain and possible)
            return


def _other_measures(table: Table, columns: Sequence[Column]) -> list[Column]:
    """Measurements leave no gaps to go by, so go by the headings and the units."""
    units = [re.search(r"[(\[_](\w{1,5}(?:/s)?)[)\]]?$", column.heading) for column in columns]
    with suppress(QuantityError):
        sizes = read_quantities(f"1 {unit[1]}" for unit in units if unit and not unit[1].isdigit())
        if len(set(sizes.values())) > 1:
            table.doubt("the headings give different units; write each unit in its cells")
    with_unit = {c for c in columns if c.share(unit_of) and c.share(cells.rank_of) < 1}
    typed = table.source.typed
    units_expected = any(c.share(unit_of) == 1 and typed.isdisjoint(c.answers) for c in with_unit)
    named = [c for c in columns if c.is_fact or c.is_value or headings.is_perhaps_count(c.heading)]
    strays = [c for c in columns if c in named or (units_expected and c not in with_unit)]
    if len(strays) == len(columns) and not table.known:
        table.doubt(
            f"the columns {listed(strays)} seem to be measures, not items; if each row is an item, "
            "choose one measure and give --layout transposed, and otherwise give --columns"
        )
    return strays if len(strays) < len(columns) else []


def _may_be_other(stray: Column, columns: Sequence[Column]) -> str:
    return (
        f"the {stray.label} may be an item, a count, the voter or another question; give --columns "
        f"{span({*columns, stray})} if it is an item, and otherwise --columns "
        f"{span({*columns} - {stray})} and any --count-column"
    )
