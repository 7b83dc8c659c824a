"""From measurements to a ballot: smoothing, ties, and the margin that favours the winner."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from statistics import median

from node.quantity import QuantityError, read_quantities, unit_of
from node.ranking.ballot import Ballot
from node.service.voting.measurements import Measurements, exact
from node.settings import Settings


@dataclass(frozen=True, repr=False)
class Series:
    """The last few values of each item that the newest round measured, oldest first."""

    values: dict[str, list[Decimal]]
    unit: str
    best: str

    def medians(self) -> dict[str, Decimal]:
        return {item: median(values) for item, values in self.values.items()}


class Scale:
    def __init__(self, settings: Settings) -> None:
        # Probes run out of step, so each one's round makes a count, and a chance for noise to win.
        self._rounds = settings.smooth or (3 if settings.probe and settings.margin else 1)
        self._margin = settings.margin or "0"
        self._tie = settings.tie_within or "0"

    def extend(self, series: Series | None, new: Measurements) -> Series:
        """Values stay in the first round's unit. One that does not convert starts afresh."""
        factor = _factor(new.unit, series.unit) if series and series.best == new.best else None
        if series is None or factor is None:
            series, factor = Series({}, new.unit, new.best), Decimal(1)
        values = {
            item: [*series.values.get(item, ()), value * factor][-self._rounds :]
            for item, value in new.values.items()
        }
        return Series(values, series.unit, series.best)

    def rank(self, series: Series, items: Sequence[str], winner: str | None) -> Ballot:
        """The ballot, which is empty if every measured item has gone.

        The winner moves up only after the ties are drawn. So the margin changes nothing among
        the other items, which is what lets a fleet come to rest.
        """
        medians, sign = series.medians(), 1 if series.best == "lowest" else -1
        costs = {at: sign * medians[item] for at, item in enumerate(items) if item in medians}
        tie, margin = _Amount(self._tie, series.unit), _Amount(self._margin, series.unit)
        tiers: list[list[int]] = []
        heads: list[Decimal] = []
        for at in sorted(costs, key=costs.__getitem__):
            if not heads or costs[at] > heads[-1] + tie.of(heads[-1]):
                heads.append(costs[at])
                tiers.append([])
            tiers[-1].append(at)

        if (favoured := next((at for at in costs if items[at] == winner), None)) is not None:
            cost = costs[favoured] - margin.of(costs[favoured])
            next(tier for tier in tiers if favoured in tier).remove(favoured)
            place = next(place for place, head in enumerate(heads) if cost <= head + tie.of(head))
            if heads[place] > cost + tie.of(cost):
                tiers.insert(place, [])
            tiers[place].append(favoured)
        return tuple(tuple(sorted(tier)) for tier in tiers if tier)


class _Amount:
    """`3`, `20ms` or `10%`. Where the unit does not convert, as dB to dBm, the number stands."""

    def __init__(self, text: str, unit: str) -> None:
        own = unit_of(text) or ""
        self._share = own == "%"
        self._size = exact(read_quantities([text])[text]) * (_factor(own, unit) or 1)

    def of(self, value: Decimal) -> Decimal:
        return abs(value) * self._size / 100 if self._share else self._size


def _factor(unit: str, wanted: str) -> Decimal | None:
    """How many of `wanted` make one `unit`."""
    with contextlib.suppress(QuantityError):
        ones = read_quantities([f"1 {wanted}", f"1 {unit}"])
        return exact(ones[f"1 {unit}"]) / exact(ones[f"1 {wanted}"])
    return None
