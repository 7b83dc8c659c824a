"""The experiments' array code against real members exchanging real messages."""

from itertools import islice

import numpy as np
import pytest

from lab.paper import kernels, theorems
from lab.paper.ballots import as_ballots, identity, item_names, mallows, reverse
from lab.paper.breakdown import honest_means
from lab.paper.datasets import from_ballots
from lab.paper.estimates import Estimates
from lab.paper.networks import Network
from lab.paper.synchronous import SCHEMES, rounds
from lab.sim.scripted import Scripted
from node.gossip.plan import Plan, Tuning
from node.ranking.election import Election

NODES = 20
ITEMS = item_names(5)
NAMES = [f"n{node:02}" for node in range(NODES)]
# The protocol works in fixed point.
TOLERANCE = 1e-6


def ragged_ballots(rng):
    """Ballots of every length, with ties."""
    ballots = []
    for _ in range(NODES):
        ranked = rng.permutation(len(ITEMS))[: rng.integers(1, len(ITEMS) + 1)]
        cuts = np.flatnonzero(rng.random(len(ranked) - 1) < 0.7) + 1
        ballots.append(tuple(tuple(sorted(tier.tolist())) for tier in np.split(ranked, cuts)))
    return ballots


def cluster(network, rules, ballots, **options):
    neighbors = {name: [] for name in NAMES}
    for one, other in network.link_list():
        neighbors[NAMES[one]].append(NAMES[other])
    return Scripted(Plan(Election(ITEMS, rules), neighbors, **options), ballots)


def play(real, links):
    for caller, callee in links:
        assert real.exchange(NAMES[caller], NAMES[callee]) == "averaged"


def assert_same(fast, real, rows, borda="borda-normalized"):
    election = real.plan.election
    scores = [election.estimate(borda, row).scores for row in rows]
    pairs = [election.head_to_head(row)[np.triu_indices(len(ITEMS), 1)] for row in rows]
    np.testing.assert_allclose(fast.ranks, scores, rtol=0, atol=TOLERANCE)
    np.testing.assert_allclose(fast.pairs, pairs, rtol=0, atol=TOLERANCE)


@pytest.mark.parametrize("graph", ["complete", "small-world", "geometric", "grid"])
def test_pairwise_averaging(graph):
    rng = np.random.default_rng(1)
    network, ballots = Network.make(graph, NODES, 1), ragged_ballots(rng)
    real = cluster(network, ["borda-normalized", "copeland"], ballots)
    fast = from_ballots("test", "test", ITEMS, ballots).start
    for exchanges in (0, 1, 10, 30, 100):
        links = network.draw(rng, exchanges)
        play(real, links)
        fast.average(links)
        assert_same(fast, real, real.estimates())
        wins = [real.plan.election.estimate("copeland", row).scores for row in real.estimates()]
        np.testing.assert_array_equal(-fast.scores("copeland"), wins)
    assert np.ptp(fast.pairs, axis=0).max() > 1000 * TOLERANCE, "both sides merely converged"


@pytest.mark.parametrize("graph", ["complete", "geometric", "grid"])
def test_asyladmm(graph):
    rng = np.random.default_rng(2)
    network, ballots = Network.make(graph, NODES, 2), ragged_ballots(rng)
    real = cluster(network, ["footrule-admm"], ballots)
    ranks = np.array([real.plan.election.ranks(ballot) for ballot in ballots])
    medians, duals = ranks.copy(), np.zeros_like(ranks)
    for exchanges in (1, 10, 30, 200):
        links = network.draw(rng, exchanges)
        play(real, links)
        kernels.asyladmm(medians, duals, ranks, network.degrees, links)
        np.testing.assert_allclose(medians, real.medians(), rtol=0, atol=TOLERANCE)
    assert np.abs(medians - ranks).max() > 1


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("graph", ["geometric", "grid"])
def test_synchronous_rounds(graph, scheme):
    network, ballots = Network.make(graph, NODES, 3), ragged_ballots(np.random.default_rng(3))
    alpha = SCHEMES[scheme](network.metropolis_gap)
    # Left to itself, the daemon must arrive at the coefficient that the plot credits it with.
    tuning = Tuning(alpha=None if scheme == "chebyshev-optimal" else alpha)
    rules = ["borda-normalized", "copeland"]
    real = cluster(network, rules, ballots, algorithm="synchronous", tuning=tuning)
    assert real.plan.tuning.alpha == pytest.approx(alpha)
    # Compared undecoded: the memory term overshoots, and decoding would clip that.
    election = real.plan.election
    start = np.array([election.embed(ballot) for ballot in ballots], dtype=float)
    for fast in islice(rounds(start, network, alpha), 8):
        np.testing.assert_allclose(fast, real.estimates(), rtol=0, atol=TOLERANCE)
        real.round()


def test_running_the_links_backwards_gives_the_honest_nodes_mean():
    rng = np.random.default_rng(4)
    network = Network.make("grid", NODES, 4)
    ranks = mallows(rng, NODES, identity(len(ITEMS)), 0.6)
    liars, counts, links = rng.permutation(NODES), np.array([0, 1, 4, 9]), network.draw(rng, 40)
    fast = honest_means(Estimates.of(ranks), liars, counts, links)
    means = []
    for count in counts:
        cast = ranks.copy()
        cast[liars[:count]] = reverse(identity(len(ITEMS)))
        real = cluster(network, ["borda", "copeland"], as_ballots(cast))
        play(real, links)
        means.append(real.estimates()[liars[count:]].mean(axis=0))
    assert_same(fast, real, means, borda="borda")


@pytest.mark.parametrize("rule", ["borda", "copeland"])
def test_stability_radius_is_the_daemons(rule):
    ranks = mallows(np.random.default_rng(5), 301, identity(len(ITEMS)), 0.6)
    radius = theorems.stability_radius(rule, Estimates.of(ranks).mean().embedding(rule)[0])
    count = Election(ITEMS, [rule]).count(rule, as_ballots(ranks))
    assert radius == pytest.approx(count.stability_radius)
    assert radius > 0
