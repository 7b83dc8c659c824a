"""A refereed fleet that measures and acts on the simulated network, for tests that are stories."""

from decimal import Decimal
from itertools import pairwise
from random import Random

from lab.sim.acting import ActingNetwork, Setup
from lab.sim.acting_referee import ActingReferee
from node.deciding.decider import Habits
from node.deciding.scale import Measurements, Scale
from node.gossip.plan import Plan, Timing
from node.ranking.decision import Policy
from node.ranking.election import Election

ROUND = 1.0
TIMING = Timing(interval=0.02, timeout=0.3, dead_after=2.0)


class Fleet(ActingNetwork):
    """The hosts stand in a line. A value of None is a failure."""

    def __init__(
        self,
        names,
        values,
        algorithm="tree",
        seed=0,
        scale=None,
        policy=None,
        timing=TIMING,
        **habits,
    ):
        line = {name: [] for name in names} | {a: [b] for a, b in pairwise(names)}
        policy = Policy("borda") if policy is None else policy or None
        plan = Plan(Election(list(values), ["borda"]), line, algorithm, policy=policy)
        setup = Setup(scale or Scale(3, "20%"), Habits(**{"patience": 1.5} | habits), ROUND)
        super().__init__(plan, timing, setup, self._read, Random(seed))
        self.values = dict.fromkeys(names, values)
        self.once = {}
        if policy:
            referee = ActingReferee()
            self.on_step, self.on_action = referee.observe, referee.acts
        for name in names:
            self.boot(name)

    def reads(self, names, **values):
        """With no values, the probe has stopped."""
        self.values |= dict.fromkeys(names, values)

    def rounds(self, count):
        self.run(count * ROUND)

    def cut(self, a, b):
        self.blocked |= {(a, b), (b, a)}

    def story(self):
        """The winners that each host acted on, if that is the same for all."""
        (story,) = {tuple(winners) for winners in self.winners.values()}
        return list(story)

    def is_on(self, item):
        return all(self.agent(name).in_force == (item, False) for name in self.hosts)

    def _read(self, name):
        given = self.values[name] | self.once.pop(name, {})
        values = {item: Decimal(value) for item, value in given.items() if value is not None}
        failed = {item: None for item, value in given.items() if value is None}
        return Measurements(values, "", "lowest", failed) if values else None
