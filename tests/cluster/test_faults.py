"""Real daemons under faults. Each story ends with every live node on the central count."""

import shutil
import signal
from itertools import cycle

import pytest

from node.gossip.plan import ALGORITHMS
from node.topology import load_topology
from tests.cluster.fleet import BALLOTS, THREE, http
from tests.support.launcher import rankmesh
from tests.support.waiting import wait_until


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_no_vote_is_lost_with_30_percent_of_replies_lost(fleet, proxies, algorithm):
    fleet.algorithm = algorithm
    fleet.list_nodes(BALLOTS)
    ports = fleet.detours(proxies)
    proxies.reply_loss = 0.3
    for name in BALLOTS:
        fleet.write_topology(name, ports)
        fleet.start(name, timeout=0.2)
    fleet.agree()
    # The tree needs so few calls that one vote might lose none.
    enough = proxies.lost + 10
    ballots = cycle(["z > y > x > w", "y > w", "w = z > x"])
    while proxies.lost < enough:
        fleet.vote("a", next(ballots))
        fleet.agree()


@pytest.mark.parametrize("algorithm", ["pairwise", "tree"])
def test_a_killed_node_is_counted_once_with_or_without_its_disk(fleet, algorithm):
    fleet.algorithm = algorithm
    fleet.list_nodes(THREE)
    for name in THREE:
        fleet.write_topology(name)
        fleet.start(name, data_dir=fleet.data_dir(name))
    fleet.agree()

    fleet.vote("b", "z > y > x > w")
    fleet.kill("b")
    fleet.start("b", ballot=BALLOTS["b"], data_dir=fleet.data_dir("b"))
    fleet.agree()
    assert fleet.get("b", "/ballot")["ranking"] == ["z", "y", "x", "w"]

    fleet.kill("b")
    shutil.rmtree(fleet.data_dir("b"))
    fleet.ballots["b"] = BALLOTS["b"]
    fleet.start("b", data_dir=fleet.data_dir("b"))
    fleet.agree()


def test_a_node_on_a_new_address_keeps_its_one_vote(fleet):
    fleet.launch(THREE)
    fleet.agree()
    fleet.kill("c")
    fleet.ports["c"] = fleet.new_port()
    fleet.ballots["c"] = "y > z"
    for name in THREE:
        fleet.write_topology(name)
    fleet.start("c")
    for name in "ab":
        fleet.signal(name, signal.SIGHUP)
    fleet.agree()
    wait_until(lambda: fleet.link("a", "c")["url"] == fleet.url("c"), "a to call the new address")


def test_a_silent_node_is_removed_exactly_and_counts_again_on_return(fleet):
    fleet.launch(dead_after=2)
    fleet.agree()
    fleet.vote("a", "z > y")
    fleet.kill("c")
    fleet.agree(missing=["c"])
    fleet.start("c", dead_after=2)
    fleet.agree()


def test_the_tree_outlives_its_root_and_takes_it_back(fleet):
    fleet.algorithm = "tree"
    fleet.launch(dead_after=2)
    fleet.agree()
    uplinks = load_topology(fleet.topology_file("a")).plan.uplinks
    (root,) = [name for name, uplink in uplinks.items() if uplink is None]
    voter = next(name for name in BALLOTS if name != root)

    fleet.kill(root)
    fleet.vote(voter, "z > y")
    fleet.agree(missing=[root])
    fleet.vote(voter, "y > w")
    fleet.agree(missing=[root])

    fleet.start(root, dead_after=2)
    fleet.agree()
    fleet.vote(root, "w > z")
    fleet.agree()


def test_with_dead_after_0_the_cluster_waits(fleet):
    fleet.launch(THREE, dead_after=0)
    fleet.agree()
    fleet.kill("c")
    fleet.vote("a", "z > y")
    wait_until(lambda: fleet.link("a", "c")["state"] == "failing", "the link to fail")
    report = fleet.get("a", "/ranking?wait=3")
    assert not report["settled"]
    assert report["reason"] == "Waiting for c to answer."
    assert fleet.link("a", "c")["state"] == "failing"
    fleet.start("c", dead_after=0)
    fleet.agree()


@pytest.mark.parametrize("algorithm", ["pairwise", "tree"])
def test_only_the_majority_of_a_partition_settles_and_all_agree_after(fleet, proxies, algorithm):
    fleet.algorithm = algorithm
    fleet.list_nodes(BALLOTS)
    ports = fleet.detours(proxies)
    for name in BALLOTS:
        far_side = "de" if name in "abc" else "abc"
        fleet.write_topology(name, {other: ports[other] for other in far_side})
        fleet.start(name, dead_after=2)
    fleet.agree()

    proxies.cut = True
    fleet.agree(missing=["d", "e"])
    fleet.wait_for_state("de", "no_majority")
    fleet.vote("d", "z > w > y > x")
    # d and e together give z the ranks 1 and 2, the best of any item.
    wait_until(lambda: fleet.ranking("e")["ranking"][0] == "z", "the minority's own estimate")
    fleet.wait_for_state("de", "no_majority")
    assert fleet.ranking("e")["missing"] == ["a", "b", "c"]

    proxies.cut = False
    fleet.agree()


def test_a_hanging_neighbor_does_not_hold_up_the_others(fleet):
    # Calls to the stopped node outlast the test, so anything that waited on one would fail it.
    fleet.launch(THREE, timeout=600, dead_after=0)
    fleet.agree()
    fleet.signal("c", signal.SIGSTOP)
    for ballot in ("z > y > x > w", "y > w > z > x"):
        before = fleet.ranking("b")["scores"]
        fleet.vote("a", ballot)
        wait_until(lambda: fleet.ranking("b")["scores"] != before, "b to hear")  # noqa: B023
    assert not fleet.ranking("a")["settled"]
    fleet.signal("c", signal.SIGCONT)
    fleet.agree()


def test_a_hanging_node_is_dropped_and_drops_nobody_on_waking(fleet):
    fleet.launch(THREE, dead_after=3)
    fleet.agree()
    logged = len(fleet.log("c"))
    fleet.signal("c", signal.SIGSTOP)
    fleet.vote("a", "z > y")
    fleet.agree(missing=["c"])
    fleet.signal("c", signal.SIGCONT)
    fleet.agree()
    assert "dropp" in fleet.log("a")
    assert "dropp" not in fleet.log("c")[logged:]


def reload_host_by_host(fleet, names):
    for name in names:
        fleet.write_topology(name)
        fleet.signal(name, signal.SIGHUP)
        wait_until(
            lambda name=name: list(fleet.get(name, "/topology")["nodes"]) == list(fleet.ballots),
            f"{name} to reload",
        )
        # Old and new files are live together now. `ranking` checks whatever says settled.
        for other in names:
            fleet.get(other, "/ranking?wait=0.1")
            fleet.ranking(other)


def test_nodes_are_added_and_removed_host_by_host(fleet):
    four = {name: BALLOTS[name] for name in "abcd"}
    fleet.launch(four)
    fleet.agree()

    fleet.list_nodes(BALLOTS)
    fleet.write_topology("e")
    fleet.start("e")
    reload_host_by_host(fleet, "abcd")
    fleet.agree()

    # b keeps running with the old file, and must have no part in the result.
    fleet.list_nodes({name: BALLOTS[name] for name in "acde"})
    reload_host_by_host(fleet, "edca")
    fleet.agree()


def test_a_bad_topology_file_is_reported_and_the_old_one_stays(fleet):
    fleet.launch(THREE)
    fleet.agree()
    fleet.topology_file("a").write_text("items = [")
    fleet.signal("a", signal.SIGHUP)
    wait_until(lambda: "a.toml, line 1" in fleet.log("a"), "the complaint")
    fleet.vote("a", "z > y")
    fleet.agree()


def test_two_processes_with_one_id_are_reported(fleet):
    fleet.launch(THREE)
    fleet.agree()
    fleet.start("c", label="twin", listen=f"127.0.0.1:{fleet.new_port()}")
    wait_until(lambda: fleet.link("a", "c")["duplicate"], "a to notice")
    assert "two processes claim the id c" in rankmesh("status", fleet.url("a")).stdout
    fleet.kill("twin")
    fleet.vote("c", "y > z")
    fleet.agree()


def test_relays_carry_votes_and_a_cluster_without_ballots_says_so(fleet):
    fleet.launch(dict.fromkeys("abcd"))
    fleet.wait_for_state("abcd", "no_ballots")
    assert http(f"{fleet.url('a')}/ranking")["ranking"] == []

    # On the ring a and c are not neighbours, so all that they share crosses a relay.
    fleet.vote("a", BALLOTS["a"])
    fleet.agree()
    fleet.vote("c", BALLOTS["c"])
    fleet.agree()
    assert fleet.ranking("b")["voters"] == 2

    fleet.vote("a", None)
    fleet.agree()
    fleet.vote("c", None)
    fleet.wait_for_state("abcd", "no_ballots")
