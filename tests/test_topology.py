import re
from pathlib import Path

import pytest

from node.errors import InputError
from node.gossip.plan.spectrum import Tuning
from node.topology import load_topology, parse_topology
from tests.support.fuzzing import ROUNDS, survivors
from tests.support.saving import SAVED_AS

VERSION_1 = (Path(__file__).parent / "bootstrap/frozen/topology-v1.toml").read_text("utf-8")

TYPED = """\
items = ["ch1", "ch6", "ch11"]

[nodes.gate-a]
url = "http://gate-a.lan:7420"
neighbors = [
    "gate-b",
    "gate-c",
]

[nodes.gate-b]
url = "http://gate-b.lan:7420"

[nodes.gate-c]
url = "http://gate-c.lan:7420"
"""


@pytest.mark.parametrize("form", SAVED_AS)
def test_version_1_is_read_however_it_was_saved(tmp_path, form):
    path = tmp_path / "TOPOLOGY.TOML"
    path.write_bytes(SAVED_AS[form](VERSION_1))
    topology = load_topology(path)
    plan = topology.plan
    assert plan.election.items == ("ch1", "ch6", "ch11", "Café")
    assert plan.election.rules == ("copeland", "local-kemeny")
    assert plan.election.local_kemeny_start == "schulze"
    assert (plan.algorithm, plan.stop_at) == ("accelerated", "exact")
    assert plan.tuning == Tuning(omega=1.25, decay=0.5, alpha=1.125)
    assert plan.neighbors == {
        "gate-a": ("gate c", "gate-b"),
        "gate-b": ("gate-a",),
        "gate c": ("gate-a",),
    }
    assert topology.urls == {
        "gate-a": "http://gate-a.lan:7420",
        "gate-b": "http://192.0.2.7:7421",
        "gate c": "https://[2001:db8::7]/mesh",
    }


def test_a_typed_file_needs_no_version_and_gets_the_defaults():
    plan = parse_topology(TYPED, "t.toml").plan
    assert plan.election.rules == ("borda", "copeland")
    assert (plan.algorithm, plan.stop_at) == ("pairwise", "ranking")
    versioned = parse_topology("version = 1\n" + TYPED, "t.toml").plan
    assert plan.cluster_digest == versioned.cluster_digest


def test_a_typed_file_gets_its_parameters_from_the_graph():
    # A path of three nodes has λ₂ = 1, R = 1 and a Metropolis gap of 1/3.
    accelerated = parse_topology('algorithm = "accelerated"\n' + TYPED, "t.toml").plan.tuning
    assert accelerated.omega == pytest.approx(0.5 + 0.5**0.5)
    synchronous = parse_topology('algorithm = "Synchronous"\n' + TYPED, "t.toml").plan.tuning
    assert synchronous.alpha == pytest.approx(2 / (1 + (5 / 9) ** 0.5))


def test_a_newer_version_is_refused_before_its_new_keys_are():
    with pytest.raises(InputError, match=r"t.toml, line 2: .* format version 2, .*upgrade"):
        parse_topology("weights = true\nversion = 2\n" + TYPED, "t.toml")


@pytest.mark.parametrize(
    ("first_line", "cause"),
    [
        ('version = "1"', "version must be a whole number"),
        ("version = true", "version must be a whole number"),
        ('rule = ["borda"]', 'unknown key "rule"; did you mean "rules"?'),
        ('rules = ["copland"]', 'unknown rule "copland"; did you mean "copeland"?'),
        ('rules = "borda"', "rules must be a list of names"),
        ("rules = []", "no rules are given"),
        ('algorithm = "sync"', 'unknown algorithm "sync"'),
        ('stop_at = "exakt"', 'unknown stop_at "exakt"; did you mean "exact"?'),
        ('local_kemeny_start = "kemeny"', 'local_kemeny_start cannot be "kemeny"'),
        ("tuning.alpha = 2", "alpha must be a number from 1"),
        ("tuning.decay = nan", "decay must be a number above 0"),
        ('tuning.omega = "2"', "omega must be a number from 1 to 100000, without quotes"),
        ("algorithm = pairwise", "; put text in double quotes"),
        ("algorithm = “pairwise”", "; use straight quotes"),
        ('rules = ["borda"; "copeland"]', "; separate values with commas"),
        ("Our gateways", "; start a title or comment with #"),
    ],
)
def test_a_bad_setting_is_named_with_its_line(first_line, cause):
    with pytest.raises(InputError, match=f"^t.toml, line 2: .*{re.escape(cause)}"):
        parse_topology(f"\n{first_line}\n{TYPED}", "t.toml")


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ('"ch11"', '"ch1"', 1, 'the item "ch1" is listed twice'),
        ('"ch11"', "11", 1, "items holds 11; put names in quotes"),
        ('"ch11"', '" "', 1, "items holds an empty name"),
        ('items = ["ch1", "ch6", "ch11"]', "", 1, "items is missing"),
        ("neighbors", "neighbours", 5, 'in [nodes.gate-a]; did you mean "neighbors"?'),
        ('"gate-c",', '"gate-x",', 7, 'unknown neighbor "gate-x" of the node "gate-a"'),
        ('"gate-c",', '"gate-a",', 7, "lists itself as a neighbor"),
        ('"gate-c",', "", 13, 'disconnected: no path leads from "gate-a" to "gate-c"'),
        ("gate-c.lan:7420", "GATE-B.lan.:7420/", 14, 'has the address of "gate-b" (line 11)'),
        ('url = "http://gate-b.lan:7420"', "", 10, 'the node "gate-b" needs a url'),
        ("http://gate-b", "gate-b", 11, "must start with http:// or https://"),
        ("gate-b.lan:7420", "gate-b.lan:74200", 11, "the port must be a number from 1 to 65535"),
        ("gate-b.lan:7420", "2001:db8::7", 11, "an IPv6 address goes in brackets"),
        ("gate-b.lan", "0.0.0.0", 11, "others cannot call 0.0.0.0"),
        ("gate-b.lan", "me:secret@gate-b.lan", 11, "cannot hold a user or password"),
        ("[nodes.gate-c]", "[nodes.gate-c.lan]", 13, "put an id with dots in quotes"),
        ("[nodes.gate-c]", '[nodes."../c"]', 13, "cannot be an id"),
        ("[nodes.gate-c]", "[nodes.gate-b]", 13, "not valid TOML"),
        ("[nodes.gate-c]", 'rules = ["borda"]\n[nodes.gate-c]', 13, "move it above the first"),
    ],
)
def test_a_bad_item_node_or_link_is_named_with_its_line(old, new, line, cause):
    with pytest.raises(InputError, match=f"^t.toml, line {line}: .*{re.escape(cause)}"):
        parse_topology(TYPED.replace(old, new), "t.toml")


def test_a_cluster_past_a_rules_limit_is_refused_with_a_way_out():
    items = ", ".join(f'"item {number}"' for number in range(30))
    text = 'rules = ["kemeny"]\n' + TYPED.replace('"ch1", "ch6", "ch11"', items)
    with pytest.raises(InputError, match=r'line 1: rule "kemeny" takes at most .*"local-kemeny"'):
        parse_topology(text, "t.toml")


def test_an_unknown_id_gets_a_suggestion():
    with pytest.raises(InputError, match='no node has the id "gate_a"; did you mean "gate-a"'):
        parse_topology(TYPED, "t.toml").check_id("gate_a")


def test_deep_nesting_is_refused():
    with pytest.raises(InputError, match="not valid TOML"):
        parse_topology("items = " + "[" * 5000, "t.toml")


@pytest.mark.parametrize("sample", [VERSION_1, TYPED], ids=["every key", "typed"])
def test_a_damaged_file_is_read_or_refused(tmp_path, sample):
    topologies = list(survivors(load_topology, sample, tmp_path / "t.toml"))
    assert 0 < len(topologies) < ROUNDS
    for topology in topologies:
        assert set(topology.urls) == set(topology.plan.members)
