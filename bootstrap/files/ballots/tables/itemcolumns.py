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
    found = _with_numbers(table, plain)
    if not found:
        return [column for column in columns if column.is_numeric] or list(columns)
    if not known:
        _refuse_unnamed_ids(table, found)
        found = _with_auxiliary_items(table, columns, found)
    found = _without_explained(table, found)
    _refuse_strays(table, [column for column in found if column.answers])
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
    """Whether the user has named it as an item."""
    return fold(column.heading) in (table.source.known or table.source.dropped)


def _with_numbers(table: Table, plain: list[Column]) -> list[Column]:
    """And any empty column or column of text that seems to be an item among them."""
    # A data frame's index has no heading.
    while len(plain) > 1 and not plain[0].heading and plain[0].is_unique:
        plain = plain[1:]
    numeric = [c for c in plain if _is_settled(table, c) or (c.answers and not c.is_text)]
    if not numeric:
        return []
    numbers = sampled(numeric)
    first, last = numeric[0].number, numeric[-1].number
    gaps = not is_ranking(numbers).all()
    lacks_one = gaps and np.nanmax(numbers, initial=0) == len(numeric) + 1
    # Where a form's every answer ranks every item, an empty column is a question that nobody took.
    whole = is_strict(numbers).all() and not np.isnan(numbers).any()
    form = whole and any(column.is_dates for column in table.columns)
    texts = [column.number for column in plain if column.is_text]

    def is_item(column: Column) -> bool:
        at = column.number
        if first < at < last and not column.answers:
            return True
        if column.is_background or table.source.known:
            return False
        if not column.answers:
            return not (form or any(at < text < first or last < text < at for text in texts))
        ranks = column.share(lambda cell: 0 < (cells.rank_of(cell) or 0) <= len(plain))
        if at > first and (ranks or column.number_share > 0.25):
            return True
        return (gaps and first < at < last) or (lacks_one and at == last + 1)

    return [column for column in plain if column in numeric or is_item(column)]


def _with_auxiliary_items(
    table: Table, columns: Sequence[Column], plain: list[Column]
) -> list[Column]:
    """An item may be called "Time" or "Weight". It is if the others' ranks leave room for it."""
    ids = [c for c in columns[:1] if headings.voter_priority(c.heading) is not None and c.counts_up]
    doubtful = [c for c in columns if c.is_auxiliary and c.is_numeric and c not in ids]
    behind = [column for column in doubtful if column.number > plain[0].number]
    if doubtful and not is_ranking(sampled(plain)).all():
        for extra in (doubtful, behind, *([column] for column in doubtful)):
            if is_ranking(sampled([*plain, *extra])).all():
                return [column for column in columns if column in plain or column in extra]
    largest = np.nanmax(sampled(plain), initial=0)
    for column in behind:
        own = sampled([column])
        least = np.nanmin(own, initial=np.inf)
        # An item that everyone puts last leaves no gap in the others' ranks.
        fits = np.nanmax(own, initial=0) <= len(plain) + len(behind) and not column.counts_up
        counts = headings.is_count(column.heading) and least <= len(plain)
        like_scores = headings.is_remark(column.heading) and len(plain) < least <= largest
        if column.number < plain[-1].number or (fits and not counts) or like_scores:
            raise _doubt(table, column, plain)
    return plain


def _without_explained(table: Table, columns: list[Column]) -> list[Column]:
    """Leave out a column that does not rank like an item, if its heading or --items says why."""
    explained = {
        column
        for column in columns
        if not _is_settled(table, column) and (column.is_background or table.source.known)
    }
    rest = [column for column in columns if column not in explained]
    if not explained or len(rest) < 2 or not _are_rankings(sampled(rest), strict=False):
        return columns
    ties_fit = leaves_room(sampled(columns)).all() and not is_strict(sampled(rest)).all()

    def is_stray(column: Column) -> bool:
        clashes = not ties_fit and _clashes(column, rest, columns) > 0
        return clashes or headings.is_question(column.heading)

    return [column for column in columns if not (column in explained and is_stray(column))]


def _refuse_strays(table: Table, columns: Sequence[Column]) -> None:
    """Refuse any other such column: it may hold counts, and leaving it out would be wrong too."""
    open_to_doubt = [column for column in columns if not _is_settled(table, column)]
    by_size = not table.source.reading.best and 2 < len(columns) <= _MOST_COLUMNS_SEARCHED
    for column in open_to_doubt if len(columns) > 1 else ():
        too_large = by_size and np.nanmax(sampled([column]), initial=0) > 2 * len(columns)
        if too_large or headings.is_perhaps_count(column.heading):
            rest = [other for other in columns if other is not column]
            if _are_rankings(sampled(rest), strict=False):
                raise _doubt(table, column, rest)
    if table.source.reading.best or not (ranking := ranking_among(columns)):
        return
    if is_ranking(sampled(columns)).all() and not is_strict(sampled(ranking)).all():
        return
    # Two columns hold 1 and 2 by chance more easily than three hold 1, 2 and 3.
    enough = 2 if len(ranking) > 2 else 3
    for column in open_to_doubt:
        if column not in ranking and _clashes(column, ranking, columns) >= enough:
            raise _doubt(table, column, ranking)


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


def _doubt(table: Table, stray: Column, items: Sequence[Column]) -> InputError:
    numbers = [column.number for column in items]
    run = len(numbers) > 1 and numbers == list(range(numbers[0], numbers[-1] + 1))
    span = f"{numbers[0]}-{numbers[-1]}" if run else ",".join(map(str, numbers))
    return table.error(
        f"the {stray.label} may be an item, a count or another question; name the items' "
        f"columns, as in --columns {span} for {listed(items)}, and any --count-column"
    )


def _refuse_other_measures(table: Table, columns: Sequence[Column]) -> None:
    """Measurements leave no gaps to go by, so go by the headings and the units."""
    with_unit = {c for c in columns if c.share(unit_of) and c.share(cells.rank_of) < 1}
    units_expected = any(column.share(unit_of) == 1 for column in with_unit)

    def is_stray(column: Column) -> bool:
        named = headings.is_perhaps_count(column.heading) or headings.is_value(column.heading)
        return named or column.is_background or (units_expected and column not in with_unit)

    strays = [c for c in columns if c.answers and not _is_settled(table, c) and is_stray(c)]
    _refuse_units_in_headings(table, columns)
    if items := [column for column in columns if strays and column not in strays]:
        raise _doubt(table, strays[0], items)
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
