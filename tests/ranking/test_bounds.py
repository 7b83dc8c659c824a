"""What the bounds of an audit prove."""

import math
import random

import numpy as np
import pytest

from node.ranking.election import Bounds
from node.ranking.pairwise import Copeland
from node.ranking.tally import Distance
from tests.ranking.samples import (
    SUMMED,
    VARIANTS,
    election_of,
    exact_bounds,
    random_ballots,
    strict,
)


def loosened(rng, election, exact):
    """Bounds with the true sum at a corner, as far from their middle as it can be."""
    reach = rng.choice([1, 3, 10, 30])
    loose = rng.choice([0.05, 0.3, 1])
    slack = np.array(
        [rng.randint(-reach, reach) * (rng.random() < loose) for _ in range(election.size)]
    )
    other = (exact.low + slack).clip(0, election.largest * exact.voters)
    return Bounds(np.minimum(exact.low, other), np.maximum(exact.low, other), exact.voters)


def check_proofs(name, start):
    """The number of rankings that were proven before the tally was exact."""
    early = 0
    for seed in range(30):
        rng = random.Random(seed)
        items = rng.randint(2, 5)
        election = election_of(items, name, *rng.sample(SUMMED, seed % 2), start=start)
        ballots = random_ballots(rng, items, rng.choice([6, 25]))
        truth = election.count(name, ballots)
        exact = exact_bounds(election, ballots)
        for _ in range(5):
            bounds = loosened(rng, election, exact)
            outcome = election.judge(name, bounds)
            assert outcome.proven == (
                outcome.exact or outcome.error_bound < outcome.stability_radius
            )
            assert outcome.proven or not election.decided(bounds, "ranking"), seed
            assert not outcome.proven or outcome.tiers == truth.tiers, seed
            assert not outcome.exact or outcome == truth, seed
            assert outcome.robust_to <= truth.robust_to, seed
            early += outcome.proven and not outcome.exact
    return early


@pytest.mark.parametrize(("name", "start"), VARIANTS)
def test_proven_bounds_never_hide_another_ranking(name, start):
    assert check_proofs(name, start) >= 3


def test_the_check_would_catch_an_unsound_radius(monkeypatch):
    monkeypatch.setattr(Copeland, "radius", lambda self, tally: Distance(1, 16))
    with pytest.raises(AssertionError):
        check_proofs("copeland", "borda")


def test_error_bounds_are_in_each_rules_own_units():
    election = election_of(3, "borda", "copeland")
    exact = exact_bounds(election, [strict(2, 1, 0)] * 10)
    # One pair is in doubt by a vote: a tenth of its share, and a tenth of two items' ranks.
    bounds = Bounds(exact.low, exact.high + np.array([2, 0, 0]), 10)
    assert election.judge("copeland", bounds).error_bound == pytest.approx(0.05)
    assert election.judge("borda", bounds).error_bound == pytest.approx(0.05 * math.sqrt(2))
    assert election.decided(bounds, "ranking")
    assert not election.decided(bounds, "exact")


@pytest.mark.parametrize("voters", [9, 10**6 + 1, 10**12 + 1])
def test_bounds_that_touch_a_tie_prove_nothing(voters):
    election = election_of(2, "copeland")
    high = np.array([2 * voters])
    assert not election.judge("copeland", Bounds(np.array([voters]), high, voters)).proven
    assert election.judge("copeland", Bounds(np.array([voters + 1]), high, voters)).proven


def test_a_tie_is_proven_by_an_exact_tally_only():
    election = election_of(2, *SUMMED)
    exact = exact_bounds(election, [strict(0, 1), strict(1, 0)])
    assert election.decided(exact, "exact")
    assert not election.decided(Bounds(exact.low, exact.high + 1, 2), "ranking")
    outcome = election.judge("copeland", exact)
    assert (outcome.tiers, outcome.proven, outcome.exact) == (((0, 1),), True, True)
    assert (outcome.stability_radius, outcome.error_bound, outcome.robust_to) == (0, 0, 0)


def test_one_rule_can_be_exact_before_the_others():
    election = election_of(2, "copeland", "plurality")
    exact = exact_bounds(election, [strict(0, 1), strict(1, 0)])
    verdicts = [
        election.judge("copeland", Bounds(exact.low, exact.high + unit, 2)).exact
        for unit in np.eye(election.size, dtype=np.int64)
    ]
    assert sorted(verdicts) == [False, True, True]


def test_the_widest_bounds_prove_nothing_and_do_not_overflow():
    election, voters = election_of(12, *SUMMED), 10**6
    low = np.zeros(election.size, np.int64)
    bounds = Bounds(low, low + election.largest * voters, voters)
    for rule in SUMMED:
        outcome = election.judge(rule, bounds)
        assert not outcome.proven and outcome.error_bound > 1
