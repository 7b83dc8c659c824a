"""What the page of a fleet that acts leads with, on a good day and on bad ones."""

import re

from playwright.sync_api import expect

from tests.page.chromium import APART_FROM_CONTAINERS
from tests.page.reading import PHONE, button, overflow, says
from tests.service.voting.scripts import Sensor, Switch
from tests.support.daemons import Processes

pytestmark = APART_FROM_CONTAINERS


def leads_with(page, heading, tone):
    card = page.locator("main > section:visible").first
    expect(card.locator("h2")).to_have_text(heading)
    expect(card).to_have_attribute("data-tone", tone)


def test_a_switch_a_stranded_host_a_lost_quorum_and_a_search(tmp_path, visit):
    sensor, switch = Sensor(tmp_path, every=0.2), Switch(tmp_path)
    sensor.reads(x=10, y=20, z=30)
    settings = {"margin": "20%", "probe_grace": 0, "search_after": 0.5, "dead_after": 3}
    layout = {"algorithm": "signed", "decision": {}, "rules": ["copeland"]}
    with Processes(tmp_path, "xyz", dict.fromkeys("abc"), **layout) as cluster:
        cluster.start(**settings, **sensor.settings, **switch.settings)
        page = visit(cluster.urls["a"], **PHONE)
        reason, failed = page.locator("#decision-reason"), page.locator("#failed-list li")
        leads_with(page, "Winner x", "good")
        expect(reason).to_have_text("It leads, and is backed by 3 of 3 nodes.")
        expect(page.locator("#failed")).to_be_hidden()

        sensor.runs("echo 'x failed: <b>HTTP 404'; echo y 20; echo z 30")
        leads_with(page, "Winner y", "good")
        expect(reason).to_contain_text(re.compile(r'took over .* ago, since .* not use "x"'))
        expect(failed).to_have_text(["x3 hosts cannot use itUnusable here: <b>HTTP 404"])

        sensor.runs("echo x -; echo y failed: radar; echo z 30", "a")
        leads_with(page, "Winner y Stranded", "bad")
        expect(failed.first).to_have_text("y1 host cannot use itUnusable here: radar")
        expect(page).to_have_title("Stranded · a · rankmesh")
        says(page, "Settled")
        assert overflow(page) <= 0
        leads_with(visit(cluster.urls["b"]), "Winner y 1 host stranded", "bad")

        sensor.reads("a", x=40, y=20, z=30)
        sensor.runs("exit 1")
        leads_with(page, "Winner y No quorum", "bad")
        expect(reason).to_contain_text("It stands: 1 ballot is in, and the quorum is 2.")

        cluster.kill("b")
        leads_with(page, re.compile("Winner y Searching · Cut off"), "bad")
        expect(page.locator("#troubles")).to_contain_text("is searching for the fleet")


def test_many_failures_and_a_raised_margin_without_the_table(tmp_path, visit):
    dead = [f"dead-{number}" for number in range(6)] + ["constructor"]
    sensor = Sensor(tmp_path, every=0.1)

    def reads(x, y):
        sensor.reads(x=x, y=y, **dict.fromkeys(dead, "timeout"))

    reads(10, 90)
    with Processes(tmp_path, ["x", "y", *dead], {"solo": None}) as cluster:
        cluster.start(margin="10%", **sensor.settings)
        page = visit(cluster.urls["solo"])
        leads_with(page, "Winner x", "good")
        expect(page.locator("#decision-reason")).to_contain_text("has no [decision]")
        button(page, "Show 2 more").click()
        expect(page.locator("#failed-list .name")).to_have_text(dead)
        reads(90, 10)
        leads_with(page, "Winner y", "good")
        reads(10, 90)
        leads_with(page, "Winner x Margin raised", "busy")
