"""One node's whole protocol: messages and times in, messages and events out.

The caller owns the network and the clock. It calls `poll` at `wake_at` and sends the calls
that come out, passes requests to `answer`, and ends each call with `finish` or `fail`. The
daemon and the simulated network both do exactly that.
"""

from dataclasses import dataclass
from random import Random

from node.gossip import wire
from node.gossip.averager import Averager
from node.gossip.events import Event
from node.gossip.ledger import Ledger
from node.gossip.link import Link, NeighborStatus
from node.gossip.neighborhood import Neighborhood
from node.gossip.pacer import Pacer
from node.gossip.plan import Plan, Timing
from node.gossip.proof import Proof
from node.gossip.standing import Standing
from node.gossip.wire import AVERAGED, BUSY, HELLO, NEWS, Message, Refused
from node.ranking.ballot import Ballot

__all__ = ["OUTCOMES", "Call", "Event", "Member", "NeighborStatus"]

OUTCOMES = ("averaged", "busy", "hello", "heartbeat")
_OUTCOME_OF = {AVERAGED: "averaged", BUSY: "busy", HELLO: "hello", NEWS: "heartbeat"}


@dataclass(frozen=True, slots=True)
class Call:
    neighbor: str
    body: bytes
    boot: int
    sequence: int
    started: float


class Member:
    # Set anew by each boot.
    plan: Plan
    ballot: Ballot | None
    averager: Averager
    proof: Proof

    def __init__(
        self, name: str, plan: Plan, timing: Timing, ballot: Ballot | None, rng: Random, now: float
    ) -> None:
        self.name = name
        self.events: list[Event] = []
        self.revision = 0
        self.quiet = False
        self._timing = timing
        self._heartbeat = timing.heartbeat
        self._rng = rng
        self._neighborhood = Neighborhood(timing, self.events)
        self._pacer = Pacer(timing, rng, now)
        self._boot(plan, ballot, None, now)
        self._wind_up(now)

    def poll(self, now: float) -> Call | None:
        """Do what is due, and start at most one exchange."""
        if now < self.wake_at:
            return None
        self._allow_for_pause(now)
        for link in self._neighborhood.expired(now):
            if self._timing.dead_after:
                self.drop(link.name, now)
            else:
                # This node may be cut off, so it must not go on saying "settled".
                self._neighborhood.wait_for(link)
                self.proof.restart(now)
        proof = self.proof
        proof.tick(now)
        favorites = self.averager.algorithm.favorites() or proof.waiting_for()
        chosen = self._pacer.choose(now, proof.final, proof.urgent, favorites)
        if chosen is not None:
            return self.call(chosen, now)
        self._wind_up(now)
        return None

    def call(self, neighbor: str, now: float) -> Call:
        """Start an exchange with this neighbour, whose turn it need not be."""
        link = self.links[neighbor]
        request = link.address(self.boot)
        known = bool(link.boot) and not link.dropped
        request.retry = neighbor in self._pacer.retry_at
        offers = known and not self.proof.final and not request.retry
        request.overlap = self._pacer.begin(neighbor, link.round_trip, offers, now)
        if known:
            request.kind = NEWS
            self._tell(link, request, None, now)
        if offers:
            request.offer = wire.to_bytes(self.averager.offer())
        self._wind_up(now)
        return Call(neighbor, wire.encode(request, self.plan), self.boot, request.sequence, now)

    def answer(self, sender: str, body: bytes, now: float) -> bytes:
        """Handle a request. Raises `Refused`, having changed nothing."""
        link = self.links.get(sender)
        if link is None:
            raise Refused("stranger", f"the sender is not a neighbour of {self.name}")
        request = wire.decode(body, self.plan)
        if not link.is_fresh(request, self.boot):
            return wire.encode(link.address(self.boot, request), self.plan)
        self._allow_for_pause(now)
        self._hear(link, request, True, now)
        reply = link.address(self.boot, request)
        if not link.dropped:
            reply.kind = NEWS
            if request.offer is not None and request.kind == NEWS and not self.proof.final:
                if self._pacer.is_locked(now):
                    reply.kind = BUSY
                elif self.averager.move(link, request, request.offer, self.boot):
                    reply.kind = AVERAGED
            # Retries must not put off the call of our own that would show the link to be dead.
            if reply.kind != BUSY and not request.retry:
                self._pacer.used(sender, now)
            self._tell(link, reply, request, now)
        self._wind_up(now)
        return wire.encode(reply, self.plan)

    def finish(self, call: Call, body: bytes, now: float) -> str:
        """Handle the reply to `call`. If it raises `Refused`, the call is still open."""
        if call.boot != self.boot:
            self._abandon(call, now)
            return "hello"
        link = self.links[call.neighbor]
        reply = wire.decode(body, self.plan)
        if reply.to_boot != self.boot or reply.heard != call.sequence:
            raise Refused("replay", "the reply is not to this request")
        if link.is_outdated(reply):
            self._abandon(call, now)
            return "hello"
        self._allow_for_pause(now)
        first_meeting = not link.boot
        link.round_trip = now - call.started
        self._pacer.succeeded(link.name, link.round_trip, now - self.proof.progress_at, now)
        self._hear(link, reply, False, now)
        if first_meeting and not link.dropped:
            # The callee learns of us only from a second call.
            self.proof.urgent[link.name] = None
        elif reply.kind != BUSY or self.proof.final:
            self._pacer.used(link.name, now)
        self._wind_up(now)
        return _OUTCOME_OF[reply.kind]

    def fail(self, call: Call, error: str, now: float) -> None:
        if call.boot != self.boot:
            self._abandon(call, now)
            return
        self._allow_for_pause(now)
        self._pacer.failed(call.neighbor, now)
        self._neighborhood.failed(self.links[call.neighbor], error, now)
        self._wind_up(now)

    def drop(self, neighbor: str, now: float) -> None:
        """Give a neighbour up for dead, which takes back all that crossed its link."""
        self._neighborhood.drop(self.links[neighbor])
        self.averager.ledger.clear(neighbor)
        self._relink(now)

    def set_ballot(self, ballot: Ballot | None, now: float) -> None:
        if ballot != self.ballot:
            self._allow_for_pause(now)
            self.ballot = ballot
            self.averager.set_ballot(ballot)
            self.proof.restart(now)
            self._wind_up(now)

    def reload(self, plan: Plan, ballot: Ballot | None, now: float) -> None:
        """Take a new topology. To its neighbours that is a restart that kept its records."""
        if plan.same_as(self.plan):
            self.plan = plan
            self.set_ballot(ballot, now)
            return
        self._allow_for_pause(now)
        same_cluster = plan.cluster_digest == self.plan.cluster_digest
        audits = self.proof.audits
        self._boot(plan, ballot, self.averager.ledger if same_cluster else None, now)
        self.proof.audits += audits
        self._wind_up(now)

    def take_events(self) -> list[Event]:
        taken = self.events[:]
        self.events.clear()
        return taken

    @property
    def ready(self) -> bool:
        links = self.links.values()
        return not links or any(link.announced == "up" for link in links)

    def neighbors(self, now: float) -> list[NeighborStatus]:
        return [link.status(now) for link in self.links.values()]

    def standing(self) -> Standing:
        proof, median = self.proof, self.averager.median
        live = [link for link in self.links.values() if not link.dropped]
        return Standing(
            plan=self.plan,
            estimate=self.averager.ledger.estimate,
            medians=median.estimate if median else None,
            roster=proof.last_roster,
            roll_call_open=proof.roster is None,
            result=proof.result,
            unreachable=tuple(link.name for link in live if link.failing),
            other_members=tuple(link.name for link in live if link.other_members),
            audits=proof.audits,
        )

    def _boot(self, plan: Plan, ballot: Ballot | None, ledger: Ledger | None, now: float) -> None:
        self.plan = plan
        self.ballot = ballot
        self.boot = self._rng.randrange(1, 2**wire.NUMBER_BITS)
        self._neighborhood.set_links(plan.neighbors[self.name], now)
        self.links = self._neighborhood.links
        self._pacer.set_links(plan.neighbors[self.name], now)
        self.averager = Averager(self.name, plan, ballot, ledger)
        self.averager.set_links(self._neighborhood.live())
        self.proof = Proof(
            self.name, plan, self._timing, self.averager, self._rng, self.events, now
        )
        self._seen_revision = -1
        self._plain = False

    def _hear(self, link: Link, message: Message, is_request: bool, now: float) -> None:
        neighborhood = self._neighborhood
        changed = message.boot != link.boot and neighborhood.meet(link, message.boot, now)
        round_trip = link.hear(message, is_request)
        if message.members != self.plan.members_digest:
            neighborhood.disagrees(link)
        elif round_trip:
            changed |= neighborhood.alive(link, now)
        if changed:
            self._pacer.retry_now(link.name, now)
            self._relink(now)
        if message.kind == HELLO or link.dropped:
            return
        if message.twin:
            neighborhood.hear_of_own_twin(link, now)
        # Freezing before the record is adopted leaves both ends with the same frozen one.
        same_epoch = self.proof.follow(link.name, message, now)
        if self.proof.final or message.final:
            message.plain = False
        self.averager.hear(link, message)
        if same_epoch:
            self.proof.hear(link.name, message, now)

    def _tell(self, link: Link, message: Message, request: Message | None, now: float) -> None:
        message.twin = link.has_twin(now)
        self.averager.tell(link, message)
        self.proof.tell(link.name, message, request)

    def _relink(self, now: float) -> None:
        self.averager.set_links(self._neighborhood.live())
        self.proof.restart(now)

    def _abandon(self, call: Call, now: float) -> None:
        self._allow_for_pause(now)
        self._pacer.release(call.neighbor, 0.0, now)
        self._wind_up(now)

    def _allow_for_pause(self, now: float) -> None:
        # Being woken this late means that the process was suspended.
        if now - self.wake_at > self._heartbeat:
            self._neighborhood.excuse(now - self.wake_at)

    def _wind_up(self, now: float) -> None:
        """End of every step: announce what changed, and work out when to wake."""
        proof = self.proof
        if proof.revision != self._seen_revision:
            self._seen_revision = proof.revision
            self.revision += 1
            if proof.final or self.quiet:
                self._announce()
        if self.averager.algorithm.plain != self._plain:
            self._plain = not self._plain
            if self._plain:
                text = "momentum is not helping; averaging plainly until the next result"
                self.events.append(Event("fallback", text, warning=True))
        soonest = min(
            self._pacer.next_call_at(proof.final, proof.urgent),
            proof.next_audit_at,
            self._neighborhood.next_deadline(),
            now + self._heartbeat,
        )
        self.wake_at: float = max(soonest, now)

    def _announce(self) -> None:
        if self.quiet:
            self.events.append(Event("woke", "something changed; counting again"))
        self.quiet = self.proof.final
        if self.quiet:
            self.averager.algorithm.rest()
            self.events.append(self.standing().quiet_event())
