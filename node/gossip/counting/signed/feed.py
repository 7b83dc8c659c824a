"""What one neighbour is owed, and how much may cross the link.

Invariant: each entry in the table is owed to the neighbour's process, or that process has sent it
or acknowledged it.

Every message carries what is owed, so all entries cross all live links in the end, at the
heartbeat if not before. An entry keeps no place in the queue: the members take turns, and one
that signs without pause holds up no other.
"""

import math
from collections import deque
from collections.abc import Mapping
from itertools import chain, islice
from typing import NamedTuple

from node.gossip.counting.signed.allowance import Allowance
from node.gossip.counting.signed.entry import positions
from node.gossip.plan import Plan

# The least time between calls with news on one link.
_GAP = 0.02
_ENTRIES_A_SECOND = 200
# A node takes well over what an honest one sends, which is that many entries, and in each gap
# a request and a reply. A message costs as much as a few entries.
_TOLERATED_A_SECOND = 800
MESSAGE_COST = 3
# Each drop, revival and restart of a link costs a signature and a line in the log.
_UPHEAVALS_A_SECOND, _UPHEAVALS_AT_ONCE = 1, 100

# A message's flags. Its sender wants all news pushed at once; has now sent its own current entry;
# has now sent all the entries of a majority's count that includes the receiver; holds entries
# that it may not count yet.
WANTS_ALL, CURRENT, COUNTED, BEHIND = 1, 2, 4, 8


class _Batch(NamedTuple):
    sequence: int
    entries: dict[int, bytes]
    completes: int  # the number of the count that the neighbour then has all of, or 0


class Feed:
    def __init__(self, plan: Plan, position: int) -> None:
        self.position = position
        self.boot = 0
        self.owed = 0
        self.due = math.inf  # when to call for the sake of what is owed
        self.took = 0  # the last message from the neighbour that had entries
        self.complete = 0  # the latest count whose entries it is known to hold
        self.wants_all = self.is_behind = False
        # Both are about its present process, since the link was last down.
        self.heard = self.is_current = False
        self._plan = plan
        self._turn = position
        self._unanswered: deque[_Batch] = deque(maxlen=4)
        self._called_at = -math.inf
        burst = 2 * len(plan.members) + 100
        self._sending = Allowance(_ENTRIES_A_SECOND, burst)
        self._taking = Allowance(_TOLERATED_A_SECOND, 4 * burst)
        self.upheavals = Allowance(_UPHEAVALS_A_SECOND, _UPHEAVALS_AT_ONCE)

    def meet(self, boot: int, held: int) -> None:
        """A process that may hold nothing. Its own last entry goes first."""
        self.boot, self.owed, self._turn = boot, held, self.position
        self.took = self.complete = 0
        self.heard = self.is_current = False
        self._unanswered.clear()

    def call_by(self, when: float) -> None:
        self.due = min(self.due, max(when, self._called_at + _GAP))

    def tolerates(self, cost: int, now: float) -> bool:
        return self._taking.spend(cost, now)

    def send(
        self, table: Mapping[int, bytes], wanted: int, sequence: int, count: int, now: float
    ) -> tuple[bytes, int]:
        """As many of the owed entries in `wanted` as may go now, and a bitmap of the rest."""
        self.due, self._called_at = math.inf, now
        if not (owed := self.owed & wanted):
            return b"", self.owed
        most = self._plan.batch_entries
        earlier = owed & (1 << self._turn) - 1
        turns = chain(positions(owed ^ earlier), positions(earlier))
        room = max(0, min(most, int(self._sending.left(now)) - 1))
        batch = {position: table[position] for position in islice(turns, room)}
        self._sending.spend(len(batch), now)
        if left := owed.bit_count() - len(batch):
            self.call_by(self._sending.ready_at(min(left, most) + 2))
        if batch:
            self._turn = next(reversed(batch)) + 1
            self._unanswered.append(_Batch(sequence, batch, 0 if left else count))
        return b"".join(batch.values()), self.owed ^ sum(1 << position for position in batch)

    def acknowledged(self, sequence: int, table: Mapping[int, bytes]) -> None:
        for batch in self._unanswered:
            if batch.sequence == sequence:
                self.complete = max(self.complete, batch.completes)
                for position, signed in batch.entries.items():
                    if table[position] is signed:
                        self.owed &= ~(1 << position)
                self._unanswered.remove(batch)
                return
