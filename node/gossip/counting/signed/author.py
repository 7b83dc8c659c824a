"""This node's own entry: what it says, and when it is signed anew.

It needs no disk. A process that meets an entry of its own that is greater than the one that it
holds, from an earlier life or replayed by a liar, signs above it.
"""

import math

from node.gossip.counting.keyring import Keyring
from node.gossip.counting.proof import Context
from node.gossip.counting.signed.allowance import Allowance
from node.gossip.counting.signed.entry import LAST_VERSION, Entry
from node.gossip.counting.signed.spreader import PUSHES_A_SECOND, PUSHES_AT_ONCE
from node.gossip.counting.signed.table import Table
from node.gossip.events import Event
from node.gossip.links.link import State
from node.gossip.plan import Vote

RENEW_AFTER = 300.0
# One earlier life leaves a few greater entries at most. More show a second process.
_MOST_RIVALS = 5


class Author:
    def __init__(self, context: Context, keyring: Keyring, table: Table) -> None:
        self.position = context.plan.position[context.name]
        self.stage = 0  # of the vote that is signed
        self._context = context
        self._table = table
        kept = table.entries.get(self.position)
        self._version = max(keyring.floor, table.form.read(kept).version if kept else 0)
        self._dropped = self._was_dropped = table.dropped.get(self.position, 0)
        self._rivals = 0
        self._renew_at = -math.inf
        self._signing = Allowance(PUSHES_A_SECOND / 2, PUSHES_AT_ONCE / 2)
        self.sign_at = -math.inf

    def meet_own(self, signed: bytes) -> None:
        """Take note of an entry under this node's id. Raises `Forged`."""
        held = self._table.entries[self.position]
        has_strangers = not all(link.boot for link in self._context.links.values())
        if signed == held or (signed < held and not has_strangers):
            return
        if (entry := self._table.check(signed)) is None:
            return
        # Or a neighbour that died before this node restarted would count again.
        self._was_dropped |= entry.dropped
        if signed < held or entry.version < self._version:
            return
        if entry.version == LAST_VERSION:
            self._warn("an entry with the last possible version; replace this node's key")
            return
        self._version, self._renew_at = entry.version, -math.inf
        self._rivals += 1
        if self._rivals == _MOST_RIVALS:
            self._warn("newer entries; two processes claim its id, or the key is stolen")

    @property
    def is_outbid(self) -> bool:
        return self._renew_at == -math.inf

    def sign_if_due(self, vote: Vote, now: float) -> bool:
        stage, dropped = self._context.archive.stage, self._links_down()
        is_due = (stage, dropped) != (self.stage, self._dropped) or now >= self._renew_at
        if not is_due or not self._signing.spend(1, now):
            self.sign_at = self._signing.ready_at() if is_due else self._renew_at
            return False
        self.stage, self._dropped = stage, dropped
        self._version = min(self._version + 1, LAST_VERSION)
        self._table.sign(Entry(self.position, self._version, vote, dropped), now)
        self.sign_at = self._renew_at = now + RENEW_AFTER * self._context.rng.uniform(0.8, 1.0)
        return True

    def _links_down(self) -> int:
        down = 0
        for name, link in self._context.links.items():
            bit = 1 << self._context.plan.position[name]
            if link.state in (State.DROPPED, State.OVERDUE):
                down |= bit
            elif not link.boot:
                down |= bit & self._was_dropped
        return down

    def _warn(self, what: str) -> None:
        text = f"another holder of this node's key has signed {what}"
        self._context.events.append(Event("duplicate_id", text, warning=True))
