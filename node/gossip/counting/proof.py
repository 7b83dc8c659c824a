"""All that `Member` knows of counting. Each way to prove a result fits this seam.

`Member` looks after the links and decides whom to call. A proof reads and writes its own part
of each message, says which links it owes news, and puts what it proves into the archive.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Container, Mapping
from dataclasses import dataclass
from random import Random

from node.gossip.counting.keyring import Keyring
from node.gossip.events import Event
from node.gossip.links.link import Link
from node.gossip.plan import Plan, Timing, Vote
from node.gossip.results.archive import Archive, Count
from node.gossip.results.roster import Roster
from node.gossip.results.standing import Standing, Wait
from node.gossip.wire import Message


@dataclass(frozen=True, slots=True)
class Context:
    """The parts of a member that its proof works with, for one boot."""

    name: str
    boot: int
    plan: Plan
    timing: Timing
    links: Mapping[str, Link]
    archive: Archive
    rng: Random
    events: list[Event]
    keyring: Keyring | None


class Misconduct(Exception):
    """A neighbour has sent what no honest node would, and is to be held out."""


class Proof(ABC):
    roster: Roster | None  # None until it is known who takes part
    count: Count | None  # the latest result
    progress_at: float
    # Whether this node's calls offer to average, at the pace of gossip.
    averaging = False

    def __init__(self, context: Context, vote: Vote, before: "Proof | None", now: float) -> None:
        """`before` is the proof that a reload has replaced, in the same cluster."""
        self._context = context
        self._plan = context.plan
        self._archive = context.archive
        self._vote = vote
        self.revision = 0  # rises whenever `standing` may have changed
        self.last_roster: Roster | None = None
        self.urgent: dict[str, None] = {}  # links that are owed news, in order
        self.tick_at = math.inf

    @property
    @abstractmethod
    def final(self) -> bool:
        """Whether it holds a result that needs no more work."""

    @property
    def outdated(self) -> bool:
        """Whether this node's vote has changed since its part in the latest result."""
        return self.count is not None and self.count.stage != self._archive.stage

    def vote(self, vote: Vote, now: float) -> None:
        self._vote = vote
        self._archive.next_stage(now)
        self.revision += 1
        self._voted(now)

    def link_troubled(self, now: float) -> None:
        """A call has failed, and its link may be in another state."""
        return None

    def charge(self, link: Link, now: float) -> None:
        """A message of any kind has come. Raises `Misconduct` if that is one too many."""
        return None

    def waiting(self, now: float) -> Wait | None:
        """Whose word this node needs before its count can go on."""
        return None

    def favorites(self) -> Container[str]:
        """Links to call before the others, while averaging."""
        return ()

    def take_offer(self, link: Link, request: Message, offer: bytes) -> bool:
        """As the callee, average with the caller. False if that cannot be done now."""
        return False

    @abstractmethod
    def tick(self, now: float) -> None:
        """Call at `tick_at`."""

    @abstractmethod
    def link_changed(self, link: Link, now: float) -> None:
        """The link is away, dropped, revived or overdue, or has another process at its end."""

    @abstractmethod
    def hear(self, link: Link, message: Message, now: float) -> None:
        """Take in a message with news, from a link that is not out. Raises `Misconduct`."""

    @abstractmethod
    def tell(self, link: Link, message: Message, request: Message | None, now: float) -> None:
        """Fill in a request, or the reply to `request`."""

    @abstractmethod
    def has_reached(self, link: Link, count: Count) -> bool:
        """Whether the neighbour is known to hold this result, or a later one."""

    @abstractmethod
    def standing(self) -> Standing:
        """Without what only the links can tell."""

    @abstractmethod
    def _voted(self, now: float) -> None:
        """Count the new vote, now or later."""
