import pytest
from playwright.sync_api import expect, sync_playwright

from tests.page import chromium
from tests.support.needs import require

PATIENCE_MS = 60_000


# Not for the whole session: Playwright holds the thread's event loop, which async tests need.
@pytest.fixture(scope="module")
def browser():
    require(chromium.executable(), "no Chromium: install it, or set CHROMIUM to its path")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = chromium.launch(playwright)
        yield browser
        browser.close()


@pytest.fixture
def faults():
    """What the pages did wrong. Any that is left at the end fails the test."""
    found = []
    yield found
    assert found == []


@pytest.fixture
def visit(browser, faults):
    """`visit(url)` opens a watched page. Keywords describe the device."""
    contexts = []

    def visit(url, **device):
        context = browser.new_context(**{"viewport": {"width": 1280, "height": 1100}, **device})
        contexts.append(context)
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        chromium.watch(page, url, faults)
        chromium.load(page, url)
        return page

    yield visit
    for context in contexts:
        context.close()
