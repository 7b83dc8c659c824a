"""An election: the items and rules of one cluster, from ballot to vector and from sum to verdict.

Every tie and every proof is decided in whole numbers, so nodes that hold the same bounds reach the
same verdict, bit for bit, on any processor.
"""

import math
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from node.errors import InputError
from node.ranking.ballot import Ballot
from node.ranking.catalog import (
    MEDIAN_RULE,
    check_local_kemeny_start,
    check_rule,
    make_rule,
    resolve_rules,
)
from node.ranking.embeddings import Embedding, Pairs, Positions
from node.ranking.layout import Layout
from node.ranking.names import quoted
from node.ranking.rule import LONE_ITEM_RADIUS, Rule, Tiers, tiers_by
from node.ranking.tally import Box, Distance, Tally

__all__ = ["Bounds", "Election", "Outcome", "resolve_rules"]

# A running estimate is decoded as a tally of this many voters, by the same whole-number code.
_ESTIMATE_VOTERS = 2**30


@dataclass(frozen=True)
class Bounds:
    """`low` ≤ the sum of the embedded ballots ≤ `high`, for at least one voter."""

    low: NDArray[np.int64]
    high: NDArray[np.int64]
    voters: int


@dataclass(frozen=True)
class Outcome:
    tiers: Tiers
    # By item index.
    scores: tuple[float, ...]
    stability_radius: float
    error_bound: float | None
    robust_to: int
    # The tiers are those of every tally within the bounds.
    proven: bool
    # The scores are those of a central count.
    exact: bool
    # Only where a rule has to round: tied items' true scores differ by no more than this.
    tolerance: float | None = None
    # As `robust_to`, for the first tier alone.
    winner_robust_to: int = 0


class Election:
    """Never changes once made, so threads and nodes may share one."""

    def __init__(
        self, items: Sequence[str], rules: Sequence[str], local_kemeny_start: str = "borda"
    ) -> None:
        _check_items(items)
        check_local_kemeny_start(local_kemeny_start)
        self.items = tuple(items)
        self.rules = resolve_rules(rules, len(items))
        self.local_kemeny_start = local_kemeny_start
        self.wants_median = MEDIAN_RULE in self.rules
        self._summed = {name: self._make(name) for name in self.rules if name != MEDIAN_RULE}
        self._layout = Layout(each for rule in self._summed.values() for each in rule.embeddings)
        self.size = self._layout.size
        self.largest = self._layout.largest
        # One unproven rule ends `decided`, so it asks the cheap ones first.
        self._cheapest_first = sorted(
            self._summed.values(),
            key=lambda rule: (not self._layout.sends(rule.embedding), -rule.slow_above),
        )

    def embed(self, ballot: Ballot) -> NDArray[np.int64]:
        """`size` whole numbers from 0 to `largest`."""
        return self._layout.embed(Positions.of(ballot, len(self.items)))

    def ranks(self, ballot: Ballot) -> NDArray[np.float64]:
        return 1 + Positions.of(ballot, len(self.items)).half_steps / 2

    def decided(self, bounds: Bounds, stop_at: str) -> bool:
        """Whether gossip may stop. If so, `judge` proves every summed rule. Never solves Kemeny."""
        if not np.count_nonzero(bounds.high - bounds.low):
            return True
        if stop_at == "exact":
            return False
        for rule in self._cheapest_first:
            box = self._box(rule.embeddings, bounds)
            if not _is_proven(box, _radius(rule, rule.quick_radius, box.middle())):
                return False
        return True

    def flaw(self, bounds: Bounds) -> str | None:
        """Why no ballots can have a sum within the bounds, if a quick check shows it."""
        return self._layout.flaw(bounds.low, bounds.high, bounds.voters)

    def judge(self, rule: str, bounds: Bounds) -> Outcome:
        """The result at the middle of the bounds, and what they prove about it."""
        served = self._served(rule)
        return _judge(served, self._box(served.embeddings, bounds))

    def count(self, rule: str, ballots: Iterable[Ballot]) -> Outcome:
        """The exact central count, under any rule that fits the items."""
        if rule not in self.rules:
            check_rule(rule, len(self.items))
        exact = (self._summed.get(rule) or self._make(rule)).without_rounding()
        return _judge(exact, Box.around(Tally.of(ballots, exact.embeddings)))

    def estimate(self, rule: str, mean: NDArray[np.float64]) -> Outcome:
        """The unproven result of a running estimate of the average vector."""
        served = self._served(rule)
        tally = self._box(served.embeddings, self._as_bounds(mean)).middle()
        scores = served.scores(tally)
        radius = float(_radius(served, served.radius, tally))
        return _unproven(scores.tiers(), scores.floats(), radius, served.tolerance)

    def from_medians(self, medians: NDArray[np.float64], tolerance: float) -> Outcome:
        """The unproven result of AsylADMM's estimates. Those within the tolerance tie."""
        count = len(self.items)
        scores = np.nan_to_num(medians, nan=count).clip(1, count)
        radius = float(LONE_ITEM_RADIUS)
        if count > 1:
            radius = max(0.0, float(np.diff(np.sort(scores)).min()) - tolerance) / math.sqrt(2)
        floats = tuple(scores.tolist())
        return _unproven(tiers_by(floats, tolerance), floats, radius, tolerance)

    def is_slow(self, rule: str) -> bool:
        """Whether `judge` and `estimate` belong in a thread rather than on an event loop."""
        return rule != MEDIAN_RULE and len(self.items) > self._served(rule).slow_above

    def head_to_head(self, mean: NDArray[np.float64]) -> NDArray[np.float64] | None:
        """The share of voters for i over j at [i, j], or None where the pairs are not gossiped."""
        pairs = Pairs(len(self.items))
        if not self._layout.sends(pairs):
            return None
        clipped = self._layout.clip(mean)
        return pairs.shares(self._layout.box([pairs], clipped, clipped, 1).spans[pairs][0])

    def fields(self, rule: str, outcome: Outcome) -> dict[str, Any]:
        """What `/ranking` and `rankmesh tally --json` have in common."""
        tiers = [[self.items[item] for item in tier] for tier in outcome.tiers]
        fields = {
            "rule": rule,
            "ranking": [name for tier in tiers for name in tier],
            "tiers": tiers,
            "scores": dict(zip(self.items, outcome.scores, strict=True)),
            "stability_radius": outcome.stability_radius,
            "robust_to": outcome.robust_to,
            "winner_robust_to": outcome.winner_robust_to,
        }
        return fields if outcome.tolerance is None else {**fields, "tolerance": outcome.tolerance}

    def _make(self, rule: str) -> Rule:
        return make_rule(rule, len(self.items), self.local_kemeny_start)

    def _served(self, rule: str) -> Rule:
        if rule not in self._summed:
            raise InputError(f"this election keeps no tally for rule {quoted(rule)}")
        return self._summed[rule]

    def _box(self, embeddings: Iterable[Embedding], bounds: Bounds) -> Box:
        return self._layout.box(embeddings, bounds.low, bounds.high, bounds.voters)

    def _as_bounds(self, mean: NDArray[np.float64]) -> Bounds:
        sums = np.rint(self._layout.clip(mean) * _ESTIMATE_VOTERS).astype(np.int64)
        return Bounds(sums, sums, _ESTIMATE_VOTERS)


def _radius(rule: Rule, measure: Callable[[Tally], Distance], tally: Tally) -> Distance:
    return LONE_ITEM_RADIUS if rule.items == 1 else measure(tally)


def _is_proven(box: Box, radius: Distance) -> bool:
    error = box.error()
    if not error.numerator:
        return True
    unrounded = box.before_rounding()
    return (error if unrounded is box else unrounded.error()) < radius


def _judge(rule: Rule, box: Box) -> Outcome:
    middle = box.middle()
    scores = rule.scores(middle)
    tiers = scores.tiers()
    radius = _radius(rule, rule.radius, middle)
    proven = _is_proven(box, radius)
    unrounded = box.before_rounding()
    error = unrounded.error()
    robust_to = rule.robust_to(unrounded, tiers) if proven else 0
    return Outcome(
        tiers,
        scores.floats(),
        stability_radius=float(radius),
        error_bound=float(error),
        robust_to=robust_to,
        proven=proven,
        exact=not error.numerator,
        tolerance=rule.tolerance,
        winner_robust_to=rule.winner_robust_to(unrounded, tiers, robust_to) if proven else 0,
    )


def _unproven(
    tiers: Tiers, scores: tuple[float, ...], radius: float, tolerance: float | None
) -> Outcome:
    return Outcome(
        tiers, scores, radius, None, robust_to=0, proven=False, exact=False, tolerance=tolerance
    )


def _check_items(items: Sequence[str]) -> None:
    if not items:
        raise InputError("there are no items: name at least one")
    seen = set()
    for position, name in enumerate(items, start=1):
        if not name.strip():
            raise InputError(f"item {position} has an empty name")
        if any(unicodedata.category(char) == "Cs" for char in name):
            raise InputError(f"item {quoted(name)} is not valid Unicode")
        # Two forms of one accent look alike, and an editor may turn one into the other.
        composed = unicodedata.normalize("NFC", name)
        if composed in seen:
            raise InputError(f"item {quoted(name)} is listed twice")
        seen.add(composed)
