"""The paper's bounds on mixing time: how long until the nodes hold the consensus ranking.

They describe plain averaging watched by an observer. They leave out the audit, whose proof takes
longer, and momentum, which is faster.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from node.gossip.plan.spectrum import Spectrum
from node.ranking.ballot import Ballot
from node.ranking.catalog import make_rule
from node.ranking.election import Election
from node.ranking.rule import Rule, Tiers
from node.ranking.tally import Tally

# δ: the mean number of pairs that a node may still have the wrong way round. The randomized
# bound is on an expectation, which never reaches 0.
WRONG_PAIRS = 1


@dataclass(frozen=True)
class Span:
    at_least: int
    # None at a stability radius of 0, where the theorems say nothing.
    at_most: int | None


@dataclass(frozen=True)
class Mixing:
    rule: str
    voters: int
    stability_radius: float
    # γ: the sum over voters of the squared distance from the average embedding.
    dispersion: float
    synchronous_rounds: Span
    pairwise_exchanges: Span


def mixing_time(
    election: Election, name: str, ballots: Sequence[Ballot], spectrum: Spectrum, diameter: int
) -> Mixing:
    count = len(election.items)
    rule = make_rule(name, count, election.local_kemeny_start)
    outcome = election.count(name, ballots)
    dispersion, discord = _spread(rule, ballots, outcome.tiers)
    radius = outcome.stability_radius

    def upper(rate: float, wrong_pairs: int = 1) -> int | None:
        if not dispersion:
            return 0
        if not radius:
            return None
        ratio = math.comb(count, 2) * dispersion / (wrong_pairs * radius**2)
        return max(0, math.ceil(math.log(ratio) / rate))

    # Every link is as likely as any other, so λ(p) is λ₂ over the number of links.
    exchange_rate = spectrum.connectivity / max(1, spectrum.links) / 2
    exchanges = (discord - len(ballots) * WRONG_PAIRS) / max(1, count * (count - 1))
    most_rounds = upper(math.sqrt(spectrum.metropolis_gap))
    # The diameter is the worst case over ballots: these may agree before word has crossed.
    least_rounds = diameter if most_rounds is None else min(diameter, most_rounds)
    return Mixing(
        name,
        len(ballots),
        radius,
        dispersion,
        Span(least_rounds, most_rounds),
        Span(max(0, math.ceil(exchanges)), upper(exchange_rate, WRONG_PAIRS)),
    )


def _spread(rule: Rule, ballots: Sequence[Ballot], consensus: Tiers) -> tuple[float, int]:
    """γ, and the total Kendall distance from the voters' own rankings to the consensus."""
    repeats = Counter(ballots)
    total = Tally.of(ballots, rule.embeddings)
    wanted = _order(consensus, rule.items)
    dispersion, discord = 0.0, 0
    for ballot, voters in repeats.items():
        own = Tally.of([ballot], rule.embeddings)
        for embedding in rule.embeddings:
            gap = np.asarray(own.sums[embedding] - total.sums[embedding] / total.voters, float)
            dispersion += voters * float(gap @ gap) / embedding.unit**2
        opposed = _order(rule.scores(own).tiers(), rule.items) * wanted < 0
        discord += voters * int(np.count_nonzero(opposed)) // 2
    return dispersion, discord


def _order(tiers: Tiers, items: int) -> NDArray[np.int8]:
    """At [i, j], 1 if i is below j, −1 if above, 0 for a tie."""
    level = np.zeros(items, np.int16)
    for position, tier in enumerate(tiers):
        level[list(tier)] = position
    return np.asarray(np.sign(level[:, None] - level), np.int8)
