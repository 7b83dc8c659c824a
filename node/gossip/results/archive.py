"""The newest proven result: keeping it, passing it on, and knowing which ballot it includes.

The next epoch overtakes a result on its way down the tree, and a node that has just started
has none. So a result of an earlier epoch rides on any message to a neighbour that lacks it.

Invariant: `newest` never goes back.

Epoch numbers alone cannot show that, because they begin again when most nodes restart. So a
node takes a result from a neighbour only if it has none, or took part in that very epoch and
has left it.

The stage rises whenever this node's ballot or epoch changes. A result notes the stage of the
node's own part in it, and is current while that is still the stage.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from node.gossip.links.link import Link
from node.gossip.plan import Plan
from node.gossip.results.result import Result
from node.gossip.results.roster import EpochId, Roster, pack_bits
from node.gossip.wire import Earlier, Message
from node.ranking.decision import Decision, decide

_SOME = (0, 1)  # as `seen`: a result that is older than any other, which is more than none


@dataclass(frozen=True, eq=False)
class Count:
    """A result, with all that it takes to read it after its epoch and topology have gone."""

    plan: Plan
    epoch: EpochId
    roster: Roster
    result: Result
    stage: int  # 0 if this process had no part in it
    reports: dict[str, dict[str, Any]] = field(default_factory=dict)  # by rule, once judged

    @property
    def had_part(self) -> bool:
        return self.stage > 0

    @property
    def is_valid(self) -> bool:
        return self.roster.is_majority(self.plan) and self.roster.voters > 0 and not self.flaw

    @cached_property
    def flaw(self) -> str | None:
        return self.result.flaw(self.plan, self.roster)

    @cached_property
    def decision(self) -> Decision | None:
        """Of a final result, under a policy. It takes a thread if the rule is slow."""
        plan, stances, voters = self.plan, self.result.stances(self.plan), self.roster.voters
        bounds = self.result.bounds(plan, voters)
        if plan.policy is None or stances is None or self.flaw:
            return None
        tiers = plan.election.judge(plan.policy.rule, bounds).tiers if bounds else ()
        return decide(plan.policy, tiers, voters, stances, len(plan.members))


@dataclass(frozen=True)
class Ticket:
    """Somebody waits for a result that includes the ballot as it is now."""

    stage: int
    known: Count | None


class Archive:
    def __init__(self) -> None:
        self.stage = 1
        self.newest: Count | None = None
        self.ended_at: float | None = None  # when it stopped being current
        # The newest result of a majority with this process in it, even if nobody had a ballot.
        self.firsthand: Count | None = None
        self.results = 0  # of any kind that this process has held
        self.reset_epochs()

    def reset_epochs(self) -> None:
        """Their numbers begin again at a reload."""
        self.seen = (0, 0)
        self._part: tuple[EpochId, int] | None = None

    def next_stage(self, now: float) -> None:
        self.stage += 1
        self._end(now)

    def take_part(self, epoch: EpochId, stage: int) -> None:
        self._part = (epoch, stage)

    def keep(self, count: Count, now: float) -> None:
        """A final result of this node's own epoch."""
        self._end(now)
        if count.roster.is_majority(count.plan) and not count.flaw:
            self.firsthand = count
        if count.is_valid:
            self.newest, self.seen = count, (count.epoch[0], count.result.number)
            self.ended_at = None if count.stage == self.stage else now

    def ticket(self) -> Ticket:
        return Ticket(self.stage, self.newest)

    def redeem(self, ticket: Ticket) -> Count | None:
        count = self.newest
        is_new = count is not None and count is not ticket.known and count.stage >= ticket.stage
        return count if is_new else None

    def hear(self, link: Link, message: Message, own: EpochId, plan: Plan, now: float) -> None:
        """Call after following the sender, with this node's epoch as `own`."""
        if message.extended:
            link.their_seen = (message.seen_epoch, message.seen_number)
        earlier = message.earlier
        if earlier is None or (earlier.epoch, earlier.number) <= self.seen:
            return
        epoch = (earlier.epoch, earlier.salt)
        if epoch == own:
            return  # an older result of this epoch may still come down the tree
        # A number above this node's epoch is from before they began again. It must not make
        # the results to come look old.
        self.seen = (earlier.epoch, earlier.number) if epoch < own else max(self.seen, _SOME)
        stage = self._part[1] if self._part and self._part[0] == epoch else 0
        result = Result(earlier.number, np.frombuffer(earlier.box, plan.box_type), final=True)
        roster = Roster.read(earlier.missing, earlier.voters, plan)
        count = Count(plan, epoch, roster, result, stage)
        if (stage or self.newest is None) and count.is_valid:
            self.newest, self.ended_at = count, now - earlier.age_ms / 1000
            if stage:
                self.firsthand = count

    def tell(
        self, link: Link, message: Message, request: Message | None, plan: Plan, now: float
    ) -> None:
        """Call once the message has its epoch."""
        message.seen_epoch, message.seen_number = self.seen
        count, seen = self.newest, link.their_seen
        if count is None or seen is None or seen >= (count.epoch[0], count.result.number):
            return
        is_past = count.epoch < (message.epoch, message.salt)
        is_newcomer = request and seen == (0, 0) and (request.epoch, request.salt) != count.epoch
        if (is_past or is_newcomer) and count.plan.counts_like(plan):
            age = 0.0 if self.ended_at is None else now - self.ended_at
            message.earlier = Earlier(
                *count.epoch,
                count.result.number,
                min(int(1000 * age), 2**53),
                count.roster.voters,
                pack_bits(count.roster.missing),
                count.result.box.tobytes(),
            )

    def _end(self, now: float) -> None:
        if self.ended_at is None:
            self.ended_at = now
