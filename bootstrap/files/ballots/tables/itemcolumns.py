"""Which columns of numbers are items, where no heading says that they belong together.

An item's rank pushes other items down. A column of ages, flags or counts does not: without it,
the other columns still hold whole rankings.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.tables.numbers import (
    Numbers,
    is_ranking,
    is_strict,
    leaves_room,
    sampled,
)
from bootstrap.files.ballots.tables.table import Column, Table, listed
from node.errors import InputError
from node.quantity import QuantityError, read_quantities, unit_of
from node.ranking.names import fold

# Some voters fill in a grid wrongly.
_NEARLY_ALL = 0.9
_MOST_COLUMNS_SEARCHED = 40


def item_columns(table: Table, columns: Sequence[Column]) -> list[Column]:
    known = table.source.known
    plain = [c for c in columns if fold(c.heading) in known or not c.is_auxiliary]
    found = _holding_numbers(table, plain)
    if not found:
        return [column for column in columns if column.is_numeric] or list(columns)
    if not known:
        _refuse_unnamed_ids(table, found)
        found = _with_auxiliary_items(table, columns, found)
    found = _without_strays(table, found)
    if not is_ranking(sampled(found)).all():
        _refuse_other_measures(table, found)
    return found


def ranking_among(columns: Sequence[Column]) -> list[Column]:
    """The most of these columns that hold strict rankings together, or none."""
    if len(columns) < 2:
        return []
    numbers = sampled(columns)
    for part in _parts(len(columns)):
        if _are_rankings(numbers[:, part], strict=True):
            return [columns[index] for index in part]
    return []


def _parts(count: int) -> Iterator[list[int]]:
    """Largest first: every run of neighbours, and all but any one."""
    indexes = list(range(count))
    yield indexes
    wide = count > _MOST_COLUMNS_SEARCHED
    for size in range(count - 1, count - 6 if wide else 1, -1):
        yield from (indexes[start : start + size] for start in range(count - size + 1))
        if size == count - 1 and not wide:
            yield from (indexes[:at] + indexes[at + 1 :] for at in range(1, size))


def _are_rankings(numbers: Numbers, *, strict: bool) -> bool:
    filled = (~np.isnan(numbers)).sum(axis=1)
    if 2 * (filled > 1).sum() <= (filled > 0).sum():
        return False
    return bool((is_strict if strict else is_ranking)(numbers[filled > 0]).mean() >= _NEARLY_ALL)


def _is_settled(table: Table, column: Column) -> bool:
    return fold(column.heading) in table.source.known | table.source.dropped


def _holding_numbers(table: Table, plain: Sequence[Column]) -> list[Column]:
    """With the empty columns beside them, and any column of text that seems to be a faulty item."""
    plain = list(plain)
    # A data frame's index has no heading.
    while len(plain) > 1 and not plain[0].heading and plain[0].is_unique:
        plain.pop(0)

    def has_ranks(column: Column) -> bool:
        return any(0 < (cells.rank_of(cell) or 0) <= len(plain) for cell in column.answers)

    numeric = [c for c in plain if _is_settled(table, c) or (c.answers and not c.is_text)]
    if not numeric:
        return []
    gaps = not is_ranking(sampled(numeric)).all()
    found = []
    for column in plain:
        inside = numeric[0].number < column.number < numeric[-1].number
        if column in numeric:
            found.append(column)
        elif (column.is_background or table.source.known) and not (inside and column.is_empty):
            continue
        elif column.answers:
            last_ranks = column.number > numeric[0].number and (
                has_ranks(column) or column.number_share > 0.25
            )
            if last_ranks or (
                gaps
                and (inside or (_within_ranks(numeric) and column.number == numeric[-1].number + 1))
            ):
                found.append(column)
        elif inside or not any(_parts_from(column, other, numeric) for other in plain):
            found.append(column)
    return found


def _within_ranks(columns: Sequence[Column]) -> bool:
    """Whether one more item would account for the largest number."""
    return bool(np.nanmax(sampled(columns), initial=0) == len(columns) + 1)


def _parts_from(empty: Column, other: Column, numeric: Sequence[Column]) -> bool:
    """Whether `other` is text that stands between an empty column and the items."""
    before = empty.number < other.number < numeric[0].number
    return other.is_text and (before or numeric[-1].number < other.number < empty.number)


def _with_auxiliary_items(
    table: Table, columns: Sequence[Column], plain: list[Column]
) -> list[Column]:
    """An item may be called "Time" or "Weight". It is if the others' ranks leave room for it."""
    doubtful = [column for column in columns if column.is_auxiliary and column.is_numeric]
    behind = [column for column in doubtful if column.number > plain[0].number]
    if doubtful and not is_ranking(sampled(plain)).all():
        for extra in (doubtful, behind, *([column] for column in doubtful)):
            if is_ranking(sampled([*plain, *extra])).all():
                return [column for column in columns if column in plain or column in extra]
    for column in behind:
        largest, least = (
            np.nanmax(sampled([column]), initial=0),
            np.nanmin(sampled([column]), initial=np.inf),
        )
        # An item that everyone puts last leaves no gap in the others' ranks.
        fits = largest <= len(plain) + len(behind) and not column.counts_up
        counts = headings.is_count(column.heading) and least <= len(plain)
        if column.number < plain[-1].number or (fits and not counts):
            raise _doubt(table, [column], plain)
    return plain


def _without_strays(table: Table, columns: list[Column]) -> list[Column]:
    """A stray is left out if its heading or --items explains it, and is otherwise refused."""
    explained = [
        column
        for column in columns
        if not _is_settled(table, column) and (column.is_background or table.source.known)
    ]
    rest = [column for column in columns if column not in explained]
    if explained and len(rest) > 1 and _are_rankings(sampled(rest), strict=False):
        roomy = leaves_room(sampled(columns)).all() and not is_strict(sampled(rest)).all()
        columns = [
            column
            for column in columns
            if column in rest
            or not (
                headings.is_question(column.heading)
                or (_clashes(column, rest, columns) and not roomy)
            )
        ]
    answered = [column for column in columns if column.answers]
    for column in answered[:1] + answered[-1:]:
        ranking = [other for other in answered if other is not column]
        counts = headings.is_perhaps_count(column.heading) and not _is_settled(table, column)
        if counts and ranking and _are_rankings(sampled(ranking), strict=False):
            raise _doubt(table, [column], ranking)
    if table.source.reading.best or len(answered) < 3:
        return columns
    ranking = ranking_among(answered)
    if ranking and is_ranking(sampled(answered)).all() and not is_strict(sampled(ranking)).all():
        return columns
    enough = 2 if len(ranking) > 2 else 3
    strays = [
        c
        for c in answered
        if ranking and c not in ranking and _clashes(c, ranking, answered) >= enough
    ]
    # Ballots with ties can only show a column to be a stray by its size.
    for column in () if strays or len(answered) > _MOST_COLUMNS_SEARCHED else answered:
        ranking = [other for other in answered if other is not column]
        if np.nanmax(sampled([column]), initial=0) > 2 * len(answered) and _are_rankings(
            sampled(ranking), strict=False
        ):
            strays = [column]
            break
    if strays := [column for column in strays if not _is_settled(table, column)]:
        raise _doubt(table, strays, ranking)
    return columns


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


def _doubt(table: Table, strays: Sequence[Column], items: Sequence[Column]) -> InputError:
    numbers = [column.number for column in items]
    run = len(numbers) > 1 and numbers == list(range(numbers[0], numbers[-1] + 1))
    span = f"{numbers[0]}-{numbers[-1]}" if run else ",".join(map(str, numbers))
    return table.error(
        f"the {strays[0].label} may be an item, a count or another question; name the items' "
        f"columns, as in --columns {span} for {listed(items)}, and any --count-column"
    )


def _refuse_other_measures(table: Table, columns: Sequence[Column]) -> None:
    """Measurements leave no gaps to go by, so go by the headings and the units."""
    has_unit = {
        column: column.share(unit_of) > 0 and column.share(cells.rank_of) < 1 for column in columns
    }
    strays = [
        column
        for column in columns
        if column.answers
        and not _is_settled(table, column)
        and (
            column.is_background
            or headings.is_perhaps_count(column.heading)
            or headings.is_value(column.heading)
            or (not has_unit[column] and any(c.share(unit_of) == 1 for c in columns if has_unit[c]))
        )
    ]
    _refuse_units_in_headings(table, columns)
    if items := [column for column in columns if strays and column not in strays]:
        raise _doubt(table, strays, items)
    if strays:
        raise table.error(
            f"the columns {listed(strays)} seem to be measures, not items; if each row is an item, "
            "choose one measure and give --layout transposed, and otherwise give --columns"
        )


def _refuse_units_in_headings(table: Table, columns: Sequence[Column]) -> None:
    units = [re.search(r"[(\[_](\w{1,5}(?:/s)?)[)\]]?$", column.heading) for column in columns]
    with suppress(QuantityError):
        sizes = read_quantities(f"1 {unit[1]}" for unit in units if unit and not unit[1].isdigit())
        if len(set(sizes.values())) > 1:
            raise table.error("the headings give different units; write each unit in its cells")


def _refuse_unnamed_ids(table: Table, columns: Sequence[Column]) -> None:
    """A first column of voters' numbers would be counted as an item, and nobody would see why."""
    first, rest = columns[0], columns[1:]
    if len(rest) < 2 or len(table.lines) < 2 or not (first.is_numeric and first.is_unique):
        return
    if first.is_background or _is_settled(table, first) or first in ranking_among(columns):
        return
    own, others = sampled([first])[:, 0], sampled(rest)
    counts_up = len(own) > 2 and first.counts_up
    largest = np.nanmax(others, initial=len(columns))
    beyond = own.max() > largest
    in_order = first is table.columns[0] and len(own) > 2 and (np.diff(own) > 0).all()
    if (
        (counts_up and (beyond or not is_ranking(sampled(columns)).all()))
        or ((counts_up or beyond) and is_ranking(others).all())
        or (in_order and own.min() > 10 * largest)
    ):
        raise table.error(
            f"the {first.label} may number the voters, count them or rank an item; give "
            f"--voter-column {first.number}, --count-column {first.number}, "
            "or --columns for the items"
        )
