"""What has crossed each link, and the estimate that follows from it.

Invariant:  estimate = own embedded ballot − Σ over links of the net amount sent.

Both ends of a link keep a copy of its record, and the higher stamp wins. If the two ends
use the same record, whichever one it is, its flow leaves one estimate and enters the
other, so the estimates sum to the ballots. Nothing is ever overwritten with a mean, and
that is why a lost, late or repeated message cannot lose or double a vote: it only leaves
one copy behind until the next message on that link.

A stamp names one flow for ever. It holds the writer's boot id and a counter that the
writer never uses twice on that link.

Vectors are never changed in place, so an audit freezes the ledger by keeping references.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from node.gossip.plan import FLOW_LIMIT, Vector
from node.gossip.wire import NO_STAMP, Stamp

_HIGHEST = np.array(FLOW_LIMIT, dtype=np.int64)
_LOWEST = np.array(-FLOW_LIMIT, dtype=np.int64)


class Record(NamedTuple):
    stamp: Stamp
    flow: Vector  # net amount sent by the link's owner: the end whose id sorts first


class Ledger:
    def __init__(self, name: str, own: Vector) -> None:
        self._name = name
        self._own = own
        self._empty = Record(NO_STAMP, np.zeros_like(own))
        self.counters: dict[str, int] = {}
        self.records: dict[str, Record] = {}
        self.estimate = own

    def owns(self, neighbor: str) -> bool:
        return self._name < neighbor

    def set_own(self, own: Vector) -> None:
        self.estimate = self.estimate + (own - self._own)
        self._own = own

    def set_links(self, neighbors: Iterable[str]) -> None:
        wanted = dict.fromkeys(neighbors)
        for gone in [name for name in self.records if name not in wanted]:
            self.clear(gone)
            del self.records[gone], self.counters[gone]
        for name in wanted:
            self.records.setdefault(name, self._empty)
            self.counters.setdefault(name, 0)

    def clear(self, neighbor: str) -> None:
        """Undo everything that ever crossed this link."""
        self._replace(neighbor, self._empty)

    def adopt(self, neighbor: str, stamp: Stamp, flow: Vector) -> Vector:
        """Take the neighbour's newer record. Returns the change in the estimate."""
        self.counters[neighbor] = max(self.counters[neighbor], stamp[0])
        return self._replace(neighbor, Record(stamp, flow))

    def receive(self, neighbor: str, amount: Vector, boot: int) -> Vector:
        """Write a record that moves `amount` here. Returns the change in the estimate."""
        before = self.records[neighbor].flow
        flow = before - amount if self.owns(neighbor) else before + amount
        np.maximum(np.minimum(flow, _HIGHEST, out=flow), _LOWEST, out=flow)
        counter = self.counters[neighbor] = self.counters[neighbor] + 1
        return self._replace(neighbor, Record((counter, boot), flow))

    def _replace(self, neighbor: str, record: Record) -> Vector:
        before = self.records[neighbor].flow
        change = before - record.flow if self.owns(neighbor) else record.flow - before
        self.records[neighbor] = record
        self.estimate = self.estimate + change
        return change
