"""This node's own entry: what it says, and when it is signed anew.

It needs no disk. A process that meets an entry of its own that is greater than the one that it
holds, from an earlier life or replayed by a liar, signs above it.

The entry lists a link only once the neighbour's current entry has come over it. Otherwise a
host that returns would join up old entries, and bring back a majority that has long moved on. So
that a mere restart cuts nobody off, a process keeps its first entry back until it has heard from
its neighbours, and the entry of its earlier life stands meanwhile.
"""

import math
from collections.abc import Mapping

from node.gossip.counting.keyring import Keyring
from node.gossip.counting.proof import Context
from node.gossip.counting.signed.allowance import Allowance
from node.gossip.counting.signed.entry import LAST_VERSION, Entry, key_start
from node.gossip.counting.signed.feed import Feed
from node.gossip.counting.signed.spreader import PUSHES_A_SECOND, PUSHES_AT_ONCE
from node.gossip.counting.signed.table import Table
from node.gossip.events import Event
from node.gossip.links.link import State
from node.gossip.plan import Vote

RENEW_AFTER = 300.0
# One earlier life leaves a few greater entries at most. More show a second process.
_MOST_RIVALS = 5
# No clock gives such versions. A new key does not follow an old one there, so it starts afresh.
_LAST_FOR_ANOTHER_KEY = LAST_VERSION // 2
_LAST_FOR_THIS_KEY = LAST_VERSION - 2**40


class Author:
    def __init__(
        self, context: Context, keyring: Keyring, table: Table, feeds: Mapping[str, Feed]
    ) -> None:
        self.position = context.plan.position[context.name]
        self.stage = 0  # of the vote that is signed
        self.released = False  # whether neighbours may be sent its entry
        self._context = context
        self._table = table
        self._feeds = feeds
        self._public = keyring.own.public
        self._version = keyring.floor
        if (kept := table.entries.get(self.position)) and self._is_by_this_key(kept):
            self._version = max(self._version, table.form.read(kept).version)
        self._links = table.links.get(self.position, 0)
        self._is_frozen = False
        self._rivals = 0
        self._renew_at = -math.inf
        self._release_at = math.inf
        self._signing = Allowance(PUSHES_A_SECOND / 2, PUSHES_AT_ONCE / 2)
        self.wake_at = -math.inf

    def meet_own(self, signed: bytes) -> None:
        """Take note of an entry under this node's id. Raises `Forged`."""
        if signed <= self._table.entries[self.position]:
            return
        entry = self._table.check(signed)
        if entry is None or entry.version < self._version:
            return
        last = _LAST_FOR_THIS_KEY if self._is_by_this_key(signed) else _LAST_FOR_ANOTHER_KEY
        if entry.version > last:
            if not self._is_frozen:
                self._warn("a version too high to replace; take that key out of the topology")
            self._is_frozen = True
            return
        self._version, self._renew_at = entry.version, -math.inf
        self._rivals += 1
        if self._rivals == _MOST_RIVALS:
            self._warn("newer entries; two processes claim its id, or the key is stolen")

    @property
    def is_outbid(self) -> bool:
        return self._renew_at == -math.inf

    def sign_if_due(self, vote: Vote, now: float) -> bool:
        releasing = not self.released and self._may_release(now)
        links = self._links_up() if self.released or releasing else self._links
        stage = self._context.archive.stage
        is_due = releasing or (stage, links) != (self.stage, self._links)
        is_due |= now >= self._renew_at
        if signs := is_due and self._signing.spend(1, now):
            self.stage, self._links = stage, links
            self.released |= releasing
            self._version = self._version + 1
            self._table.sign(Entry(self.position, self._version, vote, links), now)
            self._renew_at = now + RENEW_AFTER * self._context.rng.uniform(0.8, 1.0)
        if is_due and not signs:
            self.wake_at = self._signing.ready_at()
        else:
            self.wake_at = min(self._renew_at, math.inf if self.released else self._release_at)
        return signs

    def _may_release(self, now: float) -> bool:
        links, feeds = self._context.links, self._feeds
        if any(feed.heard for feed in feeds.values()):
            self._release_at = min(self._release_at, now + self._context.timing.timeout / 2)
        return now >= self._release_at or all(feeds[n].heard or links[n].cause for n in links)

    def _links_up(self) -> int:
        up = 0
        for name, link in self._context.links.items():
            feed = self._feeds[name]
            bit = 1 << feed.position
            if link.boot and link.state not in (State.DROPPED, State.OVERDUE):
                is_news = feed.heard and (feed.is_current or not self._table.held & bit)
                up |= bit if is_news else bit & self._links
        return up

    def _is_by_this_key(self, signed: bytes) -> bool:
        return self._public.startswith(key_start(signed))

    def _warn(self, what: str) -> None:
        text = f"another holder of this node's key has signed {what}"
        self._context.events.append(Event("duplicate_id", text, warning=True))
