"""AsylADMM (van Elst, Colin and Clémençon), which estimates each item's median rank.

On an exchange each end adds (z − x)/d to its dual μ, where z is the mean of the two
estimates and d its degree. So d·μ changes by half the difference, in opposite directions
at the two ends: it is a ledger coordinate whose own term is zero, and it inherits the
ledger's tolerance of loss and restarts. The step size ρ is 1.
"""

import numpy as np
from numpy.typing import NDArray

from node.gossip.plan import MEDIAN_BOX_UNIT, Plan, Vector
from node.ranking.ballot import Ballot

TOLERANCE = 0.01

_UNIT = 2**30
_LARGEST_OFFER = 2.0**61


def has_converged(plan: Plan, disagreement: float) -> bool:
    # One surplus vote on one side pulls the estimates by about 1/(2·links) a step. A looser
    # test would take that slow drift for rest.
    return disagreement <= min(TOLERANCE / 10, 1 / (8 * plan.link_count + 1))


class Median:
    def __init__(self, plan: Plan, ballot: Ballot | None) -> None:
        self._plan = plan
        self.set_ballot(ballot)
        middle = np.full(plan.medians, (plan.medians + 1) / 2)
        self.estimate: NDArray[np.float64] = middle if self._ranks is None else self._ranks

    def set_ballot(self, ballot: Ballot | None) -> None:
        self._ranks = None if ballot is None else self._plan.election.ranks(ballot)

    def offer(self) -> Vector:
        return np.clip(self.estimate * _UNIT, -_LARGEST_OFFER, _LARGEST_OFFER).astype(np.int64)

    def follow(self, change: Vector, ledger_estimate: Vector, degree: int) -> None:
        """Update after the ledger has moved by `change`."""
        mean = self.estimate + change[self._plan.averaged :] / _UNIT
        self.estimate = self._step(mean, ledger_estimate, degree)

    def box(self, ledger_estimate: Vector, degree: int) -> Vector:
        """Spans the estimate and its next step: it is narrow only at a fixed point."""
        if not degree and self._ranks is not None:
            self.estimate = self._ranks
        step = self._step(self.estimate, ledger_estimate, max(degree, 1))
        ends = np.concatenate((np.minimum(self.estimate, step), -np.maximum(self.estimate, step)))
        reach = self._plan.medians + 1
        box: Vector = np.rint(np.clip(ends, -reach, reach) * MEDIAN_BOX_UNIT).astype(np.int64)
        return box

    def _step(
        self, mean: NDArray[np.float64], ledger_estimate: Vector, degree: int
    ) -> NDArray[np.float64]:
        target: NDArray[np.float64] = mean + ledger_estimate[self._plan.averaged :] / (
            _UNIT * degree
        )
        if self._ranks is not None:
            target += np.maximum(np.minimum(self._ranks - target, 1 / degree), -1 / degree)
        return target
