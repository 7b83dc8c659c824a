"""A snapshot of all the estimates, reduced to a box that must hold the tally.

Invariant: the box of a finished audit holds the sum of the roster's embedded ballots.

On joining an audit a node freezes its ledger, and goes on averaging. For each link, both
ends use the record that the link's owner froze. Every flow then cancels, so the frozen
estimates sum to the ballots, and in each coordinate the least is at most the average and
the greatest at least the average. Multiplied by the number of nodes, they bound the tally.
The tally is a whole number, so the bounds are rounded inward and in the end they meet.

A box is one array, the lower bounds followed by the negated upper bounds, so that boxes
merge by a single minimum. They are merged up the roll call's tree.
"""

import numpy as np

from node.gossip.averaging.ledger import Ledger
from node.gossip.counting.rollcall import RollCall
from node.gossip.plan import BOX_REACH, Plan, Vector
from node.gossip.results.result import Box
from node.gossip.wire import Stamp


class Audit:
    def __init__(self, number: int, ledger: Ledger, roll: RollCall, medians: Vector | None) -> None:
        self.number = number
        self.records = dict(ledger.records)
        self.unagreed = {name for name in roll.links if not ledger.owns(name)}
        self.unreported = set(roll.children)
        self.lacking: set[str] = set()
        self.estimate = ledger.estimate
        self._medians = medians
        self._children: list[Box] = []
        self.box: Box | None = None

    def agree(self, owner: str, stamp: Stamp, flow: Vector | None) -> None:
        """Use the owner's frozen record. `flow` is that record's, if it is to hand."""
        ours = self.records[owner]
        if stamp != ours.stamp:
            if flow is None:
                self.lacking.add(owner)
                return
            self.estimate = self.estimate + (flow - ours.flow)
        self.lacking.discard(owner)
        self.unagreed.remove(owner)

    def hear_child(self, child: str, box: Box) -> None:
        self._children.append(box)
        self.unreported.remove(child)

    def close(self, plan: Plan, present: int) -> Box:
        """Once every link is agreed and every child has reported: this subtree's box."""
        frozen = self.estimate[: plan.size]
        # The cut keeps the product within int64. It lies outside the range of tallies, so
        # it never excludes the true one.
        reach = BOX_REACH * plan.election.largest << plan.scale_bits
        scaled = np.maximum(np.minimum(frozen, reach), -reach) * present
        own = -(np.concatenate((-scaled, scaled)) >> plan.scale_bits)
        if self._medians is not None:
            own = np.concatenate((own, self._medians))
        box: Box = own.astype(plan.box_type)
        for other in self._children:
            np.minimum(box, other, out=box)
        self._children.clear()
        self.box = box
        return box
