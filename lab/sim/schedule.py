"""One seeded story: a random cluster, a run of faults, then calm in which it must settle."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import cache
from random import Random

import networkx as nx

from lab.sim.network import Host, Network, Weather
from lab.sim.referee import Referee, check_report, insist
from node.gossip.plan import ALGORITHMS, Plan, Timing
from node.ranking.ballot import Ballot
from node.ranking.election import Election, resolve_rules

_TIMING = Timing(interval=0.06, timeout=0.2, dead_after=0.8)
_PATIENT = Timing(interval=0.06, timeout=0.2, dead_after=0.0)
_SECONDS_TO_SETTLE = 600.0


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


class Schedule:
    def __init__(self, seed: int, narrate: Callable[[str], None] | None = None) -> None:
        rng = self._rng = Random(seed)
        self._narrate = narrate
        self.counts: Counter[str] = Counter()

        self._items = rng.choice([2, 3, 3, 4, 5])
        provable = [r for r in resolve_rules(["all"], self._items) if r != "footrule-admm"]
        rules = rng.sample(provable, rng.randint(1, 2))
        if rng.random() < 0.03:
            rules.append("footrule-admm")
        self._election = _election(self._items, tuple(rules))
        self._algorithm = rng.choice(ALGORITHMS)
        self._stop_at = rng.choice(["ranking", "exact"])
        self._graph: nx.Graph = nx.Graph()
        self._named = 0
        for _ in range(rng.randint(6, 14) if rng.random() < 0.08 else rng.randint(2, 5)):
            self._add_node()
        self._plan = self._make_plan()

        self.referee = Referee()
        self.network = Network(_PATIENT if rng.random() < 0.1 else _TIMING, rng)
        self.network.on_change = self.referee.observe
        self._ballots = {name: self._vote() for name in self._graph}
        self._twins: list[Host] = []

    def play(self) -> None:
        """Raises `Violation` if a guarantee is broken."""
        rng, network = self._rng, self.network
        self._say(f"{self._algorithm}, {self._election.rules}, {self._plan.neighbors}")
        self.counts[f"schedules, {self._algorithm}"] += 1
        self._change_weather()
        for name in rng.sample(list(self._graph), len(self._graph)):
            self._restart(name)
            network.run(rng.random() * 0.05)
        faults = list(self._faults())
        for _ in range(rng.randint(2, 7)):
            # Mostly in quick succession, to land inside a roll call or an audit.
            network.run(rng.choice([0.02, 0.2, 0.2, 1.4]) * rng.random())
            fault = rng.choice(faults)
            name = rng.choice(list(self._graph))
            kind = fault.__name__.replace("_", " ").strip()
            self.counts[f"fault: {kind}"] += 1
            self._say(f"{kind} {name}")
            fault(name)
        network.run(rng.random())
        self._calm()
        self._must_settle()

    def _faults(self) -> tuple[Callable[[str], None], ...]:
        return (
            self._restart,
            self._restart,
            self._crash,
            self._pause,
            self._one_way_link,
            self._slow_link,
            self._firewall,
            self._partition,
            self._heal,
            self._change_ballot,
            self._change_ballot,
            self._change_topology,
            self._reload,
            self._duplicate_id,
            self._change_weather,
        )

    def _restart(self, name: str) -> None:
        if name not in self._ballots or self._rng.random() < 0.5:
            self._ballots[name] = self._vote()
        self.network.start(name, self._plan, self._ballots[name])

    def _crash(self, name: str) -> None:
        self.network.kill(name)

    def _pause(self, name: str) -> None:
        if name in self.network.hosts:
            self.network.pause(name, 2 * self._rng.random())

    def _one_way_link(self, name: str) -> None:
        self.network.blocked.update(self._a_link(name))

    def _slow_link(self, name: str) -> None:
        self.network.slow.update(self._a_link(name))

    def _firewall(self, name: str) -> None:
        self.network.firewalled.update((name, other) for other in self._graph[name])

    def _a_link(self, name: str) -> list[tuple[str, str]]:
        others = list(self._graph[name])
        return [(name, self._rng.choice(others))] if others else []

    def _partition(self, name: str) -> None:
        side = {name} | {other for other in self._graph if self._rng.random() < 0.4}
        for a in side:
            for b in set(self._graph) - side:
                self.network.blocked |= {(a, b), (b, a)}

    def _heal(self, name: str) -> None:
        self.network.heal()

    def _change_ballot(self, name: str) -> None:
        if self._is_awake(name):
            self._ballots[name] = self._vote()
            self.network.set_ballot(name, self._ballots[name])

    def _change_topology(self, name: str) -> None:
        """A new file, which about half of the hosts get at once."""
        rng, graph = self._rng, self._graph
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
        self._plan = self._make_plan()
        for host in graph:
            if host not in self._ballots:
                self._restart(host)
            elif rng.random() < 0.5:
                self._reload(host)

    def _reload(self, name: str) -> None:
        if self._is_awake(name):
            self.network.reload(name, self._plan)

    def _duplicate_id(self, name: str) -> None:
        self._twins.append(self.network.start(name, self._plan, self._vote(), twin=True))

    def _change_weather(self, name: str = "") -> None:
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

    def _calm(self) -> None:
        """Faults stop. Where the dead are ever given up, some damage stays for good."""
        network = self.network
        lasting = bool(network.timing.dead_after) and self._rng.random() < 0.5
        self._say("calm, with lasting damage" if lasting else "calm")
        network.weather = Weather(latency=0.001)
        if not lasting:
            network.heal()
        for twin in self._twins:
            twin.running = False
        for name in self._graph:
            if name in network.hosts:
                while not self._is_awake(name):  # a sum of floats can fall just short
                    network.run(network.hosts[name].paused_until - network.now)
                self._reload(name)
            elif not lasting:
                self._restart(name)
        network.run(max(0.0, network.last_straggler - network.now))

    def _must_settle(self) -> None:
        network = self.network
        reachable = self._graph.subgraph(network.hosts).copy()
        walled = {(a, b) for a, b in network.firewalled if (b, a) in network.firewalled}
        reachable.remove_edges_from(network.blocked | network.slow | walled)
        sides = [sorted(side) for side in nx.connected_components(reachable)]

        def done() -> bool:
            for side in sides:
                for name in side:
                    member = network.hosts[name].member
                    if not member.quiet or not member.proof.roster:
                        return False
                    if member.proof.roster.present != len(side):
                        return False
            return True

        # A fault can go unnoticed until a link is dropped, so rest has to last that long.
        deadline = network.now + _SECONDS_TO_SETTLE
        # A node that was taken off the list runs on with its old file, and need not rest.
        hosts = [network.hosts[name] for side in sides for name in side]
        watch = 1.5 * network.timing.dead_after or 1.2 * network.timing.heartbeat
        while True:
            while not done():
                insist(network.now < deadline, "the cluster did not go quiet")
                network.run(0.1)
            before = [host.member.revision for host in hosts]
            calls = -sum(host.calls for host in hosts)
            network.run(watch)
            calls += sum(host.calls for host in hosts)
            if before == [host.member.revision for host in hosts]:
                break
            insist(network.now < deadline, "the cluster did not stay quiet")
        ends = sum(len(host.member.links) for host in network.hosts.values())
        # A failing link is retried up to twice a heartbeat, after a few quicker tries.
        allowed = ends * (2 * watch / network.timing.heartbeat + 4)
        insist(calls <= allowed, "the cluster is busy at rest")
        for side in sides:
            self._check_side(side)

    def _check_side(self, side: list[str]) -> None:
        plan = self._plan
        ballots = [ballot for name in side if (ballot := self._ballots[name]) is not None]
        should_settle = bool(ballots) and 2 * len(side) > len(plan.members)
        members = [self.network.hosts[name].member for name in side]
        insist(len({member.proof.roll.epoch for member in members}) == 1, "epochs differ at rest")
        # The referee has seen to it that all the nodes of an epoch hold one result.
        standing = self._rng.choice(members).standing()
        for rule in plan.election.rules:
            report = standing.report(rule)
            insist(report["missing"] == [n for n in plan.members if n not in side], "wrong missing")
            insist(report["voters"] == len(ballots), "a vote was lost or counted twice")
            if rule == "footrule-admm":
                insist(report["converged"] == should_settle, "footrule-admm did not converge")
                continue
            insist(report["settled"] == should_settle, f"{rule}: {report['reason']}")
            if should_settle:
                insist(report["exact"] or plan.stop_at != "exact", "stopped before it was exact")
                check_report(plan, report, ballots)

    def _add_node(self) -> None:
        others = list(self._graph)
        name = f"{self._rng.choice('abcdefgh')}{self._named}"
        self._named += 1
        self._graph.add_node(name)
        for other in self._rng.sample(others, min(len(others), self._rng.choice([1, 2, 2, 3]))):
            self._graph.add_edge(name, other)

    def _make_plan(self) -> Plan:
        return Plan(self._election, self._graph.adj, self._algorithm, self._stop_at)

    def _vote(self) -> Ballot | None:
        return None if self._rng.random() < 0.12 else random_ballot(self._rng, self._items)

    def _is_awake(self, name: str) -> bool:
        host = self.network.hosts.get(name)
        return host is not None and host.paused_until <= self.network.now

    def _say(self, text: str) -> None:
        if self._narrate:
            self._narrate(f"{self.network.now:7.3f}  {text}")


def play_all(seeds: Iterable[int]) -> tuple[Counter[str], list[str]]:
    """What happened in these schedules, and a line for each one that failed."""
    counts: Counter[str] = Counter()
    failures = []
    for seed in seeds:
        schedule = Schedule(seed)
        try:
            schedule.play()
        except Exception as error:  # a crash needs its seed as much as a violation does
            failures.append(f"{error!r}; replay with: rankmesh-lab faults --seed {seed}")
        counts += schedule.counts
        counts["schedules"] += 1
        counts["exchanges"] += schedule.network.exchanges
        counts["audits checked"] += schedule.referee.results
        counts["settled verdicts checked"] += schedule.referee.verdicts
    return counts, failures
