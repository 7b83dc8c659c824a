"""docs/guides/fastest-mirror.md, as far as one machine goes. A rehearsal follows the rest."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.deploy.images import ROOT, run
from tests.deploy.mirrors import Mirror
from tests.support.launcher import spare_ports
from tests.support.waiting import wait_until

NODES = ["node-1", "node-2", "node-3"]


def guide(urls):
    """The guide's blocks of commands, with `urls` for its mirrors."""
    page = (ROOT / "docs" / "guides" / "fastest-mirror.md").read_text(encoding="utf-8")
    ours = iter(urls)
    page, count = re.subn(r"(?m)^https?://\S+$", lambda _: next(ours), page)
    assert count == len(urls)
    return re.findall(r"(?ms)^```sh\n(.*?)^```", page)


@pytest.mark.system
def test_every_node_switches_once_when_the_winner_slows_down(tmp_path):
    log, output = tmp_path / "switches.log", tmp_path / "output"
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    options = {"cwd": tmp_path, "env": os.environ | {"PATH": path, "no_proxy": "*"}}

    def used():
        lines = [line.split() for line in log.read_text().splitlines()] if log.exists() else []
        return [[words[-1] for words in lines if words[0] == node] for node in NODES]

    with Mirror(0.7) as far, Mirror(0.3) as second, Mirror(0) as near, spare_ports(3) as ports:
        _, listing, trial, seeding, on_hosts = guide([far.url, second.url, near.url])
        script = f"{listing}{trial.rstrip()} --base-port {ports.start}"
        with output.open("w") as file:
            shell = subprocess.Popen(
                ["bash", "-ec", script], stdout=file, stderr=file, start_new_session=True, **options
            )
        try:
            wait_until(lambda: "Ctrl-C" in output.read_text() or shell.poll(), "a result", 200)
            assert "Settled: 3 of 3 voters" in output.read_text(), output.read_text()
            assert used() == [[near.url]] * 3
            near.delay = 1.2
            wait_until(lambda: all(urls[-1] == second.url for urls in used()), "the switch")
            # Two more rounds of three requests from each node.
            enough = len(near.paths) + 2 * 3 * len(NODES)
            wait_until(lambda: len(near.paths) >= enough, "two more rounds")
            assert used() == [[near.url, second.url]] * 3
            assert f"borda: {second.url} > " in output.read_text()
        finally:
            if shell.poll() is None:
                os.killpg(shell.pid, signal.SIGINT)
            shell.wait(60)

    here = "".join(block.partition("\nfor ")[0] + "\n" for block in (listing, seeding, on_hosts))
    run("sh", "-ec", here, **options)
    scripts = tmp_path / "mirrors" / "hosts" / "dock" / "scripts"
    assert {path.name for path in scripts.iterdir()} == {
        "http-time",
        "mirrors.txt",
        "use-mirror.sh",
    }
    assert set(near.paths) == {"/debian/dists/stable/InRelease"}
