"""Real elections and large ones, over real HTTP, with every node's answer checked."""

import asyncio
import json
import random
import shutil

import pytest

from bootstrap.__main__ import main
from bootstrap.files.ballots import read_ballots
from bootstrap.launch.cluster import from_ballots
from bootstrap.remote.client import Client
from node.gossip.plan import ALGORITHMS
from tests.cluster.fleet import http
from tests.support.launcher import launched, spare_ports
from tests.support.waiting import wait_until


def settle(profile, **options):
    with (
        spare_ports(len(profile.ballots)) as ports,
        from_ballots(profile, base_port=ports.start, processes=1, **options) as cluster,
    ):
        cluster.listen()
        return cluster.topology.plan.election, cluster.settle(timeout=240)


def check(report, tiers, voters):
    assert report["settled"]
    assert report["tiers"] == tiers
    assert (report["voters"], report["missing"]) == (voters, [])


@pytest.mark.timeout(900)
def test_504_debian_nodes_settle_on_both_rules(tmp_path, elections, expected):
    file = elections / "debian-2005.soi"
    with (
        spare_ports(504) as ports,
        launched(tmp_path, "--ballots", file, "--base-port", ports.start, timeout=720) as up,
    ):
        assert "All 504 nodes agree" in up.stderr
        assert len(up.children()) < 100
        urls = [f"http://127.0.0.1:{port}" for port in ports]
        assert len({http(f"{url}/status")["id"] for url in urls}) == 504
        for rule in ("borda", "copeland"):
            for url in urls:
                tiers = expected[file.name]["rules"][rule]["tiers"]
                check(http(f"{url}/ranking?rule={rule}"), tiers, 504)


@pytest.mark.timeout(900)
def test_504_debian_nodes_sign_a_receipt_that_verifies(tmp_path, elections, expected, capsys):
    file, receipt = elections / "debian-2005.soi", tmp_path / "receipt.json"
    with (
        spare_ports(504) as ports,
        from_ballots(read_ballots(file), base_port=ports.start, algorithm="signed") as cluster,
    ):
        cluster.listen()
        reports = cluster.settle(timeout=720)
        receipt.write_text(json.dumps(http(f"http://127.0.0.1:{ports[-1]}/receipt")))
        topology = str(shutil.copy(cluster.topology_file, tmp_path))
    results = expected[file.name]["rules"]
    assert len(reports) == 504
    for by_rule in reports.values():
        for rule, report in by_rule.items():
            check(report, results[rule]["tiers"], 504)
    rules = ",".join(results)
    assert main(["verify", str(receipt), "--topology", topology, "--rule", rules, "--json"]) == 0
    out, err = capsys.readouterr()
    assert "504 of 504 nodes are good" in err
    counts = {count["rule"]: count["tiers"] for count in map(json.loads, out.splitlines())}
    assert counts == {rule: result["tiers"] for rule, result in results.items()}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("file", ["t-shirts.soc", "skating.toc"])
def test_every_rule_matches_under_every_algorithm(elections, expected, file, algorithm):
    results = expected[file]["rules"]
    _, reports = settle(read_ballots(elections / file), rules=list(results), algorithm=algorithm)
    assert len(reports) == expected[file]["voters"]
    for by_rule in reports.values():
        for rule, result in results.items():
            check(by_rule[rule], result["tiers"], expected[file]["voters"])


def ballot_file(folder, item_count, voters=5):
    rng = random.Random(item_count)
    items = [f"item {number}" for number in range(item_count)]
    lengths = [item_count, *(rng.randint(2, item_count) for _ in range(voters - 1))]
    path = folder / "ballots.txt"
    path.write_text("".join(" > ".join(rng.sample(items, length)) + "\n" for length in lengths))
    return path


@pytest.mark.parametrize(
    ("item_count", "rules"),
    [(1000, ["borda"]), (200, ["copeland", "maximin", "schulze", "local-kemeny"])],
    ids=["1000-borda", "200-pairwise"],
)
def test_many_items(tmp_path, item_count, rules):
    profile = read_ballots(ballot_file(tmp_path, item_count))
    election, reports = settle(profile, rules=rules)
    assert len(election.items) == item_count
    for rule in rules:
        count = election.fields(rule, election.count(rule, profile.ballots))
        for by_rule in reports.values():
            check(by_rule[rule], count["tiers"], 5)


@pytest.mark.parametrize(
    ("item_count", "rule", "hint"), [(40, "kemeny", "local-kemeny"), (1000, "copeland", "items")]
)
def test_a_cluster_past_a_limit_is_refused(tmp_path, capsys, item_count, rule, hint):
    assert main(["up", f"--ballots={ballot_file(tmp_path, item_count)}", "--rules", rule]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert rule in err
    assert hint in err
    assert "Starting" not in err


async def traffic(url):
    async with Client() as client:
        return await client.metrics(url)


def test_footrule_admm_converges_never_settles_and_goes_quiet(elections, expected):
    profile = read_ballots(elections / "skating.toc")
    medians = expected["skating.toc"]["rules"]["footrule"]
    with (
        spare_ports(9) as ports,
        from_ballots(
            profile, rules=["footrule-admm"], base_port=ports.start, processes=1
        ) as cluster,
    ):
        cluster.listen()
        for by_rule in cluster.settle(timeout=240).values():
            report = by_rule["footrule-admm"]
            assert report["converged"]
            assert not report["settled"]
            assert report["tiers"] == medians["tiers"]
            assert report["scores"] == pytest.approx(medians["scores"], abs=report["tolerance"])
        urls = cluster.urls.values()
        wait_until(lambda: all(http(f"{url}/status")["quiet"] for url in urls), "quiet")
        for url in urls:
            metrics = asyncio.run(traffic(url))
            assert (metrics["rankmesh_quiet"], metrics["rankmesh_settled"]) == (1, 0)
