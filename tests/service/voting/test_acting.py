"""--on-change and --result-file follow proven winners, and every node ends on the same one."""

import json
import os
import stat
import time

import pytest

from node.errors import InputError
from node.service.voting import followers
from tests.service.voting.scripts import Sensor, Switch, has_ended, lines
from tests.support.waiting import eventually


async def elect(cluster, text, *nodes):
    for node in nodes or ("a",):
        await cluster.request(node, "PUT", "/ballot", data=text)
    await cluster.settled((nodes or "a")[0])


async def acted(switch, winners, node="a"):
    await eventually(lambda: len(switch.winners(node)) >= len(winners), f"{node} to act")
    assert switch.winners(node) == winners


async def test_the_command_runs_for_the_first_result_and_each_new_winner(daemons, tmp_path):
    odd = "-n `touch pwned`; é"
    switch = Switch(tmp_path, "cat > stdin")
    cluster = await daemons({"a": "x > y"}, ["x", "y", odd])
    await cluster.start(**switch.settings)
    runs = cluster.daemons["a"].counters.action
    await acted(switch, ["x"])
    await elect(cluster, "x")
    await elect(cluster, odd)
    await eventually(lambda: runs.winner == odd and runs.pending is None)
    assert switch.winners() == ["x", odd] and not (tmp_path / "pwned").exists()
    result = json.loads((tmp_path / "stdin").read_bytes())
    assert (result["winner"], result["tiers"], result["voters"]) == (odd, [[odd], ["x", "y"]], 1)


async def test_the_newest_winner_replaces_those_that_wait(daemons, tmp_path):
    switch = Switch(tmp_path, "until test -f go; do sleep 0.02; done")
    cluster = await daemons({"a": "x"})
    await cluster.start(**switch.settings, result_file=tmp_path / "result")
    await acted(switch, ["x"])
    for winner in "yz":
        await elect(cluster, winner)
    await eventually(lambda: '"winner": "z"' in "".join(lines(tmp_path / "result")))
    assert switch.winners() == ["x"]
    (tmp_path / "go").touch()
    await acted(switch, ["x", "z"])


@pytest.mark.parametrize("fault, outcome", [("exit 1", "failed"), ("sleep 600", "timeout")])
async def test_a_failed_run_is_tried_again(daemons, tmp_path, caplog, monkeypatch, fault, outcome):
    monkeypatch.setattr(followers, "_FIRST_RETRY_SECONDS", 0.02)
    switch = Switch(tmp_path, f'test "$RANKMESH_WINNER" = x || test -f mended || {fault}')
    cluster = await daemons({"a": "x"})
    await cluster.start(**switch.settings, on_change_timeout=0.4)
    runs = cluster.daemons["a"].counters.action
    await eventually(lambda: runs.winner == "x")
    await elect(cluster, "y")
    await eventually(lambda: runs.outcomes[outcome] >= 2)
    assert (runs.winner, runs.pending) == ("x", "y")
    assert caplog.text.count("will be tried again") == 1
    # The failed runs may have half switched, so going back takes a run too.
    await elect(cluster, "x")
    await eventually(lambda: runs.outcomes["ok"] == 2)
    await elect(cluster, "z")
    await eventually(lambda: runs.failures_in_a_row)
    (tmp_path / "mended").touch()
    await eventually(lambda: runs.winner == "z")


async def test_what_a_good_run_starts_is_left_running(daemons, tmp_path):
    switch = Switch(tmp_path, "(until test -f go; do sleep 0.02; done) & echo $! > pid")
    cluster = await daemons({"a": "x"})
    await cluster.start(**switch.settings)
    try:
        await eventually(lambda: cluster.daemons["a"].counters.action.winner)
        assert not has_ended(*lines(tmp_path / "pid"))
    finally:
        (tmp_path / "go").touch()


async def test_a_new_winner_must_last_for_the_hold(daemons, tmp_path):
    switch, cluster = Switch(tmp_path), await daemons({"a": "x"})
    await cluster.start(**switch.settings, hold=1.5)
    runs = cluster.daemons["a"].counters.action
    await eventually(lambda: runs.winner == "x")
    for winner, pending in (("y", "y"), ("x", None)):
        await elect(cluster, winner)
        await eventually(lambda pending=pending: runs.pending == pending)
    began = time.monotonic()
    await elect(cluster, "z")
    await acted(switch, ["x", "z"])
    assert time.monotonic() - began >= 1.5


async def test_the_result_file_changes_only_with_the_ranking(daemons, tmp_path):
    path = tmp_path / "new" / "result.json"
    switch, cluster = Switch(tmp_path), await daemons({"a": "x > y > z"})
    umask = os.umask(0o077)
    try:
        await cluster.start(result_file=path)
        await eventually(path.exists)
    finally:
        os.umask(umask)
    assert stat.S_IMODE(path.stat().st_mode) == 0o644
    assert json.loads(path.read_bytes()).keys() == {
        *("version", "rule", "winner", "ranking", "tiers", "scores"),
        *("voters", "missing", "robust_to", "winner_robust_to", "decision"),
    }
    await cluster.stop("a")
    await cluster.start(result_file=path, **switch.settings)
    await acted(switch, ["x"])
    await elect(cluster, "x > y = z")
    await elect(cluster, "x > z > y")
    runs = cluster.daemons["a"].counters.result_file
    await eventually(lambda: json.loads(path.read_bytes())["ranking"] == ["x", "z", "y"])
    await eventually(lambda: runs.last)
    assert runs.outcomes == {"ok": 1, "failed": 0} and list(path.parent.iterdir()) == [path]


async def test_a_result_file_that_cannot_be_written_is_tried_again(daemons, tmp_path, monkeypatch):
    monkeypatch.setattr(followers, "_FIRST_RETRY_SECONDS", 0.02)
    path, cluster = tmp_path / "result", await daemons({"a": "x"})
    path.mkdir()
    await cluster.start(result_file=path)
    last = await eventually(lambda: cluster.daemons["a"].counters.result_file.last)
    assert "Is a directory" in last.error
    path.rmdir()
    await eventually(path.is_file)


async def test_a_node_that_is_cut_off_does_not_act_alone_and_catches_up(daemons, tmp_path):
    switch, cluster = Switch(tmp_path), await daemons({"a": "x", "b": "x", "c": "z"})
    settings = {"dead_after": 0.6, **switch.settings}
    await cluster.start("c", **settings)
    await eventually(lambda: cluster.daemons["c"].member.quiet)
    assert (await cluster.get("c", "/ranking")).json["ranking"][0] == "z"
    assert not switch.winners("c")
    await cluster.stop("c")
    await cluster.start("a", "b", **settings)
    await acted(switch, ["x"])
    await elect(cluster, "y", "a", "b")
    await acted(switch, ["x", "y"], "b")
    await cluster.start("c", **settings)
    await acted(switch, ["y"], "c")


async def test_every_node_takes_the_first_listed_of_tied_winners(daemons, tmp_path):
    switch, cluster = Switch(tmp_path), await daemons({"a": "z > y", "b": "y > z"})
    await cluster.start(**switch.settings)
    for node in "ab":
        await acted(switch, ["y"], node)


async def test_a_winner_that_is_retired_is_called_off(daemons, tmp_path):
    switch, cluster = Switch(tmp_path), await daemons({"a": "x"})
    await cluster.start(**switch.settings, hold=600)
    runs = cluster.daemons["a"].counters.action
    await eventually(lambda: runs.winner == "x")
    await elect(cluster, "y")
    await eventually(lambda: runs.pending == "y")
    cluster.keys = {"items": ["x", "z"], "retired": ["y"]}
    cluster.write()
    assert cluster.daemons["a"].reload()
    await eventually(lambda: runs.pending is None)


async def test_a_restarted_node_learns_the_winner_before_it_votes(daemons, tmp_path):
    sensor, switch = Sensor(tmp_path), Switch(tmp_path)
    sensor.reads(x=10, y=11)
    cluster = await daemons({"a": None, "b": None})
    settings = {"margin": "3", "timeout": 60, **sensor.settings}
    await cluster.start("a", **settings)
    await cluster.start("b", **switch.settings)
    await acted(switch, ["x"], "b")
    await cluster.stop("a")
    sensor.reads(x=11, y=10)
    await cluster.start("a", **settings)
    ballots, voter = [], cluster.daemons["a"]._voter
    voter.on_change = lambda *vote, tell=voter.on_change: (ballots.append(vote[0]), tell(*vote))
    await eventually(lambda: any(ballots))
    await cluster.settled("a", voters=1)
    assert set(ballots) - {None} == {((0,), (1,))} and switch.winners("b") == ["x"]


@pytest.mark.parametrize("rule", ["borda", "copeland"])
async def test_a_fleet_whose_majorities_form_a_cycle_comes_to_rest(daemons, tmp_path, rule):
    sensor, switch = Sensor(tmp_path, every=0.1), Switch(tmp_path)
    for node, (first, second, third) in {"a": "xyz", "b": "yzx", "c": "zxy"}.items():
        sensor.reads(node, **{first: 0, second: 2, third: 4})
    cluster = await daemons(dict.fromkeys("abc"), rules=[rule])
    await cluster.start(margin="3", **sensor.settings, **switch.settings)
    await at_rest(cluster)
    winner = (await cluster.settled("a", voters=3))["ranking"][0]
    await eventually(lambda: {switch.winners(node)[-1] for node in "abc"} == {winner})


async def at_rest(cluster, rounds=5):
    """Wait until no node has woken for some rounds of its probe."""
    daemons, marks = cluster.daemons.values(), {}

    def rested():
        state = tuple(daemon.member.revision for daemon in daemons)
        runs = min(daemon.counters.probe.outcomes["ok"] for daemon in daemons)
        quiet = all(daemon.member.quiet and daemon.member.ballot for daemon in daemons)
        return quiet and runs >= marks.setdefault(state, runs) + rounds

    await eventually(rested, "the fleet to come to rest", 30)


async def test_no_shell_runs_a_command(daemons, tmp_path, caplog):
    cluster = await daemons({"a": "x"})
    await cluster.start(on_change=f"echo $RANKMESH_WINNER > '{tmp_path}/made'")
    await eventually(lambda: cluster.daemons["a"].counters.action.winner)
    assert '">" is a plain argument' in caplog.text and not (tmp_path / "made").exists()


async def test_rules_that_do_not_suit_are_named(daemons, caplog):
    cluster = await daemons({"a": "x"}, rules=["footrule-admm"])
    with pytest.raises(InputError, match="--on-change needs a proven winner"):
        await cluster.start(on_change="true")
    cluster = await daemons({"a": "x"}, rules=["footrule-admm", "schulze"])
    await cluster.start(margin="3")
    assert "under schulze, --margin is not sure" in caplog.text
