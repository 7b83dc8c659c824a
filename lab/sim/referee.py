"""Sees every node's ballot, and checks every result against a central count."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from node.gossip.member import Member
from node.gossip.plan import Plan
from node.gossip.rollcall import EpochId
from node.ranking.ballot import Ballot


class Violation(AssertionError):
    """The protocol broke a guarantee."""


def insist(holds: object, complaint: str) -> None:
    if not holds:
        raise Violation(complaint)


class Referee:
    def __init__(self) -> None:
        self.results = 0
        self.verdicts = 0
        # For each epoch and id: every process that took part, and the ballot it held.
        self._held: dict[EpochId, dict[str, set[tuple[int, Ballot | None]]]] = defaultdict(dict)
        self._checked: dict[tuple[EpochId, int], object] = {}

    def observe(self, member: Member) -> None:
        """Call whenever a member's revision changes."""
        proof = member.proof
        epoch = proof.roll.epoch
        held = self._held[epoch].setdefault(member.name, set())
        held.add((member.boot, member.ballot))
        if proof.result is None:
            return
        insist(len(held) == 1, f"{member.name} holds a result from before its ballot or boot")
        key = (epoch, proof.result.number)
        content = (proof.result.box.tobytes(), proof.result.final, proof.roster)
        if key not in self._checked:
            self._checked[key] = content
            self._check(member, self._held[epoch])
        insist(self._checked[key] == content, "two nodes hold different results of one audit")

    def _check(self, member: Member, held: dict[str, set[tuple[int, Ballot | None]]]) -> None:
        self.results += 1
        plan, standing = member.plan, member.standing()
        present = [name for name in plan.members if name not in standing.missing]
        insist(sorted(held) == present, f"the roster is {present}, but {sorted(held)} took part")
        insist(all(len(held[name]) == 1 for name in present), "an id took part twice")
        ballots = [ballot for name in present for _, ballot in held[name] if ballot is not None]
        insist(standing.roster and standing.roster.voters == len(ballots), "voters is wrong")
        if not ballots:
            return
        bounds = standing.bounds
        if bounds is None:
            raise Violation("an audit's box is empty")
        tally = np.sum([plan.election.embed(ballot) for ballot in ballots], axis=0)
        insist(((bounds.low <= tally) & (tally <= bounds.high)).all(), "a box misses the tally")
        for rule in plan.election.rules:
            report = standing.report(rule)
            if report["settled"]:
                self.verdicts += 1
                insist(2 * len(present) > len(plan.members), "a minority settled")
                check_report(plan, report, ballots)


def check_report(plan: Plan, report: dict[str, Any], ballots: Iterable[Ballot]) -> None:
    rule = report["rule"]
    central = plan.election.fields(rule, plan.election.count(rule, ballots))
    insist(report["tiers"] == central["tiers"], f"{rule} settled on the wrong ranking")
    insist(report["robust_to"] <= central["robust_to"], f"{rule} overstates robust_to")
    if report["exact"]:
        insist(report["scores"] == central["scores"], f"{rule} has the wrong exact scores")
