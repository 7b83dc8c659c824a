"""How many exchanges a cluster needs, with proof and with an all-seeing observer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np

from bootstrap.planning.graphs import make_graph
from lab.sim.network import Network, Weather, fit
from node.gossip.member import Member
from node.gossip.plan import Plan, Timing, Vector
from node.gossip.plan.spectrum import Spectrum
from node.gossip.results.archive import Count
from node.ranking.ballot import Ballot
from node.ranking.election import Election

# The daemon's default pace on a LAN. Losses are noticed after ten intervals.
_TIMING = Timing(timeout=0.2, dead_after=0.0)
_LONGEST_RUN = 1e6


@dataclass(frozen=True)
class Run:
    exchanges: int
    bytes: int
    seconds: float  # simulated


def make_plan(
    election: Election, graph: str, count: int, seed: int, algorithm: str | None = None
) -> Plan:
    """A plan that stops at the exact tally, with the algorithm that `init` would pick."""
    names = [f"node-{index:0{len(str(count))}d}" for index in range(count)]
    adjacency = make_graph(graph, count, seed).adj
    neighbors = {names[a]: [names[b] for b in others] for a, others in adjacency.items()}
    algorithm = algorithm or Spectrum.of(neighbors).best_algorithm()
    return Plan(election, neighbors, algorithm, "exact")


class Cluster:
    """A whole simulated cluster, with its ballots dealt out in a seeded order."""

    def __init__(self, plan: Plan, ballots: Sequence[Ballot], seed: int, loss: float = 0.0) -> None:
        rng = Random(seed)
        self.plan = plan
        self.ballots = rng.sample(list(ballots), len(ballots))
        # A loss is an exchange that fails, at its request or at its reply.
        each_way = 1 - (1 - loss) ** 0.5
        self.network = Network(_TIMING, rng, Weather(lose_requests=each_way, lose_replies=each_way))
        self._awake = set(plan.members)
        self._outdated: dict[str, Count | None] = {}
        self.on_quiet: Callable[[], None] = lambda: None
        self.network.on_change = self._observe
        for name, ballot in zip(plan.members, self.ballots, strict=True):
            self.network.start(name, plan, ballot)

    def settle(self) -> Run:
        """Run until every node is quiet. Counts from the moment of the call."""
        network = self.network
        before = Run(network.exchanges, network.bytes, network.now)
        if not network.run(_LONGEST_RUN, until=lambda: not self._awake):
            raise RuntimeError("the simulated cluster did not settle")
        return Run(
            network.exchanges - before.exchanges,
            network.bytes - before.bytes,
            network.now - before.seconds,
        )

    def change_one(self) -> Run:
        """Give one node another ballot, and run until every node holds the new tally."""
        network, members = self.network, self.plan.members
        at = network.rng.randrange(len(members))
        ballot = self.ballots[at]
        self.ballots[at] = ballot[::-1] if len(ballot) > 1 else ((int(not ballot[0][0]),),)
        self._outdated = {name: host.member.archive.newest for name, host in network.hosts.items()}
        self._awake = set(members)
        network.set_ballot(members[at], fit(self.ballots[at], self.plan))
        return self.settle()

    def report(self, rule: str) -> dict[str, Any]:
        return self.network.hosts[self.plan.members[0]].member.standing().report(rule)

    def _observe(self, member: Member) -> None:
        if not member.quiet:
            self._awake.add(member.name)
        elif member.name in self._awake and not self._is_outdated(member):
            self._awake.remove(member.name)
            self.on_quiet()

    def _is_outdated(self, member: Member) -> bool:
        return (
            member.name in self._outdated and self._outdated[member.name] is member.archive.newest
        )


def observer_exchanges(plan: Plan, ballots: Sequence[Ballot], seed: int) -> int:
    """The paper's Algorithm 2, stopped once every coordinate's spread is under 1/(2N).

    The spread is in shares of the vote, and a coordinate here counts half votes.
    """
    rows: list[Vector] = [plan.election.embed(ballot) for ballot in ballots]
    estimates = np.array(rows, dtype=np.float64)
    count = len(estimates)
    at = plan.position
    links = [(at[a], at[b]) for a, others in plan.neighbors.items() for b in others if a < b]
    rng = Random(seed)
    exchanges = 0
    while np.ptp(estimates, axis=0).max(initial=0) >= 1 / count:
        for a, b in rng.choices(links, k=count):
            estimates[a] = estimates[b] = (estimates[a] + estimates[b]) / 2
        exchanges += count
    return exchanges
