import json
import math
from pathlib import Path

import pytest

PATH = """\
items = ["a", "b"]
[nodes.x]
url = "http://x.lan:7420"
neighbors = ["y"]
[nodes.y]
url = "http://y.lan:7420"
neighbors = ["z"]
[nodes.z]
url = "http://z.lan:7420"
"""


@pytest.fixture
def check(command, save):
    def run(topology, *options):
        return json.loads(command("check", save("t.toml", topology), "--json", *options).stdout)

    return run


def test_the_figures_of_a_path(check):
    report = check(PATH)
    assert (report["nodes"], report["links"], report["diameter"]) == (3, 2, 2)
    assert report["cut_nodes"] == ["y"]
    assert report["algebraic_connectivity"] == pytest.approx(1)
    assert report["spectral_gap"] == pytest.approx(1 / 3)
    assert 0 < report["exchange_bytes"] <= 2 * report["max_message_bytes"]
    assert (report["warnings"], report["mixing_time"]) == ([], None)


def test_the_papers_bound_on_mixing_time(check, save):
    # The ranks are (1, 2) twice and (2, 1) once, so their mean is (4/3, 5/3).
    mixing = check(PATH, "--ballots", save("f.txt", "a > b\na > b\nb > a\n"))["mixing_time"]
    radius, dispersion = 1 / 3 / math.sqrt(2), 4 / 3
    assert mixing["stability_radius"] == pytest.approx(radius)
    assert mixing["dispersion"] == pytest.approx(dispersion)
    logarithm = math.log(dispersion / radius**2)
    assert mixing["synchronous_rounds"] == {
        "at_least": 2,
        "at_most": math.ceil(logarithm / math.sqrt(1 / 3)),
    }
    assert mixing["pairwise_exchanges"]["at_most"] == math.ceil(2 / (1 / 2) * logarithm)


def test_a_tie_has_no_upper_bound(check, save):
    report = check(PATH, "--ballots", save("f.txt", "a > b\nb > a\na = b\n"))
    assert report["mixing_time"]["pairwise_exchanges"]["at_most"] is None


@pytest.mark.parametrize(
    ("topology", "warning"),
    [
        (PATH.replace("x.lan", "localhost"), '"x" has a loopback url'),
        (PATH.partition('neighbors = ["z"]')[0], "with two nodes"),
        (f'algorithm = "accelerated"\ntuning.omega = 9\n{PATH}', "[tuning] does not suit"),
    ],
    ids=["loopback", "two nodes", "tuning"],
)
def test_warnings(check, topology, warning):
    (found,) = check(topology)["warnings"]
    assert found.startswith(warning)


def test_the_text_report(command, save):
    stdout = command("check", save("t.toml", PATH)).stdout
    assert stdout.startswith("t.toml is valid.\n")
    assert "y: the failure of any one splits the cluster" in stdout


def test_an_invalid_topology_is_bad_input(command, save):
    finished = command("check", save("t.toml", PATH.replace('["z"]', "[]")), status=2)
    assert finished.stderr.startswith("rankmesh: t.toml, line 8: the graph is disconnected")
    assert not finished.stdout


def test_a_folder_is_checked_with_its_ballots_under_every_rule(command, save):
    command("init", "c", "--ballots", save("f.txt", "a > b > c\nb\na = c\n"), "--rules", "all")
    for rule in json.loads(command("check", "c", "--json").stdout)["rules"]:
        mixing = json.loads(command("check", "c", "--rule", rule, "--json").stdout)["mixing_time"]
        assert (mixing["rule"], mixing["voters"]) == (rule, 3)

    Path("c/ballots/node-1.txt").rename("c/ballots/node1.txt")
    assert 'no node has the id "node1"' in command("check", "c", status=2).stderr


@pytest.mark.parametrize("name", ["init", "tally", "check"])
def test_help_has_an_example(command, name):
    assert f"examples:\n  rankmesh {name} " in command(name, "--help").stdout
