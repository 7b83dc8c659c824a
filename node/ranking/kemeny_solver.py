"""The exact Kemeny order, by dynamic programming over sets of items.

An order costs the sum of the margins that it overrules. That is its total Kendall distance to the
ballots, less a constant. The least cost of a set is that of putting some item above all the others,
plus the least cost of the rest, so sets are solved in order of size. Each size takes a few large
numpy calls, which release the GIL.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from node.ranking.embeddings import Whole


@dataclass(frozen=True)
class Rival:
    """The orders that first leave the best one at some position."""

    # The least that any of them costs beyond the best order.
    handicap: int
    # The most pairs that any of them can have the other way round.
    most_flips: int


@dataclass(frozen=True)
class Solution:
    order: tuple[int, ...]
    rivals: tuple[Rival, ...]


def majority_groups(margins: Whole) -> list[list[int]]:
    """The smallest groups, best first, such that each item beats every item of a later group.

    These are the strongly connected components of "beats or ties". Every Kemeny order keeps them
    in sequence, since it could otherwise be improved by swapping two neighbours.
    """
    beats = margins > 0
    # An item beats more items than does any item of a later group, so groups are runs of this.
    order = np.argsort(-beats.sum(axis=1), kind="stable")
    beats = beats[np.ix_(order, order)]
    cuts = [cut for cut in range(1, len(order)) if beats[:cut, cut:].all()]
    return [sorted(group.tolist()) for group in np.split(order, cuts)]


def solve(margins: Whole) -> Solution:
    """The cheapest order, and the first by index among equals. Recent answers are remembered."""
    if len(margins) == 1:
        return Solution((0,), ())
    return _solve(margins.astype(np.int64).tobytes())


# A verdict solves once for its order and a few times for `robust_to`. An entry is a few kilobytes.
@lru_cache(maxsize=256)
def _solve(margins: bytes) -> Solution:
    flat = np.frombuffer(margins, np.int64)
    count = math.isqrt(len(flat))
    # At [i, j], the cost of putting i above j.
    overruled = np.maximum(-flat.reshape(count, count), 0)
    least = _least_costs(overruled)
    order, rivals = [], []
    left = list(range(count))
    while len(left) > 1:
        members = sum(1 << item for item in left)
        on_top = overruled[np.ix_(left, left)].sum(axis=1)
        costs = (on_top + least[[members ^ 1 << item for item in left]]).tolist()
        best, runner_up = sorted(costs)[:2]
        rivals.append(Rival(runner_up - best, math.comb(len(left), 2)))
        order.append(left.pop(costs.index(best)))
    return Solution((*order, *left), tuple(rivals))


def _least_costs(overruled: Whole) -> Whole:
    """The cost of the best order of every set of items, indexed by the set's bits."""
    count = len(overruled)
    # Two tables over half of the bits each stand in for one of count·2**count entries.
    half = count // 2
    over_low, over_high = _subset_sums(overruled[:, :half]), _subset_sums(overruled[:, half:])
    sizes = np.bitwise_count(np.arange(1 << count))
    unsolved = np.iinfo(np.int64).max // 2
    least = np.full(1 << count, unsolved, np.int64)
    least[0] = 0
    for size in range(1, count + 1):
        sets = np.flatnonzero(sizes == size)
        low, high = sets & (1 << half) - 1, sets >> half
        best = np.full(len(sets), unsolved, np.int64)
        for top in range(count):
            # Where `top` is no member, this reads a larger set, which is still unsolved and loses.
            cost = least.take(sets ^ 1 << top)
            cost += over_low[top].take(low)
            cost += over_high[top].take(high)
            np.minimum(best, cost, out=best)
        least[sets] = best
    return least


def _subset_sums(rows: Whole) -> Whole:
    sums = np.zeros((len(rows), 1), np.int64)
    for column in rows.T:
        sums = np.hstack([sums, sums + column[:, None]])
    return sums
