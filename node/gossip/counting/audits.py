"""The proof for gossip: after the roll call, one audit after another until one is final.

Epochs and audit numbers spread over every link. Reports go up the roll call's tree, and the
roster and the results come down it.

An epoch's ballots are fixed. One that changes meanwhile waits for the final result and then
starts the next epoch, so no rate of voting can stop a count.
"""

import math
from collections.abc import Collection, Container

import numpy as np

from node.gossip.counting.epochs import Epochs, Phase
from node.gossip.counting.judge import Judge
from node.gossip.counting.proof import Context, Proof
from node.gossip.counting.snapshot import Audit
from node.gossip.links.link import Link
from node.gossip.plan import Vote
from node.gossip.results.result import Box, Result
from node.gossip.results.roster import EpochId, Roster, pack_bits
from node.gossip.wire import Message, to_bytes, to_vector

# The root waits this share of the epoch's age between audits, up to a number of intervals.
# Audits then stay a small part of the traffic, and end a run at most that share late.
_GAP_SHARE = 1 / 12
_LONGEST_GAP = 100


class Audits(Epochs):
    # Set anew by each epoch.
    asked: set[str]  # neighbours that need the flow that this node froze
    _behind: set[str]  # children that the next call must bring up to date
    _number: int  # of the audit that this node is in; 0 in the roll call
    _finished: int  # of the last audit whose result it holds

    def __init__(self, context: Context, vote: Vote, before: Proof | None, now: float) -> None:
        super().__init__(context, vote, before, now)
        self.audit: Audit | None = None
        self._start(self._new_epoch(1), now)

    def tick(self, now: float) -> None:
        self.tick_at = math.inf
        if self.final:
            self.restart(now)  # for the ballot that has waited
        elif self.phase is Phase.ROLL_CALL:
            self._voted(now)
        else:
            self._enter(self._number + 1, now)
            self._advance(now)

    def _depends_on(self, link: Link) -> bool:
        if not link.out:
            return True
        # A standing result keeps the vote of a node that is away.
        return link.name in self.roll.links and (link.dropped or not self.final)

    def _follow(self, neighbor: str, message: Message, now: float) -> bool:
        epoch = (message.epoch, message.salt)
        if epoch != self.roll.epoch:
            if epoch < self.roll.epoch:
                return False
            if message.audit:
                # Its roll call closed without this node, so joining is not allowed.
                self.restart(now, above=message.epoch)
                return False
            self._join(epoch, neighbor, now)
        if message.audit > self._number + 1 or message.finished > self._number:
            return False  # no audit can have ended without this node
        if self.roll.parent is not None:
            self._follow_root(message, now)
        return True

    def _hear(self, neighbor: str, message: Message, now: float) -> None:
        final = self.final
        if message.child and (message.audit < self._number or message.final < final):
            # The news was lost, and the child may be unable to call and ask for it.
            self._behind.add(neighbor)
        if final or message.audit != self._number:
            return
        if self.audit is None:
            self._hear_roll(neighbor, message, now)
        else:
            self._hear_audit(self.audit, neighbor, message, now)

    def _tell(self, neighbor: str, message: Message, request: Message | None) -> None:
        roll = self.roll
        message.epoch, message.salt = roll.epoch
        message.audit = self._number
        message.finished = self._finished
        message.final = self.final
        message.child = neighbor == roll.parent
        owed = neighbor in self.urgent or neighbor in self._behind
        if owed:
            self.urgent.pop(neighbor, None)
            self._behind.discard(neighbor)
        if self.audit is None:
            if message.child and not roll.unheard:
                message.report, message.voters = pack_bits(roll.subtree), roll.voters
            return
        # A reply knows what the caller lacks. A request can only know that news is owed.
        if request is not None and (request.epoch, request.salt) == roll.epoch:
            self._tell_root(message, not request.audit, request.finished < self._finished)
        elif owed and not message.child:
            self._tell_root(message, self._number == 1, True)
        if not message.final:
            self._tell_audit(self.audit, neighbor, message)

    def _waiting_for(self) -> Container[str]:
        return self.roll.unheard if self.audit is None else self.audit.unagreed

    def _owing(self) -> Collection[str]:
        if self.audit is None:
            return self.roll.unheard
        return () if self.final else self.audit.unagreed | self.audit.unreported

    def _start(self, epoch: EpochId, now: float) -> None:
        self._join(epoch, None, now)

    def _voted(self, now: float) -> None:
        if self.final:
            self.restart(now)
        elif self.phase is Phase.ROLL_CALL and bool(self._vote.ballot) == self.averager.votes:
            # Nothing is frozen yet. A new ballot would set the averaging back, but if the roll
            # call is held up, the estimate is all that there is.
            if now >= (held_up_at := self._began + self._context.timing.heartbeat):
                self._count_vote()
            else:
                self.tick_at = held_up_at

    def _join(self, epoch: EpochId, parent: str | None, now: float) -> None:
        if self.audit is not None and not self.final:
            # The old tree is the quickest way for the new epoch, and the result that rides on it.
            self.urgent = dict.fromkeys(self.roll.children)
        elif self.audit is None:
            self.urgent = {}
        self._open_roll(epoch, parent, self.averager.live, now)
        self.averaging = True
        self.audit = None
        self.asked, self._behind = set(), set()
        self.tick_at = math.inf
        self._began = now
        self._number = self._finished = 0
        self._advance(now)

    def _follow_root(self, message: Message, now: float) -> None:
        """Take what comes down from the root: the roster, a result, the next audit."""
        if self.roster is None:
            if not message.audit or message.missing is None:
                return
            self._set_roster(Roster.read(message.missing, message.voters, self._plan))
        if message.result is not None and message.finished > self._finished:
            if self._is_cut_off():
                return
            box = self._read_box(message.result)
            self._finish(Result(message.finished, box, bool(message.final)), now)
        if message.audit > self._number and not self.final:
            self._enter(message.audit, now)

    def _tell_root(self, message: Message, roster: bool, result: bool) -> None:
        if roster and self.roster is not None:
            message.missing, message.voters = pack_bits(self.roster.missing), self.roster.voters
        if result and self.count is not None:
            message.result = self.count.result.box.tobytes()

    def _hear_roll(self, neighbor: str, message: Message, now: float) -> None:
        if neighbor not in self.roll.unheard:
            return
        if not message.child:
            self.roll.unheard.remove(neighbor)
        elif message.report is None or not self._hear_subtree(
            neighbor, message.report, message.voters, now
        ):
            return
        self._advance(now)

    def _hear_audit(self, audit: Audit, neighbor: str, message: Message, now: float) -> None:
        if message.lacking:
            self.asked.add(neighbor)
        if audit.box is not None:
            return
        if neighbor in audit.unagreed:
            stamp = (message.frozen_counter, message.frozen_writer)
            current = self.averager.ledger.records[neighbor]
            flow = current.flow if current.stamp == stamp else None
            if message.frozen_flow is not None:
                flow = to_vector(message.frozen_flow)
            audit.agree(neighbor, stamp, flow)
        if message.report is not None and neighbor in audit.unreported:
            audit.hear_child(neighbor, self._read_box(message.report))
        self._advance(now)

    def _tell_audit(self, audit: Audit, neighbor: str, message: Message) -> None:
        if self.averager.ledger.owns(neighbor):
            stamp, flow = audit.records[neighbor]
            message.frozen_counter, message.frozen_writer = stamp
            if neighbor in self.asked:
                self.asked.remove(neighbor)
                message.frozen_flow = to_bytes(flow)
        message.lacking = neighbor in audit.lacking
        if message.child and audit.box is not None and self._finished < self._number:
            message.report = audit.box.tobytes()

    def _enter(self, number: int, now: float) -> None:
        self.phase, self._number = Phase.AUDITING, number
        self.audit = Audit(number, self.averager.ledger, self.roll, self.averager.median_box())
        self._archive.take_part(self.roll.epoch, self._counted_stage)
        self.progress_at, self.tick_at = now, math.inf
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
            self._set_roster(self.roll.roster(len(self._plan.members)))
            self._judge = Judge(self._plan, self.roll.voters)
            self._enter(1, now)
        audit = self.audit
        assert audit is not None and self.roster is not None
        if audit.unagreed or audit.unreported or self._is_cut_off():
            return
        box = audit.close(self._plan, self.roster.present)
        if parent is not None:
            self.urgent[parent] = None
            return
        self._finish(self._judge.conclude(audit.number, box), now)
        if not self.final:
            if self._judge.diverging:
                self.averager.algorithm.fall_back()
            interval = self._context.timing.interval
            gap = min(max((now - self._began) * _GAP_SHARE, interval), _LONGEST_GAP * interval)
            self.tick_at = now + gap

    def _finish(self, result: Result, now: float) -> None:
        self._finished = result.number
        if result.final:
            self.urgent.clear()
        self._take(result, self._counted_stage, now)
        if self.final and self.outdated:
            self.tick_at = now

    def _read_box(self, data: bytes) -> Box:
        return np.frombuffer(data, self._plan.box_type)
