"""The decision's promise under seeded fault schedules, and proof that the checks can fail."""

import re

import pytest

from lab.__main__ import main
from lab.sim import acting_schedule
from lab.sim.acting_schedule import ActingSchedule
from lab.sim.schedule import play_all
from node.deciding.decider import Decider
from node.deciding.scale import Scale
from node.gossip.results import archive
from tests.support.planting import plant

# What is changed, the right code, the wrong code, and the complaint.
BUGS = {
    "the leader is acted on": (
        *(Decider, "hear", "self._declare(backed,", "self._declare(leader or backed,"),
        "lacked a majority",
    ),
    "half of the nodes are enough": (
        *(archive, "decide", "2 * backers[item] > listed", "2 * backers[item] >= listed"),
        "lacked a majority",
    ),
    "a result that was only handed over is acted on": (
        *(archive.Archive, "hear", "== epoch else 0", "== epoch else 1"),
        "lacked a majority",
    ),
    "a try is taken for a winner": (
        *(Decider, "step", "self._pass_on(now)"),
        "self._pass_on(now); self.winner = self.passed_on = self.trying or self.winner; "
        "self.trying and self.search.end()",
        "lacked a majority",
    ),
    "one ballot is a quorum": (
        *(archive, "decide", "voters < needed", "not voters"),
        "neither a quorum",
    ),
    "a tie goes to the first item": (
        *(archive, "decide", "(-backers[item], item)", "item"),
        "neither a quorum",
    ),
    "the kept backing is ignored": (
        *(Decider, "__init__", "backs if backs in member.plan.election.items else None", "None"),
        "forgot",
    ),
    "a host keeps its first winner": (
        *(Decider, "_declare", "winner == self.winner", "self.winner"),
        "rest on",
    ),
    "a search never ends": (
        *(Decider, "_pass_on", "self.search.end()", "pass"),
        "rest on",
    ),
    "the margin goes to another item": (
        *(Scale, "rank", "items[at] == winner", "items[at] != winner"),
        "did not come to rest",
    ),
}


@pytest.mark.system
def test_schedules_keep_the_decisions_promise():
    counts, failures = play_all(range(60), ActingSchedule)
    assert failures == []
    assert counts["acting: actions checked"] > 200 and counts["acting: backings checked"] > 200
    assert counts["acting fleets at rest"] > 50
    assert sum(name.startswith("acting fault: ") for name in counts) == 13


def test_a_seed_replays_exactly():
    def run():
        schedule = ActingSchedule(5)
        schedule.play()
        return schedule.network.now, schedule.network.bytes, schedule.network.winners

    assert run() == run()


@pytest.mark.system
@pytest.mark.parametrize("bug", BUGS)
def test_schedules_catch_a_planted_bug_and_name_its_seed(bug, monkeypatch):
    *change, complaint = BUGS[bug]
    with monkeypatch.context() as patch:
        plant(patch, *change)
        patch.setattr(acting_schedule, "_BEATS_TO_REST", 6)
        patch.setattr(acting_schedule, "_BEATS_TO_MEET", 20)
        seeds = range(0, 2000, 5)
        failures = (line for seed in seeds for line in play_all([seed], ActingSchedule)[1])
        failure = next(line for line in failures if complaint in line)
        replay = re.search(r"rankmesh-lab (.*)", failure)[1].split()
        assert main(replay) == 1
    assert main(replay) == 0
