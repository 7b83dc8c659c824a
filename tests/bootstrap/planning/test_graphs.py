import math

import networkx as nx
import pytest

from bootstrap.planning.checks import diameter
from bootstrap.planning.graphs import GRAPHS, make_graph


@pytest.mark.parametrize("kind", GRAPHS)
def test_every_graph_is_connected_at_every_size(kind):
    for count in (*range(1, 28), 53):
        graph = make_graph(kind, count, seed=count)
        assert sorted(graph) == list(range(count))
        assert nx.is_connected(graph)
        assert nx.number_of_selfloops(graph) == 0
        assert diameter(nx.to_dict_of_lists(graph)) == nx.diameter(graph)


@pytest.mark.parametrize("kind", ["small-world", "geometric"])
def test_a_random_graph_follows_its_seed(kind):
    first, again, other = (set(make_graph(kind, 60, seed).edges) for seed in (1, 1, 2))
    assert first == again != other


def test_the_shapes():
    assert make_graph("small-world", 100, 0).number_of_edges() == 500
    assert make_graph("complete", 20, 0).number_of_edges() == 190
    assert {degree for _, degree in make_graph("ring", 20, 0).degree} == {2}
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(21, 24))
    assert nx.utils.edges_equal(make_graph("grid", 504, 0).edges, grid.edges)
    # A prime number of nodes must not make a grid one row long.
    assert nx.diameter(make_graph("grid", 53, 0)) == 13


def test_a_geometric_graph_links_the_points_within_its_radius():
    graph = make_graph("geometric", 60, 0)
    radius = math.sqrt((math.log(60) + 8) / (math.pi * 60))
    points = dict(graph.nodes(data="pos"))
    for one in range(60):
        for other in range(one):
            assert graph.has_edge(one, other) == (math.dist(points[one], points[other]) <= radius)
