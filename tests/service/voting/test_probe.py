"""A node that measures: with a probe that works or does not, and with measurements sent to it."""

import asyncio
import json

import pytest

from tests.service.voting.scripts import Sensor, has_ended, lines
from tests.support.waiting import eventually


@pytest.fixture
def sensor(tmp_path):
    sensor = Sensor(tmp_path)
    sensor.reads(x=3, y=1, z=2)
    return sensor


async def votes(cluster, text):
    async def shown():
        answer = (await cluster.get("a", "/ballot")).json
        return answer["text"] == text and answer

    return await eventually(shown, f"the ballot {text}")


async def more(runs, outcome, count=3):
    goal = runs.outcomes[outcome] + count
    await eventually(lambda: runs.outcomes[outcome] >= goal, f"more runs that end {outcome}")


def events(caplog, event):
    return [record.message for record in caplog.records if getattr(record, "event", "") == event]


async def test_a_probe_votes_with_no_disk_and_no_needless_gossip(daemons, sensor, tmp_path):
    cluster = await daemons({"a": None, "b": None})
    await cluster.start("a", data_dir=tmp_path / "data", **sensor.settings)
    await cluster.start("b")
    assert (await cluster.settled("b"))["ranking"] == ["y", "z", "x"]
    await cluster.settled("a")
    daemon = cluster.daemons["a"]
    await eventually(lambda: daemon.member.quiet)
    revision = daemon.member.revision
    sensor.reads(x=4711.5, y=-10, z=20)
    await more(daemon.counters.probe, "ok")
    assert daemon.member.revision == revision
    assert (await votes(cluster, "y > z > x"))["measurements"] == {"x": 4711.5, "y": -10, "z": 20}
    for path in ("/status", "/metrics", "/ranking"):
        assert b"4711.5" not in (await cluster.get("a", path)).body
    sensor.reads(x=1)
    await cluster.settled("b", tiers=[["x"], ["y", "z"]])
    assert not (tmp_path / "data").exists()


async def test_a_probe_gets_the_items_and_none_of_the_nodes_settings(daemons, sensor, monkeypatch):
    monkeypatch.setenv("RANKMESH_LOG_LEVEL", "info")
    monkeypatch.setenv("NOTIFY_SOCKET", "/nowhere")
    monkeypatch.setenv("https_proxy", "kept")
    sensor.runs('env > new; mv new env; n=9; while read -r i; do echo "$i" $((n -= 1)); done')
    cluster = await daemons({"a": None}, ["x", "$(touch pwned)"])
    await cluster.start(**sensor.settings)
    await votes(cluster, "$(touch pwned) > x")
    environment = lines(cluster.folder / "env")
    assert {line for line in environment if line.startswith(("RANK", "NOTIFY"))} == {
        "RANKMESH_ID=a",
        "RANKMESH_READS_FAILURES=1",
    }
    assert "https_proxy=kept" in environment and not (cluster.folder / "pwned").exists()


@pytest.mark.parametrize(
    "script, outcome, said",
    [
        ("echo x 4711; echo no radio >&2; exit 3", "failed", 'status 3, and said "no radio"'),
        ("kill -9 $$", "failed", "signal 9"),
        ("wait", "timeout", "limit of 0.4 s"),
        ("yes x 4711", "flood", "more than 1 MiB"),
        ("yes >&2", "flood", "more than 1 MiB"),
        ("echo w 4711", "nonsense", "line 1 names no item"),
        (r"printf 'x 4711\0'", "nonsense", "not text"),
    ],
)
async def test_a_broken_probe_is_stopped_logged_once_and_counted(
    daemons, sensor, caplog, script, outcome, said
):
    cluster = await daemons({"a": None})
    limit = 0.4 if outcome == "timeout" else 30
    await cluster.start(**sensor.settings, probe_timeout=limit, probe_grace=600)
    await votes(cluster, "y > z > x")
    caplog.clear()
    runs = cluster.daemons["a"].counters.probe
    sensor.runs(f"(trap '' TERM; exec sleep 600) & echo $! >> children; {script}")
    await more(runs, outcome, 2)
    await eventually(lambda: has_ended(lines(cluster.folder / "children")[0]))
    (logged,) = events(caplog, "probe_failed")
    assert said in logged and "4711" not in logged + runs.last.error
    assert "no radio" not in runs.last.error
    await votes(cluster, "y > z > x")


async def test_a_missing_program_leaves_the_node_relaying(daemons, tmp_path):
    cluster = await daemons({"a": None, "b": "z"})
    await cluster.start("a", probe=str(tmp_path / "absent"), best="lowest")
    await cluster.start("b")
    await cluster.settled("a", voters=1)
    last = await eventually(lambda: cluster.daemons["a"].counters.probe.last)
    assert "could not be started: No such file" in last.error


async def test_the_last_good_ballot_is_withdrawn_after_the_grace(daemons, sensor):
    cluster = await daemons({"a": "x"})
    await cluster.start(**sensor.settings)
    await votes(cluster, "y > z > x")
    runs = cluster.daemons["a"].counters.probe
    for _ in range(2):
        sensor.runs("exit 1")
        await votes(cluster, None)
        assert runs.expired and cluster.daemons["a"].member.ballot is None
        sensor.reads(z=1)
        await votes(cluster, "z")
        assert not runs.expired


async def test_a_vote_by_hand_stands_until_it_is_withdrawn(daemons, sensor, tmp_path):
    cluster = await daemons({"a": None})
    settings = {"data_dir": tmp_path / "data", **sensor.settings}
    await cluster.start(**settings)
    assert (await cluster.request("a", "PUT", "/ballot", data="x")).json["source"] == "hand"
    await cluster.stop("a")
    await cluster.start(**settings)
    runs = cluster.daemons["a"].counters.probe
    await more(runs, "ok")
    assert runs.overridden and await votes(cluster, "x")
    answer = (await cluster.request("a", "DELETE", "/ballot")).json
    assert (answer["text"], answer["source"], runs.overridden) == ("y > z > x", "probe", False)
    await cluster.stop("a")
    await cluster.start(**settings)
    await votes(cluster, "y > z > x")


async def test_stopping_ends_commands_that_will_not_end(daemons, sensor, tmp_path):
    stubborn = "trap '' TERM; sleep 600 & echo $! >> pids; echo $$ >> pids; wait"
    sensor.runs(stubborn)
    cluster = await daemons({"a": "x"})
    await cluster.start(**sensor.settings, on_change=sensor.settings["probe"])
    await eventually(lambda: len(lines(tmp_path / "pids")) == 4)
    await cluster.request("a", "PUT", "/ballot", data="y")
    await cluster.settled("a", tiers=[["y"], ["x", "z"]])
    await asyncio.wait_for(cluster.stop("a"), 10)
    await eventually(lambda: all(map(has_ended, lines(tmp_path / "pids"))), timeout=10)


async def test_measurements_can_be_put(daemons, tmp_path):
    cluster, kept = await daemons({"a": None}), tmp_path / "ballot.json"
    await cluster.start(data_dir=tmp_path, best="lowest", margin="3")

    async def put(**body):
        return (await cluster.request("a", "PUT", "/ballot", json=body)).json

    assert (await put(measurements={"x": -71, "y": "-80 dBm"}))["text"] == "y > x"
    await eventually(lambda: cluster.daemons["a"].deciding.decider.backs == "y")
    shown = await put(measurements={"x": -82, "y": -80})
    assert shown["text"] == "y > x"
    assert json.loads(kept.read_text())["ranking"] == ["x", "y"]
    written = kept.stat()
    await put(measurements="x -81\ny -80")
    assert (kept.stat().st_ino, kept.stat().st_mtime_ns) == (written.st_ino, written.st_mtime_ns)
    assert (await put(measurements={"x": 9, "y": 1}, best="highest"))["text"] == "x > y"
    assert await put(**shown) == {"ranking": ["y", "x"], "text": "y > x"}
    for body, cause in [
        ({"measurements": {"w": 1}}, 'unknown item "w"'),
        ({"measurements": {"x": "fast"}}, '"fast" is not a number'),
        ({"measurements": {"x": 1}, "best": None}, "--best lowest"),
        ({"measurements": {"x": 1}, "ranking": ["x"]}, "the one key"),
        ({"measurements": {"x": 1}, "probe": "true"}, "the one key"),
    ]:
        assert cause in (await put(**body))["error"]
    await votes(cluster, "y > x")
