"""Whom to call and when: the lock, the turns, back-off and the heartbeat.

A caller holds the lock so that its offer stays true until the reply comes, and a locked
node answers "busy". Safety does not rest on it, so it is only a lease of a few typical
round trips, and slow or failing links are called without it. One bad neighbour therefore
never holds up the rest.
"""

import math
from collections.abc import Collection, Container, Iterable
from random import Random

from node.gossip.plan import Timing

_LEASE_TRIPS = 4
# Pausing for a few round trips keeps most callees unlocked on a slow or loaded network.
_PAUSE_TRIPS = 3
# With no audit progress for this many intervals the pauses start to grow, up to a second.
_STALL_INTERVALS = 500
_LONGEST_STALL_PAUSE = 1.0
_SHORTEST_RETRY = 0.001
_LONGEST_RETRY = 10.0


class Pacer:
    def __init__(self, timing: Timing, rng: Random, now: float) -> None:
        self._timing = timing
        self._rng = rng
        self._used_at: dict[str, float] = {}  # healthy links, least recently used first
        self._failures: dict[str, int] = {}
        self.retry_at: dict[str, float] = {}  # the other links, each with a time of its own
        self.open: set[str] = set()
        self._locked_for: str | None = None
        self._locked_until = -math.inf
        self._typical_trip = 0.0
        self._turn_at = now + rng.random() * timing.interval
        # The two ends of a link must not both fall due at once.
        self._heartbeat = timing.heartbeat * rng.uniform(0.75, 1.0)

    def set_links(self, names: Collection[str], eager: bool, now: float) -> None:
        """New links are due at once if `eager`, and otherwise at their first heartbeat."""
        new = [name for name in names if name not in self._used_at and name not in self.retry_at]
        self._rng.shuffle(new)
        kept = {name: at for name, at in self._used_at.items() if name in names}
        if eager:
            self._used_at = dict.fromkeys(new, now - self._heartbeat) | kept
        else:
            self._used_at = kept | dict.fromkeys(new, now)
        self.retry_at = {name: at for name, at in self.retry_at.items() if name in names}
        self._failures = {name: count for name, count in self._failures.items() if name in names}

    def is_locked(self, now: float) -> bool:
        return now < self._locked_until

    def choose(
        self, now: float, quiet: bool, urgent: Iterable[str], favorites: Container[str]
    ) -> str | None:
        for name, at in self.retry_at.items():
            if at <= now and name not in self.open:
                return name
        if now < self._locked_until:
            return None
        if (name_owed := self._first_free(urgent)) is not None:
            return name_owed
        oldest = self._first_free(self._used_at)
        if oldest is None or now < self._due(oldest, quiet):
            return None
        # Favourites must not starve a link until its far end thinks that we are dead.
        if favorites and not quiet and now < self._used_at[oldest] + self._heartbeat:
            return self._first_free(filter(favorites.__contains__, self._used_at)) or oldest
        return oldest

    def next_call_at(self, quiet: bool, urgent: Iterable[str]) -> float:
        if urgent and self._first_free(urgent) is not None:
            soonest = self._locked_until
        elif (oldest := self._first_free(self._used_at)) is not None:
            soonest = max(self._due(oldest, quiet), self._locked_until)
        else:
            soonest = math.inf
        for name, at in self.retry_at.items():
            if at < soonest and name not in self.open:
                soonest = at
        return soonest

    def begin(self, name: str, round_trip: float | None, offers: bool, now: float) -> int:
        """Open a call. Returns how many other calls overlap it without the lock's cover."""
        self.open.add(name)
        if name in self.retry_at:
            return len(self.open) - 1
        lease = _LEASE_TRIPS * self._typical_trip + 2 * self._timing.interval
        if offers and (round_trip or 0.0) <= lease:
            self._locked_for, self._locked_until = name, now + lease
            return 0
        self._turn_at = now + self._pause(0.0)
        return len(self.open) - 1

    def succeeded(self, name: str, round_trip: float, stalled_for: float, now: float) -> None:
        # Follows the median, so that one slow link does not set the pace.
        typical = self._typical_trip or round_trip
        self._typical_trip = min(max(round_trip, typical / 1.5), typical * 1.5)
        self.release(name, stalled_for, now)
        if name in self.retry_at:
            del self.retry_at[name]
            self._failures.pop(name, None)
            self._used_at[name] = now

    def failed(self, name: str, now: float) -> None:
        self.release(name, 0.0, now)
        failures = self._failures[name] = min(self._failures.get(name, 0) + 1, 32)
        doubled = max(self._timing.interval, _SHORTEST_RETRY) * 2**failures
        self.put_off(name, now, doubled)

    def put_off(self, name: str, now: float, seconds: float = math.inf) -> None:
        """Take the link out of the turns, and call it after this long or a heartbeat at most."""
        self._used_at.pop(name, None)
        wait = min(seconds, self._timing.heartbeat, _LONGEST_RETRY)
        self.retry_at[name] = now + wait * self._rng.uniform(0.5, 1.0)

    def hurry(self, name: str, now: float) -> None:
        """Call a healthy link at once, whatever the lock and the turns."""
        if name in self._used_at:
            self.put_off(name, now, 0.0)

    def release(self, name: str, stalled_for: float, now: float) -> None:
        self.open.discard(name)
        if name == self._locked_for:
            self._locked_for, self._locked_until = None, -math.inf
            self._turn_at = now + self._pause(stalled_for)

    def used(self, name: str, now: float) -> None:
        """The link has had its turn, whichever end called."""
        if self._used_at.pop(name, None) is not None:
            self._used_at[name] = now

    def retry_now(self, name: str, now: float) -> None:
        if name in self.retry_at:
            self.retry_at[name], self._failures[name] = now, 0

    def _due(self, name: str, quiet: bool) -> float:
        return self._used_at[name] + self._heartbeat if quiet else self._turn_at

    def _first_free(self, names: Iterable[str]) -> str | None:
        for name in names:
            if name not in self.open and name in self._used_at:
                return name
        return None

    def _pause(self, stalled_for: float) -> float:
        stall = min(stalled_for / _STALL_INTERVALS, _LONGEST_STALL_PAUSE)
        mean = max(self._timing.interval, _PAUSE_TRIPS * self._typical_trip, stall)
        return min(mean, self._heartbeat) * (0.5 + self._rng.random())
