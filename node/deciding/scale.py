"""From measurements to a ballot: smoothing, ties, and the margin that favours the winner.

A round in which an item fails, or is left out, is one worst sample in that item's window. So an
item drops off the ballot only once most of its window is like that.
"""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from statistics import median
from typing import NamedTuple

from node.quantity import QuantityError, read_quantities, unit_of
from node.ranking.ballot import Ballot

# At 100% no item could ever beat the winner, however slow that became.
_LARGEST_RAISED_SHARE = Decimal(90)


class Failed(NamedTuple):
    reason: str | None = None


Sample = Decimal | Failed | None
"""None where the item was left out."""


@dataclass(frozen=True, repr=False)
class Measurements:
    """One round."""

    values: dict[str, Decimal]
    """By item. Decimal, so that 0.3 less a margin of 0.1 ties with 0.2."""
    unit: str
    best: str
    failed: dict[str, str | None] = field(default_factory=dict)
    """The items that this host could not use, each with the reason if one was given."""


@dataclass(frozen=True, repr=False)
class Series:
    """The last few samples of each item, oldest first."""

    windows: dict[str, list[Sample]]
    unit: str
    best: str

    def medians(self) -> dict[str, Decimal]:
        """Of the items that have a value in at least half of their window."""
        found = {}
        for item, window in self.windows.items():
            values = [sample for sample in window if isinstance(sample, Decimal)]
            values.sort(reverse=self.best == "highest")
            if middle := values[(len(window) - 1) // 2 : len(window) // 2 + 1]:
                found[item] = median(middle)
        return found

    def unusable(self) -> dict[str, str | None]:
        """The items that failed in most of their window, each with the latest reason."""
        found = {}
        for item, window in self.windows.items():
            failures = [sample for sample in window if isinstance(sample, Failed)]
            if 2 * len(failures) > len(window):
                found[item] = failures[-1].reason
        return found


class Scale:
    def __init__(
        self, rounds: int = 1, margin: str | None = None, tie_within: str | None = None
    ) -> None:
        self._rounds = rounds
        self._margin = margin or "0"
        self._tie = tie_within or "0"

    def extend(self, series: Series | None, new: Measurements) -> Series:
        """Values stay in the first round's unit. One that does not convert starts afresh."""
        factor = _factor(new.unit, series.unit) if series and series.best == new.best else None
        if series is None or factor is None:
            series, factor = Series({}, new.unit, new.best), Decimal(1)
        samples: dict[str, Sample] = dict.fromkeys(series.windows)
        samples |= {item: Failed(reason) for item, reason in new.failed.items()}
        samples |= {item: value * factor for item, value in new.values.items()}
        windows = {}
        left_out = [None] * max(map(len, series.windows.values()), default=0)
        for item, sample in samples.items():
            window = [*series.windows.get(item, left_out), sample][-self._rounds :]
            if window.count(None) < len(window):
                windows[item] = window
        return Series(windows, series.unit, series.best)

    def is_too_soon(self, series: Series, winner: str | None) -> bool:
        """Whether all that is known against the winner is the one bad sample of a first round."""
        is_first = self._rounds > 1 and all(len(each) == 1 for each in series.windows.values())
        return is_first and winner is not None and winner not in series.medians()

    def rank(
        self, series: Series, items: Sequence[str], winner: str | None, factor: int = 1
    ) -> Ballot:
        """The ballot, which is empty if no item has a value. `factor` multiplies the margin.

        The winner moves up only after the ties are drawn. So the margin changes nothing among
        the other items, which is what lets a fleet come to rest.
        """
        medians, sign = series.medians(), 1 if series.best == "lowest" else -1
        costs = {at: sign * medians[item] for at, item in enumerate(items) if item in medians}
        tie = _Amount(self._tie, series.unit)
        tiers: list[list[int]] = []
        heads: list[Decimal] = []
        for at in sorted(costs, key=costs.__getitem__):
            if not heads or costs[at] > heads[-1] + tie.of(heads[-1]):
                heads.append(costs[at])
                tiers.append([])
            tiers[-1].append(at)

        favoured = next((at for at in costs if items[at] == winner), None)
        margin = _Amount(self._margin, series.unit)
        if favoured is not None and (gain := margin.of(costs[favoured], factor)):
            cost = costs[favoured] - gain
            own = next(tier for tier in tiers if favoured in tier)
            own.remove(favoured)
            place = next(place for place, head in enumerate(heads) if cost <= head + tie.of(head))
            # However wide the band, it ties only with items that beat it by the whole margin.
            if tiers[place] is own or any(costs[at] > cost for at in tiers[place]):
                tiers.insert(place, [])
            tiers[place].append(favoured)
        return tuple(tuple(sorted(tier)) for tier in tiers if tier)

    def misfits(self, new: Measurements) -> Iterator[tuple[str, str]]:
        """Each flag whose amount cannot mean what its user meant, and what to write instead."""
        for flag, text in (("--margin", self._margin), ("--tie-within", self._tie)):
            if advice := _Amount(text, new.unit).misfit(list(new.values.values())):
                yield flag, f"{flag} {text} {advice}"


class _Amount:
    """`3`, `20ms` or `10%`. Where the unit does not convert, as dB to dBm, the number stands."""

    def __init__(self, text: str, unit: str) -> None:
        self._own, self._unit = unit_of(text) or "", unit
        self._share = self._own == "%"
        self._factor = _factor(self._own, unit)
        self._size = _number(text) * (self._factor or 1)

    def of(self, value: Decimal, times: int = 1) -> Decimal:
        if not self._share:
            return self._size * times
        return abs(value) * min(self._size * times, max(self._size, _LARGEST_RAISED_SHARE)) / 100

    def misfit(self, values: list[Decimal]) -> str | None:
        own, unit, size = self._own, self._unit, f"{float(self._size):g}"
        if not self._size:
            return None
        if self._share:
            if _is_decibels(unit) or (not unit and max(values) < 0):
                gain = float(self.of(Decimal(85)))
                return f"is {gain:.0f} dB at -85 dBm; for decibels write a difference, such as 3dB"
            return None
        if _is_decibels(own) and (not unit or _is_decibels(unit)):
            return None
        if own and not unit and self._factor in (None, 1):
            seconds = _factor(own, "s")
            example = f": {float(self._size * seconds):g} for seconds" if seconds else ""
            return (
                f"is taken as {size}, since the measurements have no unit; have them name "
                f"their unit, or write a plain number on their scale{example}"
            )
        if own and self._factor is None:
            return f"is taken as {size} {unit}; write it in a unit that converts to {unit}"
        if 0 < min(values) <= max(values) < self._size:
            return "is larger than every measurement; write it on their scale, or as a percentage"
        return None


def exact(value: float) -> Decimal:
    return Decimal(repr(value))


@lru_cache(maxsize=64)
def _number(text: str) -> Decimal:
    return exact(read_quantities([text])[text])


def _is_decibels(unit: str) -> bool:
    return unit.casefold().startswith("db")


@lru_cache(maxsize=64)
def _factor(unit: str, wanted: str) -> Decimal | None:
    """How many of `wanted` make one `unit`."""
    with contextlib.suppress(QuantityError):
        ones = read_quantities([f"1 {wanted}", f"1 {unit}"])
        return exact(ones[f"1 {unit}"]) / exact(ones[f"1 {wanted}"])
    return None
