"""`borda-normalized`, whose fractions outgrow a coordinate and, past 42 items, are rounded."""

import random
from fractions import Fraction

import pytest

from node.ranking.election import Bounds
from node.ranking.positional import NormalizedBorda
from tests.ranking.reference import Count
from tests.ranking.samples import election_of, exact_bounds, random_ballots, strict

RULE = "borda-normalized"


@pytest.mark.parametrize(("items", "limbs"), [(12, 1), (13, 2), (23, 3), (42, 4)])
def test_exact_in_up_to_four_limbs(items, limbs):
    election = election_of(items, RULE)
    assert election.size == limbs * items
    assert election.largest < 2**16
    ballots = random_ballots(random.Random(items), items, 9, untidy=0.5)
    outcome = election.judge(RULE, exact_bounds(election, ballots))
    assert outcome.exact and outcome.tolerance is None
    assert outcome.scores == tuple(map(float, Count(ballots, items).scores(RULE)))


def test_a_tie_that_rounding_splits_is_kept_but_never_called_exact():
    # Item 0 gets 1/3 + 1/3 and item 1 gets 2/3 + 0, which round differently.
    ballots = [strict(2, 0, 1), strict(1, 0, 2)]
    election = election_of(43, RULE)
    bounds = exact_bounds(election, ballots)
    outcome, truth = election.judge(RULE, bounds), election.count(RULE, ballots)
    assert outcome.scores[0] != outcome.scores[1]
    assert outcome.tiers == truth.tiers
    assert outcome.tiers[0] == (0, 1, 2)
    assert election.decided(bounds, "exact") and outcome.proven and not outcome.exact
    assert 0 < outcome.error_bound < outcome.tolerance < 1e-12
    assert election.fields(RULE, outcome)["tolerance"] == outcome.tolerance
    assert truth.exact and "tolerance" not in election.fields(RULE, truth)


def test_a_clear_order_is_proven_before_the_rounded_tally_is_known():
    election = election_of(43, RULE)
    exact = exact_bounds(election, [strict(*range(43))] * 500)
    bounds = Bounds(exact.low, exact.high + 1, 500)
    assert election.decided(bounds, "ranking")
    assert election.judge(RULE, bounds).tiers == strict(*range(43))


@pytest.mark.parametrize("unit", [2**8, 2**10, 2**47])
def test_rounding_reverses_no_pair_and_ties_only_within_the_tolerance(unit, monkeypatch):
    # The coarse units make the near ties that the real one almost never meets.
    monkeypatch.setattr(NormalizedBorda, "_ROUNDED_UNIT", unit)
    election = election_of(43, RULE)
    for seed in range(8):
        ballots = random_ballots(random.Random(seed), 43, 5, untidy=0.4)
        outcome = election.judge(RULE, exact_bounds(election, ballots))
        truth = Count(ballots, 43).scores(RULE)
        floor = Fraction(-1)
        for tier in outcome.tiers:
            scores = [truth[item] for item in tier]
            assert min(scores) > floor
            assert max(scores) - min(scores) <= outcome.tolerance
            floor = max(scores)
        error = sum((Fraction(a) - b) ** 2 for a, b in zip(outcome.scores, truth, strict=True))
        assert error <= outcome.error_bound**2
