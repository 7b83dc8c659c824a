"""The machine's own Chromium, kept to loopback, and a witness to what a page does in it."""

import os
import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import Error

# Chromium aborts its requests when a network interface changes, as one does with each container.
# Tests of one group never run at once.
APART_FROM_CONTAINERS = pytest.mark.xdist_group("host-network")

_FLAGS = [
    # The rule covers addresses as well as names, so nothing else can be dialled.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
]

_NETWORK_CHANGED = "net::ERR_NETWORK_CHANGED"

_REPORT_VIOLATIONS = """
addEventListener("securitypolicyviolation", (event) =>
  console.error(`policy violation: ${event.violatedDirective} ${event.blockedURI}`));
"""


def executable():
    """The path of Chromium, or None. The variable CHROMIUM names another."""
    names = (
        [os.environ["CHROMIUM"]] if os.environ.get("CHROMIUM") else ["chromium", "chromium-browser"]
    )
    return next(filter(None, map(shutil.which, names)), None)


def launch(playwright):
    return playwright.chromium.launch(executable_path=executable(), args=_FLAGS)


def load(page, url):
    """Chromium aborts every request when an interface changes, as when a container starts."""
    failures = []
    page.on("requestfailed", lambda request: failures.append(request.failure))
    for _ in range(10):
        failures.clear()
        try:
            page.goto(url)
        except Error as error:
            if _NETWORK_CHANGED not in error.message:
                raise
        else:
            if _NETWORK_CHANGED not in failures:
                return
    raise AssertionError(f"the network kept changing while {url} loaded")


def watch(page, url, faults):
    """Append to `faults` each error, policy violation and request to another origin than `url`."""

    def logged(message):
        # Chromium logs every failed request, which a wrong token or a stopped node must cause.
        refused = message.text.startswith("Failed to load resource")
        if message.type in ("error", "warning") and not refused:
            faults.append(message.text)

    def requested(request):
        if urlsplit(request.url)[:2] != urlsplit(url)[:2]:
            faults.append(f"request to {request.url}")

    def answered(response):
        if response.status in (404, 500):
            faults.append(f"{response.status} from {response.url}")

    page.add_init_script(_REPORT_VIOLATIONS)
    page.on("console", logged)
    page.on("request", requested)
    page.on("response", answered)
    page.on("pageerror", lambda error: faults.append(f"uncaught: {error}"))
