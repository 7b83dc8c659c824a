"""Sums of embedded ballots, known exactly or within bounds, and exact distances between them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from node.errors import InputError
from node.ranking.ballot import Ballot
from node.ranking.embeddings import Embedding, Positions, Whole

# Ballots are embedded in batches that fit a processor's cache.
_NUMBERS_AT_ONCE = 2**16


@dataclass(frozen=True, slots=True)
class Distance:
    """√(numerator / denominator), kept in whole numbers so that no comparison rounds."""

    numerator: int
    denominator: int

    @classmethod
    def of(cls, margin: int | np.integer, per: int, over_root: int = 1) -> Self:
        """margin / (per·√over_root), or 0 for a negative margin."""
        return cls(max(int(margin), 0) ** 2, per * per * over_root)

    def __lt__(self, other: "Distance") -> bool:
        return self.numerator * other.denominator < other.numerator * self.denominator

    def __float__(self) -> float:
        return math.sqrt(self.numerator / self.denominator)


ZERO = Distance(0, 1)


@dataclass(frozen=True, slots=True)
class Tally:
    """The sum of `voters` ballots under each of some embeddings."""

    sums: Mapping[Embedding, Whole]
    voters: int

    @classmethod
    def of(cls, ballots: Iterable[Ballot], embeddings: Sequence[Embedding]) -> Self:
        repeats = Counter(ballots)
        if not repeats:
            raise InputError("there are no ballots to count")
        sums: dict[Embedding, Whole] = {}
        different, voters = list(repeats), np.fromiter(repeats.values(), np.int64)
        step = 1 + _NUMBERS_AT_ONCE // max(each.length + each.items for each in embeddings)
        for start in range(0, len(different), step):
            positions = Positions.of_many(different[start : start + step], embeddings[0].items)
            for embedding in embeddings:
                added = voters[start : start + step] @ embedding.embed(positions)
                sums[embedding] = sums.get(embedding, 0) + added
        return cls(sums, repeats.total())


@dataclass(frozen=True, slots=True)
class Box:
    """Every tally of `voters` ballots that lies between a low and a high sum."""

    spans: Mapping[Embedding, tuple[Whole, Whole]]
    voters: int

    @classmethod
    def around(cls, tally: Tally) -> Self:
        return cls(
            {embedding: (sums, sums) for embedding, sums in tally.sums.items()}, tally.voters
        )

    def middle(self) -> Tally:
        """Doubling the voters, rather than halving the sums, keeps the numbers whole."""
        sums = {embedding: low + high for embedding, (low, high) in self.spans.items()}
        return Tally(sums, 2 * self.voters)

    def error(self) -> Distance:
        """From the average at the middle to the average at a corner."""
        numerator, denominator = 0, 1
        for embedding, (low, high) in self.spans.items():
            per = (2 * self.voters * embedding.unit) ** 2
            numerator = numerator * per + _sum_of_squares(high - low) * denominator
            denominator *= per
        return Distance(numerator, denominator)

    def replacing(self, ballots: int) -> "Box":
        """A box that still holds the tally after this many ballots are replaced by any others."""
        return self._widened({embedding: ballots * embedding.largest for embedding in self.spans})

    def before_rounding(self) -> "Box":
        """A box that holds the sums of the true, unrounded embeddings."""
        half = (self.voters + 1) // 2
        slack = {embedding: half for embedding in self.spans if embedding.rounds}
        return self._widened(slack) if slack else self

    def _widened(self, slack: Mapping[Embedding, int]) -> "Box":
        spans = dict(self.spans)
        for embedding, amount in slack.items():
            low, high = spans[embedding]
            spans[embedding] = (low - amount, high + amount)
        return Box(spans, self.voters)


def _sum_of_squares(widths: Whole) -> int:
    if widths.dtype != object:
        # Floats hold whole numbers below 2**53 exactly, in whatever order they are added, and
        # unlike int64 they cannot wrap around.
        total = float(np.add.reduce(np.square(widths, dtype=np.float64)))
        if total < 2**53:
            return int(total)
    return sum(width * width for width in widths.tolist())
