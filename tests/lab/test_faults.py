"""The guarantees under seeded fault schedules, and proof that the checks can fail."""

import re
from random import Random

import pytest

from lab.__main__ import main
from lab.sim import schedule
from lab.sim.explore import Budget
from lab.sim.explore_audits import AuditExplorer
from lab.sim.explore_tree import TreeExplorer
from lab.sim.faults import Fleet
from lab.sim.referee import Referee, Violation
from lab.sim.schedule import Schedule, play_all
from node.gossip.counting.audits import Audits
from tests.lab.bugs import BUGS
from tests.support.planting import plant

SALTS = (4, 3, 2, 1)
SCHEDULES = 300
# Fails wherever the guard is needed, unless a wild number has set the epoch.
NO_LATE_JOINING = (
    Audits,
    "_follow",
    "above=message.epoch",
    "above=epoch[0] // (epoch[0] >= 2**40)",
)


@pytest.mark.system
@pytest.mark.parametrize("first", range(0, SCHEDULES, 100))
def test_schedules_keep_the_guarantees(first, monkeypatch):
    # The guard against joining an audited epoch late is never needed between honest nodes: a
    # neighbour that meets a process which is not in its epoch leaves that epoch first.
    plant(monkeypatch, *NO_LATE_JOINING)
    counts, failures = play_all(range(first, first + 100))
    assert failures == []
    assert counts["settled verdicts checked"] > 100 and counts["waits checked"] > 100
    assert counts["checks that results keep coming"] > 10
    assert sum(name.startswith("schedules, ") for name in counts) == 5
    assert sum(name.startswith("fault: ") for name in counts) == 22


@pytest.mark.parametrize("seed", [4676, 14124, 22779])
def test_the_referee_sees_work_that_a_goodbye_completes_and_ends(seed, monkeypatch):
    Schedule(seed).play()
    monkeypatch.setattr(Referee, "_look_before_goodbyes", lambda *_: None)
    with pytest.raises(Violation, match=r"never|lacks a node"):
        Schedule(seed).play()


def test_rest_is_not_judged_while_a_link_is_found_to_be_stalled(monkeypatch):
    Schedule(23027).play()
    monkeypatch.setattr(Schedule, "_is_stalling", lambda *_: False)
    with pytest.raises(Violation, match="differ at rest"):
        Schedule(23027).play()


def test_a_seed_replays_exactly():
    def run():
        schedule = Schedule(7)
        schedule.play()
        return schedule.network.now, schedule.network.bytes, schedule.network.outcomes

    assert run() == run()


@pytest.mark.system
@pytest.mark.parametrize("bug", BUGS)
def test_schedules_catch_a_planted_bug_and_name_its_seed(bug, monkeypatch, capsys):
    seeds = range(4 * SCHEDULES if bug.startswith("tree") else SCHEDULES)
    if bug.startswith("tree"):
        seeds = (seed for seed in seeds if Fleet(Random(seed)).plan.algorithm == "tree")
    with monkeypatch.context() as patch:
        plant(patch, *BUGS[bug])
        patch.setattr(schedule, "_BEATS_TO_SETTLE", 40)
        failure = next(line for seed in seeds for line in play_all([seed])[1])
        assert failure.startswith("Violation")
        replay = re.search(r"rankmesh-lab (.*)", failure)[1].split()
        assert main(replay) == 1
        patch.undo()
        patch.setattr(schedule, "_BEATS_TO_SETTLE", 40)
        assert main(replay) == 0
    assert "Passed." in capsys.readouterr().out


@pytest.mark.system
@pytest.mark.parametrize("explorer", [AuditExplorer, TreeExplorer])
@pytest.mark.parametrize(
    ("graph", "budget"),
    [("line", Budget(moves=1, losses=0, drops=1)), ("triangle", Budget(0, 1, drops=1))],
)
def test_every_order_of_events_on_three_nodes_is_sound(explorer, graph, budget, monkeypatch):
    plant(monkeypatch, *NO_LATE_JOINING)
    explored = explorer(graph, budget, SALTS).run()
    assert explored.states > 2000 and explored.results > 50
    assert explored.trapped > 20 or explorer is TreeExplorer


@pytest.mark.parametrize(
    ("explorer", "bug", "event"),
    [
        (AuditExplorer, "a restart goes unnoticed", "b restarts"),
        (TreeExplorer, "tree: every tally is taken to include the latest report", "b votes"),
    ],
)
def test_the_search_finds_a_planted_bug(explorer, bug, event, monkeypatch):
    plant(monkeypatch, *BUGS[bug])
    with pytest.raises(Violation, match=event):
        explorer("line", Budget(moves=1, losses=0, drops=1), SALTS).run()
