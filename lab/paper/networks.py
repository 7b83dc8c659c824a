"""The experiments' graphs: random link sequences, and the eigenvalues that the theorems use."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from bootstrap.planning.graphs import make_graph
from lab.paper.kernels import Floats, Ints

KINDS = ("complete", "small-world", "geometric", "grid")

_DENSE_LIMIT = 100


@dataclass(frozen=True)
class Network:
    """A connected graph on 0..nodes-1.

    `links` is None for the complete graph, whose 13 million links at 5,199 nodes need no list.
    """

    nodes: int
    links: Ints | None

    @classmethod
    def of(cls, graph: nx.Graph) -> Self:
        return cls(len(graph), np.array(sorted(graph.edges), dtype=np.int64))

    @classmethod
    def make(cls, kind: str, nodes: int, seed: int) -> Self:
        return cls(nodes, None) if kind == "complete" else cls.of(make_graph(kind, nodes, seed))

    @property
    def link_count(self) -> int:
        return self.nodes * (self.nodes - 1) // 2 if self.links is None else len(self.links)

    @cached_property
    def degrees(self) -> Floats:
        if self.links is None:
            return np.full(self.nodes, self.nodes - 1.0)
        return np.bincount(self.links.ravel(), minlength=self.nodes).astype(np.float64)

    def draw(self, rng: np.random.Generator, exchanges: int) -> Ints:
        """Independent, uniformly chosen links, one row an exchange."""
        if self.links is not None:
            return self.links.take(rng.integers(len(self.links), size=exchanges), axis=0)
        callers = rng.integers(self.nodes, size=exchanges)
        callees = (callers + rng.integers(1, self.nodes, size=exchanges)) % self.nodes
        return np.column_stack([callers, callees])

    @cached_property
    def slowest_rate(self) -> float:
        """The spectral gap of one exchange's expected matrix, I − Laplacian / (2 · links)."""
        if self.links is None:
            return 1 / (self.nodes - 1)
        # Lanczos finds the top of a spectrum reliably, so turn the Laplacian's over.
        ceiling = 2 * float(self.degrees.max())
        flipped = ceiling * sparse.eye_array(self.nodes) - self._laplacian(np.ones(self.link_count))
        return (ceiling - _top_eigenvalues(flipped, 2)[0]) / (2 * self.link_count)

    @cached_property
    def fastest_rate(self) -> float:
        """One minus the least eigenvalue of that same matrix."""
        if self.links is None:
            return self.slowest_rate
        laplacian = self._laplacian(np.ones(self.link_count))
        return _top_eigenvalues(laplacian, 1)[0] / (2 * self.link_count)

    @cached_property
    def metropolis(self) -> sparse.csr_array:
        """The synchronous gossip matrix, with each node's own weight on the diagonal."""
        weights = 1 / (1 + self.degrees[self.link_list()].max(axis=1))
        return sparse.csr_array(sparse.eye_array(self.nodes) - self._laplacian(weights))

    @cached_property
    def metropolis_gap(self) -> float:
        """One minus that matrix's second largest eigenvalue in size."""
        second = _top_eigenvalues(self.metropolis, 2)[0]
        least = 1 - _top_eigenvalues(sparse.eye_array(self.nodes) - self.metropolis, 1)[0]
        return 1 - max(abs(second), abs(least))

    def link_list(self) -> Ints:
        return np.column_stack(np.triu_indices(self.nodes, 1)) if self.links is None else self.links

    def _laplacian(self, weights: Floats) -> sparse.csr_array:
        upper = sparse.csr_array((weights, tuple(self.link_list().T)), (self.nodes, self.nodes))
        adjacency = upper + upper.T
        return sparse.diags_array(adjacency.sum(axis=1)) - adjacency


def _top_eigenvalues(matrix: sparse.csr_array, count: int) -> list[float]:
    """The greatest `count` eigenvalues of a symmetric matrix, in rising order."""
    size = matrix.shape[0]
    if size <= _DENSE_LIMIT:
        values = np.linalg.eigvalsh(matrix.toarray())[-count:]
    else:
        start = np.random.default_rng(0).random(size)
        values = eigsh(matrix, count, which="LA", v0=start, tol=1e-11, return_eigenvectors=False)
    return sorted(map(float, values))
