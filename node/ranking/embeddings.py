"""Ways to turn a ballot into a vector of whole numbers, whose sum over ballots a rule decodes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from node.ranking.ballot import Ballot

Whole = NDArray[Any]
"""Whole numbers: int64, or Python integers where those would overflow."""

_WRONG_RANKS = "the ranks do not add up to what any ballots could give"
# Checking every three items takes cubic time, so only so many take part.
_MOST_IN_TRIPLES = 24


@dataclass(frozen=True)
class Positions:
    """Where one ballot puts each item, or a row for each of many ballots.

    Unranked items form one last tier.
    """

    # 2·(rank − 1), which is whole even for the middle of a tier.
    half_steps: NDArray[np.int64]
    places: NDArray[np.int64]
    ranked: int | NDArray[np.int64]

    @classmethod
    def of(cls, ballot: Ballot, items: int) -> Self:
        ranked = sum(map(len, ballot))
        half_steps = [ranked + items - 1] * items
        places = [items] * items
        above = 0
        for tier in ballot:
            place = above + len(tier)
            for item in tier:
                half_steps[item] = above + place - 1
                places[item] = place
            above = place
        return cls(np.array(half_steps, np.int64), np.array(places, np.int64), ranked)

    @classmethod
    def of_many(cls, ballots: Sequence[Ballot], items: int) -> Self:
        """The same as `of` for each, several times faster."""
        tiers = list(chain.from_iterable(ballots))
        sizes = np.fromiter(map(len, tiers), np.int64, len(tiers))
        ends = np.fromiter(map(len, ballots), np.int64, len(ballots)).cumsum()
        # Counted through all the ballots: the items before each tier, and before each ballot.
        before_tier = np.append(0, sizes.cumsum())
        before_ballot = before_tier[np.append(0, ends)]
        ranked = np.diff(before_ballot)
        row = np.repeat(np.arange(len(ballots)), ranked)
        item = np.fromiter(chain.from_iterable(tiers), np.int64, len(row))
        place = np.repeat(before_tier[1:], sizes) - before_ballot[row]
        half_steps = np.repeat(ranked[:, None] + items - 1, items, axis=1)
        half_steps[row, item] = 2 * place - np.repeat(sizes, sizes) - 1
        places = np.full_like(half_steps, items)
        places[row, item] = place
        return cls(half_steps, places, ranked[:, None])


@dataclass(frozen=True)
class Embedding(ABC):
    """Equal embeddings are gossiped once, however many rules read them."""

    items: int

    @abstractmethod
    def embed(self, positions: Positions) -> Whole:
        """`length` whole numbers from 0 to `largest`, for each ballot."""

    def flaw(self, low: Whole, high: Whole, voters: int) -> str | None:
        """Why no ballots can have a sum within these bounds, beyond each coordinate's range."""
        return None

    @property
    def length(self) -> int:
        return self.items

    @property
    def unit(self) -> int:
        """The whole number that stands for 1 in scores, radii and error bounds."""
        return 1

    @property
    def largest(self) -> int:
        return self.unit

    @property
    def rounds(self) -> bool:
        """Whether `embed` may be up to a half away from the true value."""
        return False


class Ranks(Embedding):
    """Each item's rank, less one."""

    @property
    def unit(self) -> int:
        return 2

    @property
    def largest(self) -> int:
        return 2 * (self.items - 1)

    def embed(self, positions: Positions) -> Whole:
        return positions.half_steps

    def flaw(self, low: Whole, high: Whole, voters: int) -> str | None:
        # Any k items take at least the first k places, and at most the last k.
        places = 2 * voters * np.arange(self.items)
        too_good = np.sort(high).cumsum() < places.cumsum()
        too_bad = np.sort(low)[::-1].cumsum() > places[::-1].cumsum()
        return _WRONG_RANKS if too_good.any() or too_bad.any() else None


@dataclass(frozen=True)
class NormalizedRanks(Embedding):
    """(rank − 1)/k on a ballot that ranks k items, and 1 for an unranked item."""

    denominator: int

    @classmethod
    def exact(cls, items: int) -> Self:
        return cls(items, _common_denominator(items))

    @property
    def unit(self) -> int:
        return self.denominator

    @property
    def rounds(self) -> bool:
        return self.denominator != _common_denominator(self.items)

    def embed(self, positions: Positions) -> Whole:
        steps, ranked = positions.half_steps.astype(object), np.array(positions.ranked, object)
        values = (steps * self.unit + ranked) // np.maximum(2 * ranked, 1)
        values[steps >= 2 * ranked] = self.unit
        return np.asarray(values)

    def flaw(self, low: Whole, high: Whole, voters: int) -> str | None:
        # A ballot that ranks k items adds up to items − (k + 1)/2, give or take its rounding.
        most, slack = (self.items - 1) * self.unit * voters, self.rounds * self.items * voters
        fits = 2 * int(high.sum()) >= most - slack and int(low.sum()) <= most + slack
        return None if fits else _WRONG_RANKS


@lru_cache(maxsize=8)
def _common_denominator(items: int) -> int:
    return 2 * math.lcm(*range(1, items + 1))


class Firsts(Embedding):
    """1 for the item that is alone in first place, if there is one."""

    def embed(self, positions: Positions) -> Whole:
        return np.asarray(positions.places == 1, np.int64)

    def flaw(self, low: Whole, high: Whole, voters: int) -> str | None:
        return "there are more first places than ballots" if low.sum() > voters else None


class Pairs(Embedding):
    """For each pair i < j: 1 if i is above j, a half if they tie, otherwise 0."""

    @property
    def length(self) -> int:
        return self.items * (self.items - 1) // 2

    @property
    def unit(self) -> int:
        return 2

    def embed(self, positions: Positions) -> Whole:
        first, second = _pair_indexes(self.items)
        places = positions.places
        return np.asarray(1 + np.sign(places.take(second, -1) - places.take(first, -1)))

    def flaw(self, low: Whole, high: Whole, voters: int) -> str | None:
        # No ballot has i over j, j over k and k over i, so it adds at most 1 to their margins.
        least = self.margins(low, high, voters)[:_MOST_IN_TRIPLES, :_MOST_IN_TRIPLES]
        if (least[:, :, None] + least + least.T[:, None, :]).max() > voters:
            return "more preferences go round in a circle than any ballots could give"
        return None

    def margins(self, low: Whole, high: Whole, voters: int) -> Whole:
        """The least that (voters for i over j) − (voters for j over i) can be, at [i, j].

        The greatest is the negated transpose.
        """
        first, second = _pair_indexes(self.items)
        margins = np.zeros((self.items, self.items), np.int64)
        margins[first, second] = low - voters
        margins[second, first] = voters - high
        return margins

    def shares(self, mean: NDArray[np.float64]) -> NDArray[np.float64]:
        """The share of voters for i over j, at [i, j]."""
        first, second = _pair_indexes(self.items)
        shares = np.full((self.items, self.items), 0.5)
        shares[first, second] = mean / self.unit
        shares[second, first] = 1 - mean / self.unit
        return shares


@lru_cache(maxsize=32)
def _pair_indexes(items: int) -> tuple[Whole, Whole]:
    first, second = np.triu_indices(items, 1)
    return first, second


class Cumulative(Embedding):
    """A row per item, with 1 at every threshold that the item's value does not exceed.

    Medians could be read from a plain histogram too, but only by adding up the bounds of its
    cells, which widens them. The last threshold holds for every item and is left out.
    """

    @property
    @abstractmethod
    def thresholds(self) -> int: ...

    @abstractmethod
    def values(self, positions: Positions) -> Whole: ...

    @property
    def length(self) -> int:
        return self.items * self.thresholds

    def embed(self, positions: Positions) -> Whole:
        reached = self.values(positions)[..., None] <= np.arange(self.thresholds)
        return reached.astype(np.int64).reshape(*reached.shape[:-2], self.length)

    def flaw(self, low: Whole, high: Whole, voters: int) -> str | None:
        least = np.maximum.accumulate(self.rows(low), axis=1)
        if (least > self.rows(high)).any():
            return "an item's count falls from one place to the next"
        if (least.sum(axis=0) > voters * np.arange(1, self.thresholds + 1)).any():
            return "too many items share the first places"
        return None

    def rows(self, sums: Whole) -> Whole:
        return sums.reshape(self.items, self.thresholds)


class CumulativePlaces(Cumulative):
    """Whether each item has place 1, place 2 or better, and so on."""

    @property
    def thresholds(self) -> int:
        return max(1, self.items - 1)

    def values(self, positions: Positions) -> Whole:
        return positions.places - 1


class CumulativeRanks(Cumulative):
    """Whether each item has rank 1, rank 1½ or better, and so on."""

    @property
    def thresholds(self) -> int:
        return max(1, 2 * (self.items - 1))

    def values(self, positions: Positions) -> Whole:
        return positions.half_steps

    def ranks(self, low: Whole, high: Whole, voters: int) -> tuple[Whole, Whole]:
        """Bounds on the sums of `Ranks`."""
        worst = self.thresholds * voters
        return worst - self.rows(high).sum(axis=1), worst - self.rows(low).sum(axis=1)

    def flaw(self, low: Whole, high: Whole, voters: int) -> str | None:
        ranks = self.ranks(low, high, voters)
        return super().flaw(low, high, voters) or Ranks(self.items).flaw(*ranks, voters)
