"""The sum of some of a table's entries, brought up to date by what has changed."""

import numpy as np

from node.gossip.counting.signed.entry import positions
from node.gossip.counting.signed.table import Table
from node.gossip.plan import Plan, Vector


class Tally:
    def __init__(self, plan: Plan, table: Table) -> None:
        self._plan = plan
        self._table = table
        self.entries: dict[int, bytes] = {}
        self.counted = 0  # a bitmap of `entries`
        self.total: Vector = np.zeros(plan.size, np.int64)
        self.voters = 0

    def update(self, counted: int, replaced: int) -> bool:
        """Both are bitmaps. True if any vote has come, gone or changed."""
        changed, vote_bytes = counted != self.counted, self._table.form.vote_bytes
        for position in positions(counted ^ self.counted | counted & replaced):
            old, new = self.entries.pop(position, None), None
            if counted >> position & 1:
                new = self.entries[position] = self._table.entries[position]
            if old is None or new is None or vote_bytes(old) != vote_bytes(new):
                self._add(old, -1)
                self._add(new, 1)
                changed = True
        self.counted = counted
        return changed

    def _add(self, signed: bytes | None, sign: int) -> None:
        if signed is not None:
            vote = self._table.form.read(signed).vote
            self.total = self.total + sign * self._plan.addend(vote)
            self.voters += sign * (vote.ballot is not None)
