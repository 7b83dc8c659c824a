"""Which clusters `rankmesh status` calls healthy, given what each node answers."""

import itertools
from dataclasses import replace

import pytest

from bootstrap.remote import statuses
from bootstrap.remote.statuses import Directory, take_survey

LINK = {"state": "up", "last_error": None, "duplicate": False, "other_members": False}


def result(order, missing=""):
    scores = {item: at for at, item in enumerate(order)}
    return {"tiers": [[item] for item in order], "scores": scores, "missing": list(missing)}


def settled(order, missing=""):
    """As the first release says it, with no `last_settled`."""
    return result(order, missing) | {"state": "settled", "settled": True}


def counting(order, age=2, missing="", state="converging"):
    last = result(order, missing) | {"age": age}
    return result(order[::-1]) | {"state": state, "settled": False, "last_settled": last}


class Nodes:
    """Stands in for the client. Each node gives its reports in turn."""

    def __init__(self, reports, links, waits, statuses):
        self.statuses = {name: itertools.cycle(statuses.get(name, [{}])) for name in reports}
        self.waits = waits
        self.reports = {name: itertools.cycle(each) for name, each in reports.items()}
        self.links = links

    async def call(self, method, url, route):
        links = self.links if url == "a" else {}
        status = {"id": url, "rules": ["borda"], "neighbors": links, "waiting": self.waits.get(url)}
        return status | next(self.statuses[url])

    async def ranking(self, url, rule):
        return next(self.reports[url])


@pytest.fixture
def survey(monkeypatch):
    monkeypatch.setattr(statuses, "_SECOND_LOOK_SECONDS", 0)

    def take(*reports, links=None, rules=("borda",), waits=None, statuses=None):
        turns = [each if isinstance(each, list) else [each] for each in reports]
        nodes = Nodes(
            dict(zip("abc", turns, strict=True)), links or {}, waits or {}, statuses or {}
        )
        return take_survey(nodes, Directory({name: name for name in "abc"}, rules))

    return take


@pytest.mark.parametrize(
    ("waits", "seconds", "culprits"),
    [
        ({"a": "report b", "b": "report c", "c": "result b"}, 9, ["c"]),
        ({"a": "report b", "b": "report c", "c": "result b"}, 0.5, []),
        ({"a": "report c", "b": "report c", "c": "report a b"}, 9, ["c"]),
        ({"a": "result b", "b": "result c"}, 9, ["c"]),
    ],
)
async def test_waits_are_followed_to_the_node_that_holds_up_the_count(
    survey, waits, seconds, culprits
):
    waits = {
        name: {"what": wait.split()[0], "neighbors": wait.split()[1:], "seconds": seconds}
        for name, wait in waits.items()
    }
    found = await survey(*[counting("xy")] * 3, waits=waits)
    assert found.as_json()["held_up_by"] == culprits
    assert ("The count is held up by c." in found.summary()) == bool(culprits)


async def test_a_node_that_stays_on_another_ranking_is_named(survey):
    found = await survey(settled("yx"), settled("xy"), settled("xy"))
    assert not found.healthy
    assert not found.as_json()["agree"]
    assert "Ranking differs from most: a." in found.summary()


async def test_settled_nodes_that_are_a_tally_apart_do_not_disagree(survey):
    flipping = [settled("xy"), settled("yx")]
    found = await survey(flipping[::-1], flipping, flipping)
    assert found.healthy and not found.dissenters
    assert not found.as_json()["agree"]
    assert not found.passes
    assert replace(found, may_be_busy=True).passes


@pytest.mark.parametrize("may_be_busy", [False, True])
async def test_counting_nodes_pass_only_where_a_busy_cluster_may(survey, may_be_busy):
    found = await survey(counting("yx"), counting("xy"), counting("xy"))
    fields = replace(found, may_be_busy=may_be_busy).as_json()
    assert (fields["healthy"], fields["agree"], fields["settled"]) == (may_be_busy, False, False)
    assert (fields["counting"], fields["nodes"]["a"]["state"]) == (["a", "b", "c"], "converging")
    assert fields["rankings"]["borda"]["last_settled"]["tiers"] == [["x"], ["y"]]
    assert found.summary().endswith("newer votes are being counted.")


async def test_a_rule_without_a_proof_does_not_spoil_a_busy_cluster(survey):
    admm = counting("xy") | {"last_settled": None, "converged": False}
    rules = ("borda", "footrule-admm")
    assert (await survey(*[[counting("xy"), admm]] * 3, rules=rules)).healthy
    assert not (await survey(*[[settled("xy"), admm]] * 3, rules=rules)).healthy


@pytest.mark.parametrize(
    "report",
    [
        counting("xy", age=301),
        counting("xy", state="no_majority"),
        counting("xy") | {"last_settled": None},
        result("xy") | {"state": "converging", "settled": False},
    ],
)
async def test_a_node_with_no_recent_result_is_not_healthy(survey, report):
    found = await survey(report, counting("xy"), counting("xy"))
    assert not found.healthy
    assert "Not settled: a." in found.summary()


@pytest.mark.parametrize(
    ("cause", "note", "reason"),
    [
        ("restarting", "link to c is held out (why)", "keeps restarting"),
        ("stalled", "link to c is stalled (why)", "its link is stalled"),
    ],
)
async def test_a_host_that_answers_and_is_left_out_is_named(survey, cause, note, reason):
    links = {"b": LINK | {"state": "failing"}}
    links["c"] = LINK | {"state": "dropped", "cause": cause, "last_error": "why"}
    found = await survey(*[counting("xy", missing="c")] * 3, links=links)
    assert not found.healthy
    assert f"Left out: c ({reason})." in found.summary()
    assert found.nodes[0].link_troubles()[0] == note


def deciding(winner, **more):
    decision = {"voters": 3, "quorum": 2, "reason": f'"{winner}" leads.'}
    fields = {"rule": "borda", "winner": winner, "decision": decision, "failed": {}, "warnings": []}
    return {"deciding": fields | dict.fromkeys(("hold", "switch", "margin", "search")) | more}


@pytest.mark.parametrize("report", [settled("xy"), counting("xy")], ids=["settled", "counting"])
@pytest.mark.parametrize("other", ["y", None])
async def test_equal_rankings_do_not_hide_another_winner(survey, report, other):
    winners = {"a": [deciding(other)], "b": [deciding("x")], "c": [deciding("x")]}
    found = await survey(report, report, report, statuses=winners)
    assert not found.healthy and not found.as_json()["agree"]
    assert found.summary() == "3 of 3 nodes answered. Winner differs from most: a."


async def test_a_node_that_is_a_moment_late_with_the_winner_agrees(survey):
    winners = {"a": [deciding(None), deciding("x")], "b": [deciding("x")], "c": [deciding("x")]}
    found = await survey(*[settled("xy")] * 3, statuses=winners)
    assert found.passes and found.as_json()["agree"]


async def test_a_hold_a_raised_margin_and_a_warning_are_told(survey):
    more = {"margin": {"factor": 4}, "warnings": ["0 wins"], "hold": {"item": "y", "left": 30}}
    each = {"a": [deciding("x", **more)], "b": [deciding("x")], "c": [deciding("x")]}
    found = await survey(*[settled("yx")] * 3, statuses=each)
    assert found.decisions.lines() == [
        "Winner: x",
        "  It leads.",
        '  Nodes will back "y" in 30 s, if that still leads.',
        "  Repeated switches have raised the margin 4 times on a.",
        "  Warning from a: 0 wins",
    ]


async def test_the_faulty_node_is_named_and_not_the_one_that_holds_it_out(survey):
    link = LINK | {"state": "dropped", "cause": "faulty", "last_error": "it sent a forgery"}
    links = {"b": link | {"held_out": True}, "c": link | {"held_out": False}}
    found = await survey(*[settled("xy")] * 3, links=links)
    assert found.summary().endswith(" Held out as faulty: b.")
