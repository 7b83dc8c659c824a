"""The eigenvalues of a topology, and the gossip parameters that follow from them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

# Momentum costs stability, so it is chosen only where it buys at least this step size.
_WORTHWHILE_OMEGA = 1.5


@dataclass(frozen=True)
class Tuning:
    """Parameters of the faster algorithms. None means "work it out from the graph"."""

    omega: float | None = None
    decay: float | None = None
    alpha: float | None = None


def symmetric(neighbors: Mapping[str, Iterable[str]]) -> dict[str, tuple[str, ...]]:
    """List every link at both of its ends, in name order."""
    both: dict[str, set[str]] = {name: set() for name in sorted(neighbors)}
    for name, others in neighbors.items():
        for other in others:
            both[name].add(other)
            both[other].add(name)
    return {name: tuple(sorted(others)) for name, others in both.items()}


class Spectrum:
    """Each figure is a dense problem in the number of nodes, solved when first asked for."""

    def __init__(self, nodes: int, ends: NDArray[np.intp]) -> None:
        self.nodes = nodes
        self.links = len(ends)
        self._first, self._second = ends.T

    @classmethod
    def of(cls, neighbors: Mapping[str, Iterable[str]]) -> "Spectrum":
        """`neighbors` must describe a connected graph."""
        graph = symmetric(neighbors)
        index = {name: position for position, name in enumerate(graph)}
        ends = [(index[a], index[b]) for a, others in graph.items() for b in others if a < b]
        return cls(len(graph), np.array(ends, dtype=np.intp).reshape(-1, 2))

    @cached_property
    def connectivity(self) -> float:
        """The second least eigenvalue of the Laplacian."""
        return float(np.linalg.eigvalsh(self._laplacian(1.0))[1]) if self.links else 0.0

    @cached_property
    def resistance(self) -> float:
        """The largest effective resistance across a link."""
        if not self.links:
            return 0.0
        inverse = np.linalg.inv(self._laplacian(1.0) + 1 / self.nodes)
        u, v = self._first, self._second
        return float((inverse[u, u] + inverse[v, v] - 2 * inverse[u, v]).max())

    @cached_property
    def metropolis_gap(self) -> float:
        """One minus the second largest eigenvalue, by size, of the Metropolis matrix."""
        if not self.links:
            return 1.0
        degree = np.bincount(np.concatenate([self._first, self._second]))
        weights = 1 / (1 + np.maximum(degree[self._first], degree[self._second]))
        values = 1 - np.linalg.eigvalsh(self._laplacian(weights))[1:]
        return float(1 - np.abs(values).max())

    def omega(self) -> float:
        if not self.links:
            return 1.0
        return max(1.0, 0.5 + 1 / math.sqrt(2 * self.connectivity * self.resistance))

    def decay(self) -> float:
        if not self.links:
            return 1.0
        rate = math.sqrt(self.connectivity / (2 * self.resistance))
        return min(1.0, self.nodes / self.links * rate)

    def alpha(self) -> float:
        return 2 / (1 + math.sqrt(1 - (1 - self.metropolis_gap) ** 2))

    def tuning(self) -> Tuning:
        return Tuning(self.omega(), self.decay(), self.alpha())

    def best_algorithm(self) -> str:
        return "accelerated" if self.omega() >= _WORTHWHILE_OMEGA else "pairwise"

    def _laplacian(self, weights: float | NDArray[np.floating]) -> NDArray[np.float64]:
        matrix = np.zeros((self.nodes, self.nodes))
        matrix[self._first, self._second] = matrix[self._second, self._first] = -weights
        np.fill_diagonal(matrix, -matrix.sum(axis=1))
        return matrix
