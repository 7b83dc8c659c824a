"""The two rules that give a strict order with few disagreements: Kemeny and local Kemeny."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from node.ranking.embeddings import Whole
from node.ranking.kemeny_solver import majority_groups, solve
from node.ranking.pairwise import PairRule
from node.ranking.rule import Rule, Scores, Tiers
from node.ranking.tally import ZERO, Box, Distance, Tally


def _positions(order: Sequence[int]) -> Scores:
    return Scores(np.argsort(order) + 1)


def _flat(tiers: Tiers) -> list[int]:
    return list(chain.from_iterable(tiers))


def _is_chain(margins: Whole) -> bool:
    """Whether every pair has a winner and the winners agree with one order."""
    return sorted((margins > 0).sum(axis=1).tolist()) == list(range(len(margins)))


class OrderRule(PairRule):
    """A rule that follows the majorities whenever they form a chain."""

    def chain_radius(self, tally: Tally) -> Distance:
        return self.majority_radius(tally) if _is_chain(self.margins(tally)) else ZERO


class Kemeny(OrderRule):
    """The order of least mean Kendall distance to the ballots; among equals, the first by item.

    If a beats b by 5, b beats c by 3 and c beats a by 1, it is a, b, c.
    """

    max_items = 18
    slow_above = 0
    instead = "local-kemeny"

    def scores(self, tally: Tally) -> Scores:
        return _positions(self._order(self.margins(tally)))

    def radius(self, tally: Tally) -> Distance:
        """Within it the groups keep their order, and each group its one best order."""
        margins = self.margins(tally)
        per = 2 * tally.voters
        limits = []
        below = list(range(self.items))
        for group in majority_groups(margins):
            below = [item for item in below if item not in group]
            if below:
                limits.append(Distance.of(margins[np.ix_(group, below)].min(), per))
            for rival in solve(margins[np.ix_(group, group)]).rivals:
                limits.append(Distance.of(rival.handicap, per, over_root=rival.most_flips))
        return min(limits)

    def quick_radius(self, tally: Tally) -> Distance:
        return self.chain_radius(tally)

    def holds(self, box: Box, tiers: Tiers) -> bool:
        return self._always_best(_flat(tiers), self.least_margins(box))

    def winner_holds(self, box: Box, tiers: Tiers) -> bool:
        """The winner is that of the group which beats all other items throughout the box."""
        least = self.least_margins(box)
        top = majority_groups(least)[0]
        order = [top.index(item) for item in _flat(tiers)[: len(top)]]
        return self._always_best(order, least[np.ix_(top, top)])

    def _always_best(self, order: list[int], least: Whole) -> bool:
        """Every rival does best at the one corner where each pair supports the order least."""
        if (least[order[:-1], order[1:]] < 0).any():
            return False
        position = np.argsort(order)
        corner = np.where(position[:, None] < position, least, -least.T)
        return self._order(corner) == order

    @staticmethod
    def _order(margins: Whole) -> list[int]:
        return [
            group[index]
            for group in majority_groups(margins)
            for index in solve(margins[np.ix_(group, group)]).order
        ]


class LocalKemeny(OrderRule):
    """From another rule's ranking, swap neighbours until none loses to the item below it.

    Sweeps run from top to bottom. If b beats a, a start of a, b, c becomes b, a, c.
    """

    slow_above = 25

    def __init__(self, start: Rule) -> None:
        super().__init__(start.items)
        self.start = start
        self.embeddings = tuple(dict.fromkeys(self.embeddings + start.embeddings))

    def scores(self, tally: Tally) -> Scores:
        order, _ = _sweep(self.start.scores(tally).tiers(), self.margins(tally))
        return _positions(order)

    def radius(self, tally: Tally) -> Distance:
        """With the same start and the same answer to each comparison, the sweeps repeat."""
        margins = self.margins(tally)
        _, compared = _sweep(self.start.scores(tally).tiers(), margins)
        closest = Distance.of(abs(margins[compared]).min(), 2 * tally.voters)
        return max(min(closest, self.start.radius(tally)), self.chain_radius(tally))

    def holds(self, box: Box, tiers: Tiers) -> bool:
        least = self.least_margins(box)
        if _is_chain(least):
            return True
        middle = box.middle()
        start = self.start.scores(middle).tiers()
        _, compared = _sweep(start, self.margins(middle))
        always_stays, always_swaps = least >= 0, least.T > 0
        return bool((always_stays | always_swaps)[compared].all()) and self.start.holds(box, start)

    def winner_holds(self, box: Box, tiers: Tiers) -> bool:
        """An item that beats every other rises to the top from any start."""
        beaten = int((self.least_margins(box)[tiers[0][0]] > 0).sum())
        return beaten == self.items - 1


def _sweep(start: Tiers, margins: Whole) -> tuple[list[int], Whole]:
    """The final order, and a mask of the [upper, lower] pairs that were compared on the way."""
    order = _flat(start)
    count = len(order)
    loses = (margins < 0).tolist()
    compared = bytearray(count * count)
    swapped = True
    while swapped:
        swapped = False
        for position in range(count - 1):
            upper, lower = order[position], order[position + 1]
            compared[upper * count + lower] = True
            if loses[upper][lower]:
                order[position], order[position + 1] = lower, upper
                swapped = True
    return order, np.frombuffer(compared, dtype=bool).reshape(count, count)
