"""What the page shows of a cluster that is well, one that is not, and a large one."""

import contextlib
import re
import signal
import socket

import networkx as nx
import numpy as np
import pytest
from playwright.sync_api import expect

from node.ranking.catalog import RULES
from node.ranking.election import Election
from tests.page.chromium import APART_FROM_CONTAINERS
from tests.page.reading import PHONE, button, holds, overflow, ranks, says
from tests.support.daemons import Processes
from tests.support.waiting import wait_until

pytestmark = APART_FROM_CONTAINERS

ITEMS = ["ch1", "ch6", "ch11"]
BALLOTS = {"a": "ch6 > ch1 > ch11", "b": "ch6 > ch1 = ch11", "c": "ch6 > ch11 > ch1"}


def choose(page, title):
    page.locator("#rules").get_by_text(title, exact=True).click()


@pytest.fixture(scope="module")
def settled(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("settled")
    with Processes(folder, ITEMS, BALLOTS, rules=list(RULES), stop_at="exact") as cluster:
        cluster.start()
        cluster.settled("a", voters=3)
        yield cluster


def test_every_panel_shows_the_settled_result(settled, visit):
    page = visit(settled.urls["a"] + "/?rule=borda")
    says(page, "Settled: 3 of 3 voters; first place holds even if any 1 vote changes")
    ranks(page, ["ch6", "ch1", "ch11"], ["1.00", "2.50", "2.50"])
    expect(page.locator("#ranking-rows .place")).to_have_text(["1", "2=", "2="])
    expect(page.locator("#pairs tbody td")).to_have_text(
        ["", "100", "100", "0", "", "50", "0", "50", ""]
    )
    expect(page.locator("#safety dd")).to_have_text(
        ["3, from 3 listed nodes", "holds if any 1 vote changes", "one vote might change it"]
    )
    expect(page.locator("#decision")).to_be_hidden()
    for kind, node in {"self": "a", "neighbor": "b", "other": "c"}.items():
        expect(page.locator(f"#map .node.{kind}")).to_have_text(node)
    expect(page).to_have_title("Settled · a · rankmesh")


@pytest.mark.parametrize("bounds", [[0], [0.5, 0.1, 0]])
def test_audits_are_plotted_only_if_there_were_several(settled, visit, bounds):
    history = settled.get("a", "/history").json
    history["audits"] = [
        history["audits"][-1] | {"time": at, "error_bound": bound, "settled": bound == 0}
        for at, bound in enumerate(bounds)
    ]
    page = visit(settled.urls["a"])
    page.route("**/history*", lambda route: route.fulfill(json=history))
    page.reload()
    says(page, "Settled")
    several = len(bounds) > 1
    expect(page.locator("#plot .audit")).to_have_count(len(bounds) * several)
    expect(page.locator("#readings")).to_be_visible(visible=several)
    expect(page.locator("#plot .flag")).to_have_text(["proven"] * several)


def test_the_page_knows_which_rules_count_pairs(settled, visit):
    rules = visit(settled.urls["a"]).evaluate(
        """async (rules) => {
            const { describeRule } = await import("./static/rules.js");
            return rules.filter((rule) => describeRule(rule).pairwise);
        }""",
        list(RULES),
    )
    elections = {rule: Election(ITEMS, [rule]) for rule in RULES}
    assert rules == [
        rule for rule, it in elections.items() if it.head_to_head(np.zeros(it.size)) is not None
    ]


def test_the_switch_shows_each_rule_as_the_node_reports_it(settled, visit):
    page = visit(settled.urls["b"] + "/?rule=no-such-rule")
    says(page, "Settled")
    for rule in reversed(RULES):
        choice = page.locator(f'#rules label:has([value="{rule}"])')
        title = choice.inner_text()
        assert title != rule, "rules.js does not describe this rule"
        choice.click()
        expect(page.locator("#winner-label")).to_have_text(f"First by {title}")
        says(page, "Converged" if rule == "footrule-admm" else "Settled")
        ranks(page, settled.get("b", f"/ranking?rule={rule}").json["ranking"])

    choose(page, "Copeland")
    ranks(page, ["ch6", "ch1", "ch11"], ["+2", "−1", "−1"])
    page.reload()
    expect(page.get_by_role("radio", name="Copeland")).to_be_checked()
    ranks(page, ["ch6", "ch1", "ch11"], ["+2", "−1", "−1"])


def test_the_page_loads_again_when_a_file_is_lost(settled, visit):
    page = visit(settled.urls["a"])
    page.route("**/plot.js", lambda route: route.abort(), times=1)
    with page.expect_event("requestfailed", lambda request: request.url.endswith("plot.js")):
        page.reload()
    says(page, "Settled")


def test_text_is_legible_in_light_and_dark(settled, visit):
    page = visit(settled.urls["a"])
    says(page, "Settled")
    cards = {}
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        cards[scheme] = card = luminance(page, "--card")
        for ink in ("--ink", "--soft", "--accent", "--good", "--busy", "--bad"):
            darker, lighter = sorted((card, luminance(page, ink)))
            assert (lighter + 0.05) / (darker + 0.05) >= 4.5, (scheme, ink)
    assert cards["dark"] < 0.1 and cards["light"] > 0.9


def luminance(page, variable):
    """Of a theme colour, as WCAG defines it."""
    digits = page.evaluate("(v) => getComputedStyle(document.body).getPropertyValue(v)", variable)
    digits = digits[1:] if len(digits) == 7 else "".join(2 * digit for digit in digits[1:])
    levels = [byte / 255 for byte in bytes.fromhex(digits)]
    red, green, blue = (v / 12.92 if v <= 0.04045 else ((v + 0.055) / 1.055) ** 2.4 for v in levels)
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue


def test_the_verdict_says_what_is_wrong_as_nodes_come_and_go(tmp_path, visit):
    with Processes(tmp_path, ITEMS, BALLOTS) as cluster:
        cluster.start("a", dead_after=0)
        page = visit(cluster.urls["a"])
        says(page, "Not settled yet: waiting for b to answer")
        expect(page.locator("#problems")).to_contain_text("link to b is not working: connection")
        expect(page.locator("#error-bound")).to_have_text("unknown")
        button(page, "Move ch11 up").click()

        cluster.stop("a")
        expect(page.get_by_role("alert")).to_contain_text("This node has stopped answering")
        expect(page.get_by_role("alert").get_by_role("link")).to_have_count(0)
        says(page, "Last heard")
        button(page, "Save").click()
        expect(page.locator("#ballot-message")).to_contain_text("did not confirm the change")

        cluster.start("a", dead_after=2)
        says(page, "Cannot settle: only 1 of 3 nodes in reach")
        expect(page.locator("#problems")).to_contain_text("link to b is not working")
        expect(page.locator("#outage")).to_be_hidden()
        holds(page, ["1 ch6", "2 ch11", "3 ch1"])

        cluster.start("b", dead_after=2)
        says(page, "Settled: 2 of 3 voters")
        expect(page.locator("#problems")).to_have_text("c is out of reach and not counted.")
        expect(page.locator("#map .node.missing")).to_have_text("c (missing)")

        # A frozen node closes no connection, so only silence gives it away.
        cluster.processes["a"].send_signal(signal.SIGSTOP)
        expect(page.get_by_role("alert")).to_contain_text("no reply")
        expect(page.get_by_role("alert").get_by_role("link", name="b")).to_have_attribute(
            "href", cluster.urls["b"] + "/"
        )
        expect(page.locator("#verdict")).not_to_have_attribute("data-tone", "good")


def test_a_first_ballot_is_cast_where_no_pairs_are_gossiped(tmp_path, visit):
    with Processes(tmp_path, ITEMS, {"solo": None}, rules=["borda"]) as cluster:
        cluster.start()
        page = visit(cluster.urls["solo"])
        says(page, "No ballots")
        button(page, "Rank ch11").click()
        button(page, "Save").click()
        says(page, "Settled: 1 of 1 voter")
        ranks(page, ["ch11", "ch1", "ch6"])
        expect(page.locator("#pairs-empty")).to_contain_text("No head-to-head counts")


def test_copeland_is_not_asked_for_when_the_ballots_have_gone(tmp_path, visit):
    with Processes(tmp_path, ITEMS, {"solo": "ch6"}) as cluster:
        cluster.start()
        cluster.settled("solo")
        cluster.request("solo", "DELETE", "/ballot")
        page = visit(cluster.urls["solo"])
        says(page, "No ballots")
        expect(page.locator("#pairs-empty")).to_have_text("There are no ballots to compare.")


def test_urls_can_be_told_apart_head_to_head(tmp_path, visit):
    hosts = [f"a-mirror-with-a-long-name.example.{number}.test" for number in range(40)]
    items = [f"https://{host}/pub/debian/" for host in hosts]
    with Processes(tmp_path, items, {"solo": " > ".join(items)}) as cluster:
        cluster.start()
        page = visit(cluster.urls["solo"], **PHONE)
        labels = page.locator("#pairs tbody bdi")
        expect(labels).to_have_text([f"{host}…" for host in hosts[:25]])
        expect(page.locator("#pairs thead th")).to_have_text([str(n) for n in range(1, 26)])
        for width in (320, 1280):
            page.set_viewport_size({"width": width, "height": 800})
            assert labels.evaluate_all(
                "(all) => all.every((it) => it.scrollWidth <= it.clientWidth)"
            )
        page.set_viewport_size(PHONE["viewport"])
        wait_until(lambda: overflow(page) <= 0, "the page to fit")


def test_500_nodes_and_23_items_fit_every_screen(tmp_path, visit):
    items = [f"Competitor number {number}" for number in range(1, 24)]
    graph = nx.connected_watts_strogatz_graph(500, 10, 0.4, seed=0)
    ballots = {f"node-{node}": " > ".join(items) for node in graph}
    links = [(f"node-{a}", f"node-{b}") for a, b in graph.edges]
    with Processes(tmp_path, items, ballots, links) as cluster, contextlib.ExitStack() as held:
        refusing(cluster, (f"node-{neighbor}" for neighbor in graph[0]), held)
        cluster.start("node-0", dead_after=1)
        page = visit(cluster.urls["node-0"], **PHONE)
        says(page, "Cannot settle: only 1 of 500 nodes in reach")
        ranks(page, items)
        expect(page.locator("#pairs tbody td")).to_have_count(23 * 23)
        expect(page.locator("#map .node.missing")).to_have_count(499)
        expect(page.locator("#map .link")).to_have_count(len(graph[0]))
        expect(page.locator("#map .name")).to_have_text("node-0")
        expect(page.locator("#problems")).to_have_text(re.compile(r"and 496 more are out of reach"))

        for width in (320, 800, 1280):
            page.set_viewport_size({"width": width, "height": 800})
            frame = str(page.locator("#map").evaluate("(map) => map.clientWidth"))
            expect(page.locator("#map svg")).to_have_attribute("width", frame)
            assert overflow(page) <= 0, width
        table = page.locator("#pairs-scroll")
        assert table.evaluate("(table) => table.scrollWidth <= table.clientWidth")


def refusing(cluster, nodes, held):
    """Bound and not listening: a daemon is refused, and can call no other test's node."""
    for node in nodes:
        held.enter_context(socket.socket()).bind(("127.0.0.1", cluster.ports[node]))


def boxes(page, selector):
    return page.locator(selector).evaluate_all(
        "(all) => all.map((each) => each.getBoundingClientRect().toJSON())"
    )


def test_a_grid_is_drawn_level_and_host_names_are_not_wrapped(tmp_path, visit):
    items = ["debian.mirror.constant-company.example", "ftp.halifax.rwth-aachen.example"]
    graph = nx.relabel_nodes(nx.grid_2d_graph(10, 10), lambda at: f"node-{at[0]}{at[1]}")
    ballots = dict.fromkeys(graph, items[0])
    with (
        Processes(tmp_path, items, ballots, graph.edges) as cluster,
        contextlib.ExitStack() as held,
    ):
        refusing(cluster, graph["node-45"], held)
        cluster.start("node-45", dead_after=0)
        page = visit(cluster.urls["node-45"])
        expect(page.locator("#map .link")).to_have_count(4)
        for link in boxes(page, "#map .link"):
            assert min(link["width"], link["height"]) < max(link["width"], link["height"]) / 20
        (name,) = boxes(page, "#map .name")
        for node in boxes(page, "#map .node"):
            assert name["bottom"] < node["top"] or name["top"] > node["bottom"]
        for line in boxes(page, "#ranking-rows bdi, #winner-name"):
            assert line["height"] < 32


def test_every_link_can_be_seen(tmp_path, visit):
    spokes = [f"spoke-{number}" for number in range(13)]
    ballots, links = dict.fromkeys(["hub", *spokes], "ch1"), [("hub", spoke) for spoke in spokes]
    with Processes(tmp_path, ITEMS, ballots, links) as cluster, contextlib.ExitStack() as held:
        refusing(cluster, spokes, held)
        cluster.start("hub")
        page = visit(cluster.urls["hub"])
        button(page, "Show 3 more").click()
        expect(page.locator("#link-list li")).to_have_count(13)
        assert page.locator("#link-list").evaluate("(it) => it.scrollHeight <= it.clientHeight")


def test_a_long_ranking_can_be_searched_and_compared_in_parts(tmp_path, visit):
    items = [f"site-{number}" for number in range(1, 60)] + ["Zürich"]
    with Processes(tmp_path, items, {"solo": "site-2 > site-1"}) as cluster:
        cluster.start()
        page = visit(cluster.urls["solo"])
        page.locator("#ranking-find").fill("zur")
        ranks(page, ["Zürich"])
        page.locator("#pairs-range").select_option(label="Places 36–60")
        expect(page.locator("#pairs tbody th")).to_have_text(items[35:])
        page.locator("#unranked-find").fill("zur")
        button(page, "Rank Zürich").click()
        holds(page, ["1 site-2", "2 site-1", "3 Zürich"])


def test_the_page_works_under_a_proxys_prefix_and_without_the_stream(tmp_path, visit):
    with Processes(tmp_path, ITEMS, {"solo": "ch6"}) as cluster:
        cluster.start()
        url = cluster.urls["solo"]
        page = visit(url)
        page.goto("about:blank")
        outside = []

        def proxy(route):
            path = route.request.url.removeprefix(url)
            if not path.startswith("/site/"):
                outside.append(path)
            if path.startswith("/site/events"):
                return route.abort()
            answer = cluster.get("solo", path.removeprefix("/site"))
            return route.fulfill(
                status=answer.status, headers=dict(answer.headers), body=answer.body
            )

        page.route("**/*", proxy)
        page.goto(url + "/site/")
        ranks(page, ["ch6", "ch1", "ch11"])
        cluster.request("solo", "PUT", "/ballot", "ch11")
        ranks(page, ["ch11", "ch1", "ch6"])
        holds(page, ["1 ch11"])
        page.close()
        assert outside == []
