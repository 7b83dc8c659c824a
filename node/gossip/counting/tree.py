"""The proof for `algorithm = "tree"`: sums go up the roll call's tree, and the tally comes down.

Invariant: a tally is the sum of one ballot from each node on its roster.

The roll call's bitmaps show that subtrees are disjoint, and the tree stands for the whole
epoch. A report is a subtree's whole sum and replaces the one before, so loss and repeats do
no harm, and a new ballot needs no new epoch. Reports and tallies are numbered. With a tally,
a parent says which of the child's reports is in it, so each node knows when its ballot is.

A roll call first asks along the backbone alone, which is enough if that finds everybody. If
not, the root starts a thorough one, over every live link. A node joins only when invited, by
a neighbour that will wait for it. At a start only the backbone's centre invites, because
waves from every node at once would cost more than gossip.

When a node of the tree has said goodbye, the tree stands until news has to pass through it.
"""

import math
from typing import NamedTuple

import numpy as np

from node.gossip.counting.epochs import Epochs, Phase
from node.gossip.counting.proof import Context, Proof
from node.gossip.links.link import Link
from node.gossip.plan import Vector, Vote
from node.gossip.results.result import Result
from node.gossip.results.roster import EpochId, Roster, pack_bits
from node.gossip.wire import Message, Sums

# The least time between a node's reports. It merges changes, and bounds the traffic.
_GAP_INTERVALS = 5
# Nodes whose files differ may each take another for the centre, so none is idle for ever.
_IDLE_HEARTBEATS = 4
# The centre's first epoch outbids an idle node's, and the one that it starts on losing patience.
_CENTRE_EPOCH = 3
_MOST_UNANSWERED = 64


class Report(NamedTuple):
    number: int
    total: Vector
    voters: int


class Sources(NamedTuple):
    """What one of this node's reports was made from."""

    stage: int
    children: dict[str, int]  # the numbers of their reports


class Tree(Epochs):
    # Set anew by each epoch.
    thorough: bool
    branches: dict[str, Report]  # the latest from each child
    report: Report | None  # this node's latest
    _sources: dict[int, Sources]  # of its reports, from the one in the latest tally on
    _included: dict[str, int]  # each child's report in the latest tally
    _their_tally: dict[str, int]  # the latest that each child is known to hold
    _received: int  # the latest report that the parent is known to hold
    _report_at: float  # when a changed sum is due to be reported
    _gap_ends: float

    def __init__(self, context: Context, vote: Vote, before: Proof | None, now: float) -> None:
        super().__init__(context, vote, before, now)
        name, uplinks = context.name, self._plan.uplinks
        uplink = uplinks[name]
        self._backbone = [
            other
            for other in self._plan.neighbors[name]
            if other == uplink or uplinks[other] == name
        ]
        self._average_at = self._idle_until = math.inf
        self._start(self._new_epoch(_CENTRE_EPOCH if uplink is None else 1), now)
        if uplink in self.roll.unheard and not self.thorough:
            self.phase, self.urgent = Phase.IDLE, {uplink: None}
            self._idle_until = now + _IDLE_HEARTBEATS * context.timing.heartbeat

    def _depends_on(self, link: Link) -> bool:
        roll, neighbor = self.roll, link.name
        in_use = neighbor == roll.parent or neighbor in roll.unheard or neighbor in self.branches
        if link.out:
            return in_use and (link.dropped or not self._can_spare(neighbor))
        may_add_nodes = self.thorough and (self.roster is None or self.roster.missing)
        return in_use or bool(may_add_nodes)

    def _can_spare(self, neighbor: str) -> bool:
        """Whether no news is on its way through this neighbour."""
        if self.count is None:
            return False
        if neighbor == self.roll.parent:
            return not self._awaits_result()
        is_leaf = self.roll.children[neighbor] == 1
        return is_leaf or self._their_tally[neighbor] == self.count.result.number

    def _is_broken(self) -> bool:
        """Whether news would have to pass through a node that is away."""
        links, roll = self._context.links, self.roll
        relays = [child for child, size in roll.children.items() if size > 1]
        return any(links[name].out for name in (roll.parent, *relays) if name)

    def _awaits_result(self) -> bool:
        return not self.final or len(self._sources) > 1

    def _estimate(self) -> Vector:
        last = self._archive.newest
        if self.averaging or last is None or not last.plan.counts_like(self._plan):
            return super()._estimate()
        return np.append(last.result.box[: self._plan.size], last.roster.voters)

    def tick(self, now: float) -> None:
        if now >= self._average_at:
            # Somebody is silent. Until the roll call closes, gossip gives an estimate.
            self.averaging, self._average_at = True, math.inf
        if now >= self._idle_until:
            self.restart(now)
        self._advance(now)

    def _follow(self, neighbor: str, message: Message, now: float) -> bool:
        epoch = (message.epoch, message.salt)
        if epoch > self.roll.epoch and message.sums is not None:
            if message.sums.invites:
                self._join(epoch, neighbor, bool(message.sums.thorough), now)
            elif message.audit:
                # Its roll call closed without this node.
                self.restart(now, above=message.epoch)
        return epoch == self.roll.epoch

    def _hear(self, neighbor: str, message: Message, now: float) -> None:
        if (sums := message.sums) is None:
            return
        if self._is_ahead(neighbor, message, sums):
            self.restart(now)
        elif neighbor == self.roll.parent:
            self._hear_parent(message, sums, now)
        elif message.child:
            self._hear_child(neighbor, message, sums, now)
        else:
            self.roll.unheard.discard(neighbor)
            if sums.invites:
                self.urgent[neighbor] = None  # if that came in a reply, it takes a call to decline
            else:
                self.urgent.pop(neighbor, None)
        self._advance(now)

    def _tell(self, neighbor: str, message: Message, request: Message | None) -> None:
        roll, report, count = self.roll, self.report, self.count
        self.urgent.pop(neighbor, None)
        message.epoch, message.salt = roll.epoch
        message.audit = int(self.final)  # as under gossip, 0 means that the roll call is open
        message.finished = count.result.number if count else 0
        message.child = neighbor == roll.parent
        number, total = 0, None
        if message.child and report is not None and report.number > self._received:
            number, message.voters = report.number, report.voters
            total = report.total.astype(self._plan.box_type).tobytes()
            if not self.final:
                message.report = pack_bits(roll.subtree)
        elif count and self._their_tally.get(neighbor, math.inf) < message.finished:
            number, message.voters = self._included.get(neighbor, 0), count.roster.voters
            total = count.result.box[: self._plan.size].tobytes()
            message.missing = pack_bits(count.roster.missing)
        invites = neighbor in roll.unheard and self.phase is Phase.ROLL_CALL
        received = self.branches[neighbor].number if neighbor in self.branches else 0
        message.sums = Sums(self.thorough, invites, received, number, total)

    def _start(self, epoch: EpochId, now: float) -> None:
        broken = not set(self._backbone).issubset(self.averager.live)
        self._join(epoch, None, broken or bool(self.last_roster and self.last_roster.missing), now)

    def _voted(self, now: float) -> None:
        self._count_vote()
        self._report_at = self._gap_ends
        self._advance(now)

    def _join(self, epoch: EpochId, parent: str | None, thorough: bool, now: float) -> None:
        links = [name for name in self.averager.live if thorough or name in self._backbone]
        self._open_roll(epoch, parent, links, now)
        self.thorough = thorough
        self.urgent = dict.fromkeys(name for name in links if name != parent)
        self.branches, self._sources, self._included, self._their_tally = {}, {}, {}, {}
        self.report, self._received = None, 0
        self._report_at = self._gap_ends = now
        self._idle_until = math.inf
        if not self.averaging:
            self._average_at = min(self._average_at, now + self._context.timing.heartbeat)
        self._advance(now)

    def _is_ahead(self, neighbor: str, message: Message, sums: Sums) -> bool:
        """Whether it holds a number that this node never sent, and so would ignore the next."""
        if neighbor == self.roll.parent:
            return max(sums.received, sums.number) > (self.report.number if self.report else 0)
        held = self.count.result.number if self.count else 0
        return neighbor in self.branches and message.finished > held

    def _hear_parent(self, message: Message, sums: Sums, now: float) -> None:
        self._received = max(self._received, sums.received)
        held = self.count.result.number if self.count else 0
        is_tally = sums.total is not None and message.audit and message.finished > held
        if not is_tally or sums.total is None or message.missing is None:
            return
        if self._is_broken():
            self.restart(now)
        elif not self._is_cut_off():
            roster = Roster.read(message.missing, message.voters, self._plan)
            self._take_tally(message.finished, self._read(sums.total), roster, sums.number, now)

    def _hear_child(self, child: str, message: Message, sums: Sums, now: float) -> None:
        if sums.total is None:
            pass
        elif child in self.roll.unheard:
            if message.audit or message.report is None:
                return
            if not self._hear_subtree(child, message.report, message.voters, now):
                return
            self.branches[child] = Report(sums.number, self._read(sums.total), message.voters)
            self._their_tally[child] = 0
        elif child in self.branches and sums.number > self.branches[child].number:
            self.branches[child] = Report(sums.number, self._read(sums.total), message.voters)
            self._report_at = self._gap_ends
        if child in self.branches:
            self._their_tally[child] = max(self._their_tally[child], message.finished)

    def _advance(self, now: float) -> None:
        """Report a changed sum, if all have answered and the gap has passed."""
        held_up = bool(self.roll.unheard)
        if not held_up and now >= self._report_at:
            if self._is_broken():
                self.restart(now)
                return
            if not (held_up := self._is_cut_off()):
                self._add_up(now)
        report_at = math.inf if held_up else self._report_at
        self.tick_at = min(report_at, self._average_at, self._idle_until)

    def _add_up(self, now: float) -> None:
        plan, roll, branches = self._plan, self.roll, self.branches.values()
        if roll.parent is None and not self.thorough and roll.roster(len(plan.members)).missing:
            self._join(self._new_epoch(roll.epoch[0] + 1), None, True, now)
            return
        if self.report is None:
            self._archive.take_part(roll.epoch, self._counted_stage)
        own = self.averager.own[: plan.size] >> plan.scale_bits
        report = self.report = Report(
            self.report.number + 1 if self.report else 1,
            sum((branch.total for branch in branches), own),
            min(self.averager.votes + sum(b.voters for b in branches), roll.subtree.bit_count()),
        )
        if not self._awaits_result():
            self.progress_at = now
        if len(self._sources) >= _MOST_UNANSWERED:
            self._sources.popitem()  # an older one then stands in for it, and claims less
        numbers = {child: branch.number for child, branch in self.branches.items()}
        self._sources[report.number] = Sources(self._counted_stage, numbers)
        self._report_at = math.inf
        self._gap_ends = now + _GAP_INTERVALS * self._context.timing.interval
        if roll.parent is None:
            roster = roll.roster(len(plan.members))._replace(voters=report.voters)
            self._take_tally(report.number, report.total, roster, report.number, now)
        else:
            self.urgent[roll.parent] = None

    def _take_tally(
        self, number: int, total: Vector, roster: Roster, included: int, now: float
    ) -> None:
        """`included` is the number of this node's report that is in it."""
        older = [each for each in self._sources if each <= included]
        if not older:
            return
        stage, self._included = self._sources[older.pop()]
        for each in older:
            del self._sources[each]
        self._average_at = math.inf
        self._set_roster(roster)
        self._take(Result.exact(number, total, self._plan), stage, now)

    def _read(self, total: bytes) -> Vector:
        return np.frombuffer(total, self._plan.box_type).astype(np.int64)
