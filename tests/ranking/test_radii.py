"""No move shorter than a reported radius changes the ranking."""

import math
import random

import numpy as np
import pytest

from node.ranking.catalog import make_rule
from node.ranking.tally import Tally
from tests.ranking.samples import VARIANTS, election_of, random_ballots, strict

# Fine enough that rounding a move to whole numbers keeps its direction.
SCALE = 10**6


def moved(tally, direction, length):
    """The tally whose average embedding lies at most `length` away along `direction`."""
    move = direction * length / np.linalg.norm(direction)
    sums = {}
    for embedding, total in tally.sums.items():
        part, move = move[: embedding.length], move[embedding.length :]
        steps = np.trunc(part * SCALE * tally.voters * embedding.unit).astype(np.int64)
        sums[embedding] = total * SCALE + steps
    return Tally(sums, tally.voters * SCALE)


def directions(rng, size):
    """Mostly along a few coordinates, because that is where the nearest boundaries lie."""
    for _ in range(16):
        direction = np.zeros(size)
        for coordinate in rng.sample(range(size), min(size, rng.choice([1, 1, 2, 2, 3, size]))):
            direction[coordinate] = rng.choice([-1, 1])
        yield direction


def first_upset(name, start, stretch):
    """The first seed at which a move of `stretch` radii changes the ranking."""
    stable = 0
    for seed in range(50):
        rng = random.Random(seed)
        items = rng.randint(2, 5)
        ballots = random_ballots(rng, items, rng.choice([3, 7, 21]))
        outcome = election_of(items, name, start=start).count(name, ballots)
        if not outcome.stability_radius:
            continue
        stable += 1
        rule = make_rule(name, items, start)
        tally = Tally.of(ballots, rule.embeddings)
        assert not rule.radius(tally) < rule.quick_radius(tally)
        for direction in directions(rng, sum(each.length for each in rule.embeddings)):
            nearby = moved(tally, direction, stretch * outcome.stability_radius)
            if rule.scores(nearby).tiers() != outcome.tiers:
                return seed
    assert stable >= 15, "too few elections had a radius to test"
    return None


@pytest.mark.parametrize(("name", "start"), VARIANTS)
def test_the_ranking_holds_within_the_radius(name, start):
    assert first_upset(name, start, stretch=0.9999) is None


@pytest.mark.parametrize(("name", "start"), VARIANTS)
def test_the_search_would_catch_a_radius_one_percent_too_large(name, start):
    assert first_upset(name, start, stretch=1.01) is not None


def test_borda_and_copeland_have_the_radii_of_the_paper():
    ballots = [strict(0, 1, 2)] * 7 + [strict(1, 0, 2)] * 3
    election = election_of(3, "borda", "copeland")
    assert election.count("borda", ballots).stability_radius == pytest.approx(0.4 / math.sqrt(2))
    assert election.count("copeland", ballots).stability_radius == pytest.approx(0.2)


@pytest.mark.parametrize("rule", ["kemeny", "local-kemeny", "schulze"])
def test_a_cycle_of_majorities_can_be_stable(rule):
    ballots = [strict(0, 1, 2)] * 8 + [strict(1, 2, 0)] * 4 + [strict(2, 0, 1)] * 5
    assert election_of(3, rule).count(rule, ballots).stability_radius > 0
