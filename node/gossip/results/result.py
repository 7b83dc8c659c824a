"""Bounds on the tally, as one array: the lower ones, and then the negated upper ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from node.gossip.plan import MEDIAN_BOX_UNIT, Plan, Vector
from node.gossip.results.roster import Roster
from node.ranking.decision import stances_flaw
from node.ranking.election import Bounds

Box = NDArray[np.signedinteger[Any]]


@dataclass(frozen=True)
class Result:
    """What the root makes of a finished audit. Every node gets the same one."""

    number: int
    box: Box
    final: bool = False

    @classmethod
    def exact(cls, number: int, tally: Vector, plan: Plan) -> "Result":
        return cls(number, np.concatenate((tally, -tally)).astype(plan.box_type), final=True)

    def bounds(self, plan: Plan, voters: int) -> Bounds | None:
        """None if nobody voted, or if the box is empty, which takes a member that lies."""
        size = plan.election.size
        wide = self.box.astype(np.int64)
        low = np.maximum(wide[:size], 0)
        high = np.minimum(-wide[plan.size : plan.size + size], plan.election.largest * voters)
        return Bounds(low, high, voters) if voters and (low <= high).all() else None

    def flaw(self, plan: Plan, roster: Roster) -> str | None:
        """Why no votes of this roster can have a sum in the box. That takes a faulty member."""
        size, wide = plan.election.size, self.box.astype(np.int64)
        low, high = np.maximum(wide[: plan.size], 0), -wide[plan.size : 2 * plan.size]
        flaw = plan.election.flaw(Bounds(low[:size], high[:size], roster.voters))
        if plan.policy and not flaw:
            return stances_flaw(low[size:], high[size:], roster.present)
        return flaw

    def stances(self, plan: Plan) -> list[int] | None:
        """The sum of the embedded stances, once its bounds have met. Empty with no policy."""
        start, size = plan.election.size, plan.size
        low: list[int] = self.box[start:size].tolist()
        return low if low == (-self.box[size + start : 2 * size]).tolist() else None

    def medians(self, plan: Plan) -> tuple[NDArray[np.float64], float]:
        """The middle of the nodes' median estimates, and their widest disagreement."""
        low, negated = self.box[2 * plan.size :].reshape(2, -1) / MEDIAN_BOX_UNIT
        return (low - negated) / 2, float((-negated - low).max())
