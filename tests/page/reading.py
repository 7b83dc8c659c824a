"""What a person sees on the page, as checks that wait."""

from playwright.sync_api import expect

PHONE = {"viewport": {"width": 320, "height": 640}, "is_mobile": True, "has_touch": True}


def says(page, text):
    expect(page.locator("#headline")).to_contain_text(text)


def ranks(page, names, scores=None):
    expect(page.locator("#ranking-rows th")).to_have_text(names)
    if scores:
        expect(page.locator("#ranking-rows .score")).to_have_text(scores)


def holds(page, rows):
    """The editor's rows, each such as "1= ch6"."""
    expect(page.locator("#ranked .item")).to_have_text(rows)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def overflow(page):
    """How many pixels the page is wider than the screen."""
    return page.evaluate("document.documentElement.scrollWidth") - page.viewport_size["width"]
