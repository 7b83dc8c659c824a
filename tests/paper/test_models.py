"""The samplers, measures and formulas that the experiments rest on."""

import math
from collections import Counter
from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from bootstrap.planning.graphs import make_graph
from lab.paper import kernels, theorems
from lab.paper.ballots import identity, mallows
from lab.paper.networks import KINDS, Network
from node.gossip.plan.spectrum import Spectrum


def inversions(one, other):
    pairs = combinations(range(len(one)), 2)
    return sum((one[i] - one[j]) * (other[i] - other[j]) < 0 for i, j in pairs)


@pytest.mark.parametrize("dispersion", [0.5, 1.0])
def test_mallows_draws_each_order_as_often_as_its_definition_says(dispersion):
    centre, voters = np.array([2.0, 4.0, 1.0, 3.0]), 20_000
    drawn = Counter(map(tuple, mallows(np.random.default_rng(0), voters, centre, dispersion)))
    orders = list(permutations(identity(4)))
    weights = np.array([dispersion ** inversions(order, centre) for order in orders])
    fit = stats.chisquare([drawn[order] for order in orders], voters * weights / weights.sum())
    assert fit.pvalue > 0.001


def test_dispersion_zero_gives_the_centre():
    centre = np.array([3.0, 1.0, 2.0])
    assert (mallows(np.random.default_rng(0), 50, centre, 0.0) == centre).all()


def test_kendall_distance_is_the_mean_over_ways_to_break_a_nodes_ties():
    rng = np.random.default_rng(0)
    for _ in range(20):
        scores, truth = rng.integers(4, size=(2, 5)).astype(float)
        broken = [scores + np.array(order) / 10 for order in permutations(range(5))]
        expected = np.mean([inversions(row, truth) for row in broken])
        assert kernels.kendall(scores[None], truth)[0] == pytest.approx(expected)


def test_squared_error_is_the_mean_over_nodes_and_coordinates():
    assert kernels.squared_error(np.array([[1.0, 2.0], [3.0, 6.0]]), np.array([1.0, 2.0])) == 5


def test_asyladmm_reaches_the_median():
    rng = np.random.default_rng(0)
    network, ranks = Network.make("small-world", 31, 0), mallows(rng, 31, identity(6), 0.8)
    medians = ranks.copy()
    links = network.draw(rng, 100_000)
    kernels.asyladmm(medians, np.zeros_like(ranks), ranks, network.degrees, links)
    assert np.abs(medians - np.median(ranks, axis=0)).max() < 1e-6


@pytest.mark.parametrize("kind", KINDS)
def test_links_are_drawn_uniformly(kind):
    drawn = Counter(map(frozenset, Network.make(kind, 14, 0).draw(np.random.default_rng(0), 9000)))
    assert set(drawn) == set(map(frozenset, make_graph(kind, 14, 0).edges))
    assert stats.chisquare(list(drawn.values())).pvalue > 0.001


@pytest.mark.parametrize("nodes", [2, 30, 144])
@pytest.mark.parametrize("kind", KINDS)
def test_sparse_eigenvalues_equal_dense_ones(kind, nodes):
    graph, network = make_graph(kind, nodes, 0), Network.make(kind, nodes, 0)
    rates = nx.laplacian_spectrum(graph) / (2 * len(graph.edges))
    assert (network.slowest_rate, network.fastest_rate) == pytest.approx((rates[1], rates[-1]))
    spectrum = Spectrum.of({str(node): list(map(str, graph[node])) for node in graph})
    assert network.metropolis_gap == pytest.approx(spectrum.metropolis_gap)


def test_convergence_constants_on_a_case_worked_by_hand():
    # Three of four voters prefer the first of two items: the share's variance is 3/16.
    pairs = np.array([[1.0], [1.0], [1.0], [0.0]])
    assert theorems.convergence_constant(pairs, 2, 0.25) == pytest.approx(3)
    assert theorems.rule_constant("copeland", pairs, 2, 0.25) == pytest.approx(6)
    ranks = np.hstack([2 - pairs, 1 + pairs])
    assert theorems.rule_constant("borda", ranks, 2, 0.5 / math.sqrt(2)) == pytest.approx(3)
    assert theorems.decayed(3, math.log(2), np.array([0.0, 2.0])) == pytest.approx([3, 0.75])


def test_a_tie_has_no_bound_however_long_the_gossip():
    constant = theorems.convergence_constant(np.array([[1.0], [0.0]]), 2, 0.0)
    assert theorems.decayed(constant, 1.0, np.array([1e6]))[0] == math.inf


def test_breakdown_bounds_are_the_papers_formulas():
    assert theorems.static_breakdown("borda", 3, 1.0) == pytest.approx(1 / (2 * math.sqrt(14)))
    assert theorems.static_breakdown("copeland", 3, 1.0) == pytest.approx(1 / (2 * math.sqrt(3)))
    slow, fast = (1 - 0.01) ** 100, 1 - (1 - 0.03) ** 100
    printed = (-math.sqrt(slow) + math.sqrt(slow + 4 * 0.02 * 5 * fast / 21)) ** 2 / (4 * fast**2)
    assert theorems.timed_breakdown(0.02, 5, 7, 100, 0.01, 0.03) == pytest.approx(printed)
    assert theorems.timed_breakdown(0.02, 21, 7, 10**6, 0.01, 0.03) == pytest.approx(0.02)
    assert theorems.timed_breakdown(0.02, 0, 7, 10**6, 0.01, 0.03) == 0
