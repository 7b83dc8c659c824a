"""One neighbour: which process it is, whether its messages are fresh, and the link's state.

Every message names the sender's boot id and sequence number, and repeats the receiver's.
That does three jobs with no clock:

- A request is used once, because its sequence number must rise.
- A new boot id is believed only if it repeats a number that we sent after we last changed
  our mind, so a recording of an earlier process cannot pass for a restart.
- A sign of life is a round trip: the neighbour repeats a number that it had not repeated
  before. A link that works one way only is therefore dead at both ends. So is one too slow
  for any call to end, because a retry is no sign of life.
"""

import math
from collections import deque
from dataclasses import dataclass
from enum import Enum, StrEnum, auto

from node.gossip.links.flapping import Damper
from node.gossip.links.size_trials import Trials
from node.gossip.wire import NO_STAMP, Message, Refused, Stamp


class State(Enum):
    """Only `Neighborhood` moves a link between these, and it has the diagram."""

    CONNECTING = auto()  # no sign of life yet
    UP = auto()
    SHAKY = auto()  # a call has failed, which is not yet worth telling
    FAILING = auto()
    OVERDUE = auto()  # silent for long, where links are never dropped
    AWAY = auto()  # it has said goodbye, and `dead_after` has not yet passed
    DROPPED = auto()  # left out of the count


class Cause(StrEnum):
    SILENT = "silent"
    OTHER_MEMBERS = "other_members"
    RESTARTING = "restarting"
    STALLED = "stalled"
    FAULTY = "faulty"
    STOPPED = "stopped"


# Why one end holds a link out although it answers. A message gives the position in this.
HOLDS = (None, Cause.RESTARTING, Cause.STALLED, Cause.FAULTY)


@dataclass(frozen=True)
class NeighborStatus:
    id: str
    state: str
    cause: str | None
    last_error: str | None
    silent_for: float
    round_trip: float | None
    duplicate: bool
    other_members: bool
    held_out: bool  # by this end, where `cause` is the same at both


class Link:
    def __init__(self, name: str, probation: float, now: float) -> None:
        self.name = name
        self.boot = 0
        self.sent = 0
        self.hellos = 0  # replies in a row that were no more than that
        self.met_at = -math.inf  # when a reply last showed a new process
        self.wild = 0  # messages in a row with a number beyond belief
        self.leaving = False  # its latest message was a goodbye
        self.moves = 0  # of both hosts together, at its last sign of life
        self._heard = 0
        self._heard_at_call = 0
        self._last_request = 0
        self._echoed = 0
        self._bound_at = 0
        self._former_boots: deque[int] = deque(maxlen=4)

        self.state = State.CONNECTING
        self.cause: Cause | None = None  # of the trouble that it is in now
        self.hold: Cause | None = None
        self.last_error: str | None = None
        self.alive_at = now
        self.round_trip: float | None = None
        self.twin_until: float | None = None
        self.faulty_until: float | None = None
        self.damper = Damper(probation)
        self.trials = Trials()

        self._extended = True
        self.their_stamp: Stamp = NO_STAMP
        # The newest result that it has seen. None for a release that passes none on.
        self.their_seen: tuple[int, int] | None = None

    def address(self, boot: int, request: Message | None = None) -> Message:
        """Start a request, or the reply to `request`."""
        self.sent += 1
        if request is None:
            message = Message(0, boot, self.sent, self.boot, self._heard)
            self._heard_at_call = self._heard
        else:
            message = Message(0, boot, self.sent, request.boot, request.sequence)
        message.extended = True
        if self.hold:
            message.hold = HOLDS.index(self.hold)
        return message

    def is_fresh(self, request: Message, boot: int) -> bool:
        """False if the caller must first be sent a hello, and repeat its number."""
        if request.boot == self.boot and request.sequence <= self._last_request:
            if not self.down:
                raise Refused("replay", "this request, or a later one, was already answered")
            # A number that was too high must not shut out a node that cannot be called. No
            # recording repeats a number of ours that no earlier message did.
            if request.heard <= self._echoed:
                return False
        return request.to_boot == boot and self._bound_at < request.heard <= self.sent

    def is_outdated(self, reply: Message) -> bool:
        """Whether another process has taken over since the call was made."""
        return reply.boot != self.boot and reply.heard <= self._bound_at

    def is_reload(self, message: Message) -> bool:
        """Whether a new boot id is the old process's, whose numbers go on rising."""
        return message.sequence > self._heard

    def bind(self, boot: int) -> bool:
        """Speak with this process from now on. True if an earlier one has come back."""
        returned = boot in self._former_boots
        if returned:
            self._former_boots.remove(boot)
        if self.boot:
            self._former_boots.append(self.boot)
        self.boot = boot
        self._bound_at = self.sent
        self._heard = self._heard_at_call = self._last_request = 0
        self.their_stamp = NO_STAMP
        self.their_seen = None
        return returned

    def hear(self, message: Message, is_request: bool) -> bool:
        """Take in the session numbers. True if they show a new round trip."""
        self._extended = message.extended
        if message.sequence <= (self._last_request if is_request else self._heard_at_call):
            # This message is later than all of those, so one of them was wrong.
            self._heard = self._last_request = message.sequence
        if message.sequence >= self._heard:
            self._heard, self.leaving = message.sequence, bool(message.leaving)
        if is_request:
            self._last_request = message.sequence
        if message.heard > self._echoed:
            self._echoed = message.heard
            return not message.retry
        return not is_request

    @property
    def dropped(self) -> bool:
        return self.state is State.DROPPED

    @property
    def out(self) -> bool:
        """Whether it carries no news, so that no count may wait for it."""
        return self.state is State.DROPPED or self.state is State.AWAY

    @property
    def down(self) -> bool:
        """Whether it is known not to work, which takes more than a lost message."""
        return self.state not in (State.CONNECTING, State.UP, State.SHAKY)

    @property
    def must_be_shunned(self) -> bool:
        """The first release cannot be told of a hold. It drops the link only if that is silent."""
        return self.hold is not None and not self._extended

    def has_twin(self, now: float) -> bool:
        return self.twin_until is not None and now < self.twin_until

    def status(self, now: float) -> NeighborStatus:
        if self.dropped:
            state = "dropped"
        elif not self.boot:
            state = "connecting"
        else:
            state = "failing" if self.cause else "up"
        return NeighborStatus(
            id=self.name,
            state=state,
            cause=self.cause and self.cause.value,
            last_error=self.last_error,
            silent_for=max(0.0, now - self.alive_at),
            round_trip=self.round_trip,
            duplicate=self.has_twin(now),
            other_members=self.cause is Cause.OTHER_MEMBERS,
            held_out=self.dropped and self.hold is not None,
        )
