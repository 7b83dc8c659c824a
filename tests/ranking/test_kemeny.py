import random
from itertools import combinations, permutations

import networkx
import numpy as np
import pytest

from node.ranking import kemeny_solver
from node.ranking.catalog import item_limit
from node.ranking.election import Bounds
from node.ranking.kemeny_solver import majority_groups, solve
from tests.ranking.samples import election_of, exact_bounds, strict


def random_margins(seed, items, reach):
    upper = np.triu(np.random.default_rng(seed).integers(-reach, reach + 1, (items, items)), 1)
    return upper - upper.T


def cost(margins, order):
    return sum(max(0, margins[lower][upper]) for upper, lower in combinations(order, 2))


@pytest.fixture
def solved(monkeypatch):
    """The size of each problem that reaches the dynamic program."""
    sizes, real = [], kemeny_solver._least_costs
    kemeny_solver._solve.cache_clear()
    monkeypatch.setattr(kemeny_solver, "_least_costs", lambda m: sizes.append(len(m)) or real(m))
    return sizes


def cyclic_ballots(items):
    base = list(range(items))
    return [strict(*base[turn:], *base[:turn]) for turn in (0, items // 3, 2 * items // 3)]


def test_the_order_and_its_rivals_match_brute_force():
    for seed in range(60):
        items = 2 + seed % 5
        margins = random_margins(seed, items, reach=1 + seed % 7)
        costs = {order: cost(margins.tolist(), order) for order in permutations(range(items))}
        best = min(costs, key=costs.get)
        solution = solve(margins)
        assert solution.order == best
        for at, rival in enumerate(solution.rivals):
            leaving = [c for o, c in costs.items() if o[:at] == best[:at] and o[at] != best[at]]
            assert rival.handicap == min(leaving) - costs[best]


def test_groups_are_the_strongly_connected_components():
    for seed in range(60):
        lean = np.triu(np.full((7, 7), seed % 4), 1)
        margins = random_margins(seed, 7, reach=3) + lean - lean.T
        components = networkx.strongly_connected_components(networkx.DiGraph(margins >= 0))
        groups = majority_groups(margins)
        assert sorted(groups) == sorted(map(sorted, components))
        for upper, lower in combinations(groups, 2):
            assert (margins[np.ix_(upper, lower)] > 0).all()


@pytest.mark.parametrize("items", [16, item_limit("kemeny")])
def test_a_planted_order_is_found_in_one_large_cycle(items):
    order = random.Random(items).sample(range(items), items)
    margins = random_margins(items, items, reach=3)
    # Breaking any link of this path costs more than all other pairs together.
    margins[order[:-1], order[1:]], margins[order[1:], order[:-1]] = 1000, -1000
    assert len(majority_groups(margins)) == 1
    assert list(solve(margins).order) == order


def test_it_is_solved_only_when_the_tally_changes(solved):
    election, ballots = election_of(9, "kemeny"), cyclic_ballots(9)
    first = election.judge("kemeny", exact_bounds(election, ballots))
    assert solved == [9]
    assert election.judge("kemeny", exact_bounds(election, ballots)) == first
    assert solved == [9]
    election.judge("kemeny", exact_bounds(election, ballots * 2))
    assert len(solved) > 1


def test_deciding_whether_to_stop_never_solves(solved):
    election = election_of(16, "kemeny")
    for ballots, stops in [(cyclic_ballots(16), False), ([strict(*range(16))], True)]:
        exact = exact_bounds(election, ballots * 100)
        assert election.decided(exact, "ranking")
        near = Bounds((exact.low - 1).clip(0), exact.high, exact.voters)
        assert election.decided(near, "ranking") == stops
    assert solved == []
    assert election.is_slow("kemeny")


def test_only_the_items_in_a_cycle_are_searched(solved):
    ballots = [ballot + strict(*range(3, 18)) for ballot in cyclic_ballots(3)]
    assert election_of(18, "kemeny").count("kemeny", ballots).tiers == strict(*range(18))
    assert solved == [3]
