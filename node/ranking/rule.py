"""What a rule must define, and what follows from that for every rule."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from node.ranking.embeddings import Embedding, Whole
from node.ranking.tally import Box, Distance, Tally

Tiers = tuple[tuple[int, ...], ...]

# Messages carry the coordinates several times over, so these keep them to a few megabytes.
LINEAR_LIMIT = 5000
QUADRATIC_LIMIT = 200

# A lone item's ranking cannot change. Its radius has no limit, but JSON has no infinity.
LONE_ITEM_RADIUS = Distance(1, 1)


def tiers_by(keys: Sequence[float], tolerance: float = 0) -> Tiers:
    """Items by rising key. Neighbours whose keys differ by at most `tolerance` tie."""
    order = sorted(range(len(keys)), key=keys.__getitem__)
    tiers = [[order[0]]]
    for upper, lower in pairwise(order):
        if keys[lower] - keys[upper] > tolerance:
            tiers.append([])
        tiers[-1].append(lower)
    return tuple(tuple(sorted(tier)) for tier in tiers)


def least_gap(values: Whole) -> int:
    ordered = np.sort(values)
    return int((ordered[1:] - ordered[:-1]).min())


@dataclass(frozen=True, slots=True)
class Scores:
    """Each item's score is its whole number of `points`, divided by `per`."""

    points: Whole
    per: int = 1
    high_wins: bool = False
    tie_within: int = 0

    def floats(self) -> tuple[float, ...]:
        # Python rounds a quotient of integers correctly, so equal fractions give equal bits.
        return tuple(points / self.per for points in self.points.tolist())

    def tiers(self) -> Tiers:
        return tiers_by((-self.points if self.high_wins else self.points).tolist(), self.tie_within)


class Rule(ABC):
    """A rule for a fixed number of items.

    The radii, `holds` and `winner_holds` are only called with two items or more.
    """

    max_items = QUADRATIC_LIMIT
    # With more items than this, a verdict can take long enough to hold up an event loop.
    slow_above = 50
    # What to tell a user who has too many items.
    instead = "borda"
    # How far apart the true scores of tied items can be, for a rule that rounds.
    tolerance: float | None = None

    def __init__(self, embedding: Embedding) -> None:
        self.embedding = embedding
        self.items = embedding.items
        self.embeddings: tuple[Embedding, ...] = (embedding,)

    @abstractmethod
    def scores(self, tally: Tally) -> Scores: ...

    @abstractmethod
    def radius(self, tally: Tally) -> Distance:
        """No smaller move of the average embedding changes the tiers. 0 is always sound."""

    def quick_radius(self, tally: Tally) -> Distance:
        """At most `radius`, and cheap enough to work out after every audit."""
        return self.radius(tally)

    def holds(self, box: Box, tiers: Tiers) -> bool:
        """True only if every tally in the box has the tiers of its middle, which are given."""
        return box.error() < self.radius(box.middle())

    def winner_holds(self, box: Box, tiers: Tiers) -> bool:
        """As `holds`, for the first tier alone."""
        return self.holds(box, tiers)

    def without_rounding(self) -> "Rule":
        """The form of this rule that a central count uses."""
        return self

    def robust_to(self, box: Box, tiers: Tiers) -> int:
        """How many ballots of any tally in the box can be replaced without changing the tiers."""
        return self._most_replaced(self.holds, box, tiers, safe=0)

    def winner_robust_to(self, box: Box, tiers: Tiers, at_least: int) -> int:
        """The same for the first tier alone, given a number that is known to be safe."""
        return self._most_replaced(self.winner_holds, box, tiers, safe=at_least)

    def _most_replaced(
        self, holds: Callable[[Box, Tiers], bool], box: Box, tiers: Tiers, safe: int
    ) -> int:
        if self.items == 1:
            return box.voters

        def breaks(ballots: int) -> bool:
            return ballots > box.voters or not holds(box.replacing(ballots), tiers)

        # Doubling first, because the answer is usually small and a probe can be costly.
        unsafe = safe + 1
        while not breaks(unsafe):
            safe, unsafe = unsafe, 2 * unsafe
        return safe + bisect_left(range(safe + 1, unsafe), True, key=breaks)


class RangedRule(Rule):
    """A rule that can say how well and how badly each item may score within a box."""

    @abstractmethod
    def best_and_worst(self, box: Box) -> tuple[Scores, Scores]: ...

    def holds(self, box: Box, tiers: Tiers) -> bool:
        return self._forced(box, tiers, len(tiers))

    def winner_holds(self, box: Box, tiers: Tiers) -> bool:
        return self._forced(box, tiers, 1)

    def _forced(self, box: Box, tiers: Tiers, leading: int) -> bool:
        """Whether all scores between each item's best and its worst give the leading tiers."""
        best, worst = self.best_and_worst(box)
        sign = -1 if best.high_wins else 1
        least, most = (sign * best.points).tolist(), (sign * worst.points).tolist()
        kept, rest = tiers[:leading], [item for tier in tiers[leading:] for item in tier]
        groups = [*kept, rest] if rest else kept
        spans = [(min(least[i] for i in each), max(most[i] for i in each)) for each in groups]
        ties_stay = all(len(tier) == 1 or a == b for tier, (a, b) in zip(kept, spans, strict=False))
        return ties_stay and all(upper[1] < lower[0] for upper, lower in pairwise(spans))


class MonotoneRule(RangedRule):
    """A rule under which an item's score moves one way only as the tally's coordinates grow."""

    def best_and_worst(self, box: Box) -> tuple[Scores, Scores]:
        one, other = (
            self.scores(Tally({self.embedding: sums}, box.voters))
            for sums in box.spans[self.embedding]
        )
        least = Scores(np.minimum(one.points, other.points), high_wins=one.high_wins)
        most = Scores(np.maximum(one.points, other.points), high_wins=one.high_wins)
        return (most, least) if one.high_wins else (least, most)
