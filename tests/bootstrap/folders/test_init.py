"""`rankmesh init` for one machine."""

import json
import stat
import tomllib
from pathlib import Path

import pytest

from bootstrap.planning import design
from node.gossip.plan.spectrum import Spectrum
from node.service.keys import read_secrets
from node.textfile import read_ballot_file
from node.topology import load_topology
from tests.bootstrap.samples import BALLOTS, FILES, ITEMS

MANY = "".join(f"item{n % 7} > item{n % 5 + 7}\n" for n in range(60))


def test_the_folder_holds_the_election(command, save):
    finished = command("init", "c", "--ballots", save("f.csv", FILES["ranks.csv"]))
    assert finished.stdout.startswith("Wrote c: 4 nodes, 6 links, 3 items, pairwise gossip")
    assert '"José" is Jose' in finished.stderr
    topology = load_topology("c/topology.toml")
    assert topology.plan.election.items == ITEMS
    ids = ("dock", "Jose", "roof", "yard")
    assert topology.urls == {name: f"http://127.0.0.1:{p}" for p, name in enumerate(ids, 7420)}
    assert tuple(read_ballot_file(f"c/ballots/{name}.txt", ITEMS) for name in ids) == BALLOTS
    assert Path("c/docker-compose.yml").is_file()


def test_keys_are_private_and_never_the_same(command, save):
    for folder in ("c", "d"):
        command("init", folder, "--ballots", save("f.txt", "a > b\n"), "--tls")
    keys = list(Path().glob("*/keys/*"))
    assert len({read_secrets(path) for path in keys}) == 4
    private = [*keys, *Path().glob("*/tls/*.key")]
    assert [stat.S_IMODE(path.stat().st_mode) for path in private] == [0o600] * 8


def test_options_reach_the_topology(command, save):
    options = "--rules schulze,borda --base-port 9000 --stop-at exact --algorithm synchronous"
    command("init", "c", "--ballots", save("f.txt", MANY), "--nodes", 12, *options.split())
    topology = load_topology("c/topology.toml")
    plan = topology.plan
    assert plan.election.rules == ("schulze", "borda")
    assert (plan.algorithm, plan.stop_at) == ("synchronous", "exact")
    assert (len(topology.urls), topology.urls["node-12"]) == (12, "http://127.0.0.1:9011")


def test_a_seed_gives_the_sample_that_tally_counts(command, save):
    sample = ("--nodes", 15, "--seed", 3)
    command("init", "c", "--ballots", save("f.txt", MANY), *sample)
    save("sample.txt", "".join(path.read_text() for path in Path("c/ballots").iterdir()))
    of_folder = command("tally", "sample.txt", "--items", "c/topology.toml", "--json").stdout
    assert json.loads(of_folder) == json.loads(command("tally", "f.txt", *sample, "--json").stdout)


@pytest.mark.parametrize(
    ("graph", "algorithm"),
    [
        ("small-world", "pairwise"),
        ("complete", "pairwise"),
        ("ring", "accelerated"),
        ("grid", "accelerated"),
    ],
)
def test_the_algorithm_suits_the_graph(command, save, graph, algorithm):
    command("init", "c", "--ballots", save("f.txt", MANY), "--graph", graph)
    assert load_topology("c/topology.toml").plan.algorithm == algorithm


@pytest.mark.parametrize("algorithm", ["accelerated", "synchronous"])
@pytest.mark.parametrize("cheap_up_to", [10, 1000], ids=["large", "small"])
def test_a_node_need_not_solve_an_eigenproblem(command, save, monkeypatch, algorithm, cheap_up_to):
    monkeypatch.setattr(design, "_CHEAP_SPECTRUM", cheap_up_to)
    ring = ("--graph", "ring", "--algorithm", algorithm)
    command("init", "c", "--ballots", save("f.txt", MANY), *ring)
    spectrum = Spectrum.of(load_topology("c/topology.toml").plan.neighbors)
    stored = tomllib.loads(Path("c/topology.toml").read_text())["tuning"]
    assert stored == pytest.approx({name: getattr(spectrum, name)() for name in stored})

    monkeypatch.setattr(Spectrum, "_laplacian", lambda *_: pytest.fail("solved it again"))
    assert load_topology("c/topology.toml").plan.algorithm == algorithm


def test_any_names_give_safe_files_and_read_back(command, save):
    items = ('say "hi"', "a > b", "#1", "back\\slash")
    header = 'voter,"say ""hi""",a > b,#1,back\\slash\n'
    voters = ("../../up", "Zoë", "Zoe", "北京", "ca")
    save("f.csv", header + "".join(f"{voter},2,3,1,4\n" for voter in voters) + "idle,,,,\n")
    command("init", "c", "--ballots", "f.csv", "--tls")
    topology = load_topology("c/topology.toml")
    assert topology.plan.election.items == items
    assert list(topology.urls) == ["up", "Zoe-2", "Zoe", "node-4", "ca-2", "idle"]
    files = list(Path("c/ballots").iterdir())
    assert {path.stem for path in files} == set(topology.urls) - {"idle"}
    assert {read_ballot_file(path, items) for path in files} == {((2,), (0,), (1,), (3,))}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "give --ballots FILE"),
        ("--ballots f.txt --graph rign", 'unknown graph "rign"; did you mean "ring"?'),
        ("--ballots f.txt --rules bord", 'unknown rule "bord"; did you mean "borda"?'),
        ("--ballots f.txt --base-port 65500", "do not fit in the ports"),
        ("--ballots f.txt --update", "needs --hosts FILE"),
        ("--ballots big.csv", "give --algorithm pairwise"),
        ("--ballots big.csv --graph complete", "past the limit of 1000 neighbours"),
    ],
)
def test_bad_input_writes_nothing(command, save, arguments, message):
    save("f.txt", MANY)
    save("big.csv", "count,first,second\n10001,a,b\n")
    assert message in command("init", "c", *arguments.split(), status=2).stderr
    assert sorted(path.name for path in Path().iterdir()) == ["big.csv", "f.txt"]


def test_a_folder_in_use_is_left_alone(command, save):
    finished = command("init", ".", "--ballots", save("f.txt", MANY), status=2)
    assert "exists and is not empty" in finished.stderr
    assert [path.name for path in Path().iterdir()] == ["f.txt"]


def test_a_failed_write_leaves_no_half_folder(command, save, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    Path("c").mkdir()
    with monkeypatch.context() as patch:
        patch.setattr("bootstrap.folders.compose.write_compose", full_disk)
        assert "No space" in command("init", "c", "--ballots", save("f", MANY), status=1).stderr
    assert list(Path("c").iterdir()) == []
    command("init", "c", "--ballots", "f")


def test_the_tree_serves_every_rule_that_is_a_sum(command, save):
    tree = ("--ballots", save("f.txt", "a > b\nb > a\n"), "--algorithm", "tree")
    assert "footrule-admm" in command("init", "c", *tree, "--rules=footrule-admm", status=2).stderr
    command("init", "c", *tree, "--rules=all")
    plan = load_topology("c/topology.toml").plan
    assert (plan.algorithm, len(plan.election.rules)) == ("tree", 10)
    assert json.loads(command("check", "c", "--json").stdout)["tree_advice"].startswith("in use")


@pytest.mark.parametrize(
    ("nodes", "rules", "advice"),
    [(9, "borda", "change often"), (100, "borda", "this many nodes"), (9, "all", "cannot serve")],
)
def test_check_says_when_to_choose_the_tree(command, save, nodes, rules, advice):
    command("init", "c", "--ballots", save("f.txt", "a > b\n" * nodes), "--rules", rules)
    assert advice in command("check", "c").stdout


@pytest.mark.parametrize("hosts", [(), ("--hosts", "hosts.txt")], ids=["here", "hosts"])
def test_the_default_rules_fit_the_items(command, save, hosts):
    save("hosts.txt", "dock.lan\n")
    ballot = " > ".join(f"item{n}" for n in range(201))
    said = command("init", "c", "--ballots", save("f.txt", ballot), *hosts).stderr
    assert "without copeland" in said
    assert load_topology("c/topology.toml").plan.election.rules == ("borda",)


def test_measurements_in_a_file_become_ballots(command, save):
    save("f.csv", "host,ch1,ch6,ch11\ndock,-80 dBm,-71 dBm,-60 dBm\nroof,-70 dBm,-90 dBm,-99 dBm\n")
    command("init", "c", "--ballots", "f.csv", "--best=lowest", "--drop=ch11")
    assert load_topology("c/topology.toml").plan.election.items == ("ch1", "ch6")
    assert Path("c/ballots/roof.txt").read_text() == "ch6 > ch1\n"
