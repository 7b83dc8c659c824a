"""A random cluster, and all that can go wrong with it."""

from collections.abc import Callable, Iterator
from functools import cache
from random import Random

import networkx as nx

from lab.sim.network import Host, Network, Weather, fit
from node.gossip import wire
from node.gossip.member import Member
from node.gossip.plan import ALGORITHMS, Plan, Timing, Tuning
from node.ranking.ballot import Ballot
from node.ranking.election import Election, resolve_rules

_BRISK = Timing(interval=0.06, timeout=0.2, dead_after=0.8)
_PATIENT = Timing(interval=0.06, timeout=0.2, dead_after=0.0)
_DEFAULT = Timing()
# Enough for a bare probe, and not for a message with news.
_SMALLEST_LIMIT = 100
# The numbers that no result is made from. A wrong one may cost time, and nothing else.
_WILD_FIELDS = ("epoch", "epoch", "counter", "round", "sequence", "seen_epoch", "leaving", "moves")
_WILD_VALUES = (2**62 - 1, 2**62 - 60, 3 * 2**60, 2**40)


def random_ballot(rng: Random, items: int) -> Ballot:
    """Complete, partial or with ties."""
    order = rng.sample(range(items), rng.choice([items, rng.randint(1, items)]))
    tiers = [[order[0]]]
    for item in order[1:]:
        if rng.random() < 0.2:
            tiers[-1].append(item)
        else:
            tiers.append([item])
    return tuple(tuple(sorted(tier)) for tier in tiers)


@cache
def _election(items: int, rules: tuple[str, ...]) -> Election:
    return Election([f"item{index}" for index in range(items)], rules)


class Fleet:
    """Each fault is a method that takes the name of the node that it strikes."""

    def __init__(self, rng: Random) -> None:
        self._rng = rng
        self._algorithm = rng.choice(ALGORITHMS)
        self._stop_at = rng.choice(["ranking", "exact"])
        self._tuning = Tuning()
        self._choose_election()
        self.graph: nx.Graph = nx.Graph()
        self._named = 0
        for _ in range(rng.randint(6, 14) if rng.random() < 0.08 else rng.randint(2, 5)):
            self._add_node()
        self.plan = self._make_plan()
        timing = rng.choices([_BRISK, _PATIENT, _DEFAULT], [89, 10, 1])[0]
        self.network = Network(timing, rng)
        if self._algorithm == "signed" and rng.random() < 0.5:
            self.network.clock = lambda: rng.choice([0, 0, rng.randrange(10**6)])
        # The time that it takes to notice a death, as the unit for how long faults last.
        self.beat = timing.dead_after or _BRISK.dead_after
        self.voting: set[str] = set()
        self.looping: set[str] = set()
        self._ballots: dict[str, Ballot | None] = {}
        self._twins: list[Host] = []

    def faults(self) -> tuple[Callable[[str], None], ...]:
        return (
            self.restart,
            self.restart,
            self.crash,
            self.crash_loop,
            self.planned_stop,
            self.rolling_restart,
            self.pause,
            self.one_way_link,
            self.slow_link,
            self.size_limit,
            self.firewall,
            self.partition,
            self.cut_off,
            self.heal,
            self.change_ballot,
            self.change_ballot,
            self.constant_voting,
            self.change_topology,
            self.change_items_and_rules,
            self.reload,
            self.reload_of_all,
            self.wild_number,
            self.duplicate_id,
            self.change_weather,
        )

    def restart(self, name: str) -> None:
        if name not in self._ballots or self._rng.random() < 0.5:
            self._ballots[name] = self._vote(self.plan)
        self.network.start(name, self.plan, fit(self._ballots[name], self.plan))

    def crash(self, name: str) -> None:
        self.network.kill(name)

    def crash_loop(self, name: str) -> None:
        life, gap = self._rng.uniform(0.02, 0.3), self._rng.choice([0.1, 0.2, 1.5])

        def loop() -> Iterator[float]:
            while name in self.looping and name in self.graph:
                self.restart(name)
                yield life * self.beat
                if name in self.looping:
                    self.crash(name)
                    yield gap * self.beat

        if name not in self.looping:
            self.looping.add(name)
            self._run(loop())

    def planned_stop(self, name: str) -> None:
        if self.is_awake(name):
            self.network.stop(name)

    def rolling_restart(self, name: str) -> None:
        down, up = (self._rng.choice([0.05, 0.3, 0.9]) * self.beat for _ in range(2))
        for host in list(self.graph):
            self.planned_stop(host)
            self.change_ballot(name)
            self.network.run(down)
            self.restart(host)
            self.network.run(up * self._rng.random())

    def pause(self, name: str) -> None:
        if name in self.network.hosts:
            self.network.pause(name, 2.5 * self.beat * self._rng.random())

    def one_way_link(self, name: str) -> None:
        self.network.blocked.update(self._a_link(name))

    def slow_link(self, name: str) -> None:
        self.network.slow.update(self._a_link(name))

    def size_limit(self, name: str) -> None:
        """On one link or all of the node's, one way or both."""
        rng = self._rng
        limit = _SMALLEST_LIMIT + rng.randrange(40 + 16 * self.plan.width)
        links = [(name, other) for other in self.graph[name]]
        links = rng.choice([links, self._a_link(name)])
        back = [(b, a) for a, b in links]
        self.network.size_limits |= dict.fromkeys(rng.choice([links, back, links + back]), limit)

    def firewall(self, name: str) -> None:
        self.network.firewalled.update((name, other) for other in self.graph[name])

    def partition(self, name: str) -> None:
        side = {name} | {other for other in self.graph if self._rng.random() < 0.4}
        for a in side:
            for b in set(self.graph) - side:
                self.network.blocked |= {(a, b), (b, a)}

    def cut_off(self, name: str) -> None:
        """Alone, and it votes once its calls have failed. Most often it is the tree's root."""
        centre = next(node for node, uplink in self.plan.uplinks.items() if uplink is None)
        name = self._rng.choice([name, centre, centre])
        for other in self.graph[name]:
            self.network.blocked |= {(name, other), (other, name)}
        self.network.run(0.6 * self.beat)
        self.change_ballot(name)

    def heal(self, name: str) -> None:
        self.network.heal()

    def change_ballot(self, name: str) -> None:
        if self.is_awake(name):
            self._ballots[name] = self._vote(self.network.hosts[name].member.plan)
            self.network.set_ballot(name, self._ballots[name])

    def constant_voting(self, name: str) -> None:
        """Far faster than gossip can count."""

        def loop() -> Iterator[float]:
            while self.voting:
                self.change_ballot(self._rng.choice(sorted(self.voting)))
                yield self._rng.uniform(0.0, 0.3) * self.beat

        began = bool(self.voting)
        self.voting |= self._rng.choice([{name}, set(self.graph)])
        if not began:
            self._run(loop())

    def change_topology(self, name: str) -> None:
        rng, graph = self._rng, self.graph
        other = rng.choice(list(graph))
        change = rng.randrange(3)
        if change == 0:
            self._add_node()
        elif change == 1 and len(graph) > 2 and name not in set(nx.articulation_points(graph)):
            graph.remove_node(name)  # and it runs on with the old file
        elif name != other and not graph.has_edge(name, other):
            graph.add_edge(name, other)
        elif name != other and not {(name, other), (other, name)} & set(nx.bridges(graph)):
            graph.remove_edge(name, other)
        self._hand_out_file()

    def change_items_and_rules(self, name: str) -> None:
        self._choose_election()
        self._hand_out_file()

    def reload(self, name: str) -> None:
        if self.is_awake(name):
            self.network.reload(name, self.plan)

    def reload_of_all(self, name: str) -> None:
        """Within a moment, and with a change that has every node begin its epochs again."""
        self._tuning = Tuning() if self._tuning.alpha else Tuning(alpha=1.0)
        self.plan = self._make_plan()
        for host in self.graph:
            self.reload(host)

    def wild_number(self, name: str) -> None:
        """In the next message with news that this node sends."""
        field, value = self._rng.choice(_WILD_FIELDS), self._rng.choice(_WILD_VALUES)

        def tamper(sender: Member, body: bytes) -> bytes:
            if (
                sender.name != name
                or (message := wire.decode(body, sender.plan)).kind == wire.HELLO
            ):
                return body
            self.network.tamper = None
            setattr(message, field, value)
            return wire.encode(message, sender.plan)

        self.network.tamper = tamper

    def duplicate_id(self, name: str) -> None:
        """Nobody calls the second process, or else it takes over some of the neighbours."""
        twin = self.network.start(name, self.plan, self._vote(self.plan), twin=True)
        self._twins.append(twin)
        if self._rng.random() < 0.5:
            self.network.stand_ins |= {(b, a): twin for a, b in self._a_link(name)}

    def change_weather(self, name: str = "") -> None:
        def share() -> float:
            return self._rng.choice([0.0, 0.1, 0.3])

        self.network.weather = Weather(
            latency=self._rng.choice([0.001, 0.01]),
            lose_requests=share() / 2,
            lose_replies=share(),
            repeat=share(),
            delay=share(),
            longest_delay=self._rng.choice([0.1, 2.0]),
        )

    def stop_twins(self) -> None:
        for twin in self._twins:
            twin.running = False
        self.network.stand_ins.clear()

    def is_whole(self) -> bool:
        network = self.network
        damage = (network.blocked, network.slow, network.firewalled, network.size_limits)
        return not any(damage) and set(network.hosts) == set(self.graph)

    def is_awake(self, name: str) -> bool:
        host = self.network.hosts.get(name)
        return host is not None and host.paused_until <= self.network.now

    def _run(self, steps: Iterator[float]) -> None:
        """Each step yields the time until the next."""
        if (pause := next(steps, None)) is not None:
            self.network.later(pause, lambda: self._run(steps))

    def _a_link(self, name: str) -> list[tuple[str, str]]:
        others = list(self.graph[name])
        return [(name, self._rng.choice(others))] if others else []

    def _hand_out_file(self) -> None:
        """About half of the hosts get the new file at once."""
        self.plan = self._make_plan()
        for host in self.graph:
            if host not in self._ballots:
                self.restart(host)
            elif self._rng.random() < 0.5:
                self.reload(host)

    def _choose_election(self) -> None:
        rng = self._rng
        items = rng.choice([2, 3, 3, 4, 5])
        provable = [rule for rule in resolve_rules(["all"], items) if rule != "footrule-admm"]
        rules = rng.sample(provable, rng.randint(1, 2))
        if rng.random() < 0.03 and self._algorithm not in ("tree", "signed"):
            rules.append("footrule-admm")
        self._election = _election(items, tuple(rules))

    def _add_node(self) -> None:
        others = list(self.graph)
        name = f"{self._rng.choice('abcdefgh')}{self._named}"
        self._named += 1
        self.graph.add_node(name)
        for other in self._rng.sample(others, min(len(others), self._rng.choice([1, 2, 2, 3]))):
            self.graph.add_edge(name, other)

    def _make_plan(self) -> Plan:
        return Plan(self._election, self.graph.adj, self._algorithm, self._stop_at, self._tuning)

    def _vote(self, plan: Plan) -> Ballot | None:
        items = len(plan.election.items)
        return None if self._rng.random() < 0.12 else random_ballot(self._rng, items)
