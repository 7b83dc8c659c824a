"""How soon votes count while hosts crash and come back, or lie.

A node is live while it runs, is honest, and is joined through such nodes to the largest group of
them. One that comes back has no memory but its ballot, and is live at once. A vote has arrived
once it is in a result on every node that has been live since it was cast.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from random import Random

import networkx as nx

from lab.sim.faults import random_ballot
from lab.sim.keys import key_of
from lab.sim.liars import Liar
from lab.sim.live import ROUND_TRIP
from lab.sim.network import Network, Weather
from lab.sim.referee import Referee
from node.gossip.counting.signed import Signed, SignedCount
from node.gossip.member import Member
from node.gossip.plan import Plan, Timing
from node.gossip.results.archive import Count
from node.ranking.ballot import Ballot

VOTE_EVERY = 60.0
OUTAGE = 120.0
_PATIENCE = 600.0


@dataclass(frozen=True)
class Trouble:
    down_every: float = math.inf  # each honest host crashes this often, for an `OUTAGE`
    liars: int = 0
    lies: tuple[str, ...] = ()


@dataclass(eq=False)
class TimedVote:
    voter: str
    cast_at: float
    waiting: set[str]
    delay: float = math.inf
    voter_lived: float = math.inf  # after casting it


def delays(votes: Sequence[TimedVote], within: float) -> list[float]:
    """Of the votes whose voters stayed live for that long. One that took longer is infinite."""
    judged = (vote.delay for vote in votes if vote.voter_lived >= within)
    return [delay if delay <= within else math.inf for delay in judged]


class ChurningFleet:
    """Default timings. A crash says no goodbye, and calls to its host time out."""

    def __init__(self, plan: Plan, ballots: Sequence[Ballot], trouble: Trouble, seed: int) -> None:
        self._plan, self._ballots, self._trouble = plan, ballots, trouble
        # The script has a generator of its own, so that every algorithm meets the same one.
        self._script = script = Random(seed)
        self._network = Network(Timing(), Random(seed), Weather(latency=ROUND_TRIP / 2))
        self._referee = Referee()
        if plan.algorithm != "signed":
            self._network.on_step = self._referee.observe
        self._network.on_change = self._observe
        self._graph = nx.Graph(plan.neighbors)
        self._liars = set(script.sample(plan.members, trouble.liars))
        self._live: set[str] = set()
        self._votes: list[TimedVote] = []
        self._open: dict[TimedVote, Callable[[Count], bool]] = {}
        self._serials: dict[Member, int] = {}
        for name in plan.members:
            self._start(name, script.choice(ballots))

    def run(self, seconds: float, longest: float) -> list[TimedVote]:
        """Settle, let the trouble build up, and follow the votes of `seconds` for `longest`."""
        network, hosts, trouble = self._network, self._network.hosts.values(), self._trouble
        if not network.run(_PATIENCE, lambda: all(h.member.archive.newest for h in hosts)):
            raise RuntimeError("the simulated fleet gave no result")
        self._corrupt()
        honest = sorted(set(self._plan.members) - self._liars)
        for name in honest:
            self._repeat(trouble.down_every, partial(self._crash, name))
        network.run(OUTAGE)
        for name in honest:
            self._repeat(VOTE_EVERY, partial(self._vote, name, network.now + seconds))
        network.run(seconds)
        network.run(longest)
        return self._votes

    def _repeat(self, every: float, action: Callable[[], None]) -> None:
        def act() -> None:
            action()
            self._network.later(every, act)

        self._network.later(every * (1 - self._script.random()), act)

    def _corrupt(self) -> None:
        rng, lies = self._network.rng, self._trouble.lies
        liars = {n: Liar(key_of(n), lies, rng, partial(random_ballot, rng)) for n in self._liars}
        self._network.tamper = lambda member, body: (
            liars[member.name].tamper(member, body) if member.name in liars else body
        )

    def _start(self, name: str, ballot: Ballot | None) -> None:
        self._network.start(name, self._plan, ballot)
        self._find_the_live()

    def _crash(self, name: str) -> None:
        network = self._network
        network.later(OUTAGE, partial(self._start, name, network.hosts[name].member.ballot))
        network.kill(name)
        self._find_the_live()

    def _find_the_live(self) -> None:
        honest = self._graph.subgraph(self._network.hosts.keys() - self._liars)
        self._live = max(nx.connected_components(honest), key=len, default=set())
        for vote in self._votes:
            if vote.voter not in self._live:
                vote.voter_lived = min(vote.voter_lived, self._network.now - vote.cast_at)
        self._open = {vote: test for vote, test in self._open.items() if vote.voter in self._live}
        for vote in list(self._open):
            self._excuse(vote, *(vote.waiting - self._live))

    def _vote(self, name: str, timed_until: float) -> None:
        network = self._network
        if (host := network.hosts.get(name)) is None:
            return
        member = host.member
        serial = self._serials[member] = self._serials.get(member, 0) + 1
        if network.now < timed_until and name in self._live:
            vote = TimedVote(name, network.now, set(self._live))
            self._votes.append(vote)
            self._open[vote] = self._test_for(member, serial)
        others = [ballot for ballot in self._ballots if ballot != member.ballot]
        network.set_ballot(name, network.rng.choice(others))

    def _test_for(self, voter: Member, serial: int) -> Callable[[Count], bool]:
        """Whether a result has the vote that this process is about to cast, or a later one."""
        if isinstance(voter.proof, Signed):
            # The referee would count each node's every result again, which takes too long.
            old = voter.proof.table.entries[self._plan.position[voter.name]]
            return lambda count: (
                isinstance(count, SignedCount)
                and any(signed > old and signed.startswith(old[:2]) for signed in count.entries)
            )
        return lambda count: any(
            cast.member is voter and cast.serial >= serial for cast in self._referee.votes_in(count)
        )

    def _observe(self, member: Member) -> None:
        if (count := member.archive.newest) is not None:
            for vote, is_in in list(self._open.items()):
                if member.name in vote.waiting and is_in(count):
                    self._excuse(vote, member.name)

    def _excuse(self, vote: TimedVote, *names: str) -> None:
        vote.waiting.difference_update(names)
        if not vote.waiting:
            vote.delay = self._network.now - vote.cast_at
            del self._open[vote]
