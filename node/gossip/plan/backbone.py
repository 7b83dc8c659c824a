"""Shallow spanning trees of the topology, which nodes with the same file all find alike."""

from collections.abc import Mapping, Sequence

Graph = Mapping[str, Sequence[str]]

_SWEEPS = 4


def uplinks(graph: Graph) -> dict[str, str | None]:
    """Each node's neighbour on a shortest path to the centre. None at the centre itself."""
    found: dict[str, str | None] = {}
    for name in graph:
        if name not in found:
            found |= _search(graph, _centre(graph, name))
    return found


def two_forests(graph: Graph) -> dict[str, set[str]]:
    """Each node's links in the backbone, and in a like forest of the links that are left.

    Both are searched breadth first, so a node whose loss parts them parts the whole graph too
    (Cheriyan, Kao and Thurimella).
    """
    chosen: dict[str, set[str]] = {name: set() for name in graph}
    for _ in range(2):
        left = {name: [n for n in graph[name] if n not in chosen[name]] for name in graph}
        for name, uplink in uplinks(left).items():
            if uplink is not None:
                chosen[name].add(uplink)
                chosen[uplink].add(name)
    return chosen


def _centre(graph: Graph, start: str) -> str:
    """The node nearest to a few outermost ones. The true centre takes a search from each node."""
    reach = dict.fromkeys(_search(graph, start), 0)
    for _ in range(_SWEEPS):
        outermost = next(reversed(_search(graph, start)))
        hops: dict[str | None, int] = {None: -1}
        for name, uplink in _search(graph, outermost).items():
            hops[name] = hops[uplink] + 1
            reach[name] = max(reach[name], hops[name])
        start = min(reach, key=reach.__getitem__)
    return start


def _search(graph: Graph, start: str) -> dict[str, str | None]:
    """Breadth first: each node, nearest first, with the one that it was reached from."""
    came_from: dict[str, str | None] = {start: None}
    queue = [start]
    for name in queue:
        for other in graph[name]:
            if other not in came_from:
                came_from[other] = name
                queue.append(other)
    return came_from
