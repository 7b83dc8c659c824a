"""One seeded story of a fleet that acts: faults in hosts, links and probes, and then calm.

The referee sees to it that no host acts without a majority of backers and a quorum behind them.
In the calm the measurements are steady, so the fleet must come to rest, and on one winner.
"""

from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from functools import cache
from random import Random

import networkx as nx

from lab.sim.acting import ActingNetwork, Setup
from lab.sim.acting_referee import ActingReferee, leaders_in
from lab.sim.network import Weather
from lab.sim.referee import insist
from node.deciding.decider import Habits
from node.deciding.scale import Measurements, Scale
from node.gossip.plan import ALGORITHMS, Plan, Timing
from node.ranking.decision import Policy
from node.ranking.election import Election
from node.service.configuration import RULES_THAT_REST

_TIMING = Timing(interval=0.03, timeout=0.2, dead_after=0.8)
_BEAT = _TIMING.dead_after
_ROUND = _BEAT / 2
_STAY = 2 * _BEAT
_BEATS_TO_REST = 150
_BEATS_TO_MEET = 3000


@cache
def _election(items: int, rule: str) -> Election:
    return Election([f"item{index}" for index in range(items)], [rule])


class ActingSchedule:
    """Each fault is a method that takes the name of the host that it strikes."""

    def __init__(self, seed: int, narrate: Callable[[str], None] | None = None) -> None:
        self._rng = rng = Random(f"acting {seed}")
        self._narrate = narrate
        self.counts: Counter[str] = Counter()
        self._names = [f"n{at}" for at in range(rng.choice([2, 3, 3, 3, 4, 4, 5, 5, 7]))]
        self._graph: nx.Graph = nx.empty_graph(self._names)
        for at, name in enumerate(self._names):
            others = rng.sample(self._names[:at], min(at, rng.choice([1, 1, 2])))
            self._graph.add_edges_from((name, other) for other in others)
        election = _election(rng.choice([2, 3, 3, 4]), rng.choice(RULES_THAT_REST))
        quorum = rng.choice([None, None, None, rng.randint(1, len(self._names))])
        policy = Policy(election.rules[0], quorum, rng.choice([None, None, 0, 1]))
        plan = Plan(election, self._graph.adj, rng.choice(ALGORITHMS), policy=policy)
        on_channels = rng.random() < 0.15
        habits = Habits(
            hold=rng.choice([0, 0, _BEAT / 2]),
            patience=2 * _TIMING.timeout,
            search_after=_STAY if on_channels or rng.random() < 0.1 else None,
        )
        scale = Scale(rng.choice([1, 3]), rng.choice([None, "2", "20%"]), rng.choice("003"))
        setup = Setup(scale, habits, _ROUND)
        self.network = network = ActingNetwork(plan, _TIMING, setup, self._probe, rng)
        network.on_channels = on_channels
        network.places = dict.fromkeys(self._names, election.items[0])
        network.disks = {name: None for name in self._names if rng.random() < 0.8}
        self.referee = ActingReferee()
        network.on_step, network.on_action = self.referee.observe, self.referee.acts
        self._items = election.items
        self._levels = {name: self._random_levels() for name in self._names}
        self._failing: set[tuple[str, str]] = set()
        self._stopped: set[str] = set()
        self._noisy = False
        self._backed: dict[str, int | None] = {}

    def play(self) -> None:
        """Raises `Violation` if a guarantee is broken."""
        rng, network, plan = self._rng, self.network, self.network.plan
        self._say(f"acting: {plan.algorithm}, {plan.policy}, {network.setup.habits}")
        self._say(f"{'on channels, ' * network.on_channels}{plan.neighbors}")
        share = rng.choice([0, 0, 0.1])
        network.weather = Weather(0.002, share, share, share, share, longest_delay=0.3)
        self.power_cut("")
        faults = (
            *(self.restart, self.crash, self.power_cut, self.pause, self.partition, self.heal),
            *(self.new_levels, self.new_levels, self.one_dissents, self.noise),
            *(self.item_fails, self.winner_fails, self.probe_stops, self.other_probes_stop),
        )
        for _ in range(rng.randint(2, 6)):
            network.run(rng.choice([0.2, 1, 2.5]) * _BEAT * rng.random())
            fault, name = rng.choice(faults), rng.choice(self._names)
            kind = fault.__name__.replace("_", " ")
            self.counts[f"acting fault: {kind}"] += 1
            self._say(f"{kind} {name}")
            fault(name)
        network.run(2.5 * _BEAT * rng.random())
        self._calm()
        self._must_rest()

    def totals(self) -> Counter[str]:
        totals = self.counts.copy()
        totals["acting schedules"] = 1
        totals["acting: actions checked"] = self.referee.actions
        totals["acting: backings checked"] = self.referee.backings
        return totals

    def restart(self, name: str) -> None:
        self.crash(name)
        self.network.boot(name)
        if name in self.network.disks:
            backs = self.network.hosts[name].member.vote.stance.backs
            insist(backs == self._backed.get(name), f"{name} forgot what it backed")

    def crash(self, name: str) -> None:
        if host := self.network.hosts.get(name):
            self._backed[name] = host.member.vote.stance.backs
            self.network.kill(name)

    def power_cut(self, name: str) -> None:
        for each in self._names:
            self.crash(each)
        for each in self._rng.sample(self._names, len(self._names)):
            self.restart(each)
            self.network.run(self._rng.random() * 0.1)

    def pause(self, name: str) -> None:
        if name in self.network.hosts:
            self.network.pause(name, 2.5 * _BEAT * self._rng.random())

    def partition(self, name: str) -> None:
        side = {name} | {other for other in self._names if self._rng.random() < 0.3}
        cut = {(a, b) for a in side for b in self._names if b not in side}
        self.network.blocked |= cut | {(b, a) for a, b in cut}

    def heal(self, name: str) -> None:
        self.network.heal()

    def new_levels(self, name: str) -> None:
        """Either the hosts agree, or each has its own view, which makes ties and cycles."""
        shared = self._random_levels() if self._rng.random() < 0.6 else None
        self._levels = {each: shared or self._random_levels() for each in self._names}

    def one_dissents(self, name: str) -> None:
        self._levels[name] = self._random_levels()

    def noise(self, name: str) -> None:
        self._noisy = not self._noisy

    def item_fails(self, name: str) -> None:
        self._failing ^= {(name, self._rng.choice(self._items))}

    def winner_fails(self, name: str) -> None:
        self._failing = {(each, self.network.places[name]) for each in self._names}

    def probe_stops(self, name: str) -> None:
        self._stopped ^= {name}

    def other_probes_stop(self, name: str) -> None:
        self._stopped = set(self._names) - {self._rng.choice([name, name, ""])}

    def _random_levels(self) -> dict[str, int]:
        return {item: self._rng.randint(5, 14) for item in self._items}

    def _probe(self, name: str) -> Measurements | None:
        rng, values = self._rng, {}
        failed = {item: None for item in self._items if (name, item) in self._failing}
        for item, level in self._levels[name].items():
            if item not in failed and not (self._noisy and rng.random() < 0.2):
                values[item] = Decimal(level + (rng.randint(-4, 4) if self._noisy else 0))
        if name in self._stopped or not values:
            return None
        return Measurements(values, "", "lowest", dict(failed))

    def _calm(self) -> None:
        """Dead hosts and cut links may stay so, as may failed items and stopped probes."""
        network = self.network
        lasting = not network.on_channels and self._rng.random() < 0.3
        self._say("calm, with lasting damage" if lasting else "calm")
        self._noisy, network.weather = False, Weather(latency=0.001)
        if network.on_channels:
            self._failing.clear()  # a search leaves out what the host cannot use
        if not lasting:
            network.heal()
            for name in self._names:
                if name not in network.hosts:
                    self.restart(name)
        network.run(max(network.last_straggler - network.now, 4 * _ROUND))

    def _must_rest(self) -> None:
        network = self.network
        reachable = nx.Graph(self._graph.subgraph(network.hosts))
        reachable.remove_edges_from(network.blocked)
        side = sorted(max(nx.connected_components(reachable), key=len, default=()))
        if 2 * len(side) <= len(self._names):
            return
        members = [network.hosts[name].member for name in side]
        deciders = [network.agent(name).decider for name in side]

        def is_still() -> bool:
            counts = (member.proof.count for member in members)
            whole = all(count and count.roster.present == len(side) for count in counts)
            idle = not any(each.candidate or each.passed_on != each.winner for each in deciders)
            return whole and idle and all(member.quiet for member in members)

        deadline = network.now + _BEAT * (_BEATS_TO_MEET if network.on_channels else _BEATS_TO_REST)
        while True:
            insist(network.now < deadline, "a fleet with steady measurements did not come to rest")
            before = [member.revision for member in members] if is_still() else None
            network.run(_BEAT / 4 if before is None else 1.5 * _BEAT)
            if before == [member.revision for member in members]:
                break
        self.counts["acting fleets at rest"] += 1
        leaders = leaders_in(network.plan, [member.vote for member in members])
        if leaders:
            ends = {network.agent(name).in_force for name in side}
            expected = {(self._items[leader], False) for leader in leaders}
            insist(len(ends) == 1, f"connected hosts rest on different winners: {ends}")
            insist(ends <= expected, "the hosts rest on a winner that does not lead")

    def _say(self, text: str) -> None:
        if self._narrate:
            self._narrate(f"{self.network.now:7.3f}  {text}")
