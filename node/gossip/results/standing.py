"""What a node can say at one moment, and the `/ranking` object that says it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from node.gossip.averaging.median import TOLERANCE, has_converged
from node.gossip.events import Event
from node.gossip.plan import Plan, Vector
from node.gossip.results.archive import Count
from node.gossip.results.result import Result
from node.gossip.results.roster import Roster
from node.ranking.election import Bounds, Outcome

_ADMM = "footrule-admm"
_PROOFS = {"tree": "a tally", "signed": "the signatures"}
_NO_RANKING = Outcome((), (), 0.0, None, 0, proven=False, exact=False)
_LAST_SETTLED = ("ranking", "tiers", "scores", "voters", "missing", "robust_to", "winner_robust_to")


def proven_report(count: Count, rule: str) -> dict[str, Any] | None:
    """The report that the count gave while it was current, if that ended a wait."""
    if rule not in count.plan.election.rules:
        return None
    if rule not in count.reports:
        count.reports[rule] = Standing.of(count).report(rule)
    return count.reports[rule] if is_done(count.reports[rule]) else None


def is_done(report: dict[str, Any]) -> bool:
    return report["state"] in ("settled", "converged")


def last_settled(report: dict[str, Any] | None, age: float) -> dict[str, Any] | None:
    if report is None or not report["settled"]:
        return None
    return {key: report[key] for key in _LAST_SETTLED} | {"age": round(age, 3)}


class Wait(NamedTuple):
    """What holds up a node's count."""

    what: str  # "report" from neighbours that owe their part, or "result" from the parent
    neighbors: tuple[str, ...]
    seconds: float


@dataclass(frozen=True)
class Standing:
    """A snapshot, safe to read from another thread."""

    plan: Plan
    roster: Roster | None  # of this epoch, or of the last one while a roll call is open
    result: Result | None
    estimate: Vector
    medians: NDArray[np.float64] | None
    roll_call_open: bool = False
    outdated: bool = False  # this node's ballot has changed since its part in `result`
    recounting: bool = False  # there has been a result before
    unreachable: tuple[str, ...] = ()
    other_members: tuple[str, ...] = ()
    wait: Wait | None = None  # if it has lasted
    audits: int = 0

    @classmethod
    def of(cls, count: Count) -> "Standing":
        plan = count.plan
        medians = count.result.medians(plan)[0] if plan.medians else None
        return cls(plan, count.roster, count.result, plan.zero, medians)

    @property
    def has_majority(self) -> bool:
        return self.roster is not None and self.roster.is_majority(self.plan)

    @cached_property
    def flaw(self) -> str | None:
        return self.result.flaw(self.plan, self.roster) if self.result and self.roster else None

    @cached_property
    def bounds(self) -> Bounds | None:
        if self.result is None or self.roster is None or self.flaw:
            return None
        return self.result.bounds(self.plan, self.roster.voters)

    @cached_property
    def missing(self) -> tuple[str, ...]:
        return self.roster.absent(self.plan) if self.roster else ()

    def report(self, rule: str) -> dict[str, Any]:
        outcome, done = self._medians() if rule == _ADMM else self._outcome(rule)
        state = self._state(rule, done and not self.outdated)
        settled = state == "settled"
        spent = self.outdated and self.result is not None and self.result.final
        if outcome is _NO_RANKING:
            report: dict[str, Any] = {"rule": rule, "ranking": [], "tiers": [], "scores": {}}
            report["stability_radius"] = 0.0
        else:
            report = self.plan.election.fields(rule, outcome)
        report.update(
            settled=settled,
            exact=settled and outcome.exact,
            error_bound=None if spent else outcome.error_bound,
            robust_to=outcome.robust_to if settled else 0,
            winner_robust_to=outcome.winner_robust_to if settled else 0,
            voters=self.roster.voters if self.roster else 0,
            missing=list(self.missing),
            nodes=len(self.plan.members),
            state=state,
            reason=self._reason(state),
        )
        if rule == _ADMM:
            report.update(converged=state == "converged", tolerance=TOLERANCE)
        return report

    def head_to_head(self) -> list[list[float]] | None:
        mean = self._mean()
        shares = None if mean is None else self.plan.election.head_to_head(mean)
        return None if shares is None else [list(row) for row in np.clip(shares, 0, 1).tolist()]

    def quiet_event(self) -> Event:
        """What to log on reaching the final result."""
        state = self._state(self.plan.election.rules[0], done=True)
        if self.roster is None or state in ("no_majority", "no_ballots", "converging"):
            return Event("quiet", self._reason(state), warning=state == "no_majority")
        verb = "converged" if self.plan.election.rules == (_ADMM,) else "settled"
        text = f"{verb}; ballots: {self.roster.voters}, nodes: {self.roster.present}"
        missing = f", missing: {_some(self.missing)}" if self.missing else ""
        return Event("settled", text + missing)

    @property
    def _nobody_votes(self) -> bool:
        return self.roster is not None and not self.roll_call_open and not self.roster.voters

    def _mean(self) -> NDArray[np.float64] | None:
        if self.bounds is not None:
            return (self.bounds.low + self.bounds.high) / (2 * self.bounds.voters)
        size = self.plan.election.size
        if self._nobody_votes or (voters := self.estimate[self.plan.size]) <= 0:
            return None
        mean: NDArray[np.float64] = self.estimate[:size] / voters
        return np.clip(mean, 0, self.plan.election.largest)

    def _outcome(self, rule: str) -> tuple[Outcome, bool]:
        election = self.plan.election
        if self.bounds is None or self.result is None:
            mean = self._mean()
            return (_NO_RANKING if mean is None else election.estimate(rule, mean)), False
        outcome = election.judge(rule, self.bounds)
        # A rule that rounds is never exact, so for it the final audit has to do.
        scores_done = self.plan.stop_at != "exact" or outcome.exact or self.result.final
        decided = self.plan.policy is None or self.result.final
        return outcome, outcome.proven and scores_done and decided

    def _medians(self) -> tuple[Outcome, bool]:
        if self._nobody_votes or self.medians is None:
            return _NO_RANKING, False
        medians, done = np.clip(self.medians, 1, self.plan.medians), False
        if self.result is not None:
            middle, disagreement = self.result.medians(self.plan)
            if done := has_converged(self.plan, disagreement):
                medians = middle
        outcome = self.plan.election.from_medians(medians, TOLERANCE)
        return replace(outcome, error_bound=None), done

    def _state(self, rule: str, done: bool) -> str:
        if self.roll_call_open:
            return "roll_call"
        if not self.has_majority:
            return "no_majority"
        if self.flaw:
            return "converging"
        if self._nobody_votes and not self.outdated:
            return "no_ballots"
        if not done:
            return "converging"
        return "converged" if rule == _ADMM else "settled"

    def _reason(self, state: str) -> str:
        listed = len(self.plan.members)
        present = self.roster.present if self.roster else 0
        if state == "settled":
            proof = _PROOFS.get(self.plan.algorithm, "an audit")
            return f"Proven by {proof} of {present} of {listed} nodes."
        if state == "converged":
            return f"The nodes agree to within {TOLERANCE}, but this rule has no proof."
        if state == "no_ballots":
            return "No node holds a ballot."
        if state == "no_majority":
            return f"Only {present} of {listed} nodes are in touch; it takes {listed // 2 + 1}."
        if self.flaw:
            return f"The tally is impossible, so a node is faulty: {self.flaw}."
        if self.other_members:
            return f"Waiting for the same list of nodes on {_some(self.other_members)}."
        if self.unreachable:
            return f"Waiting for {_some(self.unreachable)} to answer."
        if self.wait:
            deed = "report" if self.wait.what == "report" else "pass on the result"
            return f"Waiting for {_some(self.wait.neighbors)} to {deed}."
        if self.recounting or self.outdated:
            return "Counting newer votes."
        if state == "roll_call":
            return "Finding out which nodes take part."
        return "The nodes are still averaging."


def _some(names: tuple[str, ...]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
