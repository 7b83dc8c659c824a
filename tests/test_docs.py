"""The README's commands run as written in a clean copy, and the docs' links lead somewhere."""

import contextlib
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import urllib.request
from pathlib import Path

import pytest

from tests.support.needs import require
from tests.support.waiting import wait_until

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE_PORTS = [*range(7420, 7429), *range(7499, 7503)]


def is_taken(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def terminal(commands, log, until, **options):
    """Runs commands that go on until Ctrl-C, from when they have said `until`."""
    with log.open("w") as output:
        shell = subprocess.Popen(
            ["sh", "-ec", commands], stdout=output, stderr=output, start_new_session=True, **options
        )
    try:
        wait_until(lambda: until in log.read_text() or shell.poll() is not None, until, 600)
        assert shell.poll() is None
        yield log
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGINT)
            shell.wait(60)
            # A job in the background ignores Ctrl-C.
            os.killpg(shell.pid, signal.SIGTERM)
        print(log.read_text())


def measure_and_act(start, break_it, folder, **options):
    fra, ams = (f"http://127.0.0.1:7499/{name}/" for name in ("fra", "ams"))
    why = re.compile(
        rf'Winner: {ams}\n.*\n  It took over .*, since \d hosts? could not use "{fra}"'
    )
    failure = f"{fra}: HTTP 503"

    def rounds():
        with urllib.request.urlopen("http://127.0.0.1:7500/status") as answer:
            return json.load(answer)["probe"]["outcomes"]["ok"]

    with (
        terminal(f". .venv/bin/activate\n{start}", folder / "up", "Ctrl-C", **options) as up,
        terminal(break_it, folder / "status", "Winner", **options) as status,
    ):
        assert f"Winner: {fra}" in up.read_text()
        for log in (status, up):
            wait_until(lambda log=log: why.search(log.read_text()), "the reason for the switch")
            assert failure in log.read_text()
        enough = rounds() + 3
        wait_until(lambda: rounds() >= enough, "the fleet to have had time to move again")
    switches = (options["cwd"] / "switches.log").read_text().splitlines()
    for node in ("node-1", "node-2", "node-3"):
        assert [line.split()[-1] for line in switches if line.startswith(node)] == [fra, ams]


@pytest.mark.timeout(900)
def test_the_readmes_commands(tmp_path):
    require(shutil.which("make") and shutil.which("curl"), "make or curl is not installed")
    require(not any(map(is_taken, EXAMPLE_PORTS)), "the example's ports are in use")
    first, ask, start, break_it, *rest = re.findall(
        r"```sh\n(.*?)```", PAGES[0].read_text(), re.DOTALL
    )
    copy = tmp_path / "rankmesh"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.log"))
    outside = {key: text for key, text in os.environ.items() if not re.match("MAKE|ARGS$", key)}
    options = {"cwd": copy, "env": outside, "text": True}

    with terminal(first, tmp_path / "log", "Ctrl-C", **options):
        done = subprocess.run(["sh", "-ec", "".join([ask, *rest])], capture_output=True, **options)
        measure_and_act(start, break_it, tmp_path, **options)

    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(r'"ranking": ?\["ch44".*"settled": ?true', done.stdout)
    assert "Settled: 9 of 9 voters" in done.stdout
    assert "Settled: 3 of 3 voters" in done.stdout
    assert (copy / "sites" / "docker-compose.yml").is_file()
    wait_until(lambda: not any(map(is_taken, EXAMPLE_PORTS)), "the nodes to stop")


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert page == PAGES[0] or f"({page.relative_to(ROOT)})" in prose(PAGES[0])
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
