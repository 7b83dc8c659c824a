"""A folder from `rankmesh init` needs no checkout, and stays private to its owner."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from tests.deploy.images import ROOT, run
from tests.deploy.stack import Stack, fetch
from tests.support.needs import require
from tests.support.waiting import wait_until

pytestmark = [pytest.mark.timeout(1800), pytest.mark.xdist_group("host-network")]

VOTES = """\
voter,tea,coffee,café $HOME
north,1,2,3
south,2,3,1
west,1,3,2
relay,,,
"""

# Debian's Prometheus, started as the official image starts its own.
PROMETHEUS = """\
FROM {base}
COPY prometheus /bin/prometheus
RUN install -d -o nobody /prometheus
USER nobody
ENTRYPOINT ["/bin/prometheus"]
CMD ["--config.file=/etc/prometheus/prometheus.yml", "--storage.tsdb.path=/prometheus"]
"""


@pytest.fixture(scope="module")
def folder(wheels, tmp_path_factory):
    """Written by the installed wheel, under a strict umask, and then moved."""
    scratch = tmp_path_factory.mktemp("installed")
    pip = [sys.executable, "-m", "pip"]
    run(*pip, "install", "--no-deps", "--target", scratch / "site", ROOT)
    (scratch / "votes.csv").write_text(VOTES, encoding="utf-8")
    installed = {"cwd": scratch, "env": os.environ | {"PYTHONPATH": str(scratch / "site")}}
    where = "from bootstrap.folders.assets import ASSETS; print(ASSETS)"
    assert Path(run(sys.executable, "-c", where, **installed).strip()).is_relative_to(scratch)
    init = [scratch / "site" / "bin" / "rankmesh", "init", "first", "--ballots", "votes.csv"]
    (scratch / "act.sh").write_text('#!/bin/sh\necho "$RANKMESH_WINNER $1" > acted\n')
    init += ["--keys", "node"]
    run(*init, "--tls", "--on-change", "./act.sh '$HOME'", umask=0o077, **installed)
    shutil.rmtree(scratch / "site")
    moved = (scratch / "first").rename(scratch / "my cluster")
    shutil.copytree(wheels, moved / "image" / "deploy" / "wheels", dirs_exist_ok=True)
    # A folder with commands lets its nodes look names up, and no test's may leave the machine.
    override = {
        "services": {node: {"dns": "127.0.0.1"} for node in ("north", "south", "west", "relay")}
    }
    (moved / "docker-compose.override.yml").write_text(json.dumps(override))
    return moved


@pytest.fixture(scope="module")
def stack(engine, base, folder):
    with Stack(engine, "v1", folder, folder, MESH_BASE=base) as stack:
        stack.compose("up", "-d")
        stack.await_central_count()
        yield stack


def test_it_runs_over_tls_with_the_folders_own_token(stack, folder):
    node = stack.container("north")
    assert node.exec_run(node.attrs["Config"]["Healthcheck"]["Test"][1:]).exit_code == 0
    stack.vote("north", "coffee > tea", (folder / "keys" / "token").read_text().strip())
    stack.await_central_count()
    assert not stack.call("relay", "/status")["has_ballot"]


def test_each_node_runs_the_action(stack):
    def acted(node):
        winner = stack.call(node, "/ranking")["ranking"][0]
        return (
            stack.container(node).exec_run(["cat", "acted"]).output.decode() == f"{winner} $HOME\n"
        )

    wait_until(lambda: all(map(acted, stack.nodes)), "every node's action")


def test_a_node_sees_only_its_own_ballot_and_key(stack, folder):
    container = stack.container("south")
    files = container.exec_run(["ls", "-A", "/etc/rankmesh"]).output.decode().split()
    assert sorted(files) == [
        *("ballot.txt", "ca.pem", "cluster.key", "identity.key", "node.key", "node.pem"),
        *("scripts", "token", "topology.toml"),
    ]
    key = container.exec_run(["cat", "/etc/rankmesh/node.key"]).output
    assert key == (folder / "tls" / "south.key").read_bytes()
    key = container.exec_run(["cat", "/etc/rankmesh/identity.key"]).output
    assert key == (folder / "keys" / "nodes" / "south.key").read_bytes()


def test_an_edited_topology_takes_effect_without_a_restart(stack, folder):
    started = stack.container("west").attrs["State"]["StartedAt"]
    path = folder / "topology.toml"
    before = path.read_text(encoding="utf-8")
    path.write_text(before.replace('"copeland"', '"maximin"'), encoding="utf-8")
    stack.compose("run", "--rm", "setup")
    for node in stack.nodes:
        stack.compose("exec", "-T", node, "sh", "-c", "kill -HUP 1")
    stack.await_central_count()
    assert stack.call("west", "/status")["rules"] == ["borda", "maximin"]
    assert stack.container("west").attrs["State"]["StartedAt"] == started


def test_the_monitoring_profile_scrapes_every_node(stack, base, tmp_path):
    require(shutil.which("prometheus"), "Prometheus is not installed")
    shutil.copy(shutil.which("prometheus"), tmp_path)
    (tmp_path / "Dockerfile").write_text(PROMETHEUS.format(base=base))
    image = stack.environment["MESH_PROMETHEUS"] = f"{stack.project}-prometheus"
    run("docker", "build", "--tag", image, tmp_path)

    def scraped():
        try:
            url = f"http://{stack.address('prometheus', 9090)}/api/v1/query?query=rankmesh_info"
            series = json.loads(fetch(url))["data"]["result"]
        except OSError:
            return False
        return sorted(each["metric"]["instance"] for each in series) == sorted(stack.nodes)

    try:
        stack.compose("--profile", "monitoring", "up", "-d", "--no-deps", "prometheus")
        wait_until(scraped, "Prometheus to scrape every node", 300)
    finally:
        stack.compose("--profile", "monitoring", "rm", "--stop", "--force", "prometheus")
        stack.engine.images.remove(image)
