"""How often a fleet switches when it should not, and how soon when it should. Simulated.

Nine hosts on a grid measure three equal items out of step, through 8% noise, with a margin of 20%
and a window of three rounds.
"""

from collections.abc import Callable, Iterator
from decimal import Decimal
from random import Random
from statistics import median

import networkx as nx

from lab.bench.figure import Figure, Setup
from lab.sim import acting
from node.deciding.decider import Habits
from node.deciding.scale import Measurements, Scale
from node.gossip.plan import Plan, Timing
from node.ranking.decision import Policy
from node.ranking.election import Election

_ITEMS = ("a", "b", "c")
_ROUND = 10.0
_NOISE = 0.08
_DISSENTER = "n0"
# Heartbeats have no bearing on this, and would be most of the work.
_TIMING = Timing(dead_after=180.0)


class Fleet:
    """Each story is a method that gives one host's true values for one round."""

    def __init__(self, story: "Story", seed: int) -> None:
        grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3))
        links = nx.relabel_nodes(grid, "n{}".format).adj
        plan = Plan(Election(_ITEMS, ["borda"]), links, "tree", policy=Policy("borda"))
        setup = acting.Setup(Scale(3, "20%"), Habits(), _ROUND)
        self._story = story
        self._rng = Random(seed)
        self.dead: str | None = None
        self.network = acting.ActingNetwork(plan, _TIMING, setup, self._probe, self._rng)
        for name in plan.members:
            self.network.boot(name)

    def switches(self, rounds: int) -> int:
        self.network.run(rounds * _ROUND)
        return max(map(len, self.network.winners.values())) - 1

    def rounds_to_leave(self) -> float:
        """From the winner's failure on every host, until the last of them has acted."""
        network, began = self.network, self.network.now
        self.dead = network.places[_DISSENTER]
        network.run(100 * _ROUND, until=lambda: self.dead not in network.places.values())
        return (network.now - began) / _ROUND

    def loses_samples(self, name: str) -> dict[str, float]:
        return {item: 100 for item in _ITEMS if self._rng.random() >= 0.2}

    def has_outages(self, name: str) -> dict[str, float]:
        """The dissenter's probe is the last to stop, and prefers what is not in use."""
        dissents = name == _DISSENTER
        if self.network.now / _ROUND % 50 >= (47 if dissents else 45):
            return {}
        in_use = self.network.places.get(name)
        return {item: 200 if dissents and item == in_use else 100 for item in _ITEMS}

    def slows_its_choice(self, name: str) -> dict[str, float]:
        return {item: 140 if item == self.network.places.get(name) else 100 for item in _ITEMS}

    def _probe(self, name: str) -> Measurements | None:
        levels = self._story(self, name)
        if not levels and self._story is Fleet.has_outages:
            return None
        values = {
            item: Decimal(round(level * self._rng.gauss(1, _NOISE)))
            for item, level in levels.items()
            if item != self.dead
        }
        return Measurements(values, "", "lowest", dict.fromkeys(set(_ITEMS) - set(values)))


Story = Callable[[Fleet, str], dict[str, float]]

# Each with the most switches that it may take in 1,000 rounds.
STORIES: dict[str, tuple[Story, int]] = {
    "one sample in five is lost": (Fleet.loses_samples, 28),
    "all probes stop every 50 rounds, and one host dissents": (Fleet.has_outages, 0),
    "the item in use is 40% slower": (Fleet.slows_its_choice, 30),
}


def run(setup: Setup) -> Iterator[Figure]:
    rounds, seeds = setup.size(1000, 20), range(setup.size(5, 1))
    delays = []
    for what, (story, most) in STORIES.items():
        switches = []
        for seed in seeds:
            fleet = Fleet(story, seed)
            switches.append(fleet.switches(rounds))
            fleet.switches(10)  # clear of an outage
            delays.append(fleet.rounds_to_leave())
        yield Figure(f"Switches if {what}", f"in {rounds:,} rounds", median(switches), most=most)
    yield Figure("Longest time to leave a winner that fails", "rounds", max(delays), most=3)
