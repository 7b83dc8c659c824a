"""The decision: which item the fleet should be on, read from a tally alone.

Beside its ballot, every node adds its stance to the tally: the one item that it backs, and the
items that it cannot use. The ballots name a leader, nodes come to back the leader, and an item
wins once more than half of the listed nodes back it. So a minority cannot move itself, and all
nodes that hold one tally read the same decision from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from node.ranking.rule import Tiers


@dataclass(frozen=True)
class Policy:
    """The topology's `[decision]` table."""

    rule: str
    quorum: int | None = None
    may_strand: int | None = None

    def ballots_needed(self, listed: int) -> int:
        return self.quorum or listed // 2 + 1


@dataclass(frozen=True, slots=True)
class Stance:
    """One node's part in the decision, by item index."""

    backs: int | None = None
    unusable: frozenset[int] = frozenset()

    def embed(self, items: int) -> NDArray[np.int64]:
        vector = np.zeros(2 * items, np.int64)
        if self.backs is not None:
            vector[self.backs] = 1
        vector[[items + item for item in self.unusable]] = 1
        return vector


NO_STANCE = Stance()


def stances_flaw(low: NDArray[np.int64], high: NDArray[np.int64], nodes: int) -> str | None:
    """Why no stances of so many nodes can have a sum within these bounds, if that shows."""
    if (low > np.minimum(high, nodes)).any():
        return "a count of the nodes that back an item, or cannot use it, is out of range"
    backers = low[: len(low) // 2].sum()
    return "items have more backers than there are nodes" if backers > nodes else None


@dataclass(frozen=True)
class Decision:
    """Items are indexes, and each count has one number for each item."""

    leader: int | None
    backed: int | None  # by more than half of the listed nodes; else the last winner stands
    backers: tuple[int, ...]
    unusable: tuple[int, ...]
    voters: int
    needed: int
    first: tuple[int, ...]  # the ranking's top tier, whomever it strands

    @property
    def has_quorum(self) -> bool:
        return self.voters >= self.needed


def decide(
    policy: Policy, tiers: Tiers, voters: int, stances: Sequence[int], listed: int
) -> Decision:
    """`stances` is the sum of the embedded stances, and `tiers` the ranking under the rule."""
    items = len(stances) // 2
    backers, unusable = tuple(stances[:items]), tuple(stances[items:])
    needed = policy.ballots_needed(listed)
    if voters < needed:
        candidates = [item for item in range(items) if backers[item]]
    else:
        allowed = listed if policy.may_strand is None else max(policy.may_strand, min(unusable))
        usable = ([item for item in tier if unusable[item] <= allowed] for tier in tiers)
        candidates = next(filter(None, usable))
    leader = min(candidates, key=lambda item: (-backers[item], item), default=None)
    backed = next((item for item in range(items) if 2 * backers[item] > listed), None)
    return Decision(
        leader, backed, backers, unusable, voters, needed, tuple(tiers[0] if tiers else ())
    )
