"""The exhaustive search, for gossip. Each epoch runs one audit, since later ones repeat it.

The check is stricter than "the box holds the tally". The frozen estimates are carried up
the tree beside the boxes, and at the root they must sum to the ballots exactly.

The hardest states are counted, to show that the search reaches them. In the restart trap, b
has restarted and dropped a link that it has not heard from since, while the far end is in an
audit that has agreed that link with b's earlier process.
"""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

from lab.sim.explore import GRAPHS, NAMES, Budget, Explorer, Notes, Process
from lab.sim.referee import epochs_of, insist
from node.gossip.counting.audits import Audits
from node.gossip.member import Member
from node.gossip.plan import Plan
from node.ranking.ballot import Ballot
from node.ranking.election import Election

_BALLOTS: tuple[Ballot, ...] = (((0,), (1,)), ((1,), (0,)), ((0, 1),), ((0,), (1,)))


class _Frozen(NamedTuple):
    boot: int
    name: str
    ballot: int
    estimate: int


class _Hazard(NamedTuple):
    """One node's half of the restart trap."""

    forgotten: tuple[str, ...]  # links that b, restarted, has dropped unheard
    trusts_old_b: bool

    @classmethod
    def of(cls, member: Member, old_boot: int) -> "_Hazard":
        links, audit = member.links, _audits(member).audit
        if member.name == "b":
            unheard = tuple(name for name, link in links.items() if link.dropped and not link.boot)
            return cls(() if member.boot == old_boot else unheard, False)
        agreed = (
            audit is not None and "b" in epochs_of(member).roll.links and "b" not in audit.unagreed
        )
        return cls((), agreed and links["b"].boot == old_boot)


class AuditExplorer(Explorer):
    def __init__(self, graph: str, budget: Budget, salts: tuple[int, ...]) -> None:
        plan = Plan(Election(["x", "y"], ["copeland"]), GRAPHS[graph], stop_at="exact")
        super().__init__(plan, _BALLOTS, budget, salts)
        self._hazard = cache(lambda number: _Hazard.of(self._load(number).member, self._old_boot))

    def _prepare(self, members: list[Member]) -> None:
        # Node a starts one epoch ahead. Otherwise b would always outbid it by dropping a
        # link, and could never join one epoch both before and after its restart.
        epochs_of(members[0]).restart(0.0)
        self._old_boot = members[1].boot

    def _is_trapped(self, nodes: tuple[int, ...]) -> bool:
        forgotten = self._hazard(nodes[1]).forgotten
        return any(self._hazard(nodes[NAMES.index(name)]).trusts_old_b for name in forgotten)

    def _notes(self, sender: Process) -> Notes:
        member, audit = sender.member, _audits(sender.member).audit
        if audit is None or audit.box is None:
            return frozenset()
        own = int(member.plan.embed(member.vote)[0])
        return sender.below | {_Frozen(member.boot, member.name, own, int(audit.estimate[0]))}

    @contextmanager
    def _receiving(self, receiver: Process, name: str, notes: Notes) -> Iterator[None]:
        proof = _audits(receiver.member)
        audit, result = proof.audit, proof.count
        awaited = audit is not None and name in audit.unreported
        yield
        if proof.audit is not audit:
            receiver.below, awaited = frozenset(), name in proof.roll.children
        if awaited and proof.audit is not None and name not in proof.audit.unreported:
            receiver.below |= notes
        if proof.roll.parent is None and proof.count is not None and proof.count is not result:
            self._check(receiver)

    def _check(self, root: Process) -> None:
        self._results += 1
        frozen, standing = self._notes(root), root.member.standing()
        present = [name for name in NAMES if name not in standing.missing]
        insist(sorted(part.name for part in frozen) == present, "the roster is not who was audited")
        tally = sum(part.ballot for part in frozen)
        insist(sum(part.estimate for part in frozen) == tally, "the flows do not cancel")
        bounds, votes = standing.bounds, tally >> self._plan.scale_bits
        insist(bounds and bounds.low[0] <= votes <= bounds.high[0], "the box misses the tally")

    def _fingerprint(self, member: Member) -> Hashable:
        proof, ledger = _audits(member), epochs_of(member).averager.ledger
        roll, audit = proof.roll, proof.audit
        owed = tuple(
            ledger.records[name].stamp > link.their_stamp for name, link in member.links.items()
        )
        records = tuple((stamp, int(flow[0])) for stamp, flow in ledger.records.values())
        calling = (roll.epoch, roll.parent, frozenset(roll.unheard), frozenset(roll.children))
        auditing = audit and (
            tuple((stamp, int(flow[0])) for stamp, flow in audit.records.values()),
            frozenset(audit.unagreed),
            frozenset(audit.unreported),
            frozenset(audit.lacking),
            frozenset(proof.asked),
            int(audit.estimate[0]),
        )
        ended = (proof.roster, proof.count and proof.final)
        counters = tuple(ledger.counters.values())
        return owed, records, counters, calling, roll.subtree, auditing, ended


def _audits(member: Member) -> Audits:
    assert isinstance(member.proof, Audits)
    return member.proof
