"""[decision] on real daemons: what went wrong without it, and what operators are told."""

import asyncio
import json

import pytest

from node.errors import InputError
from tests.service.voting.scripts import Sensor, Switch, lines
from tests.support.waiting import eventually

FIVE = dict.fromkeys("abcde")


async def decided(cluster, node="a", **expected):
    async def shown():
        report = (await cluster.get(node, "/ranking")).json
        is_quiet = all(daemon.member.quiet for daemon in cluster.daemons.values())
        return is_quiet and expected.items() <= report["decision"].items() and report["decision"]

    return await eventually(shown, f"{node} to decide {expected}")


async def deciding(cluster, node="a"):
    return (await cluster.get(node, "/status")).json["deciding"]


async def all_acted(switch, nodes, winners):
    await eventually(lambda: all(len(switch.winners(n)) >= len(winners) for n in nodes), "actions")
    assert {node: switch.winners(node) for node in nodes} == dict.fromkeys(nodes, winners)


async def rounds(cluster, count=4):
    runs = [daemon.counters.probe for daemon in cluster.daemons.values()]
    goals = [(each, sum(each.outcomes.values()) + count) for each in runs if each]
    await eventually(lambda: all(sum(each.outcomes.values()) >= goal for each, goal in goals))


async def vote(cluster, text, nodes):
    for node in nodes:
        await cluster.request(node, "PUT" if text else "DELETE", "/ballot", data=text)


def logged(caplog, event, node="a"):
    records = [record for record in caplog.records if getattr(record, "node", "") == node]
    return [record.message for record in records if record.event == event]


@pytest.fixture(autouse=True)
def all_lines(caplog):
    caplog.set_level("INFO", "rankmesh.node")


@pytest.fixture
def sensor(tmp_path):
    return Sensor(tmp_path, every=0.15)


@pytest.fixture
def switch(tmp_path):
    return Switch(tmp_path, 'cat > "$RANKMESH_ID.stdin"; echo $RANKMESH_REASON >> $RANKMESH_ID.why')


async def test_the_last_probe_to_stop_moves_nobody(daemons, sensor, switch, caplog):
    sensor.reads(x=10, y=20)
    sensor.reads("e", x=20, y=10)
    cluster = await daemons(FIVE, decision={})
    await cluster.start(margin="20%", probe_grace=0, **sensor.settings, **switch.settings)
    await decided(cluster, winner="x", voters=5)
    sensor.runs("exit 1")
    decision = await decided(cluster, voters=1)
    assert (await cluster.settled("a", voters=1))["ranking"][0] == "y"
    assert decision["reason"] == '"x" stands: 1 ballot is in, and the quorum is 3.'
    sensor.reads(x=10, y=20)
    await decided(cluster, winner="x", voters=5)
    await all_acted(switch, FIVE, ["x"])
    assert "cannot change" in logged(caplog, "quorum")[0]
    await eventually(lambda: logged(caplog, "quorum")[-1] == "the quorum is back")


async def test_the_first_ballot_does_not_decide_for_all(daemons, switch, tmp_path):
    cluster = await daemons({"a": "y", "b": None, "c": None}, decision={})
    await cluster.start(**switch.settings)
    await decided(cluster, voters=1, winner=None, leader=None)
    assert (await cluster.get("a", "/ranking")).json["winner"] is None
    await vote(cluster, "x > z > y", "bc")
    await all_acted(switch, "abc", ["x"])
    await eventually(lambda: lines(tmp_path / "a.why") == ["winner"])
    given = json.loads((tmp_path / "a.stdin").read_bytes())
    assert given["winner"] == given["decision"]["winner"] == "x" and "trying" not in given


async def test_a_tie_keeps_the_incumbent(daemons, switch):
    cluster = await daemons(dict.fromkeys("abcd", "y > x"), decision={})
    await cluster.start(**switch.settings)
    await all_acted(switch, "abcd", ["y"])
    await vote(cluster, "x > y", "ab")
    report = await cluster.settled("d", tiers=[["x", "y"], ["z"]])
    assert report["winner"] == "y" and "ties for the lead" in report["decision"]["reason"]
    await vote(cluster, "x > y", "c")
    await all_acted(switch, "abcd", ["y", "x"])


async def test_a_power_cut_keeps_the_incumbent(daemons, sensor, switch, tmp_path):
    async def start():
        for node in "abc":
            settings = {"margin": "20%", **sensor.settings, **switch.settings}
            await cluster.start(node, data_dir=tmp_path / node, **settings)

    sensor.reads(x=20, y=10)
    cluster, kept = await daemons(dict.fromkeys("abc"), decision={}), tmp_path / "a/backing.json"
    await start()
    await decided(cluster, backers={"x": 0, "y": 3, "z": 0})
    await all_acted(switch, "abc", ["y"])
    written = kept.stat().st_mtime_ns
    await asyncio.gather(*map(cluster.stop, "abc"))
    sensor.reads(x=9.5, y=10)
    await start()
    await rounds(cluster)
    await decided(cluster, winner="y", leader="y", voters=3)
    await all_acted(switch, "abc", ["y", "y"])
    assert json.loads(kept.read_bytes()) == {"version": 1, "id": "a", "backs": "y"}
    assert kept.stat().st_mtime_ns == written and list(kept.parent.iterdir()) == [kept]


@pytest.mark.parametrize("keys", [{}, {"decision": {}}])
async def test_a_rebooted_host_does_not_act_on_a_neighbours_old_winner(daemons, switch, keys):
    cluster = await daemons(dict.fromkeys("abcde", "x"), **keys)
    await cluster.start(dead_after=0.6, **switch.settings)
    await all_acted(switch, FIVE, ["x"])
    await cluster.stop("d")
    await vote(cluster, "y", "abc")
    await all_acted(switch, "abc", ["x", "y"])
    await cluster.stop("c")
    await cluster.start("d", dead_after=0.6, hold=600, **switch.settings)
    member = cluster.daemons["d"].member
    await eventually(lambda: member.archive.newest and member.quiet)
    report = (await cluster.get("d", "/ranking")).json
    assert (report["last_settled"]["ranking"][0], report["winner"]) == ("x", None)
    cluster.ballots["c"] = "y"
    await cluster.start("c", dead_after=0.6)
    await all_acted(switch, "de", ["x", "y"])


@pytest.mark.parametrize("keys, winner", [({}, "x"), ({"may_strand": 0}, "y")])
async def test_a_host_that_cannot_use_the_best_item(daemons, sensor, caplog, keys, winner):
    sensor.reads(x=10, y=20, z=30)
    sensor.reads("c", x="failed: HTTP 404 from https://me:4711@x.example", y=20, z=21)
    cluster = await daemons(dict.fromkeys("abc"), decision=keys, rules=["copeland"])
    await cluster.start(**sensor.settings)
    decision = await decided(cluster, winner=winner, unusable={"x": 1, "y": 0, "z": 0})
    assert "1 host cannot use" in decision["reason"]
    public = {"x": {"reason": "HTTP 404 from …", "unusable": True}}
    assert (await deciding(cluster, "c"))["failed"] == public
    shown = (await cluster.get("c", "/ballot")).json
    assert "x.example" in shown["failed"]["x"]["reason"]
    assert (await cluster.request("c", "PUT", "/ballot", json=shown)).json["failed"]
    (line,) = logged(caplog, "item_failed", "c")
    assert '"x" (HTTP 404' in line
    assert winner == "y" or logged(caplog, "stranded") == ['1 host cannot use "x"']


async def test_the_decision_is_the_same_under_any_order_of_rules(daemons, switch):
    ballots = {"a": "x > y > z", "b": "x > y > z", "c": "x > y > z", "d": "y > z", "e": "y > z"}
    cluster = await daemons(ballots, rules=["borda", "plurality"], decision={"rule": "plurality"})
    await cluster.start("a", "b", "c", **switch.settings)
    cluster.keys["rules"].reverse()
    cluster.write()
    await cluster.start("d", "e", **switch.settings)
    await all_acted(switch, FIVE, ["x"])
    report = await cluster.settled("a", voters=5)
    assert (report["ranking"][0], report["winner"]) == ("y", "x")
    assert {(await deciding(cluster, node))["rule"] for node in FIVE} == {"plurality"}


async def test_without_the_table_status_names_each_hosts_deciding_rule(daemons):
    cluster = await daemons({"a": "x", "b": "x"}, rules=["footrule-admm", "borda", "plurality"])
    await cluster.start("a")
    cluster.keys["rules"].reverse()
    cluster.write()
    await cluster.start("b")
    assert [(await deciding(cluster, node))["rule"] for node in "ab"] == ["borda", "plurality"]
    report = await cluster.settled("a", "borda")
    assert (report["winner"], report["decision"]) == ("x", None)


async def test_the_hold_covers_the_result_file(daemons, tmp_path):
    path, cluster = tmp_path / "result", await daemons({"a": "x > y"}, decision={})
    await cluster.start(hold=600, result_file=path)
    await eventually(path.exists)
    await vote(cluster, "y > x", "a")
    await eventually(lambda: json.loads(path.read_bytes())["ranking"][0] == "y")
    result, status = json.loads(path.read_bytes()), await deciding(cluster)
    assert (result["version"], result["winner"], result["decision"]["leader"]) == (1, "x", "y")
    assert (status["backs"]["item"], status["hold"]["item"]) == ("x", "y")
    assert 500 < status["hold"]["left"] <= 600


async def test_events_can_be_kept_to_new_winners(daemons):
    cluster = await daemons({"a": "x > y > z"}, decision={})
    await cluster.start()
    await decided(cluster, winner="x")
    async with cluster.session.get(cluster.urls["a"] + "/events?on=winner") as stream:
        for text in ("x > z > y", "x > y = z", "z > x"):
            await vote(cluster, text, "a")
            await cluster.settled("a")
        events = [await stream.content.readuntil(b"\n\n") for _ in range(2)]
    assert [json.loads(each.partition(b"data: ")[2])["winner"] for each in events] == ["x", "z"]
    assert (await deciding(cluster))["switch"]["reason"] == '"x" lost the lead'
    assert (await deciding(cluster))["switches"] == 1
    assert 'on must be "winner"' in (await cluster.get("a", "/events?on=winer")).json["error"]


async def test_a_slow_rule_decides_too(daemons, switch):
    items = [f"i{at}" for at in range(14)]
    ballots = dict.fromkeys("ab", " > ".join(reversed(items)))
    cluster = await daemons(ballots, items, rules=["kemeny"], decision={})
    await cluster.start(**switch.settings)
    assert cluster.daemons["a"].member.plan.election.is_slow("kemeny")
    await all_acted(switch, "ab", ["i13"])


async def test_a_reload_can_bring_the_table_and_retire_the_winner(daemons, switch, tmp_path):
    cluster = await daemons({"a": "y > z"})
    await cluster.start(data_dir=tmp_path, **switch.settings)
    await all_acted(switch, "a", ["y"])
    for keys, winner in (({"decision": {}}, "y"), ({"items": ["z", "x"], "retired": ["y"]}, "z")):
        cluster.keys |= keys
        cluster.write()
        assert cluster.daemons["a"].reload()
        await decided(cluster, winner=winner, leader=winner)
        kept = f'"backs": "{winner}"'
        await eventually(lambda kept=kept: kept in "".join(lines(tmp_path / "backing.json")))
    await all_acted(switch, "a", ["y", "z"])


async def test_a_backing_that_cannot_be_kept_or_read_is_named(daemons, tmp_path, caplog):
    cluster = await daemons({"a": "x"}, decision={})
    (tmp_path / "backing.new").mkdir()
    await cluster.start(data_dir=tmp_path)
    await decided(cluster, winner="x")
    assert "a restart will forget" in logged(caplog, "backing_failed")[0]
    await cluster.stop("a")
    for content, cause in [
        ("{", "not valid JSON"),
        ('{"version": 2}', "version is 2"),
        ('{"version": 1, "id": "b", "backs": "x"}', 'belongs to node "b"'),
        ('{"version": 1, "id": "a", "backs": 7}', "an item's name"),
    ]:
        (tmp_path / "backing.json").write_text(content)
        with pytest.raises(InputError, match=f"kept backing.*{cause}"):
            await cluster.start(data_dir=tmp_path)


async def test_each_warning_comes_once_and_flapping_cannot_fill_the_log(daemons, sensor, caplog):
    sensor.runs("echo x 0; echo y 0.2; echo w 4711")
    cluster = await daemons({"a": None})
    await cluster.start(margin="20ms", smooth=1, **sensor.settings | {"probe_every": 0.02})
    await rounds(cluster)
    assert len(logged(caplog, "measurements")) == len((await deciding(cluster))["warnings"]) == 3
    assert "no [decision] table" in "".join(logged(caplog, "settings"))
    for winner, loser in ["yx", "xy"] * 4:
        sensor.reads(**{winner: 1, loser: "failed"})
        await eventually(
            lambda winner=winner: cluster.daemons["a"].deciding.decider.winner == winner
        )
    assert len(logged(caplog, "winner")) == len(logged(caplog, "item_failed")) == 5
    assert "2 times --margin" in logged(caplog, "margin")[0]
    assert (await deciding(cluster))["margin"] == {"factor": 16, "switches": 8}


async def test_a_first_round_without_the_winner_is_looked_at_again(daemons, sensor, tmp_path):
    (tmp_path / "backing.json").write_text('{"version": 1, "id": "a", "backs": "y"}')
    sensor.runs("echo x 20; test -f seen && echo y 10 || echo y failed; touch seen")
    cluster = await daemons({"a": None}, decision={"may_strand": 0})
    await cluster.start(data_dir=tmp_path, margin="20%", **sensor.settings | {"probe_every": 600})
    await decided(cluster, winner="y", leader="y", voters=1)
    assert (await deciding(cluster))["switch"] is None


async def test_a_lost_host_tries_the_items_and_then_returns_to_the_winner(
    daemons, switch, tmp_path
):
    path, cluster = tmp_path / "result", await daemons(dict.fromkeys("abc", "y"), decision={})
    await cluster.start("a", dead_after=0.2, search_after=0.3, result_file=path, **switch.settings)
    await eventually(lambda: len(lines(tmp_path / "a.why")) >= 3)
    assert switch.winners()[:3] == ["x", "y", "z"] and set(lines(tmp_path / "a.why")) == {"search"}
    result, status = json.loads(path.read_bytes()), await deciding(cluster)
    assert result["trying"] and result["winner"] is None is status["winner"]
    assert status["search"]["state"] in ("sweeping", "waiting")
    assert cluster.daemons["a"].counters.action.winner is None
    await cluster.start("b", "c")
    await eventually(lambda: lines(tmp_path / "a.why")[-1] == "winner")
    await eventually(lambda: "trying" not in json.loads(path.read_bytes()))
    assert switch.winners()[-1] == json.loads(path.read_bytes())["winner"] == "y"
    await cluster.stop("a")
    await asyncio.gather(cluster.stop("b"), cluster.stop("c"))
    await cluster.start("a", dead_after=0.2, search_after=0.3, result_file=path)
    await eventually(lambda: "trying" in json.loads(path.read_bytes()))
    assert json.loads(path.read_bytes())["winner"] == "y"


@pytest.mark.system
async def test_a_result_file_that_was_deleted_is_written_again(daemons, tmp_path):
    path, cluster = tmp_path / "result", await daemons({"a": "x"})
    await cluster.start(result_file=path)
    await eventually(lambda: cluster.daemons["a"].counters.result_file.last)
    path.unlink()
    await eventually(path.exists)


async def test_a_restart_with_no_ballots_yet_leaves_the_result_file_alone(
    daemons, switch, tmp_path
):
    path, cluster = tmp_path / "result", await daemons({"a": "y > z"}, decision={})
    await cluster.start(result_file=path, data_dir=tmp_path)
    await eventually(path.exists)
    await cluster.stop("a")
    await cluster.start(result_file=path, data_dir=tmp_path, ballot=None, **switch.settings)
    await eventually(lambda: cluster.daemons["a"].counters.action.winner == "y")
    assert json.loads(path.read_bytes())["ranking"] == ["y", "z", "x"]
    assert not cluster.daemons["a"].counters.result_file.last


async def test_when_every_item_fails_the_run_does_and_the_reasons_show(daemons, sensor):
    async def failed():
        return (await deciding(cluster))["failed"]

    sensor.reads(x="failed: no route", y="-")
    cluster = await daemons({"a": None}, decision={})
    await cluster.start(**sensor.settings)
    assert (await eventually(failed))["x"] == {"reason": "no route", "unusable": False}
    assert "each one failed" in cluster.daemons["a"].counters.probe.last.error
    sensor.runs("exit 1")
    await rounds(cluster, 2)
    assert not await failed()


async def test_measurements_that_leave_no_ballot_do_not_spoil_the_kept_one(daemons, tmp_path):
    cluster = await daemons({"a": None})
    await cluster.start(data_dir=tmp_path, smooth=3, best="lowest")
    for item in "xyz":
        answer = await cluster.request("a", "PUT", "/ballot", json={"measurements": {item: 1}})
    assert answer.json["ranking"] is None
    await cluster.stop("a")
    await cluster.start(data_dir=tmp_path)
