"""Ballots in bulk: a matrix of ranks with one row a voter, 1 for the best item."""

import numpy as np

from lab.paper.kernels import Floats
from node.ranking.ballot import Ballot


def identity(items: int) -> Floats:
    return np.arange(1, items + 1, dtype=np.float64)


def reverse(ranks: Floats) -> Floats:
    return int(ranks.shape[-1]) + 1 - ranks


def mallows(rng: np.random.Generator, voters: int, centre: Floats, dispersion: float) -> Floats:
    """Draw ballots with probability proportional to dispersion ** (Kendall distance to centre).

    Repeated insertion: the centre's items enter best first, and each jumps over k of the
    earlier ones with weight dispersion ** k. Dispersion 0 gives the centre, and 1 is uniform.
    """
    ranks = np.empty((len(centre), voters))
    for earlier in range(len(centre)):
        weights = np.cumsum(dispersion ** np.arange(earlier + 1.0))
        jumps = np.searchsorted(weights, rng.random(voters) * weights[-1])
        ranks[earlier] = earlier + 1 - jumps
        ranks[:earlier] += ranks[:earlier] >= ranks[earlier]
    return np.ascontiguousarray(ranks[centre.astype(np.int64) - 1].T)


def embed_pairs(ranks: Floats) -> Floats:
    """For each pair i < j: 1 where the ballot puts i above j, ½ for a tie, otherwise 0."""
    first, second = np.triu_indices(ranks.shape[1], 1)
    return np.ascontiguousarray(0.5 + 0.5 * np.sign(ranks[:, second] - ranks[:, first]))


def as_ballots(ranks: Floats) -> tuple[Ballot, ...]:
    """Complete, strict rows of ranks in the form that the daemon's rules take."""
    return tuple(tuple((item,) for item in row) for row in np.argsort(ranks).tolist())


def item_names(items: int) -> tuple[str, ...]:
    return tuple(f"item-{number}" for number in range(1, items + 1))
