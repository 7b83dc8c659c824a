"""The README's commands run as written in a clean copy, and the docs' links lead somewhere."""

import os
import re
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from tests.support.needs import require
from tests.support.waiting import wait_until

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE_PORTS = range(7420, 7429)


def is_taken(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.mark.timeout(900)
def test_the_readmes_commands(tmp_path):
    require(shutil.which("make") and shutil.which("curl"), "make or curl is not installed")
    require(not any(map(is_taken, EXAMPLE_PORTS)), "the example's ports are in use")
    first, *rest = re.findall(r"```sh\n(.*?)```", PAGES[0].read_text(), re.DOTALL)
    copy, log = tmp_path / "rankmesh", tmp_path / "log"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    outside = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
    options = {"cwd": copy, "env": outside, "text": True}

    with log.open("w") as output:
        cluster = subprocess.Popen(
            ["sh", "-ec", first], stdout=output, stderr=output, start_new_session=True, **options
        )
    try:
        wait_until(
            lambda: "Ctrl-C" in log.read_text() or cluster.poll() is not None, "the example", 600
        )
        assert cluster.poll() is None, log.read_text()
        done = subprocess.run(["sh", "-ec", "".join(rest)], capture_output=True, **options)
    finally:
        if cluster.poll() is None:
            os.killpg(cluster.pid, signal.SIGINT)
        cluster.wait(60)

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
