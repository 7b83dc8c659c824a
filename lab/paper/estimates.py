"""Every node's Borda and Copeland estimate, and how far they are from a central count."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from lab.paper import kernels
from lab.paper.ballots import embed_pairs
from lab.paper.kernels import Floats, Ints

RULES = ("borda", "copeland")


@dataclass(frozen=True)
class Estimates:
    """One row a node. Gossip changes the two arrays in place."""

    ranks: Floats
    pairs: Floats

    @classmethod
    def of(cls, ranks: Floats) -> Self:
        return cls(ranks.copy(), embed_pairs(ranks))

    def shuffled(self, rng: np.random.Generator) -> Self:
        order = rng.permutation(len(self.ranks))
        return type(self)(self.ranks[order], self.pairs[order])

    def mean(self) -> Self:
        """The central count, as a single row."""
        return type(self)(self.ranks.mean(0, keepdims=True), self.pairs.mean(0, keepdims=True))

    def embedding(self, rule: str) -> Floats:
        return self.ranks if rule == "borda" else self.pairs

    def scores(self, rule: str) -> Floats:
        """Low is best under both rules."""
        if rule == "borda":
            return self.ranks
        return kernels.net_losses(self.pairs, self.ranks.shape[1])

    def average(self, links: Ints) -> None:
        kernels.average(self.ranks, links)
        kernels.average(self.pairs, links)

    def kendall(self, rule: str, truth: Floats) -> float:
        """The nodes' mean Kendall distance to the scores `truth`."""
        return float(kernels.kendall(self.scores(rule), truth).mean())

    def squared_error(self, rule: str, count: Self) -> float:
        return kernels.squared_error(self.embedding(rule), count.embedding(rule)[0])


def stretches(links: Ints, checkpoints: Sequence[int]) -> Iterator[Ints]:
    """The exchanges up to each checkpoint from the one before.

    Errors are measured between stretches only. Measuring all nodes after every exchange, which
    changes two of them, is what would make these experiments take hours.
    """
    for start, end in pairwise([0, *checkpoints]):
        yield links[start:end]


def even_checkpoints(last: int, intervals: int) -> list[int]:
    return sorted({last * step // intervals for step in range(intervals + 1)})
