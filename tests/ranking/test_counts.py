"""The central count against three independent ones, and the gossiped sum against the count."""

import random
import sys

import pytest

from bootstrap.files.ballots import read_ballots
from node.ranking.catalog import LOCAL_KEMENY_STARTS, RULES
from node.ranking.election import Election
from tests.ranking.reference import Count
from tests.ranking.samples import SUMMED, election_of, exact_bounds, random_ballots

FILES = [
    "agh-courses-2003.soc",
    "burlington-2009.toi",
    "debian-2005.soi",
    "glasgow-2007-ward.soi",
    "skating.toc",
    "t-shirts.soc",
]


def test_every_known_election_is_checked(expected):
    assert sorted(expected) == FILES


@pytest.mark.parametrize("name", FILES)
def test_real_elections(name, elections, expected):
    profile = read_ballots(elections / name)
    election = Election(profile.items, ["all"])
    bounds = exact_bounds(election, profile.ballots)
    assert bounds.voters == expected[name]["voters"]
    for rule, wanted in expected[name]["rules"].items():
        outcome = election.count(rule, profile.ballots)
        fields = election.fields(rule, outcome)
        assert {key: fields[key] for key in wanted} == wanted, rule
        assert outcome.proven and outcome.exact
        assert election.judge(rule, bounds) == outcome, rule


def test_random_elections_follow_the_definitions():
    for seed in range(80):
        rng = random.Random(seed)
        items = rng.randint(1, 6)
        ballots = random_ballots(rng, items, rng.randint(1, 10))
        start = rng.choice(LOCAL_KEMENY_STARTS)
        election, reference = election_of(items, "all", start=start), Count(ballots, items)
        for rule in RULES:
            outcome = election.count(rule, ballots)
            assert outcome.scores == tuple(map(float, reference.scores(rule, start))), (seed, rule)
            assert outcome.tiers == reference.tiers(rule, start), (seed, rule)


def test_a_summed_vector_gives_the_count_whichever_rules_share_it():
    for seed in range(120):
        rng = random.Random(seed)
        items = rng.choice([1, 2, 3, 5, 8, 13])
        rules = rng.sample(SUMMED, rng.randint(1, 3))
        election = election_of(items, *rules, start=rng.choice(LOCAL_KEMENY_STARTS))
        ballots = random_ballots(rng, items, rng.randint(1, 9))
        for vector in map(election.embed, ballots):
            assert ((vector >= 0) & (vector <= election.largest)).all()
        bounds = exact_bounds(election, ballots)
        for rule in rules:
            assert election.judge(rule, bounds) == election.count(rule, ballots), (seed, rule)


@pytest.mark.skipif(sys.version_info >= (3, 14), reason="pref_voting needs an older Python")
def test_counts_agree_with_pref_voting(monkeypatch):
    # Compiling its loops takes longer than running them. It reads this setting on import.
    monkeypatch.setattr("numba.config.DISABLE_JIT", True)
    from pref_voting import margin_based_methods, other_methods, scoring_methods
    from pref_voting.profiles_with_ties import ProfileWithTies

    for seed in range(60):
        rng = random.Random(seed)
        items = rng.randint(2, 5)
        voters = rng.randint(1, 12)
        ballots = random_ballots(rng, items, voters, untidy=seed % 2 * 0.3)
        ours = election_of(items, "all")
        outcomes = {rule: ours.count(rule, ballots) for rule in SUMMED}
        scores = {rule: outcome.scores for rule, outcome in outcomes.items()}
        winners = {rule: list(outcome.tiers[0]) for rule, outcome in outcomes.items()}
        levels = [{item: at for at, tier in enumerate(b) for item in tier} for b in ballots]
        theirs = ProfileWithTies(levels, candidates=list(range(items)))
        theirs.use_extended_strict_preference()

        assert dict(enumerate(scores["copeland"])) == theirs.copeland_scores()
        for item, rank in enumerate(scores["borda"]):
            net = sum(theirs.margin(item, other) for other in range(items))
            assert rank == pytest.approx((items + 1 - net / voters) / 2)
        defeats = margin_based_methods.beat_path_defeat(theirs)
        assert scores["schulze"] == tuple(defeats.out_degree(item) for item in range(items))
        assert winners["maximin"] == margin_based_methods.minimax(theirs)
        if not seed % 2:
            linear = theirs.to_linear_profile()
            for item, points in linear.borda_scores().items():
                assert scores["borda"][item] == pytest.approx(items - points / voters)
            assert winners["plurality"] == scoring_methods.plurality(linear)
            assert winners["bucklin"] == other_methods.simplified_bucklin(linear)
            order = tuple(item for (item,) in outcomes["kemeny"].tiers)
            assert order == min(map(tuple, other_methods.kemeny_young_rankings(linear)[0]))
