"""A host that answers, and still does harm, is left out by name until it is well again."""

import math
import time

import pytest

from bootstrap.__main__ import main
from tests.cluster.background import repeating
from tests.cluster.fleet import THREE
from tests.support.waiting import wait_until

pytestmark = pytest.mark.parametrize("algorithm", ["pairwise", "tree"])


def status(fleet, capsys):
    """What `rankmesh status` says about the fleet, on one line."""
    capsys.readouterr()
    main(["status", fleet.url("a")])
    return " ".join(capsys.readouterr().out.split())


def wait_for_cause(fleet, cause):
    def links():
        return [(link["state"], link["cause"]) for link in (fleet.link(n, "c") for n in "ab")]

    wait_until(lambda: links() == [("dropped", cause)] * 2, f"c to be dropped as {cause}")


def test_a_node_that_keeps_crashing_is_held_out_until_it_stays_up(fleet, capsys, algorithm):
    lives = []

    def crash():
        fleet.kill("c")
        fleet.start("c", dead_after=4)
        wait_until(lambda: fleet.get("c", "/status"), "c to listen")
        lives.append(time.monotonic())

    fleet.algorithm = algorithm
    fleet.launch(THREE, dead_after=4)
    fleet.agree()
    with repeating(crash, pause=0.3):
        wait_for_cause(fleet, "restarting")
        fleet.vote("a", "z > y")
        fleet.agree(missing=["c"])
        assert "c (keeps restarting)" in status(fleet, capsys)
        enough = len(lives) + 3
        while len(lives) < enough:
            assert [fleet.ranking(name)["settled"] for name in "ab"] == [True, True]
    fleet.agree()


def test_a_host_that_loses_large_messages_is_dropped_until_healed(
    fleet, proxies, capsys, algorithm
):
    fleet.algorithm = algorithm
    # The tree sends two bytes a pair of items where gossip sends eight or more.
    fleet.items = [*fleet.items, *(f"item{n}" for n in range(36 if algorithm == "tree" else 16))]
    fleet.list_nodes(THREE)
    ports = fleet.detours(proxies)
    for name in THREE:
        fleet.write_topology(name, ports if name == "c" else {"c": ports["c"]})
        fleet.start(name, timeout=0.2, dead_after=2)
    fleet.agree()

    proxies.size_limit = 1400
    fleet.vote("a", "z > y")
    wait_for_cause(fleet, "stalled")
    fleet.agree(missing=["c"])
    said = status(fleet, capsys)
    assert "c (its link is stalled)" in said
    assert "check the MTU" in said

    proxies.size_limit = math.inf
    fleet.agree()
