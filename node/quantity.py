"""Measured values as people and programs write them: `-71 dBm`, `0.8`, `1,204 ms`, `1,5 s`.

One value cannot say whether its comma marks decimals or thousands, nor which unit it should be
in. So values that are to be compared are read together, by `read_quantities`.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal

from node.errors import InputError
from node.ranking.names import quoted

_QUANTITY = re.compile(
    r"""
    (?P<sign>[-+−–]?) (?P<currency>[$€£¥]?) [ ]?
    (?P<digits>[0-9][0-9.,'’ ]{0,40}(?<=[0-9]) | [.,][0-9]{1,40})
    (?P<exponent>[eE][-+]?[0-9]{1,3})? [ ]?
    (?P<unit>(?:[^\W\d_]|[%‰°$€£¥/]){0,16})
    """,
    re.VERBOSE,
)
# Thousands go in threes, or in India in twos before the last three.
_GROUPED = r"[1-9][0-9]{{0,2}}(?:(?P<mark>[{}'’ ])(?:[0-9]{{2,3}}(?P=mark))*[0-9]{{3}})"
_DIGITS = {
    ".": re.compile(rf"(?:[0-9]*|{_GROUPED.format(',')})(?:\.[0-9]+)?"),
    ",": re.compile(rf"(?:[0-9]*|{_GROUPED.format('.')})(?:,[0-9]+)?"),
}

_PREFIXES = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}
_SMALL_PREFIXES = {
    prefix: Decimal(10) ** -power
    for prefix, power in {"m": 3, "u": 6, "µ": 6, "μ": 6, "n": 9}.items()
}
_BINARY_PREFIXES = {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30, "Ti": 2**40}
_BITS = {"b": 1, "bit": 1, "bits": 1, "B": 8, "byte": 8, "bytes": 8, "Byte": 8, "Bytes": 8}
_NANOSECONDS = {
    "ns nsec": 1,
    "us µs μs usec": 10**3,
    "ms msec": 10**6,
    "s sec secs second seconds": 10**9,
    "min mins minute minutes": 60 * 10**9,
    "h hr hour hours": 3600 * 10**9,
}
# The units that convert into each other: what each measures, and its size.
_UNITS: dict[str, tuple[str, int | Decimal]] = {
    **{unit: ("time", size) for units, size in _NANOSECONDS.items() for unit in units.split()},
    **{prefix: ("number", size) for prefix, size in _PREFIXES.items()},
    **{f"{prefix}Hz": ("frequency", size) for prefix, size in _PREFIXES.items()},
    **{
        prefix + base: (f"in {base}", size)
        for prefix, size in (_PREFIXES | _SMALL_PREFIXES).items()
        for base in ("W", "Wh", "V", "A", "Ah", "J", "N", "Pa", "Ω", "g", "m")
    },
    **{
        prefix + base + per: ("rate" if per else "size", size * bits)
        for prefix, size in (_PREFIXES | _BINARY_PREFIXES).items()
        for base, bits in _BITS.items()
        for per in ("", "/s", "/sec", "ps")
    },
}


class QuantityError(InputError):
    """A value that cannot be read, or compared with the others. The caller adds where it stood."""

    def __init__(self, text: str, cause: str) -> None:
        super().__init__(f"{quoted(text)} {cause}")
        self.text = text
        self.cause = cause


def unit_of(text: str) -> str | None:
    """The unit of a measured value, "" for a plain number, and None for any other text."""
    parts = _parts(text)
    return parts and parts["currency"] + parts["unit"]


def is_time(text: str) -> bool:
    return _measure(unit_of(text) or "")[0] == "time"


def decimal_marks(texts: Iterable[str]) -> str:
    """The decimal marks under which every value can be read: ".", ",", both or neither."""
    digits = {parts["digits"] for parts in map(_parts, texts) if parts}
    return "".join(mark for mark, form in _DIGITS.items() if all(map(form.fullmatch, digits)))


def read_quantities(texts: Iterable[str], decimal: str | None = None) -> dict[str, float]:
    """The value of each text, in the unit that most of them have.

    Without `decimal`, the decimal mark is a point unless the values show that it is a comma. So
    `1,204` is over a thousand beside `310`, and just over one beside `0,8`.
    """
    found = {}
    for text in texts:
        if not (parts := _parts(text)):
            raise QuantityError(text, "is not a number, such as 12, -0.5 or 1,204 ms")
        found[text] = parts
    decimal = decimal or (decimal_marks(found) or ".")[0]
    units = {text: parts["currency"] + parts["unit"] for text, parts in found.items()}
    usual = next((unit for unit, _ in Counter(units.values()).most_common() if unit), "")
    mixed = not all(_alike(unit, usual) for unit in set(units.values()) if unit)
    values = {}
    for text, parts in found.items():
        if not _DIGITS[decimal].fullmatch(parts["digits"]):
            cause = f'does not fit "{decimal}" as the decimal mark; write every value with one mark'
            raise QuantityError(text, cause)
        digits = re.sub(f"[^0-9{decimal}]", "", parts["digits"]).replace(",", ".")
        number = Decimal(digits + (parts["exponent"] or ""))
        value = float(_converted(text, number, units[text], usual, mixed=mixed))
        if not math.isfinite(value):
            raise QuantityError(text, "is too large")
        values[text] = -value if parts["sign"] not in ("", "+") else value
    return values


def _parts(text: str) -> re.Match[str] | None:
    parts = _QUANTITY.fullmatch(" ".join(text.split()))
    if parts and any(form.fullmatch(parts["digits"]) for form in _DIGITS.values()):
        return parts
    return None


def _measure(unit: str) -> tuple[str, int | Decimal]:
    return _UNITS.get(unit, (unit, 1))


def _alike(one: str, other: str) -> bool:
    """Letter case tells mW from MW and Mb from MB. Elsewhere it is a slip, as in "dbm"."""
    known = [unit in _UNITS for unit in (one, other)]
    prefixed = any(known) and {one[:1], other[:1]} == {"m", "M"}
    if all(known) or prefixed:
        return _measure(one) == _measure(other)
    return one.casefold() == other.casefold()


def _converted(text: str, number: Decimal, unit: str, wanted: str, *, mixed: bool) -> Decimal:
    if _alike(unit, wanted):
        return number
    (kind, size), (wanted_kind, wanted_size) = _measure(unit), _measure(wanted)
    if kind == wanted_kind:
        return number * size / wanted_size
    if unit:
        raise QuantityError(text, f"cannot be compared with values in {quoted(wanted)}")
    if mixed and number:
        raise QuantityError(text, "has no unit, and the other values have several")
    return number
