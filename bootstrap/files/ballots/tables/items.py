"""Which columns of numbers are the items, where no heading groups them.

An item's rank pushes others down. An age, a flag or a count does not. A column is left out only if
its cells and its heading both say that it is no item. If just one of them does, that is a doubt.
"""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.tables import numbers
from bootstrap.files.ballots.tables.numbers import is_ranking, is_strict, is_whole, sampled
from bootstrap.files.ballots.tables.table import FEW, Column, Table, listed, span
from node.quantity import QuantityError, read_quantities, unit_of
from node.ranking.names import fold


def holding_ranks(table: Table, free: Sequence[Column]) -> list[Column]:
    """With any item that nobody ranks, or that has bad cells."""
    columns = [c for c in free if _is_listed(table, c) or not c.is_auxiliary]
    # A data frame's index has no heading.
    while len(columns) > 1 and not columns[0].heading and columns[0].is_unique:
        del columns[0]
    numeric = [c for c in columns if _is_listed(table, c) or (c.answers and not c.is_text)]
    if not numeric or table.known:
        return numeric or [column for column in free if column.is_numeric] or list(free)
    ranks, first, last = sampled(numeric), numeric[0].number, numeric[-1].number
    # Where a form's every answer ranks every item, an empty column is a question that nobody took.
    form = any(c.is_dates for c in table.columns) and is_whole(ranks)

    def is_item(column: Column) -> bool:
        at = column.number
        if not column.answers:
            apart = any(at < c.number < first or last < c.number < at for c in columns if c.is_text)
            if first < at < last or not (form or apart or column.is_fact):
                return True
            if not (form or apart or column.asks or headings.is_clerical(column.heading)):
                table.warn(_may_be_other(column, numeric))
            return False
        some = column.share(lambda cell: 0 < (cells.rank_of(cell) or 0) <= len(columns))
        spoilt = some or column.number_share > 0.25 or (at < last and not is_ranking(ranks).all())
        return at > first and not column.is_fact and bool(spoilt)

    return [column for column in columns if column in numeric or is_item(column)]


def checked(table: Table, free: Sequence[Column], found: list[Column]) -> list[Column]:
    if not (table.known or all(column.is_auxiliary for column in found)):
        _doubt_numbered_voters(table, found)
        found = _with_auxiliary_items(table, free, found)
    found = _without_facts(table, found)
    if len(answered := [column for column in found if column.answers]) > 1:
        _doubt_strays(table, answered)
    return found


def _is_listed(table: Table, column: Column) -> bool:
    return fold(column.heading) in (table.known or table.source.dropped)


def _doubt_numbered_voters(table: Table, columns: Sequence[Column]) -> None:
    first, *rest = columns
    few = len(rest) < 2 or len(table.lines) < 2
    if few or not first.is_unique or first.is_fact or first in numbers.ranking_among(columns):
        return
    largest = max(len(columns), *(column.largest for column in rest))
    ranked = is_ranking(sampled(rest)).all()
    rises = (np.diff(first.numbers, prepend=10 * largest) > 0).all()
    counts = first.counts_up and (ranked or not is_ranking(sampled(columns)).all())
    beyond = ranked and first.largest > largest
    if beyond or ((rises or counts) and not table.has_few_rows):
        table.doubt(_may_be_other(first, columns), sure=beyond or (counts and (ranked or rises)))
    elif rises or counts:
        table.warn(_may_be_other(first, columns))


def _with_auxiliary_items(
    table: Table, free: Sequence[Column], found: list[Column]
) -> list[Column]:
    """An item may be called "Time" or "Weight". It is if the others' ranks leave room for it."""
    named = [c for c in free if c.is_auxiliary and c.is_numeric]
    if named and named[0] is free[0] and named[0].names_voters and named[0].counts_up:
        del named[0]
    behind = [column for column in named if column.number > found[0].number]
    if named and not is_ranking(sampled(found)).all():
        for extra in (named, behind, *([column] for column in named)):
            whole = [column for column in free if column in found or column in extra]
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


def _without_facts(table: Table, columns: list[Column]) -> list[Column]:
    """A heading such as "Age" may be a fact about the voter. So may one that --items lacks."""
    facts = [c for c in columns if (c.is_fact or table.known) and not _is_listed(table, c)]
    if not (rest := [column for column in columns if column not in facts]):
        return columns
    whole, found = sampled(columns), list(columns)
    ranked = len(rest) > 1 and numbers.are_rankings(sampled(rest), strict=False)
    ties_fit = ranked and numbers.leaves_room(whole).all() and not is_strict(sampled(rest)).all()
    for column in facts:
        near = np.nanmin(column.numbers, initial=np.inf) <= 2 * len(columns) and not table.known
        clerical = headings.is_clerical(column.heading)
        clashes = _outside(column, rest, columns).sum() if ranked and not ties_fit else 0
        slip = clashes == 1 and not table.has_few_rows
        name = not (clerical or column.asks) and (slip or _ties_like_an_item(column, rest))
        fits = near and (name or rest[0].number < column.number < rest[-1].number)
        if apart := not fits and (clashes or (ranked and clerical and column.asks)):
            if table.as_it_stands:
                table.doubt(_may_be_other(column, columns), sure=clerical)
            else:
                found.remove(column)
        if near and (apart or column.asks or not is_strict(whole).all()):
            table.warn(_may_be_other(column, columns))
    return found


def _ties_like_an_item(column: Column, rest: Sequence[Column]) -> bool:
    """The others tie too, or it ties with the same one, but for once. A ward would tie with any."""
    own, others = sampled([column]), sampled(rest)
    odd = (own[:, 0] <= np.nan_to_num(others).max(axis=1)).sum() - (others == own).sum(axis=0).max()
    usual = odd < 2 or not is_strict(others).all()
    return bool(usual and is_ranking(np.hstack([own, others])).all())


def _outside(column: Column, rest: Sequence[Column], whole: Sequence[Column]) -> NDArray[np.bool_]:
    """The rows in which this column neither pushes the rest down nor comes right after them."""
    own, others = column.numbers, sampled(rest)
    filled, last = (~np.isnan(others)).sum(axis=1), np.nan_to_num(others).max(axis=1)
    fits = np.isnan(own) | (own == filled + 1) | (own == last + 1) | is_strict(sampled(whole))
    return np.asarray(~fits)


def _doubt_strays(table: Table, columns: Sequence[Column]) -> None:
    ranks = sampled(columns)
    ranking = [] if table.reading.best else numbers.ranking_among(columns)
    strays = [] if is_ranking(ranks).all() else _other_measures(table, columns)
    for column in columns:
        if (column in ranking and column not in strays) or _is_listed(table, column):
            continue
        outside, far = 0, {n for n in column.numbers if n > 2 * len(columns)}
        if ranking and is_strict(sampled(ranking)).all():
            # Voters often tie the items that they like least.
            last = column.numbers == np.nan_to_num(sampled(ranking)).max(axis=1)
            outside = sum(_outside(column, ranking, columns) & ~last & ~numbers.leaves_room(ranks))
        counts = ranking and headings.is_perhaps_count(column.heading)
        if counts or column in strays or outside >= FEW:
            alone = outside and len(far) >= FEW and len(ranking) == len(columns) - 1
            table.doubt(
                _may_be_other(column, ranking or columns), sure=alone or (counts and strays)
            )
            return


def _other_measures(table: Table, columns: Sequence[Column]) -> list[Column]:
    """Measurements leave no gaps to go by, so go by the headings and the units."""
    units = [re.search(r"[(\[_](\w{1,5}(?:/s)?)[)\]]?$", column.heading) for column in columns]
    with suppress(QuantityError):
        sizes = read_quantities(f"1 {unit[1]}" for unit in units if unit and not unit[1].isdigit())
        if len(set(sizes.values())) > 1:
            table.doubt("the headings give different units; write each unit in its cells")
    with_unit = {c for c in columns if c.share(unit_of) and c.share(cells.rank_of) < 1}
    united = any(c.share(unit_of) == 1 and not {*c.answers} & table.source.typed for c in with_unit)
    named = [c for c in columns if c.is_fact or c.is_value or headings.is_perhaps_count(c.heading)]
    odd = {*columns} - with_unit if table.reading.best or with_unit == {*columns} else with_unit
    strays = [column for column in columns if column in named or (united and column in odd)]
    if len(strays) == len(columns) and not table.known:
        table.doubt(
            f"the columns {listed(strays)} seem to be measures, not items; if each row is an item, "
            "choose one measure and give --layout transposed, and otherwise give --columns",
            sure=any(headings.is_summary(column.heading) for column in strays),
        )
    return strays if len(strays) < len(columns) else []


def _may_be_other(stray: Column, columns: Sequence[Column]) -> str:
    return (
        f"the {stray.label} may be an item, a count, the voter or another question; give --columns "
        f"{span({*columns, stray})} if it is an item, and otherwise --columns "
        f"{span({*columns} - {stray})} and any --count-column"
    )
