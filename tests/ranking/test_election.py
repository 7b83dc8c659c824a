import json
import random
import re

import numpy as np
import pytest

from node.errors import InputError
from node.ranking.catalog import RULES, item_limit
from node.ranking.election import Bounds, Election, resolve_rules
from tests.ranking.samples import SUMMED, election_of, exact_bounds, random_ballot, strict


@pytest.mark.parametrize(
    ("rules", "size"),
    [
        (["borda"], 10),
        (["borda", "copeland"], 45),
        (["borda", "copeland", "maximin", "schulze", "kemeny", "local-kemeny"], 45),
        (["bucklin", "plurality"], 90),
        (["footrule", "borda", "plurality"], 180),
        (["copeland", "plurality"], 55),
        (["footrule-admm"], 0),
        (["all"], 325),
    ],
)
def test_only_the_needed_coordinates_are_sent(rules, size):
    election, ballot = election_of(10, *rules), ((3,), (1, 4))
    assert election.size == len(election.embed(ballot)) == size
    assert (election_of(10, *reversed(rules)).embed(ballot) == election.embed(ballot)).all()


def test_all_means_every_rule_that_fits():
    assert resolve_rules(["all"], 18) == tuple(RULES)
    assert set(RULES) - set(resolve_rules(["all"], 23)) == {"kemeny"}
    assert resolve_rules(["all"], 1001) == ("borda", "borda-normalized", "plurality")
    assert resolve_rules(["schulze", "all", "borda"], 5)[:2] == ("schulze", "borda")


@pytest.mark.parametrize(
    ("rules", "items", "message"),
    [
        ([], 3, "no rules are given"),
        (["copland"], 3, 'unknown rule "copland"; did you mean "copeland"?'),
        (["irv"], 3, "the rules are borda, borda-normalized, "),
        (["kemeny"], 19, 'takes at most 18 items, and there are 19; use "local-kemeny"'),
        (["kemeny"], 201, '"local-kemeny" takes 200; use "borda"'),
        (["copeland"], 201, 'takes at most 200 items, and there are 201; use "borda"'),
        (["footrule"], 201, 'use "footrule-admm"'),
        (["all"], 5001, 'rule "borda" takes at most 5,000 items, and there are 5,001'),
    ],
)
def test_bad_rules_are_refused(rules, items, message):
    with pytest.raises(InputError, match=re.escape(message)):
        election_of(items, *rules)


@pytest.mark.parametrize(
    ("items", "message"),
    [
        ([], "there are no items"),
        (["a", " "], "item 2 has an empty name"),
        (["a", "b", "a"], 'item "a" is listed twice'),
        (["é", "e\u0301"], "is listed twice"),
        (["\ud800"], "is not valid Unicode"),
    ],
)
def test_bad_items_are_refused(items, message):
    with pytest.raises(InputError, match=message):
        Election(items, ["borda"])


def test_other_misuse_is_refused():
    with pytest.raises(InputError, match='cannot be "kemeny"; choose from borda, copeland'):
        election_of(3, "local-kemeny", start="kemeny")
    election = election_of(19, "borda")
    with pytest.raises(InputError, match="no ballots"):
        election.count("borda", [])
    with pytest.raises(InputError, match="local-kemeny"):
        election.count("kemeny", [strict(0)])
    with pytest.raises(InputError, match='no tally for rule "copeland"'):
        election.judge("copeland", exact_bounds(election, [strict(0)]))


@pytest.mark.parametrize("rule", SUMMED)
@pytest.mark.parametrize("items", [1, 2])
def test_one_voter_and_very_few_items(rule, items):
    election, ballots = election_of(items, rule), [strict(items - 1)]
    exact = exact_bounds(election, ballots)
    outcome = election.judge(rule, exact)
    assert outcome.tiers == strict(*reversed(range(items)))
    assert outcome.exact and outcome.robust_to == (items == 1)
    loose = election.judge(rule, Bounds(exact.low * 0, exact.low * 0 + election.largest, 1))
    for each in (outcome, loose, election.estimate(rule, exact.low / 1)):
        assert json.dumps([election.fields(rule, each), each.error_bound], allow_nan=False)


@pytest.mark.parametrize("rule", [rule for rule in SUMMED if rule != "kemeny"])
def test_each_rule_works_at_its_limit(rule):
    items = item_limit(rule)
    assert items >= (1000 if rule == "borda" else 200)
    order = random.Random(0).sample(range(items), items)
    election = election_of(items, rule)
    bounds = exact_bounds(election, [strict(*order)] * 2 + [strict(*order[:-2])])
    outcome = election.judge(rule, bounds)
    assert outcome.proven and outcome.tiers[0] == (order[0],)
    if rule not in ("plurality", "maximin"):
        assert outcome.tiers == strict(*order)


@pytest.mark.parametrize("rule", SUMMED)
def test_an_estimate_follows_the_mean_and_claims_nothing(rule):
    rng = random.Random(1)
    ballots = [random_ballot(rng, list(range(13)), 2, 0.2) for _ in range(16)]
    election = election_of(13, "all")
    truth = election.count(rule, ballots)
    outcome = election.estimate(rule, exact_bounds(election, ballots).low / 16)
    assert (outcome.tiers, outcome.scores) == (truth.tiers, truth.scores)
    assert outcome.stability_radius == truth.stability_radius
    assert (outcome.proven, outcome.exact) == (False, False)
    assert (outcome.error_bound, outcome.robust_to) == (None, 0)


@pytest.mark.parametrize("rule", SUMMED)
def test_a_wild_estimate_still_ranks_every_item(rule):
    election = election_of(5, "all")
    wild = np.random.default_rng(0).choice([np.nan, np.inf, -1e300, 0.7, 9], election.size)
    fields = election.fields(rule, election.estimate(rule, wild))
    assert sorted(fields["ranking"]) == list(election.items)
    assert json.dumps(fields, allow_nan=False)


def test_medians_within_the_tolerance_tie():
    election = election_of(4, "footrule-admm")
    assert election.wants_median
    assert election.ranks(((2,), (0, 1))).tolist() == [2.5, 2.5, 1, 4]
    outcome = election.from_medians(np.array([2.504, 2.499, 0.99, 4.0]), tolerance=0.01)
    assert outcome.tiers == ((2,), (0, 1), (3,))
    assert outcome.scores == (2.504, 2.499, 1, 4)
    assert (outcome.proven, outcome.stability_radius, outcome.tolerance) == (False, 0, 0.01)


def test_head_to_head_needs_the_pairs():
    election = election_of(3, "plurality", "copeland")
    mean = exact_bounds(election, [strict(0, 1, 2), strict(2)]).low / 2
    shares = [[0.5, 0.75, 0.5], [0.25, 0.5, 0.5], [0.5, 0.5, 0.5]]
    assert election.head_to_head(mean).tolist() == shares
    assert election_of(3, "borda").head_to_head(np.ones(3)) is None
