import asyncio
import json

import pytest

from bootstrap import example
from bootstrap.files.ballots import read_ballots
from bootstrap.launch.cluster import from_ballots
from bootstrap.remote.client import Client
from bootstrap.terminal import CommandError
from lab.__main__ import main
from lab.soak import ALLOWED_GROWTH, Sample, Soak, growth
from tests.support.launcher import spare_ports


def samples(reading):
    return [Sample(step, step, {"tasks": {"a": 5, "b": reading(step)}}) for step in range(40)]


def test_a_slow_leak_on_one_node_counts_as_growth():
    assert growth(samples(lambda step: step // 5))["tasks"] > ALLOWED_GROWTH["tasks"]


def test_warming_up_and_a_spike_do_not():
    assert growth(samples(lambda step: 500 if step == 39 else min(step, 9)))["tasks"] == 0


@pytest.mark.parametrize("algorithm", ["pairwise", "tree"])
def test_a_short_soak_reads_every_daemon(tmp_path, monkeypatch, capsys, algorithm):
    monkeypatch.setattr(example, "BALLOTS", tmp_path / "three.csv")
    example.BALLOTS.write_text("voter,x,y,z\na,1,2,3\nb,2,1,3\nc,3,1,2\n")
    with spare_ports(3) as ports:
        options = [f"--algorithm={algorithm}", f"--base-port={ports.start}"]
        status = main(["soak", "--minutes=0.02", "--json", *options])
    out, err = capsys.readouterr()
    # A run this short is all warm-up, so whether memory grew says nothing.
    assert status == 0 or "grew during the soak" in err, err
    last = json.loads(out)["samples"][-1]
    assert last["changes"] >= 40
    for quantity in ALLOWED_GROWTH:
        assert len(last["usage"][quantity]) == 3
        assert min(last["usage"][quantity].values()) > 0


def test_the_soak_notices_a_result_that_is_not_the_central_count():
    profile = read_ballots(example.BALLOTS)
    believed = dict(zip(profile.voters, profile.ballots, strict=True)) | {"dock": ((0,),)}

    async def change(cluster):
        async with Client() as client:
            await Soak(cluster, believed).change(client, "roof", ((1,), (2,)))

    with (
        spare_ports(9) as ports,
        from_ballots(profile, stop_at="exact", base_port=ports.start, processes=1) as cluster,
    ):
        cluster.listen()
        cluster.settle(60)
        with pytest.raises(CommandError, match="but the central count is"):
            asyncio.run(change(cluster))
