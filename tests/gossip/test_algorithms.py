from random import Random

import numpy as np
import pytest

from lab.sim.faults import random_ballot
from lab.sim.network import Weather
from node.gossip.averaging.median import TOLERANCE
from node.gossip.plan import ALGORITHMS, Timing
from node.gossip.plan.spectrum import Spectrum
from tests.support.simulated import ITEMS, Story, complete, plan_for, ring

LOLLIPOP = {"a": "bc", "b": "c", "c": "d", "d": "e", "e": "f", "f": ""}


@pytest.mark.parametrize("alpha", [1.0, None])
@pytest.mark.parametrize("loss", [0.0, 0.2])
def test_synchronous_rounds_equal_the_matrix_recurrence(alpha, loss):
    plan = plan_for(LOLLIPOP, algorithm="synchronous", alpha=alpha)
    story = Story(plan, timing=Timing(timeout=0.1, dead_after=0))
    story.weather = Weather(0.002, loss, loss, repeat=loss, delay=loss, longest_delay=0.3)
    seen = {}

    def record():
        for name in plan.members:
            algorithm = story.member(name).proof.averager.algorithm
            seen[algorithm.round, name] = algorithm.offer() / 2**plan.scale_bits
        return all(story.member(name).quiet for name in plan.members)

    record()
    assert story.run(300, until=record)

    weights = np.zeros((6, 6))
    for a, others in plan.neighbors.items():
        for b in others:
            degree = max(len(others), len(plan.neighbors[b]))
            weights[plan.position[a], plan.position[b]] = 1 / (1 + degree)
    weights += np.diag(1 - weights.sum(axis=1))
    alpha = plan.tuning.alpha
    now = before = np.array([seen[0, name] for name in plan.members])
    rounds = max(number for number, _ in seen)
    assert rounds >= 6
    for number in range(1, rounds + 1):
        now, before = (1 - alpha) * before + alpha * weights @ now, now
        for name in plan.members:
            if (number, name) in seen:
                np.testing.assert_allclose(seen[number, name], now[plan.position[name]], atol=1e-7)


@pytest.mark.parametrize("loss", [0.0, 0.1])
def test_momentum_needs_fewer_exchanges_on_a_ring(loss):
    def exchanges(algorithm):
        story = Story(plan_for(ring(40), algorithm=algorithm), timing=Timing(0.02, 0.05, 0))
        story.weather = Weather(lose_replies=loss)
        story.settle()
        assert not story.events["fallback"]
        return story.exchanges

    assert 1.5 * exchanges("accelerated") < exchanges("pairwise")


@pytest.mark.parametrize("seed", range(3))
def test_momentum_that_diverges_or_creeps_falls_back_and_still_settles(seed):
    plan = plan_for(complete("abcdef"), algorithm="accelerated", omega=50.0, decay=1e-6)
    story = Story(plan, seed=seed)
    story.settle()
    assert story.events["fallback"] == 6


@pytest.mark.parametrize(
    "algorithm", [name for name in ALGORITHMS if name not in ("tree", "signed")]
)
@pytest.mark.parametrize("seed", range(3))
def test_admm_converges_to_the_medians_without_settling(algorithm, seed):
    plan = plan_for(ring(8), ["footrule-admm"], algorithm)
    rng = Random(seed)
    ballots = {name: random_ballot(rng, len(ITEMS)) for name in plan.members} | {"n05": None}
    story = Story(plan, ballots, seed=seed)
    story.weather = Weather(lose_replies=0.1)
    story.rest()
    ranks = [plan.election.ranks(ballot) for ballot in ballots.values() if ballot]
    for name in plan.members:
        report = story.report(name, "footrule-admm")
        assert report["converged"] and not report["settled"] and not report["exact"]
        scores = [report["scores"][item] for item in ITEMS]
        np.testing.assert_allclose(scores, np.median(ranks, axis=0), atol=TOLERANCE)


def test_a_ring_has_its_known_spectrum():
    spectrum = Spectrum.of(ring(20))
    assert spectrum.connectivity == pytest.approx(2 - 2 * np.cos(np.pi / 10))
    assert spectrum.resistance == pytest.approx(19 / 20)
    assert spectrum.metropolis_gap == pytest.approx(spectrum.connectivity / 3)
    assert spectrum.best_algorithm() == "accelerated"
    assert Spectrum.of(complete("abcde")).best_algorithm() == "pairwise"


def test_stored_parameters_spare_the_eigenproblem(monkeypatch):
    monkeypatch.delattr(np.linalg, "eigvalsh")
    assert plan_for(ring(9), algorithm="accelerated", omega=2.0, decay=0.1).tuning.omega == 2.0
    assert plan_for(ring(9), algorithm="synchronous", alpha=1.5).tuning.alpha == 1.5
    assert plan_for(ring(9)).tuning.omega is None
