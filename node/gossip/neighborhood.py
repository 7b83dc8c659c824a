"""All of a node's links: which are alive, and what is worth telling the operator."""

import math
from collections.abc import Iterable

from node.gossip.events import Event
from node.gossip.link import Link
from node.gossip.plan import Timing

# A lost message or two is no change of state. A link is called failing after this long.
_ANNOUNCE_AFTER = 2.0
# A duplicate id is taken as gone after this many heartbeats with no sign of it.
_TWIN_HEARTBEATS = 4


class Neighborhood:
    def __init__(self, timing: Timing, events: list[Event]) -> None:
        self._timing = timing
        self._events = events
        self._own_twin_until = -math.inf
        self.links: dict[str, Link] = {}

    def set_links(self, names: Iterable[str], now: float) -> None:
        self.links = {name: self.links.get(name) or Link(name, now) for name in names}

    def live(self) -> tuple[str, ...]:
        return tuple(name for name, link in self.links.items() if not link.dropped)

    def excuse(self, seconds: float) -> None:
        """This node was not running, so the silence was not its neighbours' doing."""
        for link in self.links.values():
            link.alive_at += seconds

    def meet(self, link: Link, boot: int, now: float) -> bool:
        """Bind the link to a process. True if that replaces another one."""
        replaces = bool(link.boot)
        known_twin = link.has_twin(now)
        if link.bind(boot):
            link.twin_until = now + _TWIN_HEARTBEATS * self._timing.heartbeat
            if not known_twin:
                self._warn("duplicate_id", f"two processes claim the id {link.name}")
        elif replaces and not known_twin:
            self._events.append(Event("restarted", f"{link.name} restarted or reloaded"))
        return replaces

    def hear_of_own_twin(self, link: Link, now: float) -> None:
        if now >= self._own_twin_until:
            self._warn("duplicate_id", f"{link.name} hears two processes that claim this node's id")
        self._own_twin_until = now + _TWIN_HEARTBEATS * self._timing.heartbeat

    def note_members(self, link: Link, differ: bool) -> None:
        link.other_members = differ
        if differ:
            text = f"{link.name} lists other nodes; nothing settles until the files agree"
            self._warn("other_members", text)

    def alive(self, link: Link, now: float) -> bool:
        """Note a round trip. True if it revives a dropped link."""
        revived = link.dropped
        link.alive_at, link.dropped, link.failing = now, False, False
        if link.announced != "up":
            link.announced = "up"
            self._events.append(Event("link_up", f"link to {link.name} is up"))
        return revived

    def failed(self, link: Link, error: str, now: float) -> None:
        link.last_error, link.failing = error, True
        if link.announced in ("connecting", "up") and now - link.alive_at >= _ANNOUNCE_AFTER:
            link.announced = "failing"
            self._warn("link_failing", f"link to {link.name} is failing: {error}")

    def deadline(self, link: Link) -> float:
        """When the link is dropped. It takes silence and a failed call of our own."""
        if link.failing and not link.dropped and self._timing.dead_after:
            return link.alive_at + self._timing.dead_after
        return math.inf

    def drop(self, link: Link) -> None:
        link.dropped, link.other_members, link.announced = True, False, "dropped"
        seconds = self._timing.dead_after
        self._warn("link_dropped", f"dropped {link.name} after {seconds:g} s of silence")

    def _warn(self, kind: str, text: str) -> None:
        self._events.append(Event(kind, text, warning=True))
