"""Small refereed clusters on the simulated network, for tests that read as stories."""

from random import Random

from lab.sim.faults import random_ballot
from lab.sim.network import Network
from lab.sim.referee import Referee, check_report
from node.gossip.plan import Plan, Timing, Tuning
from node.ranking.election import Election

ITEMS = ["w", "x", "y", "z"]
TIMING = Timing(interval=0.02, timeout=0.5, dead_after=3.0)


def ring(count):
    names = [f"n{index:02d}" for index in range(count)]
    return {name: [names[index - 1]] for index, name in enumerate(names)}


def complete(names):
    return {name: [other for other in names if other != name] for name in names}


def plan_for(graph, rules=("borda", "copeland"), algorithm="pairwise", stop_at="exact", **tuning):
    return Plan(Election(ITEMS, rules), graph, algorithm, stop_at, Tuning(**tuning))


def which_result(member):
    """Equal on nodes that hold the same. Under signed each numbers its own."""
    count = member.proof.count
    if member.plan.algorithm == "signed":
        return sorted(member.proof.table.entries.values())
    return count.epoch, count.result.number


class Story(Network):
    def __init__(self, plan, ballots=None, timing=TIMING, seed=0, refereed=True):
        super().__init__(timing, Random(seed))
        self.plan = plan
        if refereed:
            self.referee = Referee()
            self.on_step = self.referee.observe
        for name in plan.members:
            ballot = random_ballot(self.rng, len(ITEMS)) if ballots is None else ballots[name]
            self.start(name, plan, ballot)

    def member(self, name):
        return self.hosts[name].member

    def report(self, name, rule="borda"):
        return self.member(name).standing().report(rule)

    def rest(self, names=None, within=300):
        """Run until these nodes are quiet with exactly each other on the roster."""
        names = names or list(self.hosts)

        def at_rest():
            members = [self.member(name) for name in names]
            first = members[0]
            return all(
                member.quiet
                and member.proof.roster.present == len(names)
                and which_result(member) == which_result(first)
                for member in members
            )

        assert self.run(within, until=at_rest), "the cluster did not come to rest"

    def settle(self, names=None, within=300):
        """`rest`, then check every node against a central count of these nodes' ballots."""
        names = names or list(self.hosts)
        self.rest(names, within)
        ballots = [self.member(name).ballot for name in names]
        ballots = [ballot for ballot in ballots if ballot is not None]
        for name in names:
            plan = self.member(name).plan
            for rule in plan.election.rules:
                report = self.report(name, rule)
                assert report["settled"]
                assert report["voters"] == len(ballots)
                check_report(plan, report, ballots)

    def cut(self, side, rest):
        self.blocked |= {pair for a in side for b in rest for pair in ((a, b), (b, a))}
