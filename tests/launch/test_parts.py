import socket

import pytest

from bootstrap.launch import capacity, ports, settling
from bootstrap.launch.following import Follower
from bootstrap.launch.settling import all_settled
from bootstrap.remote.client import NodeError
from bootstrap.terminal import CommandError
from tests.support.launcher import spare_ports


def test_two_launchers_never_choose_the_same_ports():
    with spare_ports(250) as first, spare_ports(9) as second:
        assert not set(first) & set(second)


def test_a_run_with_a_taken_port_is_passed_over():
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        ports.free_ports(9, first=(port := taken.getsockname()[1]) - 4) as run,
    ):
        assert len(run) == 9
        assert port not in run


def test_ephemeral_ports_are_the_last_resort(monkeypatch):
    monkeypatch.setattr(ports, "ephemeral_ports", lambda: range(24005, 25000))
    with ports.free_ports(9, first=24000) as run:
        assert run.start >= 25000
    monkeypatch.setattr(ports, "ephemeral_ports", lambda: range(1024, 65536))
    with ports.free_ports(9, first=24000) as run:
        assert len(run) == 9


def test_more_nodes_than_ports():
    with pytest.raises(CommandError, match="no 70,000 free ports"), ports.free_ports(70_000):
        pass


def ring(count):
    return {str(n): [str((n - 1) % count), str((n + 1) % count)] for n in range(count)}


def test_nodes_are_shared_out_by_cores_then_by_open_files(monkeypatch):
    monkeypatch.setattr(capacity, "cores", lambda: 2)
    assert len(capacity.share_out(ring(9), 1024)) == 9
    assert len(capacity.share_out(ring(1000), 20_000)) == 2
    groups = capacity.share_out(ring(1000), 1024)
    assert sorted(name for group in groups for name in group) == sorted(ring(1000))
    assert all(5 * len(group) < 1024 for group in groups)


class Scripted:
    """Stands in for the HTTP client, to give answers that sound nodes never would."""

    def __init__(self, **answers):
        self.answers = answers

    async def ranking(self, url, rule, wait=0):
        if url not in self.answers:
            raise NodeError(url, "connection refused")
        script = self.answers[url]
        if isinstance(script[0], NodeError):
            raise script.pop(0)
        settled = {"state": "settled", "settled": True, "missing": [], "voters": 2}
        return settled | {"tiers": [["x"], ["y"]]} | (script.pop(0) if script[1:] else script[0])


URLS = {"a": "a", "b": "b"}


async def test_nodes_that_settle_on_different_results_are_an_error(monkeypatch):
    monkeypatch.setattr(settling, "_PAUSE_SECONDS", 0)
    client = Scripted(a=[{}], b=[{"tiers": [["x", "y"]]}])
    with pytest.raises(CommandError, match=r"disagree on borda: a has x > y .* b has x = y"):
        await all_settled(client, URLS, ["borda"])


async def test_a_ballot_that_changes_during_the_sweep_is_not():
    new = {"tiers": [["y"], ["x"]]}
    reports = await all_settled(Scripted(a=[{}, new], b=[new]), URLS, ["borda"])
    assert reports["a"]["borda"]["tiers"] == new["tiers"]


def counting(**last):
    proven = {"tiers": [["x"], ["y"]], "voters": 2, "missing": [], "age": 1.0} | last
    return {"state": "converging", "settled": False, "tiers": [], "last_settled": proven}


async def test_nodes_that_stay_a_count_apart_under_constant_voting_are_not():
    client = Scripted(a=[{}], b=[counting(tiers=[["y"], ["x"]])])
    reports = await all_settled(client, URLS, ["borda"], voters=2)
    assert settling.find_rift(reports) == ("borda", "a", "b")


async def test_a_last_proven_result_must_count_every_voter_and_the_first_node_gives_its_own():
    client = Scripted(a=[counting(), {}], b=[counting(voters=1), counting()])
    reports = await all_settled(client, URLS, ["borda"], voters=2)
    assert reports["a"]["borda"]["settled"]
    assert reports["b"]["borda"]["last_settled"]["voters"] == 2


async def test_a_new_last_proven_result_is_news_though_the_node_never_settles():
    client = Scripted(a=[{}, counting(), counting(tiers=[["y"], ["x"]])])
    follower = Follower(["a"], ["borda"], {"borda": await client.ranking("a", "borda")})
    assert [len(await follower.news(client)) for _ in range(3)] == [0, 1, 0]


async def test_a_result_without_every_node_is_waited_out():
    early = {"missing": ["c"], "voters": 1}
    reports = await all_settled(Scripted(a=[early, {}], b=[early, {}]), URLS, ["borda"])
    assert [report["borda"]["missing"] for report in reports.values()] == [[], []]


async def test_each_new_result_is_news_once_even_after_the_first_node_dies():
    flipped = {"tiers": [["y"], ["x"]]}
    client = Scripted(b=[{}, flipped | {"state": "converging", "settled": False}, flipped])
    follower = Follower(["a", "b"], ["borda"], {"borda": await client.ranking("b", "borda")})
    assert [len(await follower.news(client)) for _ in range(4)] == [0, 0, 1, 0]


async def test_an_overloaded_node_is_waited_for_and_a_broken_one_is_not(monkeypatch):
    monkeypatch.setattr(settling, "_PAUSE_SECONDS", 0)
    overloaded = Scripted(a=[*[NodeError("a", "too slow", 408)] * 30, {}], b=[{}])
    assert (await all_settled(overloaded, URLS, ["borda"]))["a"]["borda"]["settled"]
    with pytest.raises(NodeError, match="connection refused"):
        await all_settled(Scripted(a=[{}]), URLS, ["borda"])
