"""A node that stops, and a topology file that loses most of its nodes."""

import asyncio
import logging
import signal

import pytest

from tests.support.waiting import wait_until

BALLOTS = {"a": "x > y", "b": "y > x", "c": "y > z"}


def cut_short(cluster):
    cluster.path.write_text(
        f'items = ["x", "y", "z"]\n[nodes.a]\nurl = "{cluster.urls["a"]}"\nneighbors = []\n'
    )


@pytest.mark.parametrize("algorithm", ["pairwise", "tree"])
async def test_a_vote_just_after_a_stop_does_not_wait_for_dead_after(daemons, algorithm):
    cluster = await daemons(BALLOTS, algorithm=algorithm)
    await cluster.start(dead_after=3600)
    await cluster.settled("a", voters=3)
    await cluster.stop("c")
    link = (await cluster.get("b", "/status")).json["neighbors"]["c"]
    assert (link["state"], link["cause"]) == ("failing", "stopped")
    await cluster.request("a", "PUT", "/ballot", data="z")
    assert (await cluster.settled("a"))["scores"]["z"] < 2.5


async def test_stopping_does_not_wait_for_a_neighbour_that_does_not_answer(daemons):
    cluster = await daemons({"a": "x", "b": "y"})
    callers = []
    port = cluster.ports["b"]
    async with await asyncio.start_server(lambda _, w: callers.append(w), "127.0.0.1", port):
        await cluster.start("a", timeout=3600, dead_after=20000)
        await asyncio.wait_for(cluster.stop("a"), 30)
        assert callers
        for caller in callers:
            caller.close()


async def test_a_reload_that_drops_most_nodes_works_and_warns(daemons, caplog):
    cluster = await daemons(BALLOTS)
    await cluster.start("a")
    cut_short(cluster)
    assert cluster.daemons["a"].reload()
    warnings = [each.getMessage() for each in caplog.records if each.levelno == logging.WARNING]
    assert any("keeps only 1 of the 3 nodes" in text for text in warnings)
    await cluster.settled("a", nodes=1)


@pytest.mark.system
def test_watch_leaves_such_a_file_for_somebody_to_confirm(processes):
    cluster = processes(BALLOTS)
    process = cluster.spawn("a", watch=True)
    wait_until(lambda: "listening" in cluster.log("a"), "a to listen")
    cut_short(cluster)
    wait_until(lambda: "send SIGHUP or restart" in cluster.log("a"), "the refusal")
    assert len(cluster.get("a", "/topology").json["nodes"]) == 3
    process.send_signal(signal.SIGHUP)
    cluster.settled("a", nodes=1)
