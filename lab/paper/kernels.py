"""The compiled inner loops. Arrays hold one row a node; `links` holds one row an exchange."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compiled(function: _Function) -> _Function:
    return cast(_Function, numba.njit(function))


@_compiled
def average(estimates: Floats, links: Ints) -> None:
    """Pairwise gossip, in place: the two ends of each link in turn take their mean."""
    for step in range(len(links)):
        caller, callee = estimates[links[step, 0]], estimates[links[step, 1]]
        for column in range(len(caller)):
            mean = 0.5 * (caller[column] + callee[column])
            caller[column] = mean
            callee[column] = mean


@_compiled
def asyladmm(medians: Floats, duals: Floats, ranks: Floats, degrees: Floats, links: Ints) -> None:
    """Gossip towards each item's median rank, in place, with step size 1."""
    for step in range(len(links)):
        for item in range(ranks.shape[1]):
            mean = 0.5 * (medians[links[step, 0], item] + medians[links[step, 1], item])
            for end in range(2):
                node = links[step, end]
                reach = 1.0 / degrees[node]
                duals[node, item] += (mean - medians[node, item]) * reach
                target = mean + duals[node, item]
                medians[node, item] = target + min(reach, max(-reach, ranks[node, item] - target))


@_compiled
def net_losses(pairs: Floats, items: int) -> Floats:
    """Copeland scores negated, so that low is best here as it is for ranks."""
    losses = np.zeros((len(pairs), items))
    for node in range(len(pairs)):
        column = 0
        for first in range(items):
            for second in range(first + 1, items):
                share = pairs[node, column]
                win = (share > 0.5) - (share < 0.5)
                losses[node, first] -= win
                losses[node, second] += win
                column += 1
    return losses


@_compiled
def kendall(scores: Floats, truth: Floats) -> Floats:
    """Each row's Kendall distance to `truth`, as expected if the row broke its ties at random.

    Counting a row's ties as agreement would give a node that knows nothing a perfect score.
    A pair that `truth` ties is right either way round.
    """
    distances = np.zeros(len(scores))
    for better in range(len(truth)):
        for worse in range(len(truth)):
            if truth[better] < truth[worse]:
                for node in range(len(scores)):
                    gap = scores[node, better] - scores[node, worse]
                    distances[node] += 0.5 * ((gap > 0) + (gap >= 0))
    return distances


@_compiled
def squared_error(estimates: Floats, truth: Floats) -> float:
    """The mean, over nodes and coordinates, of the squared distance to `truth`."""
    totals = np.zeros(len(truth))
    for node in range(len(estimates)):
        for column in range(len(truth)):
            gap = estimates[node, column] - truth[column]
            totals[column] += gap * gap
    total = 0.0
    for column in range(len(truth)):
        total += totals[column]
    return total / estimates.size


@_compiled
def weighted_sums(weights: Floats, rows: Floats) -> Floats:
    """`weights.T @ rows`. BLAS would wake its threads for a product too small to repay them."""
    sums = np.zeros((rows.shape[1], weights.shape[1]))
    for node in range(len(rows)):
        for column in range(rows.shape[1]):
            value = rows[node, column]
            for index in range(weights.shape[1]):
                sums[column, index] += value * weights[node, index]
    return sums.T
