"""All of a node's links: every move between their states, and what to tell the operator.

               a call fails      2 s on        `dead_after` on
    CONNECTING ─► UP ─► SHAKY ─► FAILING ─► DROPPED, or OVERDUE if that is 0

A goodbye leads to AWAY, and on to DROPPED after `dead_after`. If that is 0, it is not heeded.

A sign of life leads from any state to UP, unless an end holds the link out. Then it leads to
DROPPED. An end does that while the other keeps restarting (flapping.py), the link is stalled
(size_trials.py) or the other has misbehaved, and says so in its messages, or the other would
wait for it.
"""

import math
from collections.abc import Iterable

from node.gossip.events import Event
from node.gossip.links.link import HOLDS, Cause, Link, State
from node.gossip.links.size_trials import Trials
from node.gossip.plan import Timing
from node.gossip.wire import Message

# A lost message or two is no change of state. A link is called failing after this long.
_ANNOUNCE_AFTER = 2.0
# A duplicate id is taken as gone after this many heartbeats with no sign of it.
_TWIN_HEARTBEATS = 4
# Where links are never dropped, a result is withdrawn after this much silence instead.
_OVERDUE_AFTER = 30.0
_FAULTY_FOR = 60.0
# Nodes take some counters from each other and add to them, so those must stay far from their end.
# A fixed limit would not do: after a number just under it, honest nodes would pass it. So each
# message that is over the limit moves it on, by more than they will ever count.
_FIRST_LIMIT = 3 * 2**60
_LIMIT_STEP = 2**30
_MOST_WILD = 3

_STALLED = (
    "small messages get through and large ones do not; "
    "check the MTU on the path, and any proxy's size limit"
)


class Neighborhood:
    def __init__(self, timing: Timing, events: list[Event]) -> None:
        self._timing = timing
        self._patience = timing.dead_after or _OVERDUE_AFTER
        self._events = events
        self._own_twin_until = -math.inf
        self._limit = _FIRST_LIMIT
        self.moves = 0  # of this host, to another network
        self.links: dict[str, Link] = {}
        self._doubted: dict[str, Link] = {}  # those whose time is running
        self._young: dict[str, Link] = {}  # those that may need a call to prove a long life

    def set_links(self, names: Iterable[str], now: float) -> None:
        probation = self._timing.probation
        self.links = {name: self.links.get(name) or Link(name, probation, now) for name in names}
        self._young = {name: link for name, link in self._young.items() if name in self.links}
        self._doubted = {name: link for name, link in self._doubted.items() if name in self.links}

    def strangers(self) -> list[Link]:
        """The links on which nothing has been heard, and that are still waited for."""
        return [link for link in self.links.values() if not link.boot and not link.dropped]

    def forget_trials(self) -> None:
        """Messages have other sizes from now on."""
        for link in self.links.values():
            link.trials = Trials()

    def excuse(self, seconds: float) -> None:
        """This node was not running, so the silence was not its neighbours' doing."""
        for link in self.links.values():
            link.alive_at += seconds

    def meet(self, link: Link, message: Message, now: float) -> bool:
        """Bind the link to the sender's process. True if that replaces another one."""
        replaces = bool(link.boot)
        known_twin = link.has_twin(now)
        if not link.is_reload(message):
            link.damper.end_life(restarted=True)
        if link.bind(message.boot):
            link.twin_until = now + _TWIN_HEARTBEATS * self._timing.heartbeat
            if not known_twin:
                self._warn("duplicate_id", f"two processes claim the id {link.name}")
        elif replaces and not known_twin and link.hold not in (Cause.RESTARTING, Cause.FAULTY):
            self._events.append(Event("restarted", f"{link.name} restarted or reloaded"))
        return replaces

    def hear_of_own_twin(self, link: Link, now: float) -> None:
        if now >= self._own_twin_until:
            self._warn("duplicate_id", f"{link.name} hears two processes that claim this node's id")
        self._own_twin_until = now + _TWIN_HEARTBEATS * self._timing.heartbeat

    def disagrees(self, link: Link) -> None:
        """It can average but not count, so it is given as long as a silent neighbour."""
        if link.cause is not Cause.OTHER_MEMBERS:
            self._warn("other_members", f"the topology file of {link.name} lists other nodes")
        self._doubt(link, Cause.OTHER_MEMBERS, "its topology file lists other nodes")

    def alive(self, link: Link, message: Message, now: float) -> None:
        """Note a round trip."""
        if self._timing.dead_after and link.leaving:
            return
        link.alive_at = now
        if link.faulty_until is not None:
            if now < link.faulty_until:
                return
            link.faulty_until = link.hold = None
        if self._timing.dead_after:
            self._note_life(link, message, now)
            link.hold = self._reason_to_hold(link, now)
            if cause := link.hold or HOLDS[message.hold]:
                self._hold_out(link, cause)
                return
        if link.trials.suspect:
            self._fail(link, _STALLED)
            self._doubt(link, Cause.STALLED, _STALLED)
        elif link.cause or link.state is not State.UP:
            if link.state not in (State.UP, State.SHAKY):
                self._events.append(Event("link_up", f"link to {link.name} is up"))
            link.state, link.cause = State.UP, None
            self._doubted.pop(link.name, None)

    def has_run_wild(self, link: Link, message: Message, now: float) -> bool:
        """Whether the message's news must be ignored. A few in a row get its sender held out."""
        if max(message.epoch, message.counter, message.round) <= self._limit:
            link.wild = 0
            return False
        self._limit += _LIMIT_STEP
        link.wild += 1
        how = "sent an epoch, counter or round that no count could reach"
        if link.wild >= _MOST_WILD and self._timing.dead_after:
            self.misbehaved(link, f"it {how}", now)
        elif link.wild == 1:
            self._warn("wild_number", f"{link.name} {how}")
        return True

    def misbehaved(self, link: Link, how: str, now: float) -> None:
        link.faulty_until = now + _FAULTY_FOR
        link.hold = link.cause = Cause.FAULTY
        link.last_error = f"{how}, and is held out for {_FAULTY_FOR:g} s"
        self._drop(link, f"dropped {link.name}: {link.last_error}")

    def see_off(self, link: Link, now: float) -> bool:
        """Heed a goodbye. True if the link was in use until now."""
        if not self._timing.dead_after:
            return False
        link.damper.end_life(planned=True)
        if link.out:
            return False
        link.state, link.alive_at = State.AWAY, now
        self._doubt(link, Cause.STOPPED, "it said that it was stopping")
        self._events.append(Event("link_stopped", f"{link.name} is stopping"))
        return True

    def failed(self, link: Link, error: str, now: float) -> None:
        silent = now >= link.alive_at + self._patience
        if silent:
            link.damper.end_life()
        # A failed call is to be expected with any other cause, and says less.
        if silent or link.cause in (None, Cause.SILENT):
            self._doubt(link, Cause.SILENT, error)
        if now - link.alive_at >= _ANNOUNCE_AFTER and not link.out:
            self._fail(link, error)

    def next_deadline(self) -> float:
        soonest = min(map(self._deadline, self._doubted.values())) if self._doubted else math.inf
        for link in self._young.values():
            soonest = min(soonest, link.damper.check_at)
        return soonest

    def come_of_age(self, now: float) -> list[Link]:
        """Links to call now, or a life that ends before the next heartbeat would seem short."""
        due = [link for link in self._young.values() if now >= link.damper.check_at]
        for link in due:
            link.damper.check_at = math.inf
            del self._young[link.name]
        return due

    def expired(self, now: float) -> list[Link]:
        """Links whose time is up. That takes silence, and a call of our own gone wrong."""
        return [link for link in self._doubted.values() if now >= self._deadline(link)]

    def give_up(self, link: Link) -> None:
        """The link's time is up."""
        if seconds := self._timing.dead_after:
            link.damper.end_life()
            differs = link.cause is Cause.OTHER_MEMBERS
            cause = "with another list of nodes" if differs else "of silence"
            self._drop(link, f"dropped {link.name} after {seconds:g} s {cause}")
        else:
            link.state = State.OVERDUE
            del self._doubted[link.name]

    def known_missing(self, link: Link, now: float) -> None:
        """The last result lacks this stranger, so somebody has waited for it already."""
        link.damper.suspect(until=now + 2 * self._timing.probation)
        link.cause = Cause.SILENT
        link.last_error = link.last_error or "it was missing from the last result"
        self._drop(link, f"not waiting for {link.name}, which was missing from the last result")

    def _note_life(self, link: Link, message: Message, now: float) -> None:
        damper = link.damper
        damper.note_sign(now)
        if link.moves != (moves := message.moves + self.moves):
            link.moves = moves
            damper.pardon_absences()
        if damper.check_at < math.inf:
            self._young[link.name] = link

    def _reason_to_hold(self, link: Link, now: float) -> Cause | None:
        if link.damper.is_on_probation():
            return Cause.RESTARTING
        still = link.hold is Cause.STALLED and link.trials.suspect
        if still or link.trials.is_stalled(now, self._timing.dead_after):
            return Cause.STALLED
        return None

    def _hold_out(self, link: Link, cause: Cause) -> None:
        if link.dropped and link.cause is cause:
            return
        until = f"until it has stayed up for {self._timing.probation:g} s"
        if cause is Cause.STALLED:
            reason = _STALLED
        elif cause is Cause.FAULTY:
            reason = "it holds this node out, for a bad entry or number, or too many messages"
        elif link.hold:
            reason = f"it keeps restarting or losing touch, and is held out {until}"
        else:
            reason = "this node keeps restarting or losing touch, and is held out for now"
        link.cause, link.last_error = cause, reason
        self._drop(link, f"dropped {link.name}: {reason}")

    def _drop(self, link: Link, text: str) -> None:
        link.state = State.DROPPED
        self._doubted.pop(link.name, None)
        self._warn("link_dropped", text)

    def _fail(self, link: Link, error: str) -> None:
        if link.state not in (State.FAILING, State.OVERDUE):
            link.state = State.FAILING
            self._warn("link_failing", f"link to {link.name} is failing: {error}")

    def _doubt(self, link: Link, cause: Cause, error: str) -> None:
        link.cause, link.last_error = cause, error
        if link.state is State.UP:
            link.state = State.SHAKY
        if link.state not in (State.DROPPED, State.OVERDUE):
            self._doubted[link.name] = link

    def _deadline(self, link: Link) -> float:
        # Where it cannot be held out, a stalled link is as good as silent.
        stalled = link.cause is Cause.STALLED and not self._timing.dead_after
        return (link.trials.since if stalled else link.alive_at) + self._patience

    def _warn(self, kind: str, text: str) -> None:
        self._events.append(Event(kind, text, warning=True))
