"""One node's whole protocol: messages and times in, messages and events out.

The caller owns the network and the clock. It calls `poll` at `wake_at` and sends the calls
that come out, passes requests to `answer`, and ends each call with `finish` or `fail`, unless
a later one to that neighbour has replaced it. The daemon and the simulated network both do that.
"""

import math
from dataclasses import dataclass, replace
from random import Random

from node.gossip import wire
from node.gossip.counting import PROOFS
from node.gossip.counting.keyring import Keyring
from node.gossip.counting.proof import Context, Misconduct, Proof
from node.gossip.events import Event
from node.gossip.links.link import Cause, Link, NeighborStatus, State
from node.gossip.links.neighborhood import Neighborhood
from node.gossip.links.pacer import Pacer
from node.gossip.plan import Plan, Timing, Vote
from node.gossip.results.archive import Archive, Count
from node.gossip.results.roster import reaches_majority
from node.gossip.results.standing import Standing, Wait
from node.gossip.wire import AVERAGED, BUSY, HELLO, NEWS, Message, Refused
from node.ranking.ballot import Ballot
from node.ranking.decision import NO_STANCE, Stance

__all__ = ["GOODBYE_SECONDS", "OUTCOMES", "Call", "Event", "Member", "NeighborStatus"]

OUTCOMES = ("averaged", "busy", "hello", "heartbeat")
# How long a node that stops waits for its goodbyes to be answered.
GOODBYE_SECONDS = 0.5
_OUTCOME_OF = {AVERAGED: "averaged", BUSY: "busy", HELLO: "hello", NEWS: "heartbeat"}
# Two nodes that greet each other at once can need two hellos. More would be a busy loop.
_MOST_HELLOS = 3
# A wait that is shorter than this is part of any count.
_NAME_AFTER = 2.0
_WOKE = Event("woke", "something changed; counting again")


@dataclass(frozen=True, slots=True)
class Call:
    neighbor: str
    body: bytes
    boot: int
    sequence: int
    started: float
    size: int = 0  # of the body, without its padding


class Member:
    # Set anew by each boot.
    plan: Plan
    vote: Vote
    proof: Proof

    def __init__(
        self,
        name: str,
        plan: Plan,
        timing: Timing,
        ballot: Ballot | None,
        rng: Random,
        now: float,
        stance: Stance = NO_STANCE,
        keyring: Keyring | None = None,
    ) -> None:
        """The keyring is for a proof that signs, and no other."""
        self._keyring = keyring
        self.name = name
        self.events: list[Event] = []
        self.archive = Archive()
        self.revision = 0
        self.quiet = False
        self.leaving = False
        self._had_majority = False
        self._goodbyes: list[str] = []  # the neighbours that are yet to be called with one
        self._announced: Count | None = None
        self._announced_stage = 0
        self._timing = timing
        self._heartbeat = timing.heartbeat
        self._rng = rng
        self._neighborhood = Neighborhood(timing, self.events)
        self._pacer = Pacer(timing, rng, now)
        self._boot(plan, Vote(ballot, stance), None, now)
        self._wind_up(now)

    def poll(self, now: float) -> Call | None:
        """Do what is due, and start at most one exchange."""
        if now < self.wake_at:
            return None
        if self.leaving:
            if self._goodbyes:
                return self.call(self._goodbyes.pop(), now)
            self._wind_up(now)
            return None
        self._allow_for_pause(now)
        for link in self._neighborhood.come_of_age(now):
            self._call_at_once(link.name, now)
        for link in self._neighborhood.expired(now):
            self.give_up(link.name, now)
        proof = self.proof
        if now >= proof.tick_at:
            proof.tick(now)
        chosen = self._pacer.choose(now, not proof.averaging, proof.urgent, proof.favorites())
        if chosen is not None:
            return self.call(chosen, now)
        self._wind_up(now)
        return None

    def call(self, neighbor: str, now: float) -> Call:
        """Start an exchange with this neighbour, whose turn it need not be."""
        link = self.links[neighbor]
        trials = link.trials
        request = self._address(link)
        request.retry, request.trial = trials.retrying or link.must_be_shunned, trials.pending
        has_news = bool(link.boot) and not link.out and not trials.probing
        offers = has_news and self.proof.averaging
        request.overlap = self._pacer.begin(neighbor, link.round_trip, offers, now)
        if has_news:
            self._tell(link, request, None, now)
        self._wind_up(now)
        body = wire.encode(request, self.plan)
        padded = wire.pad(request, body, trials.request_bytes if request.trial else 0, self.plan)
        return Call(neighbor, padded, self.boot, request.sequence, now, len(body))

    def answer(self, sender: str, body: bytes, now: float) -> bytes:
        """Handle a request. Raises `Refused`, having changed nothing."""
        link = self.links.get(sender)
        if link is None:
            raise Refused("stranger", f"the sender is not a neighbour of {self.name}")
        request = wire.decode(body, self.plan)
        if link.must_be_shunned and not request.extended:
            raise Refused("stranger", f"{self.name} holds this link out: {link.last_error}")
        if not link.is_fresh(request, self.boot):
            return wire.encode(self._address(link, request), self.plan)
        self._allow_for_pause(now)
        self._hear(link, request, True, now)
        reply = self._address(link, request)
        is_probe = request.kind == HELLO and request.retry
        if not link.out and not is_probe:
            kind = self._take_offer(link, request, now)
            # Retries must not put off the call of our own that would show the link to be dead.
            if kind != BUSY and not request.retry:
                self._pacer.used(sender, now)
            self._tell(link, reply, request, now)
            reply.kind = kind
        self._see_off(link, now)
        self._wind_up(now)
        body = wire.encode(reply, self.plan)
        return wire.pad(reply, body, link.trials.reply_bytes(request, len(body)), self.plan)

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
        # Replies that each claim another process must not be followed up without pause.
        first_meeting = reply.boot != link.boot and now >= link.met_at + self._heartbeat / 8
        if first_meeting:
            link.met_at = now
        link.hellos = link.hellos + 1 if reply.kind == HELLO else 0
        link.round_trip = now - call.started
        link.trials.passed()
        self._pacer.succeeded(link.name, link.round_trip, now - self.proof.progress_at, now)
        self._hear(link, reply, False, now)
        self._see_off(link, now)
        if self.leaving:
            # It may have taken nothing in, as below.
            if link.hellos == 1 and not link.leaving:
                self._goodbyes.append(link.name)
        elif link.trials.pending or (link.out and first_meeting):
            self._pacer.hurry(link.name, now)
        elif link.out:
            self._pacer.put_off(link.name, now)
        elif 0 < link.hellos <= _MOST_HELLOS:
            # The callee took nothing in. It will from a call that repeats its number.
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
        link = self.links[call.neighbor]
        link.trials.failed(call.size, now)
        self._pacer.failed(link.name, now)
        if link.hold is Cause.STALLED or link.trials.is_stalled(now, 0.0):
            self._pacer.put_off(link.name, now)
        self._neighborhood.failed(link, error, now)
        self.proof.link_troubled(now)
        self._review_majority()
        if not link.boot:
            self._greet_strangers(now)
        self._wind_up(now)

    def give_up(self, neighbor: str, now: float) -> None:
        """Drop a silent neighbour. Where none is ever dropped, stop saying "settled"."""
        self._neighborhood.give_up(self.links[neighbor])
        self.proof.link_changed(self.links[neighbor], now)

    def leave(self, now: float) -> None:
        """The process is about to stop. From now on it calls only to say so, with its last news."""
        self.leaving = True
        self._goodbyes = [name for name, link in self.links.items() if not link.leaving]
        for link in self.links.values():
            link.hellos = 0
        self._wind_up(now)

    def set_ballot(self, ballot: Ballot | None, now: float, stance: Stance | None = None) -> None:
        """The stance stays as it is, unless one is given."""
        vote = Vote(ballot, stance if stance and self.plan.policy else self.vote.stance)
        if vote != self.vote:
            self._allow_for_pause(now)
            self.vote = vote
            self.proof.vote(vote, now)
            self._wind_up(now)

    def reload(
        self,
        plan: Plan,
        ballot: Ballot | None,
        now: float,
        stance: Stance | None = None,
        keyring: Keyring | None = None,
    ) -> None:
        """Take a new topology. To its neighbours that is a restart that kept its records."""
        same_keys = keyring is None or keyring.same_as(self._keyring)
        self._keyring = keyring
        if plan.same_as(self.plan) and same_keys:
            self.plan = plan
            self.set_ballot(ballot, now, stance)
            return
        self._allow_for_pause(now)
        same_cluster = plan.cluster_digest == self.plan.cluster_digest
        if not same_cluster:
            self._neighborhood.forget_trials()
        same_items = plan.election.items == self.plan.election.items
        vote = Vote(ballot, stance or (self.vote.stance if same_items else NO_STANCE))
        self._boot(plan, vote, self.proof if same_cluster else None, now)
        self._catch_up(now)
        self._wind_up(now)

    def pass_on(self, count: Count, now: float) -> tuple[str, ...]:
        """Call the live neighbours that are not known to hold this result, and name them."""
        behind = tuple(
            name
            for name, link in self.links.items()
            if link.boot and not link.out and not self.proof.has_reached(link, count)
        )
        for name in behind:
            self.proof.urgent[name] = None
            self._pacer.retry_now(name, now)
        self._wind_up(now)
        return behind

    def moved(self, now: float) -> None:
        """The host is on another network, so try every link at once."""
        self._neighborhood.moves += 1
        for name in self.links:
            self._call_at_once(name, now)
        self._wind_up(now)

    def take_events(self) -> list[Event]:
        taken = self.events[:]
        self.events.clear()
        return taken

    @property
    def ballot(self) -> Ballot | None:
        return self.vote.ballot

    @property
    def has_majority(self) -> bool:
        """Whether, for all that it knows, it is in touch with most of the listed nodes."""
        roster = self.proof.last_roster
        down = frozenset(name for name, link in self.links.items() if link.down)
        return roster is not None and reaches_majority(self.plan, roster, self.name, down)

    def waiting(self, now: float) -> Wait | None:
        return self.proof.waiting(now)

    @property
    def ready(self) -> bool:
        links = self.links.values()
        return not links or any(link.state in (State.UP, State.SHAKY) for link in links)

    def neighbors(self, now: float) -> list[NeighborStatus]:
        return [link.status(now) for link in self.links.values()]

    def standing(self) -> Standing:
        troubled = [link for link in self.links.values() if link.cause and not link.out]
        wait = self.waiting(self._stepped_at)
        return replace(
            self.proof.standing(),
            recounting=self.archive.newest is not None,
            unreachable=tuple(link.name for link in troubled),
            other_members=tuple(
                link.name for link in troubled if link.cause is Cause.OTHER_MEMBERS
            ),
            wait=wait if wait and wait.seconds >= _NAME_AFTER else None,
            audits=self.archive.results,
        )

    def _boot(self, plan: Plan, vote: Vote, before: Proof | None, now: float) -> None:
        self.plan = plan
        self.vote = vote if plan.policy else Vote(vote.ballot)
        self.boot = self._rng.randrange(1, 2**wire.NUMBER_BITS)
        self._neighborhood.set_links(plan.neighbors[self.name], now)
        self.links = self._neighborhood.links
        self.archive.reset_epochs()
        context = Context(
            self.name,
            self.boot,
            plan,
            self._timing,
            self.links,
            self.archive,
            self._rng,
            self.events,
            self._keyring,
        )
        self.proof = PROOFS[plan.algorithm](context, self.vote, before, now)
        self._pacer.set_links(plan.neighbors[self.name], self.proof.averaging, now)
        self._seen_revision = -1

    def _address(self, link: Link, request: Message | None = None) -> Message:
        message = link.address(self.boot, request)
        message.leaving, message.moves = self.leaving, self._neighborhood.moves
        return message

    def _hear(self, link: Link, message: Message, is_request: bool, now: float) -> None:
        if self.leaving:
            # News taken in now would be lost, and its sender would think it delivered.
            if message.boot != link.boot:
                link.bind(message.boot)
            link.hear(message, is_request)
            return
        same_members = message.members == self.plan.members_digest
        self._hear_session(link, message, is_request, same_members, now)
        try:
            if link.hold is not Cause.FAULTY:
                self.proof.charge(link, now)
            if message.kind != HELLO and not link.out:
                self._hear_news(link, message, now)
        except Misconduct as misconduct:
            self._neighborhood.misbehaved(link, str(misconduct), now)
            self.proof.link_changed(link, now)

    def _hear_news(self, link: Link, message: Message, now: float) -> None:
        if self._neighborhood.has_run_wild(link, message, now):
            if link.dropped:
                self.proof.link_changed(link, now)
            return
        if message.twin:
            self._neighborhood.hear_of_own_twin(link, now)
        known = self.archive.newest
        self.proof.hear(link, message, now)
        if known is None and self.archive.newest is not None and not self.archive.newest.had_part:
            self._catch_up(now)

    def _hear_session(
        self, link: Link, message: Message, is_request: bool, same_members: bool, now: float
    ) -> None:
        neighborhood, was_dropped, was_out = self._neighborhood, link.dropped, link.out
        was_down = link.down
        replaced = message.boot != link.boot and neighborhood.meet(link, message, now)
        round_trip = link.hear(message, is_request)
        if not same_members:
            neighborhood.disagrees(link)
        elif round_trip:
            neighborhood.alive(link, message, now)
        if revived := was_out and not link.out:
            # A call from when the host was off must not hold up the next until it times out.
            self._pacer.open.discard(link.name)
        if replaced or revived:
            self._pacer.retry_now(link.name, now)
        if (link.dropped, link.out) != (was_dropped, was_out) or (replaced and not was_out):
            self.proof.link_changed(link, now)
        if link.down != was_down:
            self._review_majority()

    def _see_off(self, link: Link, now: float) -> None:
        if link.leaving and not self.leaving and self._neighborhood.see_off(link, now):
            self._pacer.put_off(link.name, now)
            self.proof.link_changed(link, now)
            self._review_majority()

    def _review_majority(self) -> None:
        """A link can change it while the result stands, and the caller must learn of that too."""
        had, self._had_majority = self._had_majority, self.has_majority
        self.revision += had != self._had_majority

    def _take_offer(self, link: Link, request: Message, now: float) -> int:
        """Returns the kind of the reply."""
        if request.offer is None or request.kind != NEWS or self.proof.final or self.leaving:
            return NEWS
        if self._pacer.is_locked(now):
            return BUSY
        return AVERAGED if self.proof.take_offer(link, request, request.offer) else NEWS

    def _tell(self, link: Link, message: Message, request: Message | None, now: float) -> None:
        message.kind = NEWS
        message.twin = link.has_twin(now)
        if self.leaving:
            # It has not followed the caller, and would not adopt a move.
            self.proof.tell(link, message, None, now)
            message.offer = None
        else:
            self.proof.tell(link, message, request, now)

    def _catch_up(self, now: float) -> None:
        """The fleet was running before this boot, so do not wait again for those it lacks."""
        if (last := self.archive.newest) and self._timing.dead_after:
            absent = last.roster.absent(last.plan)
            for link in self._neighborhood.strangers():
                if link.name in absent:
                    self._neighborhood.known_missing(link, now)
                    self.proof.link_changed(link, now)
        self._greet_strangers(now)

    def _greet_strangers(self, now: float) -> None:
        for link in self.links.values():
            if not link.boot:
                self._pacer.hurry(link.name, now)

    def _call_at_once(self, name: str, now: float) -> None:
        self._pacer.hurry(name, now)
        self._pacer.retry_now(name, now)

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
        if proof.revision != self._seen_revision or self.archive.newest is not self._announced:
            self._seen_revision = proof.revision
            self.revision += 1
            self._had_majority = self.has_majority
            self._announce()
        soonest = min(
            self._pacer.next_call_at(not proof.averaging, proof.urgent),
            proof.tick_at,
            self._neighborhood.next_deadline(),
            now + self._heartbeat,
        )
        if self.leaving:
            soonest = now if self._goodbyes else math.inf
        self.wake_at: float = max(soonest, now)
        self._stepped_at = now

    def _announce(self) -> None:
        proof, newest = self.proof, self.archive.newest
        was_quiet, self.quiet = self.quiet, proof.final and not proof.outdated
        # A whole count can pass in one step, on a node that is alone.
        stayed_quiet = was_quiet and self.quiet and self.archive.stage == self._announced_stage
        if was_quiet and not stayed_quiet:
            self.events.append(_WOKE)
        ended = proof.count if self.quiet and not stayed_quiet else None
        if newest is not None and newest is not self._announced and newest.had_part:
            ended = newest
        self._announced, self._announced_stage = newest, self.archive.stage
        if ended:
            self.events.append(Standing.of(ended).quiet_event())
            if not self.quiet:
                self.events.append(_WOKE)
