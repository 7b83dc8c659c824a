"""The five graphs that a cluster can be laid out on, each connected at any size."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from node.errors import InputError
from node.ranking.names import did_you_mean

# networkx is imported where it is used, so that `--help` can list GRAPHS without loading it.
if TYPE_CHECKING:
    import networkx as nx

SMALL_WORLD_NEIGHBORS = 10
SMALL_WORLD_REWIRING = 0.4


def _small_world(count: int, seed: int) -> nx.Graph:
    import networkx as nx

    if count <= SMALL_WORLD_NEIGHBORS + 1:
        return nx.complete_graph(count)
    return nx.connected_watts_strogatz_graph(
        count, SMALL_WORLD_NEIGHBORS, SMALL_WORLD_REWIRING, seed=seed
    )


def _ring(count: int, seed: int) -> nx.Graph:
    import networkx as nx

    return nx.cycle_graph(count) if count > 2 else nx.path_graph(count)


def _grid(count: int, seed: int) -> nx.Graph:
    """A full rectangle if one is near square (504 is 21 × 24), or else a short last row."""
    import networkx as nx

    rows = max(side for side in range(1, math.isqrt(count) + 1) if count % side == 0)
    columns = count // rows
    if 2 * columns > 3 * rows:
        columns = math.isqrt(count - 1) + 1
    graph = nx.empty_graph(count)
    graph.add_edges_from((node - 1, node) for node in range(count) if node % columns)
    graph.add_edges_from((node - columns, node) for node in range(columns, count))
    return graph


def _geometric(count: int, seed: int) -> nx.Graph:
    """Points in the unit square. Drawing again, not widening, keeps the stated radius."""
    import random

    import networkx as nx

    radius = math.sqrt((math.log(count) + 8) / (math.pi * count))
    rng = random.Random(seed)
    while not nx.is_connected(graph := nx.random_geometric_graph(count, radius, seed=rng)):
        pass
    return graph


def _complete(count: int, seed: int) -> nx.Graph:
    import networkx as nx

    return nx.complete_graph(count)


_MAKERS: dict[str, Callable[[int, int], nx.Graph]] = {
    "small-world": _small_world,
    "ring": _ring,
    "grid": _grid,
    "geometric": _geometric,
    "complete": _complete,
}
GRAPHS = tuple(_MAKERS)


def make_graph(kind: str, count: int, seed: int) -> nx.Graph:
    """A connected graph on the nodes 0 to count − 1."""
    if kind not in _MAKERS:
        hint = did_you_mean(kind, GRAPHS) or f"; choose from {', '.join(GRAPHS)}"
        raise InputError(f'unknown graph "{kind}"{hint}')
    if count < 1:
        raise InputError(f"a cluster needs at least one node, not {count}")
    return _MAKERS[kind](count, seed)
