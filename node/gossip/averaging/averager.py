"""The averaging half of an exchange: records, offers and moves."""

from collections.abc import Collection

from node.gossip.averaging import algorithms
from node.gossip.averaging.ledger import Ledger
from node.gossip.averaging.median import Median
from node.gossip.events import Event
from node.gossip.links.link import Link
from node.gossip.plan import Plan, Vector, Vote
from node.gossip.wire import Message, to_bytes, to_vector


class Averager:
    def __init__(
        self, name: str, plan: Plan, vote: Vote, ledger: Ledger | None, events: list[Event]
    ) -> None:
        """`ledger` carries the records over from before a reload."""
        self._plan = plan
        self.ledger = ledger or Ledger(name, plan.zero)
        self.ledger.set_links(plan.neighbors[name])
        self.median = Median(plan, vote.ballot) if plan.medians else None
        self.set_vote(vote)
        self.algorithm = algorithms.BY_NAME[plan.algorithm](name, plan, self.ledger, events)
        self.live: Collection[str] = ()

    def set_vote(self, vote: Vote) -> None:
        self.vote = vote
        self.votes = vote.ballot is not None
        self.own = self._plan.embed(vote)
        self.ledger.set_own(self.own)
        if self.median:
            self.median.set_ballot(vote.ballot)

    def set_links(self, live: Collection[str]) -> None:
        self.live = live
        self.algorithm.set_links(live)

    def offer(self) -> Vector:
        offer = self.algorithm.offer()
        if self.median:
            offer = offer.copy()
            offer[self._plan.averaged :] = self.median.offer()
        return offer

    def median_box(self) -> Vector | None:
        return self.median.box(self.ledger.estimate, len(self.live)) if self.median else None

    def hear(self, link: Link, message: Message) -> None:
        stamp = link.their_stamp = (message.counter, message.writer)
        change = None
        if message.flow is not None and stamp > self.ledger.records[link.name].stamp:
            change = self.ledger.adopt(link.name, stamp, to_vector(message.flow))
            if self.median:
                self.median.follow(change, self.ledger.estimate, len(self.live))
        self.algorithm.hear(link.name, message, change)

    def move(self, link: Link, request: Message, offer: bytes, boot: int) -> bool:
        """Make the exchange's move as the callee, if it can be made."""
        # An offer made from an older record is out of date. The reply repairs that record,
        # which completes the exchange that was cut short.
        if link.their_stamp != self.ledger.records[link.name].stamp:
            return False
        if not self.algorithm.can_move(link.name, request):
            return False
        difference = to_vector(offer) - self.offer()
        amount = self.algorithm.step(link.name, difference, request.overlap)
        if self.median:
            amount[self._plan.averaged :] = difference[self._plan.averaged :] >> 1
        change = self.ledger.receive(link.name, amount, boot)
        if self.median:
            self.median.follow(change, self.ledger.estimate, len(self.live))
        self.algorithm.moved(link.name, change)
        return True

    def tell(self, link: Link, message: Message) -> None:
        stamp, flow = self.ledger.records[link.name]
        message.counter, message.writer = stamp
        if stamp > link.their_stamp:
            message.flow = to_bytes(flow)
        self.algorithm.tell(link.name, message)
