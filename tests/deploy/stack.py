"""A compose project under test, and the check that its nodes equal a central count."""

import json
import os
import secrets
import shutil
import ssl
import subprocess
import time
import urllib.request

from node.ranking.ballot import parse_ballot
from node.textfile import read_text
from node.topology import load_topology
from tests.deploy.composers import compose_command
from tests.deploy.images import ROOT, run
from tests.support.waiting import wait_until


def copy_checkout(target):
    """What a clone offers the shipped compose file, so that wheels can be added to it."""
    unwanted = shutil.ignore_patterns("__pycache__", "*.whl")
    for name in ("node", "deploy"):
        shutil.copytree(ROOT / name, target / name, ignore=unwanted)
    for name in ("docker-compose.yml", ".dockerignore"):
        shutil.copy(ROOT / name, target)


def folder_ballots(folder):
    return {path.stem: read_text(path).strip() for path in (folder / "ballots").iterdir()}


def fetch(url, authority=None, **request):
    context = ssl.create_default_context(cafile=authority) if authority else None
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    )
    with opener.open(urllib.request.Request(url, **request), timeout=30) as reply:
        return reply.read().decode()


def await_central_count(ask, nodes, election, ballots, missing=(), timeout=300):
    """Wait until each of `nodes` has settled on exactly `ballots`, under every rule.

    `ask(node, rule)` gives a /ranking object.
    """
    counted = [parse_ballot(text, election.items) for text in ballots.values()]
    central = {
        rule: election.fields(rule, election.count(rule, counted)) for rule in election.rules
    }
    differences = []

    def differs(how):
        differences.append(how)
        # Asking again at once would take the processor from the nodes that are starting.
        time.sleep(0.25)
        return False

    def agrees(node, rule):
        try:
            report = ask(node, rule)
        except OSError as error:
            return differs(f"{node}: {error}")
        wanted = {"settled": True, "voters": len(counted), "missing": sorted(missing)}
        wanted["tiers"] = central[rule]["tiers"]
        if report["exact"]:
            wanted["scores"] = central[rule]["scores"]
        return wanted.items() <= report.items() or differs(f"{node} says {report}, not {wanted}")

    try:
        wait_until(
            lambda: all(agrees(node, rule) for node in nodes for rule in central),
            "every node to equal the central count",
            timeout,
        )
    except AssertionError as error:
        raise AssertionError(f"{error}: {differences[-1]}") from None


class Stack:
    """`directory` holds the compose file, and `cluster` its cluster folder.

    `composer` is "v1" or "v2", unless MESH_COMPOSE names one for every test.
    """

    def __init__(self, engine, composer, directory, cluster, **variables):
        self.command = compose_command(os.environ.get("MESH_COMPOSE", composer))
        self.engine, self.directory, self.cluster = engine, directory, cluster
        self.project = f"rankmesh-test-{secrets.token_hex(4)}"
        self.image = f"{self.project}:latest"
        self.environment = os.environ | {"MESH_IMAGE": self.image, "MESH_PORTS": "0"} | variables
        self.nodes = list(load_topology(cluster / "topology.toml").urls)
        self.ballots = folder_ballots(cluster)
        self.authority = cluster / "tls" / "ca.pem" if (cluster / "tls").is_dir() else None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.compose("--profile", "monitoring", "down", "--volumes", "--timeout", "1")
        if self.engine.images.list(self.image):
            self.engine.images.remove(self.image)

    def compose(self, *arguments):
        command = [*self.command, "--project-name", self.project, *arguments]
        return run(*command, cwd=self.directory, env=self.environment, stdin=subprocess.DEVNULL)

    def container(self, service):
        labels = [
            f"com.docker.compose.project={self.project}",
            f"com.docker.compose.service={service}",
        ]
        (container,) = self.engine.containers.list(all=True, filters={"label": labels})
        return container

    def address(self, service, port=7420):
        """Where the service is published now. The engine picks another port at each start."""
        published = self.container(service).ports.get(f"{port}/tcp")
        if not published:
            raise ConnectionError(f"{service} publishes no port")
        return f"127.0.0.1:{published[0]['HostPort']}"

    def call(self, node, path, **request):
        url = f"{'https' if self.authority else 'http'}://{self.address(node)}{path}"
        return json.loads(fetch(url, self.authority, **request))

    def token(self):
        return self.compose("exec", "-T", self.nodes[0], "cat", "/etc/rankmesh/token").strip()

    def vote(self, node, ballot, token):
        headers = {"Authorization": f"Bearer {token}"}
        self.call(node, "/ballot", method="PUT", data=ballot.encode(), headers=headers)
        self.ballots[node] = ballot

    def await_central_count(self, missing=()):
        await_central_count(
            lambda node, rule: self.call(node, f"/ranking?rule={rule}&wait=2"),
            [node for node in self.nodes if node not in missing],
            load_topology(self.cluster / "topology.toml").plan.election,
            {node: text for node, text in self.ballots.items() if node not in missing},
            missing,
        )

    def await_healthy(self):
        def healthy(node):
            return self.container(node).attrs["State"]["Health"]["Status"] == "healthy"

        wait_until(lambda: all(map(healthy, self.nodes)), "every health check to pass", 300)
