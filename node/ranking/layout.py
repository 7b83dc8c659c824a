"""Which embeddings a cluster gossips, and where each lies in the one vector that it averages."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from node.ranking.embeddings import (
    Cumulative,
    CumulativePlaces,
    CumulativeRanks,
    Embedding,
    Firsts,
    Pairs,
    Positions,
    Ranks,
    Whole,
)
from node.ranking.tally import Box

# The ledger's int64 fixed point leaves this much room for a coordinate.
LIMB_BITS = 16

Span = tuple[Whole, Whole]
_Reader = Callable[[Any, Whole, Whole, int], Span]


def ranks_from_pairs(pairs: Pairs, low: Whole, high: Whole, voters: int) -> Span:
    """An item's rank, less one, is the number of items above it, with ties as halves."""
    margins = pairs.margins(low, high, voters)
    level = (pairs.items - 1) * voters
    return level + margins.sum(axis=0), level - margins.sum(axis=1)


def _firsts_from_cumulative(source: Cumulative, low: Whole, high: Whole, voters: int) -> Span:
    return source.rows(low)[:, 0], source.rows(high)[:, 0]


# Embeddings that need not be sent when one of their sources is, best source first.
_READ_OFF: dict[type[Embedding], dict[Callable[[int], Embedding], _Reader]] = {
    Ranks: {Pairs: ranks_from_pairs, CumulativeRanks: CumulativeRanks.ranks},
    Firsts: {CumulativePlaces: _firsts_from_cumulative, CumulativeRanks: _firsts_from_cumulative},
}


@dataclass(frozen=True)
class _Block:
    """One embedding's stretch of the vector. Numbers too large for it go as digits, or limbs."""

    embedding: Embedding
    where: slice
    limbs: int
    base: int

    @classmethod
    def at(cls, start: int, embedding: Embedding) -> Self:
        limbs = max(1, math.ceil(embedding.largest.bit_length() / LIMB_BITS))
        # The smallest base that will do, because gossip pins small numbers down sooner.
        base = 1 + _whole_root(embedding.largest, limbs)
        return cls(embedding, slice(start, start + limbs * embedding.length), limbs, base)

    def split(self, values: Whole) -> Whole:
        if self.limbs == 1:
            return values
        return np.concatenate([values // self.base**limb % self.base for limb in range(self.limbs)])

    def join(self, vector: Whole) -> Whole:
        """Sums of digits join like digits, and so do their bounds."""
        if self.limbs == 1:
            return vector[self.where]
        weights = np.array([self.base**limb for limb in range(self.limbs)], dtype=object)
        joined: Whole = weights @ vector[self.where].reshape(self.limbs, -1).astype(object)
        return joined


def _whole_root(number: int, degree: int) -> int:
    # Searched for in whole numbers, since every node must find the same one on any processor.
    root = 0
    for bit in reversed(range(LIMB_BITS)):
        if (root | 1 << bit) ** degree <= number:
            root |= 1 << bit
    return root


class Layout:
    def __init__(self, needed: Iterable[Embedding]) -> None:
        # Sorted, so that the order of the rules has no bearing on the vector.
        wanted = sorted(set(needed), key=repr)
        self._blocks: dict[Embedding, _Block] = {}
        self._read_off: dict[Embedding, tuple[Embedding, _Reader]] = {}
        self.size = 0
        for embedding in wanted:
            for kind, reader in _READ_OFF.get(type(embedding), {}).items():
                if (source := kind(embedding.items)) in wanted:
                    self._read_off[embedding] = (source, reader)
                    break
            else:
                self._blocks[embedding] = _Block.at(self.size, embedding)
                self.size = self._blocks[embedding].where.stop
        self.largest = max([1] + [block.base - 1 for block in self._blocks.values()])

    def sends(self, embedding: Embedding) -> bool:
        return embedding in self._blocks

    def embed(self, positions: Positions) -> NDArray[np.int64]:
        vector = np.empty(self.size, np.int64)
        for embedding, block in self._blocks.items():
            vector[block.where] = block.split(embedding.embed(positions))
        return vector

    def clip(self, mean: NDArray[np.float64]) -> NDArray[np.float64]:
        """The nearest vector in which every coordinate is a possible average."""
        clipped = np.nan_to_num(np.asarray(mean, np.float64))
        for block in self._blocks.values():
            clipped[block.where] = clipped[block.where].clip(0, block.base - 1)
        return clipped

    def box(self, embeddings: Iterable[Embedding], low: Whole, high: Whole, voters: int) -> Box:
        """Bounds on the sums of these embeddings, from bounds on the sum of the vectors."""
        return Box({each: self._span(each, low, high, voters) for each in embeddings}, voters)

    def flaw(self, low: Whole, high: Whole, voters: int) -> str | None:
        """Why no ballots can have a sum within these bounds, if that shows. `low` is from 0."""
        for embedding, block in self._blocks.items():
            if (low[block.where] > np.minimum(high[block.where], (block.base - 1) * voters)).any():
                return "a sum is out of range"
            if flaw := embedding.flaw(block.join(low), block.join(high), voters):
                return flaw
        return None

    def _span(self, embedding: Embedding, low: Whole, high: Whole, voters: int) -> Span:
        if block := self._blocks.get(embedding):
            return block.join(low), block.join(high)
        source, reader = self._read_off[embedding]
        return reader(source, *self._span(source, low, high, voters), voters)
