"""The rules as their definitions read, in fractions, sharing no code with the product."""

from fractions import Fraction
from itertools import combinations, permutations, product
from statistics import mean, median

HALF = Fraction(1, 2)
HIGH_WINS = {"copeland", "maximin", "plurality", "schulze"}


def spans(ballot, items):
    """The first and last position of each item's tier."""
    ranked = [item for tier in ballot for item in tier]
    found, above = {}, 0
    for tier in [*ballot, [item for item in range(items) if item not in ranked]]:
        found.update(dict.fromkeys(tier, (above + 1, above + len(tier))))
        above += len(tier)
    return [found[item] for item in range(items)]


class Count:
    def __init__(self, ballots, items):
        self.ballots, self.items = ballots, range(items)
        by_item = list(zip(*(spans(ballot, items) for ballot in ballots), strict=True))
        self.ranks = [[Fraction(first + last, 2) for first, last in row] for row in by_item]
        self.places = [[last for _, last in row] for row in by_item]

    def share(self, i, j):
        duels = zip(self.places[i], self.places[j], strict=True)
        return Fraction(sum((a < b) + (a <= b) for a, b in duels), 2 * len(self.ballots))

    def tiers(self, rule, start="borda"):
        scores = self.scores(rule, start)
        levels = sorted(set(scores), reverse=rule in HIGH_WINS)
        return tuple(tuple(i for i in self.items if scores[i] == level) for level in levels)

    def scores(self, rule, start="borda"):
        if rule.endswith("kemeny"):
            order = self._kemeny() if rule == "kemeny" else self._local_kemeny(start)
            return [order.index(item) + 1 for item in self.items]
        if rule == "schulze":
            return self._schulze()
        return [self._score(rule, item) for item in self.items]

    def _score(self, rule, item):
        ranks, places, voters = self.ranks[item], self.places[item], len(self.ballots)
        shares = (self.share(item, other) for other in self.items if other != item)
        match rule:
            case "borda":
                return mean(ranks)
            case "borda-normalized":
                ranked = [[each for tier in ballot for each in tier] for ballot in self.ballots]
                rows = zip(ranks, ranked, strict=True)
                return mean((r - 1) / len(on) if item in on else Fraction(1) for r, on in rows)
            case "copeland":
                return sum((share > HALF) - (share < HALF) for share in shares)
            case "maximin":
                return min(shares, default=1)
            case "plurality":
                return Fraction(places.count(1), voters)
            case "bucklin":
                return sorted(places)[voters // 2]
            case "footrule" | "footrule-admm":
                return median(ranks)

    def _shares(self):
        return {pair: self.share(*pair) for pair in product(self.items, repeat=2)}

    def _kemeny(self):
        against = {(j, i): int(2 * len(self.ballots) * p) for (i, j), p in self._shares().items()}
        orders = permutations(self.items)
        return min(orders, key=lambda order: sum(map(against.get, combinations(order, 2))))

    def _local_kemeny(self, start):
        order = [item for tier in self.tiers(start) for item in tier]
        before = None
        while order != before:
            before = list(order)
            for at in range(len(order) - 1):
                if self.share(order[at], order[at + 1]) < HALF:
                    order[at], order[at + 1] = order[at + 1], order[at]
        return order

    def _schulze(self):
        path = {pair: max(2 * share - 1, 0) for pair, share in self._shares().items()}
        for via, i, j in permutations(self.items, 3):
            path[i, j] = max(path[i, j], min(path[i, via], path[via, j]))
        return [sum(path[i, j] > path[j, i] for j in self.items) for i in self.items]
