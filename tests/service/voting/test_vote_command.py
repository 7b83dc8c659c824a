"""`rankmesh vote` with measurements, and against a node that never stops voting."""

import asyncio
import io
import itertools
import json
import sys

import pytest

from bootstrap.__main__ import main
from tests.service.voting.scripts import Sensor
from tests.support.waiting import eventually


@pytest.fixture
def vote(capsys):
    async def run(cluster, *arguments):
        status = await asyncio.to_thread(main, ["vote", cluster.urls["a"], *map(str, arguments)])
        return status, "".join(capsys.readouterr())

    return run


async def test_measurements_from_a_file_or_a_pipe(alone, vote, tmp_path, monkeypatch):
    path = tmp_path / "saved on Windows.txt"
    path.write_text("x\t1.2 s\r\nz\t80 ms\r\n", encoding="utf-16")
    assert await vote(alone, "--measurements", path, "--best=lowest") == (0, "a now votes z > x\n")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b'{"y": 2, "z": 1}')))
    assert await vote(alone, "--measurements=-", "--best=highest") == (0, "a now votes y > z\n")
    for arguments, said in [
        (["--measurements", path], "--best lowest"),
        (["--measurements", path, "x"], "not both"),
        (["--measurements", tmp_path / "absent"], "cannot be read"),
        (["--best=lowest", "x"], "add --measurements"),
    ]:
        status, output = await vote(alone, *arguments)
        assert status == 2 and said in output


async def test_it_says_how_the_vote_and_the_probe_stand(daemons, vote, tmp_path):
    sensor, cluster = Sensor(tmp_path), await daemons({"a": None})
    sensor.reads(y=1)
    await cluster.start(**sensor.settings)
    await eventually(lambda: cluster.daemons["a"].member.ballot)
    assert "in place of its probe, until --withdraw" in (await vote(cluster, "x"))[1]
    assert await vote(cluster, "--withdraw") == (0, "a now votes y (from its probe)\n")


async def test_wait_returns_while_every_node_keeps_voting(daemons, vote):
    cluster = await daemons(dict.fromkeys("abc", "x > y > z"))
    await cluster.start()

    async def keep_voting():
        for text, node in zip(itertools.cycle(["z > x > y", "z > y > x"]), itertools.cycle("bac")):
            await cluster.request(node, "PUT", "/ballot", data=text)
            await asyncio.sleep(0.01)

    voting = asyncio.create_task(keep_voting())
    try:
        await eventually(lambda: cluster.daemons["a"].counters.ballot_changes["accepted"] > 2)
        status, output = await vote(cluster, "z", "--wait", "--json", "--timeout=30")
        report = json.loads(output.splitlines()[0])
        assert (status, report["settled"], report["ranking"][0]) == (0, True, "z")
        status, output = await vote(cluster, "z", "--wait", "--timeout=30")
        assert status == 0 and "Settled: 3 of 3 voters" in output
    finally:
        voting.cancel()
