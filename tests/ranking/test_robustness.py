"""`robust_to` and `winner_robust_to` against every way of replacing ballots in small elections."""

import random
from itertools import combinations

import numpy as np
import pytest

from node.ranking.catalog import make_rule
from node.ranking.election import Bounds
from node.ranking.embeddings import Positions, Ranks
from node.ranking.tally import Tally
from tests.ranking.samples import (
    VARIANTS,
    election_of,
    every_ballot,
    exact_bounds,
    random_ballots,
    strict,
)


class Forger:
    """Recounts an election with some of its ballots replaced."""

    def __init__(self, name, start, items):
        self.rule = make_rule(name, items, start)
        self.choices = {self.embed(ballot) for ballot in every_ballot(range(items))}

    def embed(self, ballot):
        positions = Positions.of(ballot, self.rule.items)
        return tuple(np.concatenate([e.embed(positions) for e in self.rule.embeddings]).tolist())

    def every_result(self, ballots, replaced):
        cast = [self.embed(ballot) for ballot in ballots]
        totals = {add(*kept) for kept in set(combinations(sorted(cast), len(cast) - replaced))}
        for _ in range(replaced):
            totals = {add(total, choice) for total in totals for choice in self.choices}
        return {self.tiers(total, len(cast)) for total in totals}

    def bloc_results(self, ballots, replaced):
        """As `every_result`, but the forgers vote alike and oust those least like them."""
        cast = np.array([self.embed(ballot) for ballot in ballots])
        for choice in np.array(sorted(self.choices)):
            kept = cast[np.argsort(abs(cast - choice).sum(axis=1))[: len(cast) - replaced]]
            yield self.tiers(kept.sum(axis=0) + replaced * choice, len(cast))

    def tiers(self, total, voters):
        parts = np.split(np.array(total), [self.rule.embeddings[0].length])
        sums = dict(zip(self.rule.embeddings, parts, strict=False))
        return self.rule.scores(Tally(sums, voters)).tiers()


def add(*vectors):
    return tuple(map(sum, zip(*vectors, strict=True)))


def robust_elections(name, start, items, voters, wanted):
    """Seeded elections whose `robust_to` is among the wanted numbers."""
    election = election_of(items, name, start=start)
    for seed in range(500):
        rng = random.Random(seed)
        ballots = random_ballots(rng, items, rng.choice(voters))
        outcome = election.count(name, ballots)
        if outcome.robust_to in wanted:
            yield ballots, outcome


def safer_winners(name, start, items, voters, most):
    """Seeded elections whose first place is safer than their whole ranking."""
    for ballots, outcome in robust_elections(name, start, items, voters, range(most)):
        assert outcome.winner_robust_to >= outcome.robust_to
        if outcome.robust_to < outcome.winner_robust_to <= most:
            yield ballots, outcome


def winners(results):
    return {tiers[0] for tiers in results}


def take(count, elections):
    return [next(elections) for _ in range(count)]


@pytest.mark.parametrize(("name", "start"), VARIANTS)
def test_no_replacement_at_all_changes_the_ranking(name, start):
    forger = Forger(name, start, 3)
    for ballots, outcome in take(5, robust_elections(name, start, 3, range(3, 13), {1, 2})):
        assert forger.every_result(ballots, outcome.robust_to) == {outcome.tiers}, ballots


@pytest.mark.parametrize(("name", "start"), VARIANTS)
def test_no_bloc_changes_the_ranking_of_a_larger_election(name, start):
    forger = Forger(name, start, 4)
    for ballots, outcome in take(5, robust_elections(name, start, 4, [30, 61], range(1, 61))):
        assert set(forger.bloc_results(ballots, outcome.robust_to)) == {outcome.tiers}, ballots


@pytest.mark.parametrize(("name", "start"), VARIANTS)
def test_the_search_would_catch_an_overstatement_by_one(name, start):
    forger = Forger(name, start, 2)
    ballots = [strict(0)] * 7
    assert election_of(2, name, start=start).count(name, ballots).robust_to == 3
    assert election_of(2, name, start=start).count(name, ballots).winner_robust_to == 3
    assert len(forger.every_result(ballots, 3)) == 1
    assert len(forger.every_result(ballots, 4)) > 1


@pytest.mark.parametrize(("name", "start"), VARIANTS)
def test_no_replacement_at_all_changes_the_winner(name, start):
    forger = Forger(name, start, 3)
    for ballots, outcome in take(8, safer_winners(name, start, 3, range(3, 13), 2)):
        results = forger.every_result(ballots, outcome.winner_robust_to)
        assert winners(results) == {outcome.tiers[0]}, ballots


@pytest.mark.parametrize(("name", "start"), VARIANTS)
def test_no_bloc_changes_the_winner_of_a_larger_election(name, start):
    forger = Forger(name, start, 4)
    for ballots, outcome in take(8, safer_winners(name, start, 4, [30, 61], 60)):
        results = forger.bloc_results(ballots, outcome.winner_robust_to)
        assert winners(results) == {outcome.tiers[0]}, ballots


@pytest.mark.parametrize(("name", "start"), VARIANTS)
def test_bounds_never_promise_more_for_the_winner_than_the_tally_does(name, start):
    election, above_zero = election_of(3, name, start=start), 0
    for seed in range(40):
        rng = random.Random(seed)
        ballots = random_ballots(rng, 3, 61)
        exact, counted = exact_bounds(election, ballots), election.count(name, ballots)
        below, above = np.random.default_rng(seed).integers(0, 4, (2, election.size))
        judged = election.judge(name, Bounds(exact.low - below, exact.high + above, exact.voters))
        assert judged.robust_to <= judged.winner_robust_to <= counted.winner_robust_to, seed
        above_zero += judged.winner_robust_to > 0
    assert above_zero >= 5


@pytest.mark.parametrize(("name", "start"), VARIANTS)
def test_a_unanimous_winner_is_safe_though_the_last_places_are_close(name, start):
    ballots = [strict(0, 1, 2, 3, 4, 5)] * 5 + [strict(0, 1, 2, 3, 5, 4)] * 4
    outcome = election_of(6, name, start=start).count(name, ballots)
    assert outcome.winner_robust_to == (1 if name.startswith("borda") else 4)


def test_a_kemeny_winner_in_a_cycle_is_safe_though_the_last_places_are_close():
    cycle = [(0, 1, 2)] * 14 + [(1, 2, 0)] * 6 + [(2, 0, 1)] * 9
    ballots = [strict(*top, *[(3, 4), (4, 3)][at % 2]) for at, top in enumerate(cycle)]
    outcome = election_of(5, "kemeny").count("kemeny", ballots)
    assert (outcome.robust_to, outcome.winner_robust_to) == (0, 2)
    assert winners(Forger("kemeny", "borda", 5).bloc_results(ballots, 2)) == {(0,)}


@pytest.mark.parametrize(("name", "start"), VARIANTS)
def test_never_below_the_breakdown_bound_of_the_paper(name, start):
    above_zero = 0
    for items in (2, 3, 4):
        election, embeddings = (
            election_of(items, name, start=start),
            make_rule(name, items, start).embeddings,
        )
        longest = max(
            np.linalg.norm(np.concatenate([real(e, ballot) for e in embeddings]))
            for ballot in every_ballot(range(items))
        )
        for seed in range(10):
            ballots = random_ballots(random.Random(seed), items, 15) * 40
            outcome = election.count(name, ballots)
            bound = int(len(ballots) * outcome.stability_radius / (2 * longest))
            assert outcome.robust_to >= bound, (items, seed)
            above_zero += bound > 0
    assert above_zero >= 10


def real(embedding, ballot):
    vector = embedding.embed(Positions.of(ballot, embedding.items)).astype(float) / embedding.unit
    return vector + 1 if isinstance(embedding, Ranks) else vector
