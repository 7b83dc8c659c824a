"""One seeded story: a run of faults, then calm in which results must come and gossip must end."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from random import Random
from typing import Protocol

import networkx as nx

from lab.sim.faults import Fleet, random_ballot
from lab.sim.lying import Lying
from lab.sim.network import Weather
from lab.sim.referee import Referee, check_report, insist
from node.gossip.member import Member

_BEATS_TO_SETTLE = 750


class Schedule:
    def __init__(self, seed: int, narrate: Callable[[str], None] | None = None) -> None:
        self._rng = Random(seed)
        self._narrate = narrate
        self._fleet = Fleet(self._rng)
        self.counts: Counter[str] = Counter()
        self.referee = Referee()
        self.network = self._fleet.network
        self.network.on_step = self.referee.observe
        ballot = partial(random_ballot, self._rng)
        self._lying = Lying(self.network, self.referee, self._fleet.beat, ballot)

    def play(self) -> None:
        """Raises `Violation` if a guarantee is broken."""
        rng, network, fleet = self._rng, self.network, self._fleet
        plan = fleet.plan
        self._say(f"{plan.algorithm}, {plan.election.rules}, {network.timing}, {plan.neighbors}")
        self.counts[f"schedules, {plan.algorithm}"] += 1
        fleet.change_weather()
        for name in rng.sample(list(fleet.graph), len(fleet.graph)):
            fleet.restart(name)
            network.run(rng.random() * 0.05)
        for _ in range(rng.randint(2, 7)):
            # Mostly in quick succession, to land inside a roll call or an audit.
            network.run(rng.choice([0.02, 0.2, 0.2, 1.75 * fleet.beat]) * rng.random())
            fault = rng.choice(fleet.faults())
            name = rng.choice(list(fleet.graph))
            kind = fault.__name__.replace("_", " ")
            self.counts[f"fault: {kind}"] += 1
            self._say(f"{kind} {name}")
            fault(name)
            self._may_corrupt()
        network.run(1.25 * fleet.beat * rng.random())
        self._calm()
        if fleet.voting or fleet.looping:
            self._must_go_on()
        if self._lying.liars:
            self._must_outlast_liars()
        self._must_settle()
        if fleet.is_whole() and rng.random() < 0.1:
            self._must_roll()

    def _may_corrupt(self) -> None:
        """Where nobody is ever dropped, a member can stall the count by mere silence."""
        fleet, rng = self._fleet, self._rng
        can_cope = fleet.plan.algorithm == "signed" and self.network.timing.dead_after
        if can_cope and rng.random() < 0.25:
            self._lying.corrupt(name := rng.choice(list(fleet.graph)), rng)
            lies = self._lying.liars[name].lies
            self.counts.update(f"lie: {lie.replace('_', ' ')}" for lie in lies)
            self._say(f"{name} lies: {', '.join(lies)}")

    def _must_outlast_liars(self) -> None:
        self._say("the liars must do no harm")
        side = max(self._sides(self._lying.liars, self.network.size_limits), key=len, default=[])
        if 2 * len(side) > len(self._fleet.graph):
            self.counts["checks of the promises against liars"] += 1
            self._lying.must_be_outlasted(side)
        self._lying.end()

    def totals(self) -> Counter[str]:
        totals = self.counts.copy()
        totals["schedules"] = 1
        totals["exchanges"] = self.network.exchanges
        totals["counts checked"] = self.referee.results
        totals["settled verdicts checked"] = self.referee.verdicts
        totals["waits checked"] = self.referee.waits
        return totals

    def _calm(self) -> None:
        """Faults stop, but for voting and crash loops. Some damage may stay for good."""
        network, fleet = self.network, self._fleet
        lasting = bool(network.timing.dead_after) and self._rng.random() < 0.5
        self._say("calm, with lasting damage" if lasting else "calm")
        network.weather = Weather(latency=0.001)
        if not lasting:
            network.heal()
        if not network.timing.dead_after:
            fleet.looping.clear()
        fleet.stop_twins()
        network.tamper = None
        for name in fleet.graph:
            while name in network.hosts and not fleet.is_awake(name):
                network.run(network.hosts[name].paused_until - network.now)
            if name in network.hosts:
                fleet.reload(name)
            elif not lasting:
                fleet.restart(name)
        network.run(max(0.0, network.last_straggler - network.now))

    def _must_go_on(self) -> None:
        """A majority that leaves out the bad hosts and links keeps getting results."""
        network, fleet = self.network, self._fleet
        self._say("results must keep coming")
        sides = self._sides([*fleet.looping, *self._lying.liars], network.size_limits)
        side = max(sides, key=len, default=[])
        if 2 * len(side) > len(fleet.graph) and self._has_voters(side):
            self.counts["checks that results keep coming"] += 1
            self._must_end_waits([network.hosts[name].member for name in side])
        fleet.voting.clear()
        fleet.looping.clear()

    def _must_end_waits(self, members: list[Member]) -> None:
        network = self.network
        waits = {member: member.archive.ticket() for member in members}
        deadline = network.now + _BEATS_TO_SETTLE * self._fleet.beat
        while waits and self._has_voters(member.name for member in members):
            insist(network.now < deadline, "results stopped coming")
            network.run(self._fleet.beat / 8)
            for member, ticket in list(waits.items()):
                archive = member.archive
                if archive.redeem(ticket) or (archive.newest and archive.ended_at is None):
                    del waits[member]

    def _must_roll(self) -> None:
        """Planned restarts, however many and quick, hold nobody out."""
        network, fleet = self.network, self._fleet
        name = self._rng.choice(list(fleet.graph))
        self._say(f"{name} must be able to restart again and again")
        self.counts["checks that planned restarts hold nobody out"] += 1
        for _ in range(5):
            fleet.planned_stop(name)
            network.run(0.1 * fleet.beat)
            fleet.restart(name)
            network.run(0.3 * fleet.beat)
            links = (network.hosts[other].member.links[name] for other in fleet.graph[name])
            insist(not any(link.hold for link in links), "a planned restart is a short life")
        self._must_settle()

    def _must_settle(self) -> None:
        network, fleet = self.network, self._fleet
        self._say("all must come to rest")
        # A node that was taken off the list runs on with its old file, and need not rest.
        hosts = [host for name, host in network.hosts.items() if name in fleet.graph]
        # A fault can go unnoticed until a link is dropped, so rest has to last that long.
        watch = 1.5 * network.timing.dead_after or 1.2 * network.timing.heartbeat
        deadline = network.now + _BEATS_TO_SETTLE * self._fleet.beat
        while True:
            insist(network.now < deadline, "the cluster did not go quiet")
            if not all(host.member.quiet for host in hosts):
                network.run(0.1)
                continue
            before = [host.member.proof.revision for host in hosts]
            calls = -sum(host.calls for host in hosts)
            network.run(watch)
            calls += sum(host.calls for host in hosts)
            sides = self._sides((), self._dropped_for_size())
            unchanged = before == [host.member.proof.revision for host in hosts]
            stalling = any(map(self._is_stalling, sides))
            if unchanged and all(map(self._counts_itself, sides)) and not stalling:
                break
        ends = sum(len(host.member.links) for host in network.hosts.values())
        # A failing link is retried up to twice a heartbeat, after a few quicker tries.
        allowed = ends * (2 * watch / network.timing.heartbeat + 4)
        insist(calls <= allowed * (2 if network.size_limits else 1), "the cluster is busy at rest")
        for side in sides:
            self._check_side(side)

    def _sides(self, without: Iterable[str], cut: Iterable[tuple[str, str]]) -> list[list[str]]:
        network = self.network
        reachable = nx.Graph(self._fleet.graph)
        reachable.remove_nodes_from([*without, *(set(reachable) - set(network.hosts))])
        walled = {(a, b) for a, b in network.firewalled if (b, a) in network.firewalled}
        reachable.remove_edges_from({*network.blocked, *network.slow, *walled, *cut})
        return [sorted(side) for side in nx.connected_components(reachable)]

    def _dropped_for_size(self) -> list[tuple[str, str]]:
        """A link with a limit may stay in use for as long as its messages happen to fit."""
        links = {name: host.member.links for name, host in self.network.hosts.items()}
        limited = [pair for a, b in self.network.size_limits for pair in ((a, b), (b, a))]
        return [(a, b) for a, b in limited if b in links.get(a, {}) and links[a][b].dropped]

    def _counts_itself(self, side: list[str]) -> bool:
        rosters = (self.network.hosts[name].member.proof.roster for name in side)
        return all(roster and roster.present == len(side) for roster in rosters)

    def _is_stalling(self, side: list[str]) -> bool:
        """Signed nodes are quiet while news is stuck on a link that is yet to be dropped."""
        members = [self.network.hosts[name].member for name in side]
        links = (link for member in members for link in member.links.values())
        return not _agree(members) and any(it.trials.suspect and not it.dropped for it in links)

    def _has_voters(self, names: Iterable[str]) -> bool:
        return any(self.network.hosts[name].member.ballot is not None for name in names)

    def _check_side(self, side: list[str]) -> None:
        plan = self._fleet.plan
        members = [self.network.hosts[name].member for name in side]
        ballots = [member.ballot for member in members if member.ballot is not None]
        should_settle = bool(ballots) and 2 * len(side) > len(plan.members)
        insist(_agree(members), "results differ at rest")
        if should_settle:
            insist(not any(map(self.referee.is_waiting, members)), "a wait never ended")
            insist(all(m.archive.newest is m.proof.count for m in members), "last_settled is old")
        # The referee has seen to it that all the holders of a result hold the same.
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

    def _say(self, text: str) -> None:
        if self._narrate:
            self._narrate(f"{self.network.now:7.3f}  {text}")


def _agree(members: list[Member]) -> bool:
    counts = [member.proof.count for member in members]
    return len({count and (count.roster, count.result.box.tobytes()) for count in counts}) == 1


class Playable(Protocol):
    def play(self) -> None: ...

    def totals(self) -> Counter[str]: ...


def play_all(
    seeds: Iterable[int], kind: Callable[[int], Playable] = Schedule
) -> tuple[Counter[str], list[str]]:
    """What happened in these schedules, and a line for each one that failed."""
    counts: Counter[str] = Counter()
    failures = []
    for seed in seeds:
        schedule = kind(seed)
        try:
            schedule.play()
        except Exception as error:  # a crash needs its seed as much as a violation does
            failures.append(f"{error!r}; replay with: rankmesh-lab faults --seed {seed}")
        counts += schedule.totals()
    return counts, failures
