"""Sees every node's ballot, and checks every result against a central count.

It watches each step of each process, and keeps its own record of whose ballots went into
what: the ballot held when an audit froze, or when a report of the tree was added up.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lab.sim.casts import Cast, Violation, insist
from lab.sim.signatures import Signatures
from node.gossip.counting.audits import Audits
from node.gossip.counting.epochs import Epochs
from node.gossip.counting.signed import SignedCount
from node.gossip.counting.snapshot import Audit
from node.gossip.counting.tree import Tree
from node.gossip.links.link import Link
from node.gossip.member import Member
from node.gossip.plan import Plan
from node.gossip.results.archive import Count, Ticket
from node.gossip.results.roster import EpochId
from node.gossip.results.standing import Standing
from node.ranking.ballot import Ballot

__all__ = ["Referee", "Violation", "check_report", "epochs_of", "insist"]


def epochs_of(member: Member) -> Epochs:
    assert isinstance(member.proof, Epochs)
    return member.proof


class _Checked(NamedTuple):
    order: int  # in which the results were proven
    content: object
    votes: list[Cast]


@dataclass
class _Watch:
    """What the referee last saw of one process."""

    vote: Cast
    counted: Cast  # the one in its ledger
    boot: int = 0
    epoch: EpochId | None = None
    work: object = None  # its audit, or its report
    count: Count | None = None
    newest: Count | None = None
    revision: int = -1
    waits: list[tuple[Ticket, Cast]] = field(default_factory=list)


_Key = tuple[EpochId, int]


class Referee:
    def __init__(self) -> None:
        self.results = 0
        self.verdicts = 0
        self.waits = 0
        self.signatures = Signatures()
        self._watches: dict[Member, _Watch] = {}
        self._joined: dict[EpochId, list[Member]] = defaultdict(list)
        self._frozen: dict[_Key, list[tuple[Cast, Audit]]] = defaultdict(list)
        # By epoch, sender and number. Two processes with one id may both have an entry.
        self._reports: dict[tuple[EpochId, str, int], list[tuple[Member, list[Cast]]]] = (
            defaultdict(list)
        )
        self._checked: dict[_Key, _Checked] = {}

    def observe(self, member: Member) -> None:
        """Call after every step of every member."""
        if (watch := self._watches.get(member)) is None:
            vote = Cast(member, 0, member.vote)
            watch = self._watches[member] = _Watch(vote, vote)
            self.signatures.note(vote)
            self._look_before_goodbyes(member, watch)
        if member.vote is not watch.vote.vote:
            watch.vote = Cast(member, watch.vote.serial + 1, member.vote)
            self.signatures.note(watch.vote)
            if member.archive.newest is None or member.archive.ended_at is not None:
                watch.waits.append((member.archive.ticket(), watch.vote))
        if isinstance(member.proof, Epochs):
            self._watch_epoch(member, member.proof, watch)
        if member.revision != watch.revision and member.name not in self.signatures.liars:
            watch.revision = member.revision
            self._check_member(member, watch)
        if member.plan.algorithm == "signed" and member.name not in self.signatures.liars:
            self.signatures.check_holds(member)

    def _look_before_goodbyes(self, member: Member, watch: _Watch) -> None:
        """One step can report or prove on a node's last news, and then leave that epoch."""
        see_off = member._see_off

        def look_first(link: Link, now: float) -> None:
            proof = member.proof
            if link.leaving and isinstance(proof, Epochs):
                self._watch_epoch(member, proof, watch)
                if proof.count:
                    self._check_count(member, proof.count)
            see_off(link, now)

        member._see_off = look_first  # type: ignore[method-assign]

    def _watch_epoch(self, member: Member, proof: Epochs, watch: _Watch) -> None:
        _check_epoch(member, proof)
        if proof.averager.vote == member.vote:
            watch.counted = watch.vote
        if proof.roll.epoch != watch.epoch or member.boot != watch.boot:
            watch.epoch, watch.boot = proof.roll.epoch, member.boot
            self._joined[watch.epoch].append(member)
        if isinstance(proof, Tree):
            self._watch_tree(member, proof, watch)
        elif isinstance(proof, Audits) and proof.audit not in (None, watch.work):
            assert proof.audit is not None
            watch.work = proof.audit
            self._frozen[proof.roll.epoch, proof.audit.number].append((watch.counted, proof.audit))

    def votes_in(self, count: Count) -> list[Cast]:
        return self._checked[count.epoch, count.result.number].votes

    def is_waiting(self, member: Member) -> bool:
        """Whether a ballot of this process is in no result that it has been given."""
        return bool(self._watches[member].waits)

    def _watch_tree(self, member: Member, tree: Tree, watch: _Watch) -> None:
        if tree.report is None or tree.report is watch.work:
            return
        watch.work, epoch = tree.report, tree.roll.epoch
        votes = [watch.counted]
        for child, report in tree.branches.items():
            sent = self._reports[epoch, child, report.number]
            theirs = [below for by, below in sent if self._is_bound(member, child, by)]
            insist(theirs, f"{member.name} adds a report that {child} never made")
            votes += theirs[0]
        self._reports[epoch, member.name, tree.report.number].append((member, votes))

    def _is_bound(self, parent: Member, child: str, process: Member) -> bool:
        senders = {by for by in self._joined[epochs_of(parent).roll.epoch] if by.name == child}
        return len(senders) == 1 or parent.links[child].boot == process.boot

    def _check_member(self, member: Member, watch: _Watch) -> None:
        count, newest = member.proof.count, member.archive.newest
        if count is not None:
            votes = self._check_count(member, count).votes
            insist(any(v.member is member for v in votes), "a node holds a result without it")
            if not member.proof.outdated:
                self._insist_on(watch.vote, votes, "says settled")
        if newest is not watch.newest:
            insist(newest is not None, "last_settled is gone")
            assert newest is not None
            key = (newest.epoch, newest.result.number)
            is_own = key in self._checked or newest.epoch == (0, member.boot)
            insist(is_own and newest.result.final, "last_settled was never proven")
            checked = self._check_count(member, newest)
            insist(2 * len(checked.votes) > len(newest.plan.members), "a minority is last_settled")
            if watch.newest is not None:
                before = self._check_count(member, watch.newest)
                insist(before.order < checked.order, "last_settled went back")
            watch.newest = newest
            for ticket, vote in watch.waits[:]:
                if member.archive.redeem(ticket):
                    self._insist_on(vote, checked.votes, "ends a wait")
                    watch.waits.remove((ticket, vote))
                    self.waits += 1
        if member.quiet and count is newest:
            insist(member.archive.ended_at is None, "a current result has an age")
        elif newest is not None:
            insist(member.archive.ended_at is not None, "a past result has no age")

    def _insist_on(self, vote: Cast, votes: list[Cast], deed: str) -> None:
        own = [v for v in votes if v.member is vote.member]
        fresh = own and (own[0].serial >= vote.serial or own[0].vote == vote.vote)
        insist(fresh, f"{vote.member.name} {deed} with a result from before its ballot")

    def _check_count(self, holder: Member, count: Count) -> _Checked:
        """The root holds a result first, and all others must hold the same."""
        key = (count.epoch, count.result.number)
        content = (count.result.box.tobytes(), count.result.final, count.roster)
        if key not in self._checked:
            if isinstance(count, SignedCount):
                votes = self.signatures.votes_in(count, holder)
            else:
                insist(epochs_of(holder).roll.parent is None, "a result that no root made")
                # A goodbye may have brought the last report.
                alone = all(link.cause and not link.leaving for link in holder.links.values())
                proves = count.roster.present > 1 and count.roster.is_majority(count.plan)
                insist(not (alone and proves), "a node proves a result while it is cut off")
                votes = self._tree_votes(holder, key) or self._audit_votes(count, key)
            self._checked[key] = _Checked(len(self._checked), content, votes)
            self._check(count, votes)
        insist(self._checked[key].content == content, "two nodes hold different results")
        return self._checked[key]

    def _tree_votes(self, root: Member, key: _Key) -> list[Cast] | None:
        made = self._reports.get((key[0], root.name, key[1]), [])
        return next((votes for by, votes in made if by is root), None)

    def _audit_votes(self, count: Count, key: _Key) -> list[Cast]:
        frozen, plan = self._frozen.pop(key, []), count.plan
        insist(len(frozen) == len(self._joined[count.epoch]), "the audit lacks a node of its epoch")
        estimates = sum(audit.estimate[: plan.averaged] for _, audit in frozen)
        ballots = sum(plan.embed(vote.vote)[: plan.averaged] for vote, _ in frozen)
        insist(np.array_equal(estimates, ballots), "the frozen estimates do not sum to the ballots")
        return [vote for vote, _ in frozen]

    def _check(self, count: Count, votes: list[Cast]) -> None:
        self.results += 1
        plan, standing = count.plan, Standing.of(count)
        present = [name for name in plan.members if name not in standing.missing]
        took_part = sorted(vote.member.name for vote in votes)
        insist(took_part == present, f"the roster is {present}, but {took_part} took part")
        ballots = [cast.vote.ballot for cast in votes if cast.vote.ballot is not None]
        insist(count.roster.voters == len(ballots), "voters is wrong")
        if count.result.final and plan.policy:
            stances = sum(cast.vote.stance.embed(len(plan.election.items)) for cast in votes)
            insist(count.result.stances(plan) == np.asarray(stances).tolist(), "wrong stances")
        insist(not count.flaw, f"a true tally is called impossible: {count.flaw}")
        if not ballots:
            return
        bounds = standing.bounds
        if bounds is None:
            raise Violation("a result's box is empty")
        tally = np.sum([plan.election.embed(ballot) for ballot in ballots], axis=0)
        insist(((bounds.low <= tally) & (tally <= bounds.high)).all(), "a box misses the tally")
        for rule in plan.election.rules:
            report = standing.report(rule)
            if report["settled"]:
                self.verdicts += 1
                insist(2 * len(present) > len(plan.members), "a minority settled")
                check_report(plan, report, ballots)


def _check_epoch(member: Member, proof: Epochs) -> None:
    epoch = proof.roll.epoch[0]
    insist(epoch < 2**62 - 2**40, "the epochs are about to run out")
    insist(member.archive.seen[0] <= epoch, "a node would take the next results for old ones")
    if any(link.out for link in member.links.values()) and (wait := member.waiting(0.0)):
        insist(not any(member.links[n].out for n in wait.neighbors), "a count waits for nobody")


def check_report(plan: Plan, report: dict[str, Any], ballots: Iterable[Ballot]) -> None:
    rule = report["rule"]
    central = plan.election.fields(rule, plan.election.count(rule, ballots))
    insist(report["tiers"] == central["tiers"], f"{rule} settled on the wrong ranking")
    for claim in ("robust_to", "winner_robust_to"):
        insist(report[claim] <= central[claim], f"{rule} overstates {claim}")
    if report["exact"]:
        insist(report["scores"] == central["scores"], f"{rule} has the wrong exact scores")
