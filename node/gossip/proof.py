"""The proving half of an exchange: epochs, their roll call, and one audit after another.

    a change ─► new epoch ─► roll call ─► audit 1 ─► audit 2 ─► … ─► final result

Epochs and audit numbers spread over every link. Reports go up the roll call's tree, and
the roster and the results come down it. A node keeps repeating its part until it is
overtaken, so a lost message costs time and nothing else. Nothing is read from a node with
another member list, because the roll is a bitmap over that list.
"""

import math
from random import Random

import numpy as np

from node.gossip.audit import Audit, Box, Result
from node.gossip.averager import Averager
from node.gossip.events import Event
from node.gossip.judge import Judge
from node.gossip.plan import Plan, Timing
from node.gossip.rollcall import CountedTwice, EpochId, RollCall, Roster, pack_bits, unpack_bits
from node.gossip.wire import NUMBER_BITS, Message, to_bytes, to_vector

# The root waits this share of the epoch's age between audits, up to a number of intervals.
# Audits then stay a small part of the traffic, and end a run at most that share late.
_GAP_SHARE = 1 / 12
_LONGEST_GAP = 100


class Proof:
    # Set anew by each epoch.
    roster: Roster | None
    final: bool
    next_audit_at: float
    _number: int
    _finished: int

    def __init__(
        self,
        name: str,
        plan: Plan,
        timing: Timing,
        averager: Averager,
        rng: Random,
        events: list[Event],
        now: float,
    ) -> None:
        self._name = name
        self._plan = plan
        self._timing = timing
        self._averager = averager
        self._rng = rng
        self._events = events
        self._warned_of = -1
        self.revision = 0
        self.audits = 0
        self.last_roster: Roster | None = None
        self._join((1, rng.getrandbits(NUMBER_BITS)), None, now)

    def restart(self, now: float, above: int = 0) -> None:
        """Leave the epoch, because something that it holds fixed has changed."""
        counter = max(self.roll.epoch[0], above) + 1
        self._join((counter, self._rng.getrandbits(NUMBER_BITS)), None, now)

    def tick(self, now: float) -> None:
        if now >= self.next_audit_at:
            self.next_audit_at = math.inf
            self._enter(self._number + 1, now)
            self._advance(now)

    def follow(self, neighbor: str, message: Message, now: float) -> bool:
        """Catch up with the sender. True if both are now in one epoch."""
        if message.members != self._plan.members_digest:
            return False
        epoch = (message.epoch, message.salt)
        if epoch != self.roll.epoch:
            if epoch < self.roll.epoch:
                return False
            if message.audit:
                # Its roll call closed without this node, so joining is not allowed.
                self.restart(now, above=message.epoch)
                return False
            self._join(epoch, neighbor, now)
        if self.roll.parent is None:
            return True
        if self.roster is None and message.audit and message.missing is not None:
            missing = unpack_bits(message.missing)
            present = len(self._plan.members) - missing.bit_count()
            self.roster = self.last_roster = Roster(missing, present, message.voters)
            self.revision += 1
        if self.roster is not None:
            if message.result is not None and message.finished > self._finished:
                box = self._read_box(message.result)
                self._take(Result(message.finished, box, bool(message.final)))
            if message.audit > self._number and not self.final:
                self._enter(message.audit, now)
        return True

    def hear(self, neighbor: str, message: Message, now: float) -> None:
        """Take what a node of this epoch says about the link, and about its subtree."""
        if message.child and (message.audit < self._number or message.final < self.final):
            # The news was lost, and the child may be unable to call and ask for it.
            self._behind.add(neighbor)
        if self.final or message.audit != self._number:
            return
        audit = self.audit
        if audit is None:
            self._hear_roll(neighbor, message, now)
            return
        if message.lacking:
            self.asked.add(neighbor)
        if audit.box is not None:
            return
        if neighbor in audit.unagreed:
            stamp = (message.frozen_counter, message.frozen_writer)
            current = self._averager.ledger.records[neighbor]
            flow = current.flow if current.stamp == stamp else None
            if message.frozen_flow is not None:
                flow = to_vector(message.frozen_flow)
            audit.agree(neighbor, stamp, flow)
        if message.report is not None and neighbor in audit.unreported:
            audit.hear_child(neighbor, self._read_box(message.report))
        self._advance(now)

    def tell(self, neighbor: str, message: Message, request: Message | None) -> None:
        """Fill in a request, or the reply to `request`."""
        roll, audit = self.roll, self.audit
        message.epoch, message.salt = roll.epoch
        message.audit = self._number
        message.finished = self._finished
        message.final = self.final
        to_parent = message.child = neighbor == roll.parent
        # A reply knows what the caller lacks. A request can only know that news is owed.
        owed = neighbor in self.urgent or neighbor in self._behind
        if owed:
            self.urgent.pop(neighbor, None)
            self._behind.discard(neighbor)
        if audit is None or self.roster is None:
            if to_parent and not roll.unheard:
                message.report, message.voters = pack_bits(roll.subtree), roll.voters
            return

        if request is not None and (request.epoch, request.salt) == roll.epoch:
            wants_roster, wants_result = not request.audit, request.finished < self._finished
        else:
            wants_result = owed and not to_parent
            wants_roster = wants_result and self._number == 1
        if wants_roster:
            message.missing, message.voters = pack_bits(self.roster.missing), self.roster.voters
        if wants_result and self.result is not None:
            message.result = self.result.box.tobytes()
        if self.final:
            return
        if self._averager.ledger.owns(neighbor):
            stamp, flow = audit.records[neighbor]
            message.frozen_counter, message.frozen_writer = stamp
            if neighbor in self.asked:
                self.asked.remove(neighbor)
                message.frozen_flow = to_bytes(flow)
        message.lacking = neighbor in audit.lacking
        if to_parent and audit.box is not None and self._finished < self._number:
            message.report = audit.box.tobytes()

    def waiting_for(self) -> set[str]:
        """The links whose word this node needs, other than its children's reports."""
        return self.roll.unheard if self.audit is None else self.audit.unagreed

    def _join(self, epoch: EpochId, parent: str | None, now: float) -> None:
        position = self._plan.position[self._name]
        self.roll = RollCall(epoch, parent, self._averager.live, position, self._averager.votes)
        self.roster = None
        self.audit: Audit | None = None
        self.result: Result | None = None
        self.final = False
        self.urgent: dict[str, None] = {}  # tree links that are owed news, in order
        self._behind: set[str] = set()  # children that the next call must bring up to date
        self.next_audit_at = math.inf
        self.progress_at = self._began = now
        self._number = self._finished = 0
        self.asked: set[str] = set()
        self.revision += 1
        self._advance(now)

    def _hear_roll(self, neighbor: str, message: Message, now: float) -> None:
        if neighbor not in self.roll.unheard:
            return
        if not message.child:
            self.roll.unheard.remove(neighbor)
        elif message.report is not None:
            try:
                self.roll.hear_child(neighbor, unpack_bits(message.report), message.voters)
            except CountedTwice as twice:
                self._warn_of(twice.position)
                self.restart(now)
                return
        self._advance(now)

    def _enter(self, number: int, now: float) -> None:
        self._number = number
        self.audit = Audit(number, self._averager.ledger, self.roll, self._averager.median_box())
        self.progress_at = now
        self.urgent = dict.fromkeys(self.roll.children)
        self.asked.clear()

    def _advance(self, now: float) -> None:
        """Report upward, or at the root conclude, if nothing more is awaited."""
        parent = self.roll.parent
        if self.audit is None:
            if self.roll.unheard:
                return
            if parent is not None:
                self.urgent[parent] = None
                return
            self.roster = self.last_roster = self.roll.roster(len(self._plan.members))
            self._judge = Judge(self._plan, self.roster.voters)
            self.revision += 1
            self._enter(1, now)
        audit = self.audit
        assert audit is not None and self.roster is not None
        if audit.unagreed or audit.unreported:
            return
        box = audit.close(self._plan, self.roster.present)
        if parent is not None:
            self.urgent[parent] = None
            return
        self._take(self._judge.conclude(audit.number, box))
        if not self.final:
            if self._judge.diverging:
                self._averager.algorithm.fall_back()
            interval = self._timing.interval
            gap = min(max((now - self._began) * _GAP_SHARE, interval), _LONGEST_GAP * interval)
            self.next_audit_at = now + gap

    def _take(self, result: Result) -> None:
        self.result = result
        self._finished = result.number
        self.audits += 1
        self.revision += 1
        self._events.append(Event("audit", f"audit {result.number} finished"))
        if result.final:
            self.final = True
            self.urgent = dict.fromkeys(self.roll.children)
            self._warned_of = -1

    def _warn_of(self, position: int) -> None:
        if position != self._warned_of:
            self._warned_of = position
            text = (
                f"{self._plan.members[position]} answered the roll call twice: "
                "it has just restarted, or two processes claim its id"
            )
            self._events.append(Event("duplicate_id", text, warning=True))

    def _read_box(self, data: bytes) -> Box:
        return np.frombuffer(data, self._plan.box_type)
