"""Bounds on the tally, as one array: the lower ones, and then the negated upper ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from node.gossip.plan import MEDIAN_BOX_UNIT, Plan
from node.ranking.election import Bounds

Box = NDArray[np.signedinteger[Any]]


@dataclass(frozen=True)
class Result:
    """What the root makes of a finished audit. Every node gets the same one."""

    number: int
    box: Box
    final: bool = False

    def bounds(self, plan: Plan, voters: int) -> Bounds | None:
        """None if nobody voted, or if the box is empty, which takes a member that lies."""
        size = plan.election.size
        wide = self.box.astype(np.int64)
        low = np.maximum(wide[:size], 0)
        high = np.minimum(-wide[size : 2 * size], plan.election.largest * voters)
        return Bounds(low, high, voters) if voters and (low <= high).all() else None

    def medians(self, plan: Plan) -> tuple[NDArray[np.float64], float]:
        """The middle of the nodes' median estimates, and their widest disagreement."""
        low, negated = self.box[2 * plan.election.size :].reshape(2, -1) / MEDIAN_BOX_UNIT
        return (low - negated) / 2, float((-negated - low).max())
