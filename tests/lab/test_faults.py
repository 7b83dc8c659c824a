"""The guarantees under seeded fault schedules, and proof that the checks can fail."""

import re

import pytest

from lab.__main__ import main
from lab.sim.explore import Budget
from lab.sim.explore_audits import AuditExplorer
from lab.sim.referee import Violation
from lab.sim.schedule import Schedule, play_all
from node.gossip.audit import Audit
from node.gossip.ledger import Ledger
from node.gossip.member import Member
from node.gossip.neighborhood import Neighborhood
from node.gossip.standing import Standing


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_schedules_keep_the_guarantees(first):
    counts, failures = play_all(range(first, first + 100))
    assert failures == []
    assert counts["settled verdicts checked"] > 100
    assert sum(name.startswith("schedules, ") for name in counts) == 4
    assert sum(name.startswith("fault: ") for name in counts) == 17


def test_a_seed_replays_exactly():
    def run():
        schedule = Schedule(7)
        schedule.play()
        return schedule.network.now, schedule.network.bytes, schedule.network.outcomes

    assert run() == run()


def each_end_audits_its_own_record(patch):
    patch.setattr(Audit, "agree", lambda self, owner, stamp, flow: self.unagreed.remove(owner))


def a_dropped_link_keeps_its_flow(patch):
    patch.setattr(Ledger, "clear", lambda self, neighbor: None)


def a_new_ballot_starts_no_epoch(patch):
    def set_ballot(self, ballot, now):
        self.ballot = ballot
        self.averager.set_ballot(ballot)

    patch.setattr(Member, "set_ballot", set_ballot)


def a_restart_goes_unnoticed(patch):
    patch.setattr(
        Neighborhood, "meet", lambda self, link, message, now: link.bind(message.boot) and False
    )


def half_is_a_majority(patch):
    half = property(lambda self: 2 * self.roster.present >= len(self.plan.members))
    patch.setattr(Standing, "has_majority", half)


@pytest.mark.parametrize(
    "bug",
    [
        each_end_audits_its_own_record,
        a_dropped_link_keeps_its_flow,
        a_new_ballot_starts_no_epoch,
        a_restart_goes_unnoticed,
        half_is_a_majority,
    ],
)
def test_schedules_catch_a_planted_bug_and_name_its_seed(bug, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        bug(patch)
        failure = next(line for seed in range(400) for line in play_all([seed])[1])
        assert failure.startswith("Violation")
        replay = re.search(r"rankmesh-lab (.*)", failure)[1].split()
        assert main(replay) == 1
    assert main(replay) == 0
    assert "Passed." in capsys.readouterr().out


@pytest.mark.parametrize(
    ("graph", "budget"),
    [("line", Budget(moves=1, losses=0, drops=1)), ("triangle", Budget(0, 1, drops=1))],
)
def test_every_order_of_events_on_three_nodes_is_sound(graph, budget):
    explored = AuditExplorer(graph, budget, (4, 3, 2, 1)).run()
    assert explored.states > 2000 and explored.results > 50 and explored.trapped > 20


def test_the_search_finds_a_vote_lost_to_a_restart_that_goes_unnoticed(monkeypatch):
    a_restart_goes_unnoticed(monkeypatch)
    with pytest.raises(Violation, match="b restarts"):
        AuditExplorer("line", Budget(moves=1, losses=0, drops=1), (4, 3, 2, 1)).run()
