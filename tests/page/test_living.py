"""What the page shows of a fleet that votes, restarts, measures and acts."""

import re

import pytest
from playwright.sync_api import expect

from tests.page.chromium import APART_FROM_CONTAINERS
from tests.page.reading import button, holds, ranks, says
from tests.support.daemons import Processes
from tests.support.waiting import wait_until

pytestmark = APART_FROM_CONTAINERS

ITEMS = ["ch1", "ch6", "ch11"]
BALLOTS = dict.fromkeys("abc", "ch6 > ch1 > ch11")


def test_the_last_proven_result_stays_in_view_until_it_is_stale(tmp_path, visit):
    with Processes(tmp_path, ITEMS, BALLOTS, rules=["copeland"]) as cluster:
        cluster.start(dead_after=0)
        page = visit(cluster.urls["a"])
        says(page, "Settled: 3 of 3 voters; first place holds even if any 1 vote changes")
        cluster.stop("c")
        for node in "ab":
            cluster.request(node, "PUT", "/ballot", "ch11")
        says(page, "Last proven: 3 of 3 voters; first place holds")
        expect(page.locator("#explanation")).to_contain_text("Newer votes are being counted")
        expect(page.locator("#winner")).to_have_text("First by Copeland ch6")
        ranks(page, ["ch6", "ch1", "ch11"])

        def ten_minutes_on(route):
            report = cluster.get("a", "/ranking").json
            report["last_settled"]["age"] += 600
            route.fulfill(json=report)

        page.route("**/ranking?*", ten_minutes_on)
        says(page, "Out of date")
        expect(page.locator("#verdict")).to_have_attribute("data-tone", "bad")
        page.unroute_all(behavior="wait")
        cluster.start("c", dead_after=0)
        expect(page.locator("#winner")).to_have_text("First by Copeland ch11")


def test_a_host_that_keeps_restarting_is_named_with_the_reason(tmp_path, visit):
    with Processes(tmp_path, ITEMS, BALLOTS) as cluster:
        cluster.start()

        def held_out_after_a_restart():
            cluster.kill("c")
            cluster.start("c")
            cluster.get("c", "/ranking?wait=1")
            return cluster.get("b", "/status").json["neighbors"]["c"]["cause"] == "restarting"

        wait_until(held_out_after_a_restart, "c to be held out")
        page = visit(cluster.urls["b"])
        says(page, "Settled: 2 of 3 voters")
        expect(page.locator("#problems li")).to_have_text(
            re.compile("^The link to c is held out: it keeps restarting")
        )


def test_a_faulty_neighbour_is_named_although_it_is_counted(tmp_path, visit):
    with Processes(tmp_path, ITEMS, {"a": "ch6", "b": "ch6"}, algorithm="signed") as cluster:
        cluster.start()
        cluster.settled("a", voters=2)
        status = cluster.get("a", "/status").json
        fault = {"state": "dropped", "cause": "faulty", "last_error": "it sent a forgery"}
        status["neighbors"]["b"] |= fault | {"held_out": True}
        page = visit(cluster.urls["a"])
        page.route("**/status", lambda route: route.fulfill(json=status))
        expect(page.locator("#problems li")).to_have_text(
            "The link to b is held out as faulty: it sent a forgery"
        )


@pytest.mark.parametrize(("algorithm", "proof"), [("tree", "exact sum"), ("signed", "signed by")])
def test_exact_counts_are_listed_where_they_differ(tmp_path, visit, algorithm, proof):
    with Processes(tmp_path, ITEMS, {"a": "ch6", "b": None}, algorithm=algorithm) as cluster:
        cluster.start()
        page = visit(cluster.urls["a"])
        winners = page.locator("#tally-rows bdi")
        says(page, "Settled")
        expect(page.locator("#proof-caption")).to_contain_text(proof)
        expect(page.locator("#tallies")).to_be_hidden()
        for ballot in ("ch6 > ch1", "ch6 > ch11", "ch11"):
            cluster.request("a", "PUT", "/ballot", ballot)
            cluster.settled("a")
        expect(winners).to_have_text(["ch11", "ch6"])
        expect(page.locator("#plot")).to_be_hidden()
        assert not re.search("audit|gossip|radius", page.inner_text("main"), re.IGNORECASE)


def test_the_probe_and_the_action_show_how_they_fare(tmp_path, visit):
    readings = tmp_path / "readings"
    readings.write_text("ch6 7654\nch1 8765\n")
    with Processes(tmp_path, ITEMS, {"solo": None}) as cluster:
        probe = {"probe": f"cat {readings}", "probe_every": 0.2, "best": "lowest"}
        cluster.start(on_change="true", **probe)
        page = visit(cluster.urls["solo"])
        runs = page.locator("#runs dd")
        expect(runs).to_contain_text(["Measured", "ago, for ch6"])
        expect(page.locator("#withdraw")).to_be_hidden()

        button(page, "Move ch1 up").click()
        button(page, "Save").click()
        expect(runs).to_contain_text(["A vote by hand stands", "ago, for ch1."])
        button(page, "Let the probe vote").click()
        holds(page, ["1 ch6", "2 ch1"])

        readings.unlink()
        expect(runs.first).to_have_text(re.compile("Failed .* in a row.* ballot is withdrawn"))
