"""The ballot editor, on a chain of three daemons. The middle one has a token."""

import pytest
from playwright.sync_api import expect

from tests.page.chromium import APART_FROM_CONTAINERS
from tests.page.reading import PHONE, button, holds, ranks, says
from tests.support.daemons import Processes

pytestmark = APART_FROM_CONTAINERS

ITEMS = ["ch1", "ch6", "ch11"]
BALLOTS = {"north": "ch1 > ch6 > ch11", "locked": "ch6 > ch1 > ch11", "south": "ch1 > ch11 > ch6"}
TOKEN = "a-token-for-the-page-tests-0123456789"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture(scope="module")
def running(browser, tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("voting"), ITEMS, BALLOTS) as cluster:
        cluster.spawn("locked", token_file=cluster.secret("token", TOKEN))
        cluster.start("north", "south")
        cluster.settled("north", voters=3)
        yield cluster


@pytest.fixture
def cluster(running):
    for node, ballot in BALLOTS.items():
        assert running.request(node, "PUT", "/ballot", ballot, BEARER).status == 200
    return running


def stored(cluster, node):
    return cluster.request(node, "GET", "/ballot", headers=BEARER).json["ranking"]


def save(page):
    button(page, "Save").click()
    expect(page.locator("#ballot-message")).to_contain_text("Saved")


def row_point(page, name, depth):
    box = page.locator(f'#ranked [data-name="{name}"] .grip').bounding_box()
    return box["x"] + 10, box["y"] + depth * box["height"]


def carry(page, name, target, depth):
    """Hold `name` over `target`: depth 0 is that row's top edge and 1 its bottom."""
    start, end = row_point(page, name, 0.5), row_point(page, target, depth)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)


def test_a_vote_by_keyboard_alone_settles_on_another_nodes_page(cluster, visit):
    north, south = visit(cluster.urls["north"]), visit(cluster.urls["south"])
    ranks(south, ["ch1", "ch6", "ch11"], ["1.33", "2.00", "2.67"])
    holds(north, ["1 ch1", "2 ch6", "3 ch11"])

    def tab_to(selector):
        for _ in range(20):
            north.keyboard.press("Tab")
            if north.locator(f"{selector}:focus").count():
                return
        pytest.fail(f"Tab never reaches {selector}")

    tab_to("#ranked .item")
    for key in ("Delete", "ArrowDown", "Shift+ArrowUp"):
        north.keyboard.press(key)
    holds(north, ["1 ch11", "2 ch6"])
    expect(north.locator("#ballot-move")).to_have_text("ch11 is in place 1.")
    assert stored(cluster, "north") == ["ch1", "ch6", "ch11"]
    for key in ("ArrowDown", "="):
        north.keyboard.press(key)
    holds(north, ["1= ch11", "1= ch6"])
    tab_to("#save")
    north.keyboard.press("Enter")

    ranks(south, ["ch6", "ch1", "ch11"], ["1.83", "2.00", "2.17"])
    says(south, "Settled: 3 of 3 voters")
    expect(south.locator("#winner-name")).to_have_text("ch6")
    assert stored(cluster, "north") == [["ch6", "ch11"]]


def test_a_vote_by_mouse_settles_on_another_nodes_page(cluster, visit):
    north, south = visit(cluster.urls["north"]), visit(cluster.urls["south"])
    ranks(north, ["ch1", "ch6", "ch11"], ["1.33", "2.00", "2.67"])
    holds(south, ["1 ch1", "2 ch11", "3 ch6"])

    carry(south, "ch6", "ch1", 0.5)
    south.mouse.up()
    holds(south, ["1= ch1", "1= ch6", "3 ch11"])
    carry(south, "ch11", "ch1", 0.1)
    south.keyboard.press("Escape")
    south.mouse.up()
    holds(south, ["1= ch1", "1= ch6", "3 ch11"])
    carry(south, "ch1", "ch11", 0.9)
    south.mouse.up()
    holds(south, ["1 ch6", "2 ch11", "3 ch1"])
    save(south)

    ranks(north, ["ch6", "ch1", "ch11"], ["1.33", "2.00", "2.67"])
    says(north, "Settled: 3 of 3 voters")


def test_a_finger_edits_withdraws_and_puts_back(cluster, visit):
    page = visit(cluster.urls["north"], **PHONE)
    for name in ("Unrank ch1", "Move ch11 up", "Rank ch1", "Tie ch1 with the item above", "Save"):
        button(page, name).tap()
    expect(page.locator("#ballot-message")).to_contain_text("Saved")
    assert stored(cluster, "north") == ["ch11", ["ch1", "ch6"]]

    button(page, "Withdraw").tap()
    says(page, "Settled: 2 voters among 3 nodes")
    assert stored(cluster, "north") is None
    button(page, "Put it back").tap()
    says(page, "Settled: 3 of 3 voters")
    assert stored(cluster, "north") == ["ch11", ["ch1", "ch6"]]


def test_an_unsaved_edit_outlives_a_change_made_elsewhere(cluster, visit):
    page = visit(cluster.urls["north"])
    button(page, "Move ch1 down").click()
    cluster.request("north", "PUT", "/ballot", "ch11")
    expect(page.locator("#ballot-message")).to_contain_text("changed elsewhere")
    holds(page, ["1 ch6", "2 ch1", "3 ch11"])
    expect(page.locator("#unsaved")).to_be_visible()
    button(page, "Discard").click()
    holds(page, ["1 ch11"])


def test_the_token_is_asked_for_and_kept_nowhere(cluster, visit):
    page = visit(cluster.urls["locked"])
    says(page, "Settled")
    expect(page.locator("#editor")).to_be_hidden()

    for typed, complaint in (("wrong", "did not accept that token"), ("tökén", "only ASCII")):
        page.locator("#token").fill(typed)
        page.keyboard.press("Enter")
        expect(page.locator("#ballot-message")).to_contain_text(complaint)
        expect(page.locator("#editor")).to_be_hidden()

    page.locator("#token").fill(f" {TOKEN} ")
    page.keyboard.press("Enter")
    holds(page, ["1 ch6", "2 ch1", "3 ch11"])
    expect(page.locator("#ranked .item").first).to_be_focused()
    # Keys and then a click: nothing may shift when the focus leaves the list.
    page.keyboard.press("Shift+End")
    save(page)
    assert stored(cluster, "locked") == ["ch1", "ch11", "ch6"]

    assert page.context.storage_state() == {"cookies": [], "origins": []}
    assert TOKEN not in page.url
    page.reload()
    expect(page.locator("#token")).to_be_visible()
    expect(page.locator("#token")).to_have_value("")
