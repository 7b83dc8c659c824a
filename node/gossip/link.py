"""One neighbour: which process it is, whether its messages are fresh, whether it is alive.

Every message names the sender's boot id and sequence number, and repeats the receiver's.
That does three jobs with no clock:

- A request is used once, because its sequence number must rise.
- A new boot id is believed only if it repeats a number that we sent after we last changed
  our mind, so a recording of an earlier process cannot pass for a restart.
- A sign of life is a round trip: the neighbour repeats a number that it had not repeated
  before. A link that works one way only is therefore dead at both ends. So is one too slow
  for any call to end, because a retry is no sign of life.
"""

from collections import deque
from dataclasses import dataclass

from node.gossip.ledger import NO_STAMP, Stamp
from node.gossip.wire import Message, Refused


@dataclass(frozen=True)
class NeighborStatus:
    id: str
    state: str
    last_error: str | None
    silent_for: float
    round_trip: float | None
    duplicate: bool
    other_members: bool


class Link:
    def __init__(self, name: str, now: float) -> None:
        self.name = name
        self.boot = 0
        self.sent = 0
        self._heard = 0
        self._last_request = 0
        self._echoed = 0
        self._bound_at = 0
        self._former_boots: deque[int] = deque(maxlen=4)

        self.alive_at = now
        self.dropped = False
        self.overdue = False  # silent for long, where links are never dropped
        self.failing = False
        self.last_error: str | None = None
        self.round_trip: float | None = None
        self.twin_until: float | None = None
        self.other_members = False
        self.announced = "connecting"
        self.their_stamp: Stamp = NO_STAMP

    def address(self, boot: int, request: Message | None = None) -> Message:
        """Start a request, or the reply to `request`."""
        self.sent += 1
        if request is None:
            return Message(0, boot, self.sent, self.boot, self._heard)
        return Message(0, boot, self.sent, request.boot, request.sequence)

    def is_fresh(self, request: Message, boot: int) -> bool:
        """False if the caller must first be sent a hello, and repeat its number."""
        if request.boot == self.boot and request.sequence <= self._last_request:
            raise Refused("replay", "this request, or a later one, was already answered")
        return request.to_boot == boot and self._bound_at < request.heard <= self.sent

    def is_outdated(self, reply: Message) -> bool:
        """Whether another process has taken over since the call was made."""
        return reply.boot != self.boot and reply.heard <= self._bound_at

    def bind(self, boot: int) -> bool:
        """Speak with this process from now on. True if an earlier one has come back."""
        returned = boot in self._former_boots
        if returned:
            self._former_boots.remove(boot)
        if self.boot:
            self._former_boots.append(self.boot)
        self.boot = boot
        self._bound_at = self.sent
        self._heard = self._last_request = 0
        self.their_stamp = NO_STAMP
        return returned

    def hear(self, message: Message, is_request: bool) -> bool:
        """Take in the session numbers. True if they show a new round trip."""
        if message.sequence > self._heard:
            self._heard = message.sequence
        if is_request:
            self._last_request = message.sequence
        if message.heard > self._echoed:
            self._echoed = message.heard
            return not message.retry
        return not is_request

    @property
    def state(self) -> str:
        if self.dropped:
            return "dropped"
        if not self.boot:
            return "connecting"
        return "failing" if self.failing else "up"

    def has_twin(self, now: float) -> bool:
        return self.twin_until is not None and now < self.twin_until

    def status(self, now: float) -> NeighborStatus:
        return NeighborStatus(
            id=self.name,
            state=self.state,
            last_error=self.last_error,
            silent_for=max(0.0, now - self.alive_at),
            round_trip=self.round_trip,
            duplicate=self.has_twin(now),
            other_members=self.other_members,
        )
