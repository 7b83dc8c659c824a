"""Rules that score an item by the positions that ballots give it."""

from node.ranking.embeddings import (
    Cumulative,
    CumulativePlaces,
    CumulativeRanks,
    Firsts,
    NormalizedRanks,
    Ranks,
    Whole,
)
from node.ranking.layout import LIMB_BITS
from node.ranking.rule import LINEAR_LIMIT, MonotoneRule, Rule, Scores, Tiers, least_gap
from node.ranking.tally import Box, Distance, Tally


class MeanRule(MonotoneRule):
    """A rule whose scores are the average embedding itself."""

    max_items = LINEAR_LIMIT
    slow_above = 500
    high_wins = False

    def scores(self, tally: Tally) -> Scores:
        per = tally.voters * self.embedding.unit
        return Scores(tally.sums[self.embedding], per, self.high_wins)

    def radius(self, tally: Tally) -> Distance:
        """The shortest move that closes a gap takes each of its two scores half of the way."""
        scores = self.scores(tally)
        return Distance.of(least_gap(scores.points) - scores.tie_within, scores.per, over_root=2)


class MeanRankRule(MeanRule):
    """A mean rule under which no ballot gives two items the best score, which is 0."""

    # The least that two items' coordinates add up to on one ballot.
    top_two: int

    def winner_robust_to(self, box: Box, tiers: Tiers, at_least: int) -> int:
        """A winner that is first on nearly all ballots is safer than the box alone shows.

        With b ballots replaced, its sum is at most `own` + b·largest. The ballots that stay
        give any rival at least (voters − b)·`top_two` − `own`.
        """
        own = int(box.spans[self.embedding][1][tiers[0][0]])
        lead = box.voters * self.top_two - 2 * own
        safe = (lead - 1) // (self.embedding.largest + self.top_two)
        return super().winner_robust_to(box, tiers, max(at_least, safe))


class Borda(MeanRankRule):
    """Mean rank; low wins. `a > b > c` and `b > c > a` give a 2, b 1.5 and c 2.5."""

    def __init__(self, items: int) -> None:
        super().__init__(Ranks(items))
        self.top_two = self.embedding.unit

    def scores(self, tally: Tally) -> Scores:
        per = 2 * tally.voters
        return Scores(tally.sums[self.embedding] + per, per)


class NormalizedBorda(MeanRankRule):
    """Mean of (rank − 1)/k on a ballot that ranks k items, with 1 for unranked; low wins.

    Among three items, `a > b` gives a 0, b ½ and c 1.
    """

    _EXACT_LIMBS = 4
    _ROUNDED_UNIT = 2**47

    def __init__(self, items: int, *, may_round: bool = True) -> None:
        embedding = NormalizedRanks.exact(items)
        if may_round and embedding.unit.bit_length() > self._EXACT_LIMBS * LIMB_BITS:
            embedding = NormalizedRanks(items, self._ROUNDED_UNIT)
            # A tier is a chain of at most n − 1 gaps of one step, and rounding adds one more.
            self.tolerance = items / self._ROUNDED_UNIT
        super().__init__(embedding)
        self.top_two = embedding.unit // items

    def scores(self, tally: Tally) -> Scores:
        # Each ballot's rounding can move two scores apart by one step, half a step each.
        slack = 0 if self.tolerance is None else tally.voters
        per = tally.voters * self.embedding.unit
        return Scores(tally.sums[self.embedding], per, tie_within=slack)

    def without_rounding(self) -> Rule:
        return NormalizedBorda(self.items, may_round=False)


class Plurality(MeanRule):
    """Share of ballots with the item alone in first place; high wins. `a = b > c` gives no vote."""

    high_wins = True

    def __init__(self, items: int) -> None:
        super().__init__(Firsts(items))


class MedianRule(MonotoneRule):
    """A rule that asks only which cumulative shares are under, at or over a half."""

    embedding: Cumulative

    def leads(self, tally: Tally) -> Whole:
        """For each item and threshold, the ballots that reach it less those that do not."""
        return self.embedding.rows(2 * tally.sums[self.embedding] - tally.voters)

    def radius(self, tally: Tally) -> Distance:
        return Distance.of(abs(self.leads(tally)).min(), 2 * tally.voters)


class Bucklin(MedianRule):
    """Least k with more than half of the ballots at place k or better; low wins.

    `a > b > c` and `b > c > a` give a 3, b 2 and c 3.
    """

    def __init__(self, items: int) -> None:
        super().__init__(CumulativePlaces(items))

    def scores(self, tally: Tally) -> Scores:
        return Scores(1 + (self.leads(tally) <= 0).sum(axis=1))


class Footrule(MedianRule):
    """Median rank, or the mean of the middle two; low wins.

    `a > b > c` twice and `b > c > a` once give a 1, b 2 and c 3.
    """

    instead = "footrule-admm"

    def __init__(self, items: int) -> None:
        super().__init__(CumulativeRanks(items))

    def scores(self, tally: Tally) -> Scores:
        leads = self.leads(tally)
        # The thresholds that an item fails count the half steps from rank 1 to a middle ballot.
        return Scores(4 + (leads < 0).sum(axis=1) + (leads <= 0).sum(axis=1), per=4)


class GossipedMedian(Footrule):
    """Footrule for a cluster that estimates the medians by AsylADMM and sums no embedding.

    Only a central count uses this definition.
    """

    max_items = 1000
    instead = "borda"
