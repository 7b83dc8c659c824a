"""Rules that score an item by its head-to-head results.

A margin is the number of voters who prefer one item less the number who prefer the other, so a
share p of N voters has the margin 2N·(p − ½).
"""

from abc import abstractmethod

import numpy as np

from node.ranking.embeddings import Pairs, Whole
from node.ranking.rule import RangedRule, Rule, Scores, least_gap
from node.ranking.tally import Box, Distance, Tally


class PairRule(Rule):
    embedding: Pairs

    def __init__(self, items: int) -> None:
        super().__init__(Pairs(items))

    def margins(self, tally: Tally) -> Whole:
        sums = tally.sums[self.embedding]
        return self.embedding.margins(sums, sums, tally.voters)

    def least_margins(self, box: Box) -> Whole:
        return self.embedding.margins(*box.spans[self.embedding], box.voters)

    def majority_radius(self, tally: Tally) -> Distance:
        """The least |p − ½|: within it, every pair keeps its winner."""
        return Distance.of(abs(tally.sums[self.embedding] - tally.voters).min(), 2 * tally.voters)


class PairScoreRule(PairRule, RangedRule):
    """A rule under which an item gains from its own margins and loses from those against it."""

    @abstractmethod
    def score(self, own: Whole, opposed: Whole, voters: int) -> Scores:
        """Scores from the margins that count for each item and those that count against it."""

    def scores(self, tally: Tally) -> Scores:
        margins = self.margins(tally)
        return self.score(margins, margins, tally.voters)

    def best_and_worst(self, box: Box) -> tuple[Scores, Scores]:
        least = self.least_margins(box)
        most = -least.T
        return self.score(most, least, box.voters), self.score(least, most, box.voters)


class Copeland(PairScoreRule):
    """Pairs won less pairs lost; high wins. `a > b = c` gives a 2, b −1 and c −1."""

    def score(self, own: Whole, opposed: Whole, voters: int) -> Scores:
        return Scores(np.sign(own).sum(axis=1), high_wins=True)

    def radius(self, tally: Tally) -> Distance:
        return self.majority_radius(tally)


class Maximin(PairScoreRule):
    """The item's share in its worst pair; high wins. `a > b = c` gives a 1, b 0 and c 0."""

    def score(self, own: Whole, opposed: Whole, voters: int) -> Scores:
        against_others = own.copy()
        np.fill_diagonal(against_others, voters)
        return Scores(voters + against_others.min(axis=1), 2 * voters, high_wins=True)

    def radius(self, tally: Tally) -> Distance:
        """A score moves no farther than the share that moves most, so a gap twice as far."""
        scores = self.scores(tally)
        return Distance.of(least_gap(scores.points), 2 * scores.per)


class Schulze(PairScoreRule):
    """Items beaten by strongest path, where a path is as strong as its least margin; high wins.

    If a beats b by 5, b beats c by 3 and c beats a by 1, then a has 2, b 1 and c 0.
    """

    slow_above = 12

    def score(self, own: Whole, opposed: Whole, voters: int) -> Scores:
        forward = _strongest_paths(own)
        backward = forward if opposed is own else _strongest_paths(opposed)
        beats = forward > backward.T
        np.fill_diagonal(beats, False)
        return Scores(beats.sum(axis=1), high_wins=True)

    def radius(self, tally: Tally) -> Distance:
        """A path's strength moves no farther than the share that moves most."""
        paths = _strongest_paths(self.margins(tally))
        leads = abs(paths - paths.T)[~np.eye(self.items, dtype=bool)]
        return Distance.of(leads.min(), 4 * tally.voters)


def _strongest_paths(margins: Whole) -> Whole:
    """Floyd–Warshall. Paths through lost pairs are kept: they never decide who beats whom."""
    paths = margins.copy()
    for via in range(len(paths)):
        np.maximum(paths, np.minimum(paths[:, via, None], paths[via]), out=paths)
    return paths


class BordaOnPairs(PairScoreRule):
    """Borda, with its radius measured among the pairs. It serves as a start for local Kemeny."""

    def score(self, own: Whole, opposed: Whole, voters: int) -> Scores:
        return Scores((self.items + 1) * voters - own.sum(axis=1), 2 * voters)

    def radius(self, tally: Tally) -> Distance:
        """A gap counts its own pair twice and 2(n − 2) others once: a gradient of length √(2n)."""
        scores = self.scores(tally)
        return Distance.of(least_gap(scores.points), scores.per, over_root=2 * self.items)
