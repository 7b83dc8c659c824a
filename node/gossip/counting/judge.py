"""The root's work: turning each finished audit into a result, and deciding when to stop."""

import math

import numpy as np

from node.gossip.averaging.median import has_converged
from node.gossip.plan import Plan
from node.gossip.results.result import Box, Result

# Boxes this much wider than the best, or this many in a row that are hardly better, mean that
# momentum is doing harm.
_GROWTH = 4
_PATIENCE = 24
_BETTER = 0.95


class Judge:
    """One per epoch. The tally is fixed for that long, so every box narrows the last."""

    def __init__(self, plan: Plan, voters: int) -> None:
        self._plan = plan
        self._voters = voters
        self._known: Box | None = None
        self._best_width = math.inf
        self._since_best = 0
        self.diverging = False

    def conclude(self, number: int, box: Box) -> Result:
        plan = self._plan
        tally = slice(2 * plan.size)
        self._watch(-int(box[tally].sum(dtype=np.int64)))
        if self._known is not None:
            box = box.copy()
            np.maximum(box[tally], self._known[tally], out=box[tally])
        result = Result(number, box)
        bounds = result.bounds(plan, self._voters)
        self._known = None if bounds is None else box
        ranked = not self._voters or (
            bounds is not None
            and (not plan.medians or has_converged(plan, result.medians(plan)[1]))
            and plan.election.decided(bounds, plan.stop_at)
        )
        return Result(number, box, ranked and result.stances(plan) is not None)

    def _watch(self, width: int) -> None:
        if width < _BETTER * self._best_width or not width:
            self._best_width, self._since_best = width, 0
        else:
            self._since_best += 1
        floor = max(self._best_width, self._plan.size)
        self.diverging = width > _GROWTH * floor or self._since_best >= _PATIENCE
