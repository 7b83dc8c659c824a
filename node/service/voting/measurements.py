"""Reading one round of measurements, from a probe's output or from a request."""

import json
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

from node.deciding.scale import Failed, Measurements, exact
from node.errors import InputError
from node.quantity import QuantityError, decimal_marks, read_quantities, unit_of
from node.ranking.ballot import BallotError, ItemIndex
from node.ranking.names import did_you_mean, printable, quoted
from node.textfile import content_lines

_SEPARATOR = re.compile(r"\s*[:=,;]\s*|\s+")
_LONGEST_VALUE = 80
_LONGEST_REASON = 200
_FAILED = re.compile(r"failed\b[\s:]*(.*)", re.IGNORECASE | re.DOTALL)
_BEFORE_FAILED = re.compile(r'(?<=[\s:=,;])"?failed\b', re.IGNORECASE)
_NO_VALUE = re.compile(r"[-–—?]*|[-+]?(?:nan|inf)|timeout", re.IGNORECASE)
# One-line probes print these too: an empty field before the unit, or the tool's own complaint.
_WORDS = re.compile(r"(?:[-?]|[-+]?(?:nan|inf))\s*[^\W\d]\D*|[^\W\d_].*", re.IGNORECASE | re.DOTALL)
_SEVERAL = re.compile(r"[0-9]+(?: +[0-9]+){2,}")
_SPACED = re.compile(r"[0-9] +[0-9]")
_FAR_APART = 100
_MOST_HINTS = 8


class Doubt(NamedTuple):
    """Something that was read as written, and may not be what was meant."""

    topic: str
    discreet: str
    """Quotes nothing, so it is fit for /status."""
    text: str


class MeasurementError(InputError):
    """The message may quote the input. `discreet` does not, so it is fit for logs and /status."""

    def __init__(self, discreet: str, message: str | None = None) -> None:
        super().__init__(message or discreet)
        self.discreet = discreet


class AllFailed(MeasurementError):
    """That says more about the host or its probe than about the items."""

    def __init__(self, failed: dict[str, str | None]) -> None:
        super().__init__("no item is measured, since each one failed")
        self.failed = failed


def read_measurements(
    given: object, index: ItemIndex, best: str, doubt: Callable[[Doubt], None] | None = None
) -> Measurements:
    """`given` is a decoded JSON object, or text that holds one or has a line for each item.

    A person is told of a mistake. A probe has nobody to tell, so with `doubt` a name that is not
    listed is passed over, and any word in place of a value is a failure.
    """
    texts: dict[str, str] = {}
    places: dict[str, str] = {}
    failed: dict[str, str | None] = {}
    unlisted: list[MeasurementError] = []
    for place, name, text in _entries(given, index):
        if len(unlisted) >= _MOST_HINTS and len(index.matches(name)) != 1:
            continue
        try:
            found = index.find(name)
        except BallotError as error:
            hint = did_you_mean(name, index.items)
            unlisted.append(MeasurementError(f"{place} names no item{hint}", f"{place}: {error}"))
            if not doubt:
                raise unlisted[0] from None
            shown = f"{place} is ignored, since {quoted(name)} is not a listed item{hint}"
            doubt(Doubt("unlisted", f"{place} is ignored, since it names no item{hint}", shown))
            continue
        if found >= len(index.items):
            continue
        if (item := index.items[found]) in texts or item in failed:
            raise MeasurementError(f"{place} repeats the item {quoted(item)}")
        if failure := _failure(text, any_word=doubt is not None):
            failed[item] = failure.reason
        else:
            texts[item], places[text] = text, place
    if not texts:
        if failed:
            raise AllFailed(failed)
        raise unlisted[0] if unlisted else MeasurementError("no item is measured")
    numbers = _numbers(places)
    values = {item: exact(numbers[text]) for item, text in texts.items()}
    if doubt:
        for each in _doubts(texts, values, best):
            doubt(each)
    units = Counter(filter(None, map(unit_of, places)))
    return Measurements(values, max(units, key=units.__getitem__, default=""), best, failed)


def without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """A JSON object. Left to itself, the decoder keeps the last of two values without a word."""
    found: dict[str, object] = {}
    for number, (name, value) in enumerate(pairs, 1):
        if name in found:
            raise MeasurementError(f"entry {number} repeats a name", f"{quoted(name)} is repeated")
        found[name] = value
    return found


def _failure(text: str, any_word: bool) -> Failed | None:
    if said := _FAILED.fullmatch(text):
        return Failed(printable(said[1].strip()[:_LONGEST_REASON]) or None)
    if _NO_VALUE.fullmatch(text) or (any_word and _WORDS.fullmatch(text)):
        return Failed()
    return None


def _numbers(places: dict[str, str]) -> dict[str, float]:
    try:
        values = read_quantities(places)
    except QuantityError as error:
        place = places[error.text]
        discreet = f"the value of {place} is not a number that compares with the others"
        raise MeasurementError(discreet, f"{place}: {error}") from None
    plain = [abs(value) for text, value in values.items() if "," not in text]
    either_mark = len(decimal_marks(places)) == 2
    for text, place in places.items():
        if _SEVERAL.fullmatch(text):
            raise MeasurementError(f"{place} has several numbers; give one, such as their median")
        if either_mark and abs(values[text]) > _FAR_APART * (max(plain, default=0) or math.inf):
            raise MeasurementError(
                f"the comma in {place} may mark decimals or thousands; "
                "write a point, as tools do under LC_ALL=C"
            )
    return values


def _doubts(texts: dict[str, str], values: dict[str, Decimal], best: str) -> Iterator[Doubt]:
    for item, text in texts.items():
        if _SPACED.search(text):
            cause = "has a space in it, and is read as one number"
            yield Doubt("spaced", f"a value {cause}", f"the value of {quoted(item)} {cause}")
    suspects = [item for item, value in values.items() if value in (0, -1)]
    others = [value for value in values.values() if value not in (0, -1)]
    if best == "lowest" and suspects and min(others, default=0) > 0:
        cause = (
            "ranks first with 0 or -1, which is how many tools report a failure; "
            'for a failure, print "ITEM failed: REASON"'
        )
        yield Doubt("zero", f"an item {cause}", f"{quoted(suspects[0])} {cause}")


def _entries(given: object, index: ItemIndex) -> Iterator[tuple[str, str, str]]:
    """Each place in the input, with its name and its value as text."""
    if isinstance(given, str) and given.lstrip().startswith("{"):
        try:
            given = json.loads(given, object_pairs_hook=without_repeats)
        except MeasurementError:
            raise
        except (ValueError, RecursionError):
            # An item's name may start with a brace.
            if not any(item.startswith("{") for item in index.items):
                raise MeasurementError("the measurements are not valid JSON") from None
    if isinstance(given, str):
        for number, line in content_lines(given):
            # A spreadsheet writes its empty cells too.
            if line := line.rstrip(",;"):
                yield f"line {number}", *_split(line, index)
    elif isinstance(given, dict):
        for number, (name, value) in enumerate(given.items(), 1):
            if isinstance(value, list | dict | bool):
                raise MeasurementError(f"the value of entry {number} is not a number")
            yield f"entry {number}", name, "" if value is None else str(value).strip()
    else:
        raise MeasurementError('the measurements must be an object, such as {"a": -71, "b": -80}')


def _split(line: str, index: ItemIndex) -> tuple[str, str]:
    """Names and values may both hold separators, so the longest name that is known wins."""
    word = _BEFORE_FAILED.search(line)
    ends = {len(line), word.start() if word else len(line)}
    cuts = {
        cut.span()
        for end in ends
        for cut in _SEPARATOR.finditer(line, max(1, end - _LONGEST_VALUE), end)
    }
    pairs = [(line, "")]
    pairs += [(line[:start], line[end:].strip('"')) for start, end in sorted(cuts, reverse=True)]
    pairs += [(name[1:-1].replace('""', '"'), value) for name, value in pairs if name[0] == '"']
    numbers = [(name, value) for name, value in pairs if unit_of(value) is not None]
    failures = [(name, value) for name, value in pairs if _FAILED.match(value)]
    known = (pair for pair in numbers + pairs if index.matches(pair[0]))
    return next(known, (failures + numbers + pairs)[0])
