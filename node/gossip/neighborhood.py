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
# Where links are never dropped, a result is withdrawn after this much silence instead.
_OVERDUE_AFTER = 30.0


class Neighborhood:
    def __init__(self, timing: Timing, events: list[Event]) -> None:
        self._timing = timing
        self._events = events
        self._own_twin_until = -math.inf
        self.links: dict[str, Link] = {}
        self._doubted: dict[str, Link] = {}

    def set_links(self, names: Iterable[str], now: float) -> None:
        self.links = {name: self.links.get(name) or Link(name, now) for name in names}
        self._doubted = {name: link for name, link in self._doubted.items() if name in self.links}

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

    def disagrees(self, link: Link) -> None:
        """It can average but not audit, so it is given as long as a silent neighbour."""
        if not link.other_members:
            link.other_members = True
            self._warn("other_members", f"the topology file of {link.name} lists other nodes")
        self._doubt(link, "its topology file lists other nodes")

    def alive(self, link: Link, now: float) -> bool:
        """Note a round trip. True if it revives a dropped link."""
        revived = link.dropped
        link.alive_at = now
        if link.failing or revived:
            link.dropped = link.overdue = link.failing = link.other_members = False
            self._doubted.pop(link.name, None)
        if link.announced != "up":
            link.announced = "up"
            self._events.append(Event("link_up", f"link to {link.name} is up"))
        return revived

    def failed(self, link: Link, error: str, now: float) -> None:
        self._doubt(link, error)
        if link.announced in ("connecting", "up") and now - link.alive_at >= _ANNOUNCE_AFTER:
            link.announced = "failing"
            self._warn("link_failing", f"link to {link.name} is failing: {error}")

    def next_deadline(self) -> float:
        return min(map(self._deadline, self._doubted.values())) if self._doubted else math.inf

    def expired(self, now: float) -> list[Link]:
        """Links whose time is up. That takes silence, and a call of our own gone wrong."""
        return [link for link in self._doubted.values() if now >= self._deadline(link)]

    def drop(self, link: Link) -> None:
        link.dropped, link.announced = True, "dropped"
        self._doubted.pop(link.name, None)
        cause = "with another list of nodes" if link.other_members else "of silence"
        seconds = self._timing.dead_after
        self._warn("link_dropped", f"dropped {link.name} after {seconds:g} s {cause}")

    def wait_for(self, link: Link) -> None:
        link.overdue = True
        del self._doubted[link.name]

    def _doubt(self, link: Link, error: str) -> None:
        link.last_error, link.failing = error, True
        if not link.dropped and not link.overdue:
            self._doubted[link.name] = link

    def _deadline(self, link: Link) -> float:
        return link.alive_at + (self._timing.dead_after or _OVERDUE_AFTER)

    def _warn(self, kind: str, text: str) -> None:
        self._events.append(Event(kind, text, warning=True))
