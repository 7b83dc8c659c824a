"""How much to move across a link. The ledger keeps the sum whatever these answer."""

from collections.abc import Collection, Container

import numpy as np
from numpy.typing import NDArray

from node.gossip.averaging.ledger import Ledger
from node.gossip.events import Event
from node.gossip.plan import BOX_REACH, FLOW_LIMIT, Plan, Vector
from node.gossip.wire import Message


class Pairwise:
    """The paper's Algorithm 2: the two ends meet in the middle."""

    plain = False

    def __init__(self, name: str, plan: Plan, ledger: Ledger, events: list[Event]) -> None:
        self._name = name
        self._plan = plan
        self._ledger = ledger
        self._events = events

    def offer(self) -> Vector:
        """What the two ends compare."""
        return self._ledger.estimate

    def can_move(self, neighbor: str, request: Message) -> bool:
        return True

    def step(self, neighbor: str, difference: Vector, overlap: int) -> Vector:
        """The amount to take from a caller whose offer exceeds ours by `difference`."""
        # Calls made at once all offer the same surplus, so each takes only a share.
        return difference // (2 + 2 * overlap) if overlap else difference >> 1

    def moved(self, neighbor: str, change: Vector) -> None:
        """This node has made a move as the callee."""

    def hear(self, neighbor: str, message: Message, change: Vector | None) -> None:
        """`change` is what adopting the message's record did to the estimate."""

    def tell(self, neighbor: str, message: Message) -> None:
        """Fill in this algorithm's part of a message."""

    def set_links(self, live: Collection[str]) -> None:
        """The links that are not dropped have changed."""

    def favorites(self) -> Container[str]:
        """Links to call before the others."""
        return ()

    def fall_back(self) -> None:
        """The audits have stopped improving."""

    def rest(self) -> None:
        """A count has ended."""


class Accelerated(Pairwise):
    """Pairwise gossip with momentum, after Even et al.'s continuized acceleration.

    Nothing proves it stable on a damaged graph, so it can fall back to plain averaging.
    That spreads with the messages, and lasts until the next result.
    """

    _CHECK_EVERY = 8

    def __init__(self, name: str, plan: Plan, ledger: Ledger, events: list[Event]) -> None:
        super().__init__(name, plan, ledger, events)
        self._omega = plan.tuning.omega or 1.0
        self._keep = 1 - (plan.tuning.decay or 1.0)
        self._momentum = np.zeros(plan.width)
        self._updates = 0
        # A restart replays flows, which honestly reach many times a ballot.
        ballot = plan.election.largest << plan.scale_bits
        self._runaway = min(BOX_REACH * ballot * self._omega * len(plan.members), 2.0**56)

    def offer(self) -> Vector:
        return self._ledger.estimate + _to_fixed(self._momentum)

    def step(self, neighbor: str, difference: Vector, overlap: int) -> Vector:
        if self.plain:
            return super().step(neighbor, difference, overlap)
        return _to_fixed(difference * (self._omega / (2 + 2 * overlap)))

    def moved(self, neighbor: str, change: Vector) -> None:
        if self.plain:
            return
        self._momentum *= self._keep
        self._momentum -= (1 - 1 / self._omega) * change
        self._updates += 1
        if not self._updates % self._CHECK_EVERY:
            averaged = self._momentum[: self._plan.averaged]
            if np.abs(averaged).max() > self._runaway:
                self.fall_back()

    def hear(self, neighbor: str, message: Message, change: Vector | None) -> None:
        if message.plain and not self.plain:
            self.fall_back()
        # A record adopted late counts too. Leaving it out diverges under loss.
        if change is not None:
            self.moved(neighbor, change)

    def tell(self, neighbor: str, message: Message) -> None:
        message.plain = self.plain

    def fall_back(self) -> None:
        if not self.plain:
            text = "momentum is not helping; averaging plainly until the next result"
            self._events.append(Event("fallback", text, warning=True))
        self.plain = True
        self._momentum[:] = 0

    def rest(self) -> None:
        # The momentum stays. The next count may have begun, and without the momentum of its
        # first move, that move's overshoot would grow from node to node.
        self.plain = False


class Synchronous(Pairwise):
    """The paper's Algorithm 1, with Metropolis weights and a memory term.

    In each round every live link moves once, by (α − 1)·(its last move) + α·W·(x_u − x_v),
    with both estimates as they were when the round began. A node enters the next round
    when all its links have moved, so neighbours are at most one round apart and need no
    clock. After a restart or a partition the gap can be wider, and the one behind jumps.
    """

    _unmoved: set[str]

    def __init__(self, name: str, plan: Plan, ledger: Ledger, events: list[Event]) -> None:
        super().__init__(name, plan, ledger, events)
        self._alpha = plan.tuning.alpha or 1.0
        self._live: Collection[str] = ()
        self._last_move: dict[str, Vector] = {}
        self._enter(0)

    def offer(self) -> Vector:
        return self._start

    def can_move(self, neighbor: str, request: Message) -> bool:
        return self._shares_rounds(request) and (
            request.round == self.round and neighbor in self._unmoved
        )

    def step(self, neighbor: str, difference: Vector, overlap: int) -> Vector:
        neighbors = self._plan.neighbors
        weight = 1 / (1 + max(len(neighbors[self._name]), len(neighbors[neighbor])))
        last = self._last_move.get(neighbor, self._plan.zero)
        return _to_fixed((self._alpha - 1) * last + self._alpha * weight * difference)

    def moved(self, neighbor: str, change: Vector) -> None:
        self._last_move[neighbor] = change
        self._unmoved.remove(neighbor)
        self._ready.discard(neighbor)
        if not self._unmoved:
            self._enter(self.round + 1)

    def hear(self, neighbor: str, message: Message, change: Vector | None) -> None:
        if not self._shares_rounds(message):
            return
        if message.round > self.round + 1:
            self._last_move.clear()
            self._enter(message.round)
            change = None
        if neighbor not in self._unmoved:
            return
        if message.round + bool(message.moved) > self.round:
            self.moved(neighbor, self._plan.zero if change is None else change)
        elif message.round < self.round:
            # It calls us when it catches up.
            self._ready.discard(neighbor)

    def tell(self, neighbor: str, message: Message) -> None:
        message.round = self.round
        message.moved = neighbor not in self._unmoved

    def set_links(self, live: Collection[str]) -> None:
        self._unmoved = {name for name in live if name in self._unmoved or name not in self._live}
        self._last_move = {name: move for name, move in self._last_move.items() if name in live}
        self._ready = set(self._unmoved)
        self._live = live
        if live and not self._unmoved:
            self._enter(self.round + 1)

    def favorites(self) -> Container[str]:
        return self._ready

    def _shares_rounds(self, message: Message) -> bool:
        # Rounds start again with each member list, so no number outlives a removed member.
        return message.members == self._plan.members_digest

    def _enter(self, number: int) -> None:
        self.round = number
        self._start = self._ledger.estimate
        self._unmoved = set(self._live)
        self._ready = set(self._live)


BY_NAME: dict[str, type[Pairwise]] = {
    "pairwise": Pairwise,
    "accelerated": Accelerated,
    "synchronous": Synchronous,
    "tree": Pairwise,  # for an estimate, while a silent node holds up the count
}

_HIGHEST = np.array(2.0 * FLOW_LIMIT)
_LOWEST = -_HIGHEST


def _to_fixed(values: NDArray[np.floating]) -> Vector:
    fixed: Vector = np.maximum(np.minimum(values, _HIGHEST), _LOWEST).astype(np.int64)
    return fixed
