"""`rankmesh status` against daemons that start late, keep voting, or are out of its reach."""

import itertools
import json
import socket
import threading

import pytest

from tests.support.daemons import Processes
from tests.support.waiting import wait_until

BALLOTS = {"a": "x > y", "b": "x > y"}


@pytest.mark.system
def test_wait_outlasts_a_start_and_gives_up_in_time(tmp_path, cli):
    with Processes(tmp_path, ["x", "y"], BALLOTS) as cluster:
        status, out, _ = cli("status", cluster.path, "--wait=0.1")
        assert (status, out.count("No answer from any")) == (1, 1)
        starter = threading.Thread(target=cluster.start)
        starter.start()
        status, out, err = cli("status", cluster.urls["a"], "--wait")
        starter.join()
    assert (status, out.count("borda: x > y")) == (0, 1)
    assert err == "Waiting up to 60 s for the cluster...\n"


def test_nodes_with_private_names_are_judged_by_the_one_that_answers(tmp_path, cli, monkeypatch):
    """As under Compose, where a name resolves in the containers and not on their host."""
    look_up = socket.getaddrinfo

    def from_outside(host, *arguments, **options):
        if host == "localhost":
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return look_up(host, *arguments, **options)

    with Processes(tmp_path, ["x", "y"], BALLOTS) as cluster:
        url = cluster.urls["a"]
        cluster.urls = {name: f"http://localhost:{port}" for name, port in cluster.ports.items()}
        cluster.write()
        cluster.start(dead_after=1)
        with monkeypatch.context() as patch:
            patch.setattr(socket, "getaddrinfo", from_outside)
            status, out, _ = cli("status", url, "--wait")
            assert status == 0
            assert "All 2 nodes take part." in out and "`rankmesh status DIR`" in out
            assert json.loads(cli("status", url, "--json")[1])["not_asked"] == ["b"]

        cluster.kill("b")
        status, out, _ = cli("status", url, "--timeout=30")
        assert status == 1
        assert "Unreachable: b." in out


@pytest.mark.system
@pytest.mark.parametrize("algorithm", ["pairwise", "tree"])
def test_a_fleet_that_never_stops_voting_is_healthy(tmp_path, cli, algorithm):
    ballots = {"a": "x > y", "b": "y > x", "c": "x > y"}
    with Processes(tmp_path, ["x", "y"], ballots, algorithm=algorithm) as cluster:
        cluster.start()
        assert cli("status", cluster.path, "--wait")[0] == 0
        done = threading.Event()

        def keep_voting():
            for ballot in itertools.cycle("yx"):
                cluster.request("c", "PUT", "/ballot", ballot)
                if done.wait(0.02):
                    return

        def look(*options):
            status, out, _ = cli("status", cluster.path, "--timeout=30", *options)
            return status, out

        def passes_only_when_settled():
            status, out = look("--json")
            survey = json.loads(out)
            assert survey["healthy"] == (status == 0)
            assert status == 1 or (survey["settled"] and survey["agree"])
            return survey["counting"]

        voter = threading.Thread(target=keep_voting)
        voter.start()
        try:
            wait_until(lambda: "newer votes are being counted" in look()[1], "a busy moment")
            wait_until(passes_only_when_settled, "another")
            for option in ["--wait=0.001", "--stale-after=300"] * 5:
                status, out = look(option)
                assert status == 0, out
            wait_until(lambda: look("--stale-after=0.001")[0] == 1, "a stale result")
        finally:
            done.set()
            voter.join()
