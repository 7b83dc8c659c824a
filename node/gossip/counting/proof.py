"""The proving half of an exchange, as `Member` sees it: epochs, each with a roll call.

    a change ─► new epoch ─► roll call ─► audits (audits.py) or sums (tree.py) ─► result

A node keeps repeating its part until it is overtaken, so a lost message costs time and
nothing else. Nothing is read from a node with another member list, because the roll is a
bitmap over that list.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Container, Iterable
from dataclasses import dataclass
from enum import Enum, auto
from random import Random

from node.gossip.averaging.averager import Averager
from node.gossip.counting.rollcall import CountedTwice, RollCall
from node.gossip.events import Event
from node.gossip.plan import Plan, Timing, Vector
from node.gossip.results.archive import Archive, Count
from node.gossip.results.result import Result
from node.gossip.results.roster import EpochId, Roster, unpack_bits
from node.gossip.wire import NUMBER_BITS, Message
from node.ranking.ballot import Ballot


class Phase(Enum):
    """Within an epoch a node only moves down this list."""

    IDLE = auto()  # tree only: just started, and leaving the first move to another node
    ROLL_CALL = auto()
    AUDITING = auto()  # audits only: the roster is known
    FINAL = auto()  # it holds a result that needs no more work


@dataclass(frozen=True, slots=True)
class Context:
    """The parts of a member that its proof works with."""

    name: str
    plan: Plan
    timing: Timing
    averager: Averager
    archive: Archive
    rng: Random
    events: list[Event]


class Proof(ABC):
    # Set anew by each epoch.
    phase: Phase
    roll: RollCall
    roster: Roster | None
    count: Count | None  # its latest result
    progress_at: float
    # Whether this node's calls offer to average, at the pace of gossip.
    averaging: bool

    def __init__(self, context: Context, ballot: Ballot | None) -> None:
        self._context = context
        self._plan = context.plan
        self._averager = context.averager
        self._archive = context.archive
        self._ballot = ballot
        self._warned_of = -1
        self.revision = 0
        self.results = 0
        self.last_roster: Roster | None = None
        self.urgent: dict[str, None] = {}  # links that are owed news, in order
        self.tick_at = math.inf

    @property
    def final(self) -> bool:
        return self.phase is Phase.FINAL

    @property
    def outdated(self) -> bool:
        """Whether this node's ballot has changed since its part in the latest result."""
        return self.count is not None and self.count.stage != self._archive.stage

    def restart(self, now: float, above: int = 0) -> None:
        """Leave the epoch, because something that it holds fixed has changed."""
        self._start(self._new_epoch(max(self.roll.epoch[0], above) + 1), now)

    def vote(self, ballot: Ballot | None, now: float) -> None:
        self._ballot = ballot
        self._archive.next_stage(now)
        self.revision += 1
        self._voted(now)

    def link_changed(self, neighbor: str, now: float) -> None:
        """The link was dropped or revived, is overdue, or has another process at its end."""
        self.restart(now)

    def estimate(self) -> Vector:
        return self._averager.ledger.estimate

    def waiting_for(self) -> Container[str]:
        """The links whose word this node needs."""
        return self.roll.unheard

    @abstractmethod
    def tick(self, now: float) -> None:
        """Call at `tick_at`."""

    @abstractmethod
    def follow(self, neighbor: str, message: Message, now: float) -> bool:
        """Catch up with the sender. True if both are now in one epoch."""

    @abstractmethod
    def hear(self, neighbor: str, message: Message, now: float) -> None:
        """Take what a node of this epoch says about the link, and about its subtree."""

    @abstractmethod
    def tell(self, neighbor: str, message: Message, request: Message | None) -> None:
        """Fill in a request, or the reply to `request`."""

    @abstractmethod
    def _start(self, epoch: EpochId, now: float) -> None:
        """Be the root of a new epoch."""

    @abstractmethod
    def _voted(self, now: float) -> None:
        """Count the new ballot, now or later."""

    def _new_epoch(self, counter: int) -> EpochId:
        return counter, self._context.rng.getrandbits(NUMBER_BITS)

    def _open_roll(
        self, epoch: EpochId, parent: str | None, links: Iterable[str], now: float
    ) -> None:
        self._archive.next_stage(now)
        self._count_ballot()
        position = self._plan.position[self._context.name]
        self.roll = RollCall(epoch, parent, links, position, self._averager.votes)
        self.phase = Phase.ROLL_CALL
        self.roster = self.count = None
        self.progress_at = now
        self.revision += 1

    def _count_ballot(self) -> None:
        if self._ballot != self._averager.ballot:
            self._averager.set_ballot(self._ballot)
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
        self.results += 1
        self.revision += 1
        self._context.events.append(Event("audit", f"audit {result.number} finished"))
        if result.final:
            self.phase, self.averaging = Phase.FINAL, False
            self.urgent = dict.fromkeys(self.roll.children) | self.urgent
            self._warned_of = -1
            self._archive.keep(self.count, now)

    def _warn_of(self, position: int) -> None:
        if position != self._warned_of:
            self._warned_of = position
            text = (
                f"{self._plan.members[position]} answered the roll call twice: "
                "it has just restarted, or two processes claim its id"
            )
            self._context.events.append(Event("duplicate_id", text, warning=True))
