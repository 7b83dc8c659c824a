"""Cells of ranks or measurements: what they are worth, and which end is good."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from bootstrap.files.ballots import cells
from bootstrap.files.ballots.source import MAX_DIFFERENT_MEASUREMENTS
from bootstrap.files.ballots.tables.table import Column, Table, names_in
from bootstrap.files.ballots.votes import Indexes
from bootstrap.files.csvrows import separator_of
from node.quantity import QuantityError, decimal_marks, is_time, read_quantities, unit_of

Numbers = NDArray[np.float64]
"""A row of numbers for each row of a table, with NaN for a blank."""

# Some voters fill in a grid wrongly.
_NEARLY_ALL = 0.9
_MOST_COLUMNS_SEARCHED = 40
_ASK = "give --best lowest or --best highest if the cells are measurements or scores"
_AS_RANKS = (
    "read the numbers as ranks, so the lowest is the best; "
    "give --best highest if they are scores, or --best lowest to confirm it"
)
_TWO_WAYS = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}(?![0-9.,]).*")


def holding_numbers(columns: Sequence[Column]) -> list[Column]:
    """But for those whose numbers are names, such as 1984, which columns of words hold too."""
    worded = names_in(column for column in columns if column.number_share < 0.5)
    numbers = (name for name in worded if cells.number_in(name) is not None)
    names = {name for name in numbers if (cells.rank_of(name) or np.inf) > len(columns)}
    return [c for c in columns if c.answers and not c.is_text and c.names.isdisjoint(names)]


def sampled(columns: Sequence[Column]) -> Numbers:
    return np.array([column.numbers for column in columns], float).T


def is_strict(numbers: Numbers) -> NDArray[np.bool_]:
    """Which rows hold 1, 2, 3 and so on, once each."""
    ranks = np.sort(numbers)
    return np.asarray((np.isnan(ranks) | (ranks == np.arange(1, ranks.shape[1] + 1))).all(axis=1))


def is_whole(numbers: Numbers) -> bool:
    """Whether every row is strict and has no blank."""
    return bool(is_strict(numbers).all() and not np.isnan(numbers).any())


def is_ranking(numbers: Numbers) -> NDArray[np.bool_]:
    """Which rows hold ranks with none skipped, under any of the usual ways to number a tie."""
    ranks = np.sort(numbers)
    steps = np.diff(ranks, prepend=0)
    dense = np.isnan(ranks) | (ranks >= 1) & ((steps == 0) | (steps == 1))
    return np.asarray(dense.all(axis=1) | leaves_room(numbers))


def leaves_room(numbers: Numbers) -> NDArray[np.bool_]:
    """Which rows are rankings in which a tie takes up all its places, as in 1, 2, 2, 4."""
    ranks = np.sort(numbers)
    blank, places = np.isnan(ranks), np.arange(1, ranks.shape[1] + 1)
    first = np.maximum.accumulate(np.where(np.diff(ranks, prepend=0) != 0, places, 0), axis=1)
    closes = np.diff(ranks, append=np.nan) != 0
    last = np.minimum.accumulate(np.where(closes, places, places[-1])[:, ::-1], axis=1)[:, ::-1]
    within_tie = blank | (ranks >= np.maximum(first, 1)) & (ranks <= last)
    return np.asarray(within_tie.all(axis=1))


def are_rankings(numbers: Numbers, *, strict: bool) -> bool:
    filled = (~np.isnan(numbers)).sum(axis=1)
    if 2 * (filled > 1).sum() <= (filled > 0).sum():
        return False
    return bool((is_strict if strict else is_ranking)(numbers[filled > 0]).mean() >= _NEARLY_ALL)


def ranking_among(columns: Sequence[Column]) -> list[Column]:
    """The most of these columns that hold strict rankings together, or none."""
    numbers = sampled(columns)
    found = (part for part in _parts(len(columns)) if are_rankings(numbers[:, part], strict=True))
    return [columns[index] for index in next(found, [])]


def _parts(count: int) -> Iterator[list[int]]:
    """Largest first: every run of neighbours, and all but any one."""
    indexes = list(range(count))
    wide = count > _MOST_COLUMNS_SEARCHED
    for size in range(count, count - 6 if wide else 1, -1):
        yield from (indexes[start : start + size] for start in range(count - size + 1))
        if size == count - 1 and not wide:
            yield from (indexes[:at] + indexes[at + 1 :] for at in range(1, size))


def are_ranks(numbers: Numbers) -> bool:
    """Whether they look like rankings, a few slips aside, and not like scores."""
    numbers = numbers[~np.isnan(numbers).all(axis=1)]
    fit = np.nanmax(numbers, initial=0) <= numbers.shape[1]
    return bool(fit and 2 * is_ranking(numbers).sum() > len(numbers))


def levels(
    table: Table, columns: Sequence[Column], *, ranked: bool, guessed: bool = False
) -> Indexes:
    """A row for each of the table's: 0 for the best number anywhere, and -1 for a blank.

    `ranked` says that the numbers look like rankings, and `guessed` that only they show the layout.
    """
    values = _values(table, columns)
    if not (best := table.reading.best):
        clear = _check_lowest_first(table, columns, values, ranked=ranked)
        if guessed and not ranked:
            others = "give --columns if some are no items, or --layout choices, long or transposed"
            table.warn(f"{_AS_RANKS}; {others}")
        elif not clear:
            table.note(_AS_RANKS)
    if best == "lowest":
        _warn_of_failures(table, columns, values)
    order = sorted(set(values.values()), reverse=best == "highest")
    level = {value: at for at, value in enumerate(order)}
    by_text = {text: level[value] for text, value in values.items()}
    return np.column_stack([c.each(lambda cell: by_text.get(cell, -1), np.int32) for c in columns])


def described(table: Table, *, ranked: bool) -> str:
    best = table.reading.best
    return "ranks" if ranked and not best else f"numbers, {best or 'lowest'} first"


def _values(table: Table, columns: Sequence[Column]) -> dict[str, float]:
    source = table.source
    texts = set().union(*(column.values for column in columns))
    texts.difference_update(cells.unranked_among(texts))
    stated = {"point": ".", "comma": ",", None: None}[table.reading.decimal]
    two_ways = stated or any(map(_TWO_WAYS.fullmatch, texts - source.typed))
    too_many = len(texts) > MAX_DIFFERENT_MEASUREMENTS
    if too_many and (two_ways or not all(map(cells.is_number, texts))):
        raise source.too_large(MAX_DIFFERENT_MEASUREMENTS, "different measurements")
    ranks = {text: rank for text in texts if (rank := cells.rank_of(text)) is not None}
    if len(ranks) == len(texts) and not two_ways:
        return ranks
    numbers = (text for text in texts if text not in ranks or cells.is_number(text))
    measured = sorted(text for text in numbers if unit_of(text) is not None)
    if faulty := texts.difference(ranks, measured):
        cause = "which is not a rank or a measurement; write a number, or leave the cell empty"
        raise table.cell_error(columns, faulty, cause)
    written = [text for text in measured if text not in source.typed]
    percent = any("%" in text for text in written)
    plain = {text: cells.without_mark(text, percent=percent) for text in texts & source.typed}
    try:
        mark = stated or _decimal_mark(table, columns, written)
        values = read_quantities([*written, *plain.values()], mark)
    except QuantityError as error:
        faulty = {text for text in measured if plain.get(text, text) == error.text}
        raise table.cell_error(columns, faulty, f"which {error.cause}") from None
    return ranks | {text: values[plain.get(text, text)] for text in measured}


def _warn_of_failures(table: Table, columns: Sequence[Column], values: dict[str, float]) -> None:
    """Scripts write 0 or -1 for a call that failed, which then beats every real time."""
    low = {text for text, value in values.items() if value <= 0}
    real = next((text for text in values if text not in low), None)
    if low and real and (is_time(real) or (not unit_of(real) and len(low) < 3)):
        line, place, _ = table.first_of(columns, low)
        cause = "which beats every real time; if it marks a failure, leave the cell empty"
        table.source.warn(line, f"{place}, {cause}")


def _decimal_mark(table: Table, columns: Sequence[Column], texts: Sequence[str]) -> str:
    """`1,204` may be a little over one, or over a thousand. Other cells or the separator tell."""
    if (marks := decimal_marks(texts)) != ".,":
        return marks or "."
    doubtful = {text: found[1] for text in texts if (found := _TWO_WAYS.fullmatch(text))}
    used, separator = set(doubtful.values()), separator_of(table.source.text)
    alike = len(used) == 1 and len(doubtful) == len(texts) and not table.source.typed
    if alike and separator != ",":
        # Either way, the order is the same.
        return used.pop()
    if len(used) > 1 or (used and separator == ";") or ("," in used and separator != ","):
        fix = "give --decimal point or --decimal comma"
        cause = f"whose mark may set off decimals or thousands; {fix}"
        raise table.cell_error(columns, set(doubtful), cause)
    if "," in used:
        table.note('read "," as thousands; --decimal comma says otherwise')
    return "."


def _check_lowest_first(
    table: Table, columns: Sequence[Column], values: dict[str, float], *, ranked: bool
) -> bool:
    """Without --best, only plain numbers from 1 up are read. Returns whether 1 is surely best."""
    if measured := {text for text, value in values.items() if cells.rank_of(text) != value}:
        raise table.cell_error(columns, measured, f"which is a measurement, not a rank; {_ASK}")
    if low := {text for text, value in values.items() if value < 1}:
        cause = f"but ranks start at 1; {_ASK}, or leave an unranked item's cell empty"
        raise table.cell_error(columns, low, cause)
    labels = {text: label for text in values if (label := cells.label_of(text))}
    ends = {text: cells.end_named_by(label) for text, label in labels.items()}
    high = max(values.values(), default=1) if len(set(values.values())) > 1 else 0
    wrong = {("worst", 1), ("best", high)}
    upside_down = {text for text, end in ends.items() if (end, values[text]) in wrong}
    if upside_down or (ends and not ranked and not any(ends.values())):
        raise table.cell_error(columns, upside_down or {*ends}, f"so 1 may not be the best; {_ASK}")
    return ranked and (not ends or any(ends.values()))
