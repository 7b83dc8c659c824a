"""What the proofs by audits and by the tree share: the ledger, and epochs with a roll call.

    a change ─► new epoch ─► roll call ─► audits (audits.py) or sums (tree.py) ─► result

A node keeps repeating its part until it is overtaken, so a lost message costs time and
nothing else. Nothing is read from a node with another member list, because the roll is a
bitmap over that list.

A wrong number from a faulty member can leave an epoch stuck, or give it an impossible result.
Either way it is given up after a while, which grows each time.
"""

import math
from abc import abstractmethod
from collections.abc import Collection, Container, Iterable
from enum import Enum, auto

from node.gossip.averaging.averager import Averager
from node.gossip.counting.proof import Context, Proof
from node.gossip.counting.rollcall import CountedTwice, RollCall
from node.gossip.events import Event
from node.gossip.links.link import Link
from node.gossip.plan import Vector, Vote
from node.gossip.results.archive import Count
from node.gossip.results.result import Result
from node.gossip.results.roster import EpochId, Roster, unpack_bits
from node.gossip.results.standing import Standing, Wait
from node.gossip.wire import NUMBER_BITS, Message, to_bytes

# An epoch is stuck after this long with no progress, if a death would have been noticed by then.
_STUCK_SECONDS = 45.0
_STUCK_INTERVALS_PER_NODE = 10


class Phase(Enum):
    """Within an epoch a node only moves down this list."""

    IDLE = auto()  # tree only: just started, and leaving the first move to another node
    ROLL_CALL = auto()
    AUDITING = auto()  # audits only: the roster is known
    FINAL = auto()  # it holds a result that needs no more work


class Epochs(Proof):
    # Set anew by each epoch.
    phase: Phase
    roll: RollCall

    def __init__(self, context: Context, vote: Vote, before: Proof | None, now: float) -> None:
        super().__init__(context, vote, before, now)
        ledger = before.averager.ledger if isinstance(before, Epochs) else None
        self.averager: Averager = Averager(context.name, self._plan, vote, ledger, context.events)
        self._warned_of = -1
        timing = context.timing
        self._patience = self._least_patience = max(_STUCK_SECONDS, 1.5 * timing.dead_after) + (
            _STUCK_INTERVALS_PER_NODE * timing.interval * len(self._plan.members)
        )
        self._flawed_epochs = 0  # in a row
        self._recount_at = math.inf
        self.progress_at = now
        self._reached: dict[str, tuple[EpochId, int]] = {}  # the last result that each holds
        self._use_live_links()

    @property
    def final(self) -> bool:
        return self.phase is Phase.FINAL

    def restart(self, now: float, above: int = 0) -> None:
        """Leave the epoch, because something that it holds fixed has changed."""
        self._start(self._new_epoch(max(self.roll.epoch[0], above) + 1), now)

    def link_changed(self, link: Link, now: float) -> None:
        if link.out:
            self.averager.ledger.clear(link.name)  # takes back all that crossed it
        self._use_live_links()
        if self._depends_on(link):
            self.restart(now)

    def waiting(self, now: float) -> Wait | None:
        seconds, parent = max(0.0, now - self.progress_at), self.roll.parent
        if owing := self._owing():
            return Wait("report", tuple(sorted(owing)), seconds)
        return Wait("result", (parent,), seconds) if parent and self._awaits_result() else None

    def favorites(self) -> Container[str]:
        return self.averager.algorithm.favorites() or self._waiting_for()

    def take_offer(self, link: Link, request: Message, offer: bytes) -> bool:
        return self.averager.move(link, request, offer, self._context.boot)

    def hear(self, link: Link, message: Message, now: float) -> None:
        if now >= self._recount_at:
            self.restart(now)
        elif now - self.progress_at > self._patience and (wait := self.waiting(now)):
            text = f"counting again after {wait.seconds:.0f} s with no {wait.what} from "
            self._context.events.append(Event("stuck", text + wait.neighbors[0], warning=True))
            self.restart(now)
        same_epoch = False
        if message.members == self._plan.members_digest:
            # Freezing before the record is adopted leaves both ends with the same frozen one.
            same_epoch = self._follow(link.name, message, now)
            self._reached[link.name] = ((message.epoch, message.salt), message.finished)
            known = self._archive.firsthand
            self._archive.hear(link, message, self.roll.epoch, self._plan, now)
            if self._archive.firsthand is not known:
                self.averager.algorithm.rest()
        if not same_epoch or self.final or message.final:
            message.plain = False
        self.averager.hear(link, message)
        if same_epoch:
            self._hear(link.name, message, now)

    def tell(self, link: Link, message: Message, request: Message | None, now: float) -> None:
        self.averager.tell(link, message)
        self._tell(link.name, message, request)
        self._archive.tell(link, message, request, self._plan, now)
        if self.averaging and request is None:
            message.offer = to_bytes(self.averager.offer())

    def has_reached(self, link: Link, count: Count) -> bool:
        epoch, number = self._reached.get(link.name, ((0, 0), 0))
        if epoch == count.epoch and number >= count.result.number:
            return True
        return (link.their_seen or (0, 0)) >= (count.epoch[0], count.result.number)

    def standing(self) -> Standing:
        median = self.averager.median
        return Standing(
            plan=self._plan,
            roster=self.last_roster,
            result=self.count.result if self.count else None,
            estimate=self._estimate(),
            medians=median.estimate if median else None,
            roll_call_open=self.roster is None,
            outdated=self.outdated,
        )

    def _is_cut_off(self) -> bool:
        """Whether too few nodes for a majority are left, without those behind failing links."""
        links, roll = self._context.links, self.roll
        behind = sum(size for child, size in roll.children.items() if links[child].cause)
        if not behind or (self.roster is None and roll.parent is not None):
            return False
        present = self.roster.present if self.roster else roll.subtree.bit_count()
        return 2 * (present - behind) <= len(self._plan.members) < 2 * present

    def _awaits_result(self) -> bool:
        return not self.final

    def _estimate(self) -> Vector:
        return self.averager.ledger.estimate

    def _waiting_for(self) -> Container[str]:
        """The links whose word this node needs."""
        return self.roll.unheard

    def _owing(self) -> Collection[str]:
        """The neighbours without whose part this node cannot report."""
        return self.roll.unheard

    @abstractmethod
    def _depends_on(self, link: Link) -> bool:
        """Whether the epoch cannot go on, now that this link has changed."""

    @abstractmethod
    def _follow(self, neighbor: str, message: Message, now: float) -> bool:
        """Catch up with the sender. True if both are now in one epoch."""

    @abstractmethod
    def _hear(self, neighbor: str, message: Message, now: float) -> None:
        """Take what a node of this epoch says about the link, and about its subtree."""

    @abstractmethod
    def _tell(self, neighbor: str, message: Message, request: Message | None) -> None:
        """Fill in the epoch's part of a message."""

    @abstractmethod
    def _start(self, epoch: EpochId, now: float) -> None:
        """Be the root of a new epoch."""

    def _use_live_links(self) -> None:
        links = self._context.links
        self.averager.set_links(tuple(name for name in links if not links[name].out))

    def _new_epoch(self, counter: int) -> EpochId:
        return counter, self._context.rng.getrandbits(NUMBER_BITS)

    def _open_roll(
        self, epoch: EpochId, parent: str | None, links: Iterable[str], now: float
    ) -> None:
        if self.revision and not self.final:
            waited = min(now - self.progress_at, 4 * self._least_patience)
            self._patience = max(self._patience, 4 * waited)
        self._archive.next_stage(now)
        self._count_vote()
        position = self._plan.position[self._context.name]
        self.roll = RollCall(epoch, parent, links, position, self.averager.votes)
        self.phase = Phase.ROLL_CALL
        self.roster = self.count = None
        self.progress_at, self._recount_at = now, math.inf
        self.revision += 1

    def _count_vote(self) -> None:
        if self._vote != self.averager.vote:
            self.averager.set_vote(self._vote)
        self._counted_stage = self._archive.stage

    def _hear_subtree(self, child: str, report: bytes, voters: int, now: float) -> bool:
        """False if an id is in the epoch twice, and this node has left it."""
        try:
            self.roll.hear_child(child, unpack_bits(report), voters)
        except CountedTwice as twice:
            self._warn_of(twice.position)
            self.restart(now)
            return False
        return True

    def _set_roster(self, roster: Roster) -> None:
        self.roster = self.last_roster = roster
        self.revision += 1

    def _take(self, result: Result, stage: int, now: float) -> None:
        assert self.roster is not None
        self.count = Count(self._plan, self.roll.epoch, self.roster, result, stage)
        self._archive.results += 1
        self.revision += 1
        self._context.events.append(Event("audit", f"result {result.number} of this count"))
        self.progress_at = now
        if self.count.flaw:
            self._reject(self.count.flaw, now)
        elif result.final:
            self._flawed_epochs, self._recount_at = 0, math.inf
            self._patience = self._least_patience
        if result.final:
            self.phase, self.averaging = Phase.FINAL, False
            self.urgent = dict.fromkeys(self.roll.children) | self.urgent
            self._warned_of = -1
            self.averager.algorithm.rest()
            self._archive.keep(self.count, now)

    def _reject(self, flaw: str, now: float) -> None:
        if self._recount_at == math.inf:
            self._recount_at = now + self._context.timing.heartbeat * 2**self._flawed_epochs
            self._flawed_epochs += 1
            text = f"the tally is impossible, so a node is faulty: {flaw}"
            self._context.events.append(Event("impossible_tally", text, warning=True))

    def _warn_of(self, position: int) -> None:
        if position != self._warned_of:
            self._warned_of = position
            text = (
                f"{self._plan.members[position]} answered the roll call twice: "
                "it has just restarted, or two processes claim its id"
            )
            self._context.events.append(Event("duplicate_id", text, warning=True))
