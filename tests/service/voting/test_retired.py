"""Items come and go, and no ballot that a node once accepted stands in the way."""

import json

import pytest

from node.errors import InputError
from node.ranking.ballot import ItemIndex, what_is_left
from node.topology import load_topology
from tests.service.voting.scripts import Sensor, Switch
from tests.support.waiting import eventually


def change(cluster, items, retired=""):
    cluster.keys = {"items": list(items), "retired": list(retired)}
    cluster.write()


async def ballot(cluster):
    return (await cluster.get("a", "/ballot")).json["text"]


async def test_the_list_is_no_part_of_what_nodes_must_share(daemons):
    cluster = await daemons({"a": "w > y", "b": "y"}, retired=["w", "w"])
    await cluster.start("a")
    change(cluster, "xyz")
    await cluster.start("b")
    await cluster.settled("b", voters=2, tiers=[["y"], ["x", "z"]])
    change(cluster, "xyz", "z")
    with pytest.raises(InputError, match=r'line \d+: "z" is both an item and retired'):
        load_topology(cluster.path)


@pytest.mark.parametrize("retired", ["y", ""])
@pytest.mark.parametrize("text, left", [("z > y = x", "z > x"), ("y > x", "x"), ("y", None)])
async def test_a_kept_ballot_outlives_its_items(daemons, tmp_path, text, left, retired):
    cluster = await daemons({"a": "y > z"})
    await cluster.start(data_dir=tmp_path)
    whole = (await cluster.request("a", "PUT", "/ballot", data=text)).json
    change(cluster, "xz", retired)
    assert cluster.daemons["a"].reload() and await ballot(cluster) == left
    await cluster.stop("a")
    await cluster.start(data_dir=tmp_path)
    assert await ballot(cluster) == left
    assert json.loads((tmp_path / "ballot.json").read_text())["ranking"] == whole["ranking"]
    change(cluster, "xyz")
    assert cluster.daemons["a"].reload() and await ballot(cluster) == whole["text"]


def test_a_gone_item_does_not_pass_for_one_that_is_spelt_alike():
    assert what_is_left(["Lon", "ams", "lon"], ItemIndex(["lon", "ams"])) == ((1,), (0,))
    assert what_is_left(["Lon", "ams"], ItemIndex(["lon", "ams"], ["Lon"])) == ((1,),)
    assert what_is_left(["Lon", "ams"], ItemIndex(["lon", "ams"])) == ((0,), (1,))


@pytest.mark.parametrize("in_file", [False, True])
@pytest.mark.parametrize("text, left", [("y > z", "z"), ("Y", None)])
async def test_an_initial_ballot_needs_the_list(daemons, caplog, in_file, text, left):
    """Without it, a gone item cannot be told from a misspelt one at the next start."""
    cluster = await daemons({"a": text})
    settings = {"ballot_file": cluster.secret("ballot.txt", text)} if in_file else {}
    await cluster.start(**settings)
    change(cluster, "xz")
    assert not cluster.daemons["a"].reload() and "under retired" in caplog.text
    change(cluster, "xz", "y")
    assert cluster.daemons["a"].reload() and await ballot(cluster) == left
    await cluster.stop("a")
    await cluster.start(**settings)
    assert await ballot(cluster) == left


async def test_a_new_ballot_may_name_a_retired_item_but_not_a_misspelt_one(daemons):
    cluster = await daemons({"a": "x"}, retired=["lon"])
    await cluster.start(best="lowest")
    for body, said in [
        ("lon > y", '"text":"y"'),
        ('{"ranking": [["z", "lon"]]}', '"text":"z"'),
        ('{"measurements": {"lon": 1, "x": 2}}', '"text":"x"'),
        ("lno > y", "unknown item"),
        ("lon", "every item on the ballot is retired"),
    ]:
        answer = await cluster.request("a", "PUT", "/ballot", data=body)
        assert said in json.dumps(answer.json, separators=",:")
    assert await ballot(cluster) == "x"


async def test_items_change_host_by_host_and_the_fleet_leaves_a_retired_winner(daemons, tmp_path):
    sensor, switch = Sensor(tmp_path, every=0.1), Switch(tmp_path)
    sensor.reads(w=20, x=1, y=10, z=30)
    cluster = await daemons(dict.fromkeys("abc"), "xyz", retired=["w"])
    await cluster.start(margin="3", **sensor.settings, **switch.settings)
    await cluster.settled("a", voters=3)
    await eventually(lambda: all(map(switch.winners, "abc")))
    change(cluster, "wyz", "x")
    for daemon in cluster.daemons.values():
        assert daemon.reload()
        await eventually(lambda daemon=daemon: len(daemon.member.ballot) == 3)
    for node in "abc":
        await cluster.settled(node, voters=3, ranking=["y", "w", "z"])
        await eventually(lambda node=node: switch.winners(node) == ["x", "y"])
        assert not cluster.daemons[node].counters.probe.outcomes["nonsense"]
