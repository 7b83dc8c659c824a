"""Reading one round of measurements, from a probe's output or from a request."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from node.errors import InputError
from node.quantity import QuantityError, read_quantities, unit_of
from node.ranking.ballot import BallotError, ItemIndex
from node.ranking.names import did_you_mean, quoted
from node.textfile import content_lines

_SEPARATOR = re.compile(r"\s*[:=,;]\s*|\s+")
_LONGEST_VALUE = 80


@dataclass(frozen=True, repr=False)
class Measurements:
    values: dict[str, Decimal]
    """By item. Decimal, so that 0.3 less a margin of 0.1 ties with 0.2."""
    unit: str
    best: str


class MeasurementError(InputError):
    """The message may quote the input. `discreet` does not, so it is fit for logs and /status."""

    def __init__(self, discreet: str, message: str | None = None) -> None:
        super().__init__(message or discreet)
        self.discreet = discreet


def read_measurements(given: object, index: ItemIndex, best: str) -> Measurements:
    """`given` is a decoded JSON object, or text that holds one or has a line for each item."""
    if isinstance(given, str) and given.lstrip().startswith("{"):
        try:
            given = json.loads(given, object_pairs_hook=without_repeats)
        except MeasurementError:
            raise
        except (ValueError, RecursionError):
            # An item's name may start with a brace.
            if not any(item.startswith("{") for item in index.items):
                raise MeasurementError("the measurements are not valid JSON") from None
    if not isinstance(given, str | dict):
        raise MeasurementError('the measurements must be an object, such as {"a": -71, "b": -80}')
    texts: dict[str, str] = {}
    places: dict[str, str] = {}
    for place, name, text in _lines(given, index) if isinstance(given, str) else _entries(given):
        try:
            found = index.find(name)
        except BallotError as error:
            hint = did_you_mean(name, index.items)
            raise MeasurementError(f"{place} names no item{hint}", f"{place}: {error}") from None
        if found < len(index.items) and text is not None:
            if (item := index.items[found]) in texts:
                raise MeasurementError(f"{place} repeats the item {quoted(item)}")
            texts[item], places[text] = text, place
    if not texts:
        raise MeasurementError("no item is measured")
    try:
        values = read_quantities(places)
    except QuantityError as error:
        place = places[error.text]
        discreet = f"the value of {place} is not a number that compares with the others"
        raise MeasurementError(discreet, f"{place}: {error}") from None
    units = Counter(filter(None, map(unit_of, places)))
    unit = max(units, key=units.__getitem__, default="")
    return Measurements({item: exact(values[text]) for item, text in texts.items()}, unit, best)


def without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """A JSON object. Left to itself, the decoder keeps the last of two values without a word."""
    found: dict[str, object] = {}
    for number, (name, value) in enumerate(pairs, 1):
        if name in found:
            raise MeasurementError(f"entry {number} repeats a name", f"{quoted(name)} is repeated")
        found[name] = value
    return found


def exact(value: float) -> Decimal:
    return Decimal(repr(value))


def _entries(given: dict[str, object]) -> Iterator[tuple[str, str, str | None]]:
    for number, (name, value) in enumerate(given.items(), 1):
        if isinstance(value, list | dict):
            raise MeasurementError(f"the value of entry {number} is not a number")
        yield f"entry {number}", name, None if value is None else str(value)


def _lines(text: str, index: ItemIndex) -> Iterator[tuple[str, str, str]]:
    for number, line in content_lines(text):
        # A spreadsheet writes its empty cells too.
        if not (line := line.rstrip(",;")):
            continue
        # Names and values may both hold separators, so the longest name that is known wins.
        cuts = list(_SEPARATOR.finditer(line, max(1, len(line) - _LONGEST_VALUE)))[::-1]
        pairs = [(line[: cut.start()], line[cut.end() :].strip('"')) for cut in cuts]
        pairs += [(name[1:-1].replace('""', '"'), value) for name, value in pairs if name[0] == '"']
        numbers = [(name, value) for name, value in pairs if unit_of(value) is not None]
        known = (pair for pair in numbers + pairs if index.matches(pair[0]))
        if not (pair := next(known, numbers[0] if numbers else None)):
            raise MeasurementError(f"line {number} is not an item's name and then a number")
        yield f"line {number}", *pair
