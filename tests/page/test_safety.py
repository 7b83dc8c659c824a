"""Names stay text, and the browser enforces the policy that backs this up."""

import json

import pytest
from playwright.sync_api import Error, expect

from tests.page.chromium import APART_FROM_CONTAINERS
from tests.page.reading import PHONE, button, overflow, ranks, says
from tests.support.daemons import Processes
from tests.support.waiting import wait_until

pytestmark = APART_FROM_CONTAINERS

NAMES = [
    "<img src=x onerror=alert(1)>",
    "</table><script>alert(2)</script>",
    "__proto__",
    "a &amp; b' onclick='alert(3)",
    "שלום 🛰",
    "W" * 80,
]
NODE = "<b>gate</b>"


@pytest.fixture(scope="module")
def cluster(browser, tmp_path_factory):
    ballot = " > ".join(f'"{name}"' for name in NAMES[:-1])
    with Processes(tmp_path_factory.mktemp("names"), NAMES, {"solo": ballot}) as cluster:
        cluster.start()
        yield cluster


def test_names_stay_text_in_every_panel(cluster, visit):
    page = visit(cluster.urls["solo"], **PHONE)
    says(page, "Settled")
    ranks(page, NAMES, [f"{place}.00" for place in range(1, 7)])
    expect(page.locator("#winner-name")).to_have_text(NAMES[0])
    expect(page.locator("#pairs tbody bdi")).to_have_text(NAMES)
    expect(page.locator("#ranked bdi")).to_have_text(NAMES[:-1])
    expect(page.locator("#unranked button")).to_have_text(NAMES[-1:])
    expect(page.locator("main :is(img, script, [onclick])")).to_have_count(0)
    assert overflow(page) <= 0

    for name in (f"Rank {NAMES[-1]}", f"Move {NAMES[0]} down", "Save"):
        button(page, name).tap()
    swapped = [NAMES[1], NAMES[0], *NAMES[2:]]
    ranks(page, swapped)
    assert cluster.get("solo", "/ballot").json["ranking"] == swapped
    assert overflow(page) <= 0


def test_what_a_neighbour_says_stays_text(cluster, visit):
    page = visit(cluster.urls["solo"])
    status = cluster.get("solo", "/status").json
    link = {"url": "javascript:alert(1)", "state": "failing", "last_error": NAMES[0]}
    status["neighbors"] = {NODE: link}
    page.route("**/status", lambda route: route.fulfill(body=json.dumps(status)))
    page.reload()
    expect(page.locator("#problems")).to_have_text(f"The link to {NODE} is not working: {NAMES[0]}")
    expect(page.locator("#link-list")).to_have_text(f"{NODE} failing: {NAMES[0]}")
    expect(page.locator("#link-list a")).to_have_count(0)


def test_the_policy_refuses_markup_and_other_origins(cluster, visit, faults):
    page = visit(cluster.urls["solo"])
    says(page, "Settled")
    assert faults == []
    with pytest.raises(Error, match="TrustedHTML"):
        page.evaluate("document.body.innerHTML = '<b>bold</b>'")
    # The same daemon under another name is another origin.
    elsewhere = cluster.urls["solo"].replace("127.0.0.1", "localhost")
    with pytest.raises(Error, match="Failed to fetch"):
        page.evaluate("(url) => fetch(url, {mode: 'no-cors'})", elsewhere)

    def reported():
        page.evaluate("null")  # Playwright delivers events only during a call.
        directives = ("require-trusted-types-for", "connect-src")
        return all(f"policy violation: {name}" in " ".join(faults) for name in directives)

    wait_until(reported, "both violations to be reported")
    page.close()
    faults.clear()


def test_files_are_revalidated_and_only_the_pages_own_are_served(cluster):
    script = cluster.get("solo", "/static/main.js")
    assert script.headers["Content-Type"].startswith("text/javascript")
    assert script.headers["Cache-Control"] == "no-cache"
    known = {"If-None-Match": script.headers["ETag"]}
    assert cluster.request("solo", "GET", "/static/main.js", headers=known).status == 304
    assert cluster.request("solo", "GET", "/static/feed.js", headers=known).status == 200
    for name in ("index.html", "..%2F__init__.py", "absent.js"):
        answer = cluster.get("solo", f"/static/{name}")
        assert (answer.status, list(answer.json)) == (404, ["error"])
