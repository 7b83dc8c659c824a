"""Real members on a perfect network, with the caller choosing every exchange."""

from collections.abc import Sequence
from random import Random

import numpy as np
from numpy.typing import NDArray

from lab.sim.referee import epochs_of
from node.gossip.member import Member
from node.gossip.plan import Plan, Timing
from node.ranking.ballot import Ballot


class Scripted:
    """No roll call is allowed to end, so that averaging goes on for as long as asked."""

    def __init__(self, plan: Plan, ballots: Sequence[Ballot | None]) -> None:
        self.plan = plan
        self.members = {
            name: Member(name, plan, Timing(), ballot, Random(name), 0.0)
            for name, ballot in zip(plan.members, ballots, strict=True)
        }
        for member in self.members.values():
            epochs_of(member)._hear = lambda *_: None  # type: ignore[method-assign]

    def exchange(self, caller: str, callee: str) -> str:
        """One exchange, after the greeting if the two have not met."""
        member = self.members[caller]
        outcome = "hello"
        while outcome == "hello":
            call = member.call(callee, 0.0)
            outcome = member.finish(call, self.members[callee].answer(caller, call.body, 0.0), 0.0)
        return outcome

    def round(self) -> None:
        """One exchange on every link: a round of the synchronous algorithm."""
        for name, others in self.plan.neighbors.items():
            for other in others:
                if name < other:
                    self.exchange(name, other)

    def estimates(self) -> NDArray[np.float64]:
        rows = np.array(
            [epochs_of(member).averager.ledger.estimate for member in self.members.values()]
        )
        fixed: NDArray[np.float64] = rows[:, : self.plan.election.size].astype(float)
        return fixed / float(2**self.plan.scale_bits)

    def medians(self) -> NDArray[np.float64]:
        return np.array([member.standing().medians for member in self.members.values()])
