"""The paper's bounds, as it states them."""

import math

import numpy as np

from lab.paper.kernels import Floats


def convergence_constant(embedding: Floats, items: int, radius: float) -> float:
    """What multiplies the decay in Theorems 1 and 2. A tie has radius 0, and so no bound."""
    if radius == 0:
        return math.inf
    return math.comb(items, 2) * float(embedding.var(axis=0).sum()) / radius**2


def rule_constant(rule: str, embedding: Floats, items: int, radius: float) -> float:
    """The same for the appendix's theorems on Borda and on Copeland alone."""
    if radius == 0:
        return math.inf
    variances = embedding.var(axis=0)
    if rule == "borda":
        return (items - 1) * float(variances.sum()) / radius**2
    margins = embedding.mean(axis=0) - 0.5
    return (items - 1) * math.sqrt(len(embedding)) * float((variances / margins**2).sum())


def decayed(constant: float, rate: float, steps: Floats) -> Floats:
    # In logarithms, so that an infinite constant stays infinite when the decay underflows.
    return np.exp(math.log(constant) - rate * steps) if constant else np.zeros(len(steps))


def stability_radius(rule: str, mean: Floats) -> float:
    if rule == "borda":
        return float(np.diff(np.sort(mean)).min()) / math.sqrt(2)
    return float(np.abs(mean - 0.5).min())


def static_breakdown(rule: str, items: int, radius: float) -> float:
    """Lemma 1: replacing a smaller share of the ballots cannot change the ranking."""
    longest = sum(rank**2 for rank in range(items + 1)) if rule == "borda" else math.comb(items, 2)
    return radius / (2 * math.sqrt(longest))


def timed_breakdown(
    static: float, error: float, items: int, exchanges: int, slowest: float, fastest: float
) -> float:
    """Theorem 3: a smaller share cannot give the honest nodes this expected Kendall error."""
    if static * error == 0:
        return 0.0
    unmixed = (1 - slowest) ** (exchanges / 2)
    spread = 1 - (1 - fastest) ** exchanges
    shift = static * error / math.comb(items, 2)
    # The paper's root of a quadratic, written so that nothing cancels.
    return float(2 * shift / (unmixed + math.sqrt(unmixed**2 + 4 * shift * spread))) ** 2


def paper_alpha(gap: float) -> float:
    """The paper's memory coefficient for synchronous gossip."""
    return (2 - 2 * math.sqrt(gap * (1 - gap / 4))) / (1 - gap / 2) ** 2


def optimal_alpha(gap: float) -> float:
    """The best constant coefficient for eigenvalues in ±(1 − gap), which the daemon uses."""
    return 2 / (1 + math.sqrt(1 - (1 - gap) ** 2))
