"""How long a vote takes to reach every node in a proven result, while all keep voting."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from lab.sim.network import Network, Weather
from lab.sim.referee import Referee
from node.gossip.member import Member
from node.gossip.plan import Plan, Timing
from node.gossip.results.archive import Count
from node.ranking.ballot import Ballot

ROUND_TRIP = 0.08
_PATIENCE = 600.0


@dataclass(frozen=True)
class Delays:
    first_count: float
    delays: list[float]  # one for each vote
    exchanges: int  # while the nodes voted


class LiveFleet:
    """Default timings. The referee checks each result, and knows whose votes are in it."""

    def __init__(self, plan: Plan, ballots: Sequence[Ballot], seed: int) -> None:
        self._rng = rng = Random(seed)
        self._ballots = ballots
        self._network = Network(Timing(), rng, Weather(latency=ROUND_TRIP / 2))
        self._referee = Referee()
        self._network.on_step = self._referee.observe
        self._network.on_change = self._observe
        self._held: dict[str, Count] = {}
        self._cast: dict[str, list[float]] = defaultdict(list)  # each node's times of voting
        self._reached: dict[tuple[str, str], int] = defaultdict(int)  # by holder and voter
        self._holders: dict[tuple[str, int], int] = defaultdict(int)
        self._delays: list[float] = []
        self._names = plan.members
        for name in plan.members:
            self._network.start(name, plan, rng.choice(ballots))

    def run(self, every: float, seconds: float) -> Delays:
        """Settle, then have each node vote this often, on until the last timed vote is in."""
        network = self._network
        self._wait(network.run(_PATIENCE, lambda: len(self._held) == len(self._names)))
        first_count, before = network.now, network.exchanges
        for name in self._names:
            self._vote_after(every * self._rng.random(), name, every, first_count + seconds)
        network.run(seconds)
        exchanges, votes = network.exchanges - before, sum(map(len, self._cast.values()))
        self._wait(network.run(_PATIENCE, lambda: len(self._delays) == votes))
        return Delays(first_count, self._delays, exchanges)

    def _wait(self, ended: bool) -> None:
        if not ended:
            raise RuntimeError("the simulated fleet gave no result")

    def _vote_after(self, pause: float, name: str, every: float, timed_until: float) -> None:
        def vote() -> None:
            old = network.hosts[name].member.ballot
            if network.now < timed_until:
                self._cast[name].append(network.now)
            network.set_ballot(name, self._rng.choice([b for b in self._ballots if b != old]))
            self._vote_after(every, name, every, timed_until)

        network = self._network
        network.later(pause, vote)

    def _observe(self, member: Member) -> None:
        count = member.archive.newest
        if count is None or count is self._held.get(member.name):
            return
        self._held[member.name] = count
        for vote in self._referee.votes_in(count):
            voter = vote.member.name
            newest = min(vote.serial, len(self._cast[voter]))
            for index in range(self._reached[member.name, voter], newest):
                self._holders[voter, index] += 1
                if self._holders[voter, index] == len(self._names):
                    self._delays.append(self._network.now - self._cast[voter][index])
            self._reached[member.name, voter] = newest
