"""The newest entry of each member, and which of them count.

1. Nothing enters the table before its signature is checked against a listed key.
2. A member has one place, and only a greater entry replaces the one in it. So nodes that have
   been offered the same entries hold the same, in whatever order they came.
3. An entry expires once it has been held for its lifetime. It stays in its place, so that an
   older one cannot come back.
4. Those count that are reached, from this node, over links that both ends list as up, through
   entries that have not expired. A member can thus cut only its own links, and the links in this
   node's topology file, which may be an old one, play no part.
"""

import math
from collections.abc import Mapping

from node.gossip.counting.keyring import Keyring
from node.gossip.counting.signed.entry import Entry, Form, position_of, positions
from node.gossip.plan import Plan


def reach(links: Mapping[int, int], start: int, avoid: int = 0) -> int:
    """A bitmap of those reached, without using the links from `start` to those in `avoid`."""
    reached, queue = 1 << start, [start]
    for near in queue:
        for far in positions(links[near] & ~(reached | avoid)):
            if links.get(far, 0) >> near & 1:
                reached |= 1 << far
                queue.append(far)
        avoid = 0
    return reached


class Table:
    def __init__(self, plan: Plan, keyring: Keyring, lifetime: float) -> None:
        self.form = Form(plan)
        self.entries: dict[int, bytes] = {}
        self.held = 0  # a bitmap of `entries`
        self.links: dict[int, int] = {}  # by each entry that has not expired
        self.shape = 0  # rises whenever `links` changes
        self._keyring = keyring
        self._lifetime = lifetime
        self._expires: dict[int, float] = {}  # the soonest first

    def inherit(self, old: "Table") -> None:
        """Keep all that a reload has left with a listed key."""
        for position, signed in old.entries.items():
            if self.form.key_of(signed, self._keyring.listed):
                self.entries[position] = signed
                self.held |= 1 << position
        self._expires = {each: at for each, at in old._expires.items() if each in self.entries}
        self.links = {each: old.links[each] for each in self._expires}

    def check(self, signed: bytes) -> Entry | None:
        """None if its key is not listed. Raises `Forged`."""
        public = self.form.key_of(signed, self._keyring.listed)
        return self.form.check(signed, public, self._keyring.verify) if public else None

    def admit(self, signed: bytes, now: float) -> bool:
        """True if it is news, and now held. Raises `Forged`."""
        if signed <= self.entries.get(position_of(signed), b""):
            return False
        entry = self.check(signed)
        if entry is not None:
            self._put(entry, signed, now)
        return entry is not None

    def sign(self, entry: Entry, now: float) -> None:
        self._put(entry, self.form.sign(entry, self._keyring.own), now)

    @property
    def next_expiry(self) -> float:
        return next(iter(self._expires.values()), math.inf)

    def expire(self, now: float) -> None:
        while self.next_expiry <= now:
            position = next(iter(self._expires))
            del self._expires[position], self.links[position]
            self.shape += 1

    def _put(self, entry: Entry, signed: bytes, now: float) -> None:
        position = entry.position
        self.entries[position] = signed
        self.held |= 1 << position
        self._expires.pop(position, None)
        self._expires[position] = now + self._lifetime
        if self.links.get(position) != entry.links:
            self.links[position] = entry.links
            self.shape += 1
