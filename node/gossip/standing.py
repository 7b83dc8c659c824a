"""What a node can say at one moment, and the `/ranking` object that says it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from node.gossip.audit import Result
from node.gossip.events import Event
from node.gossip.median import TOLERANCE, has_converged
from node.gossip.plan import Plan, Vector
from node.gossip.rollcall import Roster
from node.ranking.election import Bounds, Outcome

_ADMM = "footrule-admm"
_NO_RANKING = Outcome((), (), 0.0, None, 0, proven=False, exact=False)


@dataclass(frozen=True)
class Standing:
    """A snapshot, safe to read from another thread."""

    plan: Plan
    estimate: Vector
    medians: NDArray[np.float64] | None
    roster: Roster | None  # of this epoch, or of the last one while a roll call is open
    roll_call_open: bool
    result: Result | None
    unreachable: tuple[str, ...]
    other_members: tuple[str, ...]
    audits: int

    @property
    def has_majority(self) -> bool:
        return self.roster is not None and 2 * self.roster.present > len(self.plan.members)

    @cached_property
    def bounds(self) -> Bounds | None:
        if self.result is None or self.roster is None:
            return None
        return self.result.bounds(self.plan, self.roster.voters)

    @cached_property
    def missing(self) -> tuple[str, ...]:
        bits = self.roster.missing if self.roster else 0
        if not bits:
            return ()
        return tuple(name for at, name in enumerate(self.plan.members) if bits >> at & 1)

    def report(self, rule: str) -> dict[str, Any]:
        outcome, done = self._medians() if rule == _ADMM else self._outcome(rule)
        state = self._state(rule, done)
        settled = state == "settled"
        if outcome is _NO_RANKING:
            report: dict[str, Any] = {"rule": rule, "ranking": [], "tiers": [], "scores": {}}
            report["stability_radius"] = 0.0
        else:
            report = self.plan.election.fields(rule, outcome)
        report.update(
            settled=settled,
            exact=settled and outcome.exact,
            error_bound=outcome.error_bound,
            robust_to=outcome.robust_to if settled else 0,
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
        if self.roster is None or state in ("no_majority", "no_ballots"):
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
        if self._nobody_votes or self.estimate[size] <= 0:
            return None
        mean: NDArray[np.float64] = self.estimate[:size] / self.estimate[size]
        return np.clip(mean, 0, self.plan.election.largest)

    def _outcome(self, rule: str) -> tuple[Outcome, bool]:
        election = self.plan.election
        if self.bounds is None or self.result is None:
            mean = self._mean()
            return (_NO_RANKING if mean is None else election.estimate(rule, mean)), False
        outcome = election.judge(rule, self.bounds)
        # A rule that rounds is never exact, so for it the final audit has to do.
        scores_done = self.plan.stop_at != "exact" or outcome.exact or self.result.final
        return outcome, outcome.proven and scores_done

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
        if self._nobody_votes:
            return "no_ballots"
        if not done:
            return "converging"
        return "converged" if rule == _ADMM else "settled"

    def _reason(self, state: str) -> str:
        listed = len(self.plan.members)
        present = self.roster.present if self.roster else 0
        if state == "settled":
            return f"Proven by an audit of {present} of {listed} nodes."
        if state == "converged":
            return f"The nodes agree to within {TOLERANCE}, but this rule has no proof."
        if state == "no_ballots":
            return "No node holds a ballot."
        if state == "no_majority":
            return f"Only {present} of {listed} nodes are in touch; it takes {listed // 2 + 1}."
        if self.other_members:
            return f"Waiting for the same list of nodes on {_some(self.other_members)}."
        if self.unreachable:
            return f"Waiting for {_some(self.unreachable)} to answer."
        if state == "roll_call":
            return "Finding out which nodes take part."
        return "The nodes are still averaging."


def _some(names: tuple[str, ...]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
