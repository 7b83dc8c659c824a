"""Liars in a fault schedule, and the three promises that hold in spite of them."""

from collections.abc import Callable, Iterable
from random import Random

from lab.sim.casts import insist
from lab.sim.keys import key_of
from lab.sim.liars import LIES, Liar
from lab.sim.network import Network
from lab.sim.referee import Referee
from node.gossip.counting.signed import Signed
from node.gossip.member import Member
from node.gossip.results.standing import proven_report
from node.ranking.ballot import Ballot

_BEATS = 100


class Lying:
    """The first promise, that all that is counted was signed by its owner, is the referee's."""

    def __init__(
        self, network: Network, referee: Referee, beat: float, ballot: Callable[[int], Ballot]
    ) -> None:
        self.liars: dict[str, Liar] = {}
        self._network = network
        self._referee = referee
        self._beat = beat
        self._ballot = ballot

    def corrupt(self, name: str, rng: Random) -> None:
        """From now on every process with this id lies, and calls far more often."""
        if name in self.liars:
            return
        if not self.liars:
            before = self._network.tamper
            self._network.tamper = lambda member, body: self._tamper(
                member, before(member, body) if before else body
            )
        lies = rng.sample(LIES, rng.choice([1, 1, 2, 3]))
        self.liars[name] = Liar(key_of(name), lies, rng, self._ballot)
        self._referee.signatures.liars.add(name)
        self._pester(name, rng.choice([0.1, 0.5]) * self._beat)

    def must_be_outlasted(self, honest: list[str]) -> None:
        """`honest` are connected among themselves, and a majority. Their votes stand still."""
        members = [self._network.hosts[name].member for name in honest]
        self._within("an honest vote is not counted", lambda: self._all_count_all(members))
        for _ in range(8):
            self._network.run(self._beat / 8)
            if self._all_count_all(members):
                self._must_share_a_safe_winner(members)
        for liar in self.liars.values():
            liar.lies = ("withhold",)
        self._within("honest nodes hold different entries", lambda: _hold_the_same(members))

    def end(self) -> None:
        for name in self.liars:
            self._network.kill(name)
        self.liars.clear()

    def _tamper(self, member: Member, body: bytes) -> bytes:
        liar = self.liars.get(member.name)
        return liar.tamper(member, body) if liar else body

    def _pester(self, name: str, every: float) -> None:
        network = self._network
        if name in self.liars:
            if (host := network.hosts.get(name)) and host.paused_until <= network.now:
                network.act(name, Member.moved)
            network.later(every, lambda: self._pester(name, every))

    def _within(self, complaint: str, holds: Callable[[], bool]) -> None:
        deadline = self._network.now + _BEATS * self._beat
        while not holds():
            insist(self._network.now < deadline, complaint)
            self._network.run(self._beat / 8)

    def _all_count_all(self, members: list[Member]) -> bool:
        wanted = {(member.name, member.vote) for member in members}
        for member in members:
            if not member.quiet or (count := member.proof.count) is None:
                return False
            if not wanted <= {(c.member.name, c.vote) for c in self._referee.votes_in(count)}:
                return False
        return True

    def _must_share_a_safe_winner(self, members: list[Member]) -> None:
        """A liar can also bring in or leave out those that only it is in touch with."""
        plan = members[0].plan
        doubtful = len(plan.members) - len(members)
        for rule in plan.election.rules:
            counts = [member.proof.count for member in members]
            reports = [report for c in counts if c and (report := proven_report(c, rule))]
            if any(report["winner_robust_to"] >= doubtful for report in reports):
                winners = {tuple(report["tiers"][0]) for report in reports}
                insist(len(winners) == 1, f"a safe winner under {rule} is not everybody's")


def _hold_the_same(members: Iterable[Member]) -> bool:
    tables = [m.proof.table.entries for m in members if isinstance(m.proof, Signed)]
    return all(table == tables[0] for table in tables)
