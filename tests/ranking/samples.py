"""Seeded ballots and elections."""

from collections import Counter
from itertools import combinations

from node.ranking.catalog import LOCAL_KEMENY_STARTS, MEDIAN_RULE, RULES
from node.ranking.election import Bounds, Election

SUMMED = [name for name in RULES if name != MEDIAN_RULE]
# Each rule, and local Kemeny from each of its other starts.
VARIANTS = [(name, "borda") for name in SUMMED] + [
    ("local-kemeny", start) for start in LOCAL_KEMENY_STARTS if start != "borda"
]


def election_of(items, *rules, start="borda"):
    return Election([f"item{index}" for index in range(items)], rules, start)


def strict(*order):
    return tuple((item,) for item in order)


def random_ballot(rng, base, noise, untidy):
    """`base` shuffled by `noise`, where `untidy` is the chance of each tie and of a cut."""
    order = sorted(base, key=lambda item: base.index(item) + rng.gauss(0, noise))
    if rng.random() < untidy:
        order = order[: rng.randint(1, len(order))]
    tiers = [[order[0]]]
    for item in order[1:]:
        if rng.random() >= untidy:
            tiers.append([])
        tiers[-1].append(item)
    return tuple(tuple(sorted(tier)) for tier in tiers)


def random_ballots(rng, items, voters, untidy=None):
    """From near agreement to chaos, and often in factions whose majorities form cycles."""
    base = rng.sample(range(items), items)
    turns = rng.choice([[0], [0], [0, 0, 1, 2], [0, 0, 0, 1, 1, 2, 2]])
    noise = rng.choice([0.3, 0.8, 2, 10])
    untidy = rng.choice([0, 0.1, 0.4]) if untidy is None else untidy
    bases = [base[turn:] + base[:turn] for turn in rng.choices(turns, k=voters)]
    return [random_ballot(rng, each, noise, untidy) for each in bases]


def every_ballot(items):
    """Every ballot over these items, partial and tied ones included."""
    for size in range(1, len(items) + 1):
        for top in combinations(items, size):
            yield (top,)
            for rest in every_ballot([item for item in items if item not in top]):
                yield (top, *rest)


def exact_bounds(election, ballots):
    total = sum(voters * election.embed(ballot) for ballot, voters in Counter(ballots).items())
    return Bounds(total, total, len(ballots))
