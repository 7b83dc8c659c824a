"""Cells of ranks or measurements: what they are worth, and which end is good."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bootstrap.files.ballots import cells
from bootstrap.files.ballots.source import MAX_DIFFERENT_MEASUREMENTS
from bootstrap.files.ballots.tables.table import Column, Table
from bootstrap.files.ballots.votes import Indexes
from bootstrap.files.csvrows import separator_of
from node.quantity import QuantityError, decimal_marks, read_quantities, unit_of

Numbers = NDArray[np.float64]
"""A row of numbers for each row of a table, with NaN for a blank."""

_ASK = "give --best lowest or --best highest if the cells are measurements or scores"
_TWO_WAYS = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}(?![0-9.,]).*")


def sampled(columns: Sequence[Column]) -> Numbers:
    return np.array([list(map(cells.number_in, column.sample)) for column in columns], float).T


def is_strict(numbers: Numbers) -> NDArray[np.bool_]:
    """Which rows hold 1, 2, 3 and so on, once each."""
    ranks = np.sort(numbers)
    return np.asarray((np.isnan(ranks) | (ranks == np.arange(1, ranks.shape[1] + 1))).all(axis=1))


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


def are_ranks(numbers: Numbers) -> bool:
    """Whether they look like rankings, a few slips aside, and not like scores."""
    numbers = numbers[~np.isnan(numbers).all(axis=1)]
    fit = np.nanmax(numbers, initial=0) <= numbers.shape[1]
    return bool(fit and 2 * is_ranking(numbers).sum() > len(numbers))


def levels(table: Table, columns: Sequence[Column], *, ranked: bool) -> Indexes:
    """A row for each of the table's: 0 for the best number anywhere, and -1 for a blank.

    `ranked` says that the numbers look like rankings.
    """
    texts = {cell for column in columns for cell in column.values if not cells.is_unranked(cell)}
    values = _values(table, columns, texts)
    if not (best := table.source.reading.best):
        _refuse_unless_lowest_first(table, columns, values, ranked=ranked)
    order = sorted(set(values.values()), reverse=best == "highest")
    level = {value: at for at, value in enumerate(order)}
    found = np.empty((len(table.lines), len(columns)), np.int32)
    for at, column in enumerate(columns):
        found[:, at] = column.each(
            lambda cell: level[values[cell]] if cell in values else -1, np.int32
        )
    return found


def described(table: Table, *, ranked: bool) -> str:
    best = table.source.reading.best
    return "ranks" if ranked and not best else f"numbers, {best or 'lowest'} first"


def _values(table: Table, columns: Sequence[Column], texts: set[str]) -> dict[str, float]:
    ranks = {text: rank for text in texts if (rank := cells.rank_of(text)) is not None}
    stated = {"point": ".", "comma": ",", None: None}[table.source.reading.decimal]
    if len(ranks) == len(texts) and not (stated or any(map(_TWO_WAYS.fullmatch, texts))):
        return ranks
    if len(texts) > MAX_DIFFERENT_MEASUREMENTS:
        raise table.source.too_large(MAX_DIFFERENT_MEASUREMENTS, "different measurements")
    measured = sorted(
        text
        for text in texts
        if unit_of(text) is not None and (text not in ranks or cells.is_number(text))
    )
    if faulty := texts.difference(ranks, measured):
        cause = "which is not a rank or a measurement; write a number, or leave the cell empty"
        raise table.cell_error(columns, faulty, cause)
    try:
        return ranks | read_quantities(measured, stated or _decimal_mark(table, columns, measured))
    except QuantityError as error:
        raise table.cell_error(columns, {error.text}, f"which {error.cause}") from None


def _decimal_mark(table: Table, columns: Sequence[Column], texts: Sequence[str]) -> str:
    """`1,204` may be a little over one, or over a thousand. Other cells or the separator tell."""
    if (marks := decimal_marks(texts)) != ".,":
        return marks or "."
    doubtful = {text: found[1] for text in texts if (found := _TWO_WAYS.fullmatch(text))}
    used, separator = set(doubtful.values()), separator_of(table.source.text)
    if len(used) == 1 and len(doubtful) == len(texts) and separator != ",":
        # Either way, the order is the same.
        return used.pop()
    if len(used) > 1 or (used and separator == ";") or ("," in used and separator != ","):
        cause = (
            "whose mark may set off decimals or thousands; give --decimal point or --decimal comma"
        )
        raise table.cell_error(columns, doubtful, cause)
    if "," in used:
        table.source.note(
            table.header_line, 'read "," as thousands; --decimal comma says otherwise'
        )
    return "."


def _refuse_unless_lowest_first(
    table: Table, columns: Sequence[Column], values: dict[str, float], *, ranked: bool
) -> None:
    """Without --best, only plain numbers from 1 up are read, as ranks."""
    if measured := {text for text, value in values.items() if cells.rank_of(text) != value}:
        raise table.cell_error(columns, measured, f"which is a measurement, not a rank; {_ASK}")
    if low := {text for text, value in values.items() if value < 1}:
        cause = f"but ranks start at 1; {_ASK}, or leave an unranked item's cell empty"
        raise table.cell_error(columns, low, cause)
    labels = {text: label for text in values if (label := cells.label_of(text))}
    ends = {text: cells.end_named_by(label) for text, label in labels.items()}
    lowest, highest = min(values.values(), default=1), max(values.values(), default=1)
    upside_down = {
        text
        for text, end in ends.items()
        if (end, values[text]) == ("worst", 1)
        or (end == "best" and lowest < values[text] == highest)
    }
    if upside_down or (ends and not ranked and not any(ends.values())):
        raise table.cell_error(columns, upside_down or ends, f"so 1 may not be the best; {_ASK}")
    if not ranked or (ends and not any(ends.values())):
        table.source.note(
            table.header_line,
            "read the numbers as ranks, so the lowest is the best; "
            "give --best highest if they are scores, or --best lowest to confirm it",
        )
