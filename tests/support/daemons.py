"""Clusters on free loopback ports: real daemon processes, or Daemons on the test's own loop.

    with Processes(tmp_path, ["a", "b"], {"n1": "a > b", "n2": "a", "relay": None}) as cluster:
        cluster.start()
        assert cluster.settled("n1")["ranking"] == ["a", "b"]

    async with Daemons(tmp_path, items, ballots, rules=["copeland"]) as cluster:
        await cluster.start()
        answer = await cluster.request("n1", "PUT", "/ballot", data="b > a")

Settings are keywords of `start`, for example `cluster.start("n1", dead_after=2)`.
"""

import contextlib
import json
import os
import random
import socket
import subprocess
import sys
import urllib.error
import urllib.request
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import aiohttp
import tomli_w
from prometheus_client.parser import text_string_to_metric_families

from node.service.daemon import Daemon
from node.settings import Settings, flag
from tests.support.signing import key_file, list_keys
from tests.support.waiting import eventually, wait_until

ROOT = Path(__file__).resolve().parents[2]
_handed_out = set()


def free_port():
    """Below the kernel's range, so that no outgoing connection takes it before it is bound."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % 8
    while True:
        port = random.SystemRandom().randrange(24_000, 32_000, 8) + worker
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            if port not in _handed_out:
                if len(_handed_out) > 800:
                    _handed_out.clear()
                _handed_out.add(port)
                return port


@dataclass(frozen=True)
class Answer:
    status: int
    headers: Mapping[str, str]
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    def metric(self, name, **labels):
        """The sum of the samples that have these labels, or None if there is none."""
        values = [
            sample.value
            for family in text_string_to_metric_families(self.body.decode())
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None


class Layout:
    """A topology file. `ballots` maps each id to ballot text or None; links default to a chain."""

    def __init__(self, folder, items, ballots, links=None, scheme="http", **keys):
        self.folder = Path(folder)
        self.path = self.folder / "topology.toml"
        self.ballots = dict(ballots)
        self.links = list(pairwise(self.ballots) if links is None else links)
        self.keys = {"items": list(items), **keys}
        self.ports = {node: free_port() for node in self.ballots}
        self.urls = {node: f"{scheme}://127.0.0.1:{port}" for node, port in self.ports.items()}
        self.write()

    def write(self):
        """Call again after changing `keys`, `urls` or `links`."""
        nodes = {
            node: {"url": url, "neighbors": [b for a, b in self.links if a == node]}
            for node, url in self.urls.items()
        }
        if self.keys.get("algorithm") == "signed":
            list_keys(nodes)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.path.write_text(tomli_w.dumps({**self.keys, "nodes": nodes}), encoding="utf-8")

    def secret(self, name, *lines):
        path = self.folder / name
        path.touch(mode=0o600)
        path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
        return path

    def settings(self, node, **settings):
        ballot = None if "ballot_file" in settings else self.ballots.get(node)
        if self.keys.get("algorithm") == "signed":
            settings = {"key_file": key_file(self.folder, node), **settings}
        settings = {"id": node, "topology": self.path, "ballot": ballot, **settings}
        return {name: value for name, value in settings.items() if value is not None}


def daemon_environment(**variables):
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("RANKMESH_", "NOTIFY_SOCKET", "WATCHDOG_"))
    }
    return {**inherited, "PYTHONPATH": str(ROOT), **variables}


class Processes(Layout):
    def __enter__(self):
        self.processes = {}
        return self

    def __exit__(self, *_):
        for process in self.processes.values():
            process.kill()
            process.wait()

    def spawn(self, node, environment=None, prefix=(), **settings):
        """Start one process without waiting for it. `prefix` is a command to run it under."""
        command = [*prefix, sys.executable, "-m", "node"]
        for name, value in self.settings(node, **settings).items():
            command.append(flag(name) if value is True else f"{flag(name)}={value}")
        with (self.folder / f"{node}.log").open("ab") as log:
            self.processes[node] = subprocess.Popen(
                command, stdout=log, stderr=log, env=daemon_environment(**(environment or {}))
            )
        return self.processes[node]

    def start(self, *nodes, **settings):
        """Start these nodes, or all, and wait until each listens."""
        nodes = nodes or tuple(self.urls)
        for node in nodes:
            self.spawn(node, **settings)
        for node in nodes:
            wait_until(lambda node=node: self._listens(node), f"{node} to listen")

    def stop(self, node):
        """Send SIGTERM and return the exit status."""
        self.processes[node].terminate()
        return self.processes[node].wait(timeout=30)

    def kill(self, node):
        self.processes[node].kill()
        self.processes[node].wait()

    def log(self, node):
        return (self.folder / f"{node}.log").read_text(encoding="utf-8")

    def request(self, node, method, path, data=None, headers=None):
        body = data.encode() if isinstance(data, str) else data
        request = urllib.request.Request(self.urls[node] + path, body, headers or {}, method=method)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            response = opener.open(request, timeout=90)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return Answer(response.status, response.headers, response.read())

    def get(self, node, path):
        return self.request(node, "GET", path)

    def settled(self, node, rule="", **expected):
        """Wait for a settled /ranking object with these fields, such as `voters=3`."""

        def report():
            return _if_settled(self.get(node, f"/ranking?wait=5&rule={rule}").json, expected)

        return wait_until(report, f"{node} to settle with {expected}")

    def _listens(self, node):
        assert self.processes[node].poll() is None, self.log(node)
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.ports[node])) == 0


class Daemons(Layout):
    async def __aenter__(self):
        self.daemons = {}
        self.ssl = True
        self.session = aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0))
        return self

    async def __aexit__(self, *_):
        await self.session.close()
        for daemon in self.daemons.values():
            await daemon.stop()

    async def start(self, *nodes, calling=True, **settings):
        """Start these nodes, or all. With `calling=False` they only answer."""
        for node in nodes or tuple(self.urls):
            daemon = Daemon(Settings(**self.settings(node, **settings)))
            await (daemon.start() if calling else daemon.listen())
            self.daemons[node] = daemon

    async def stop(self, node):
        await self.daemons.pop(node).stop()

    async def request(self, node, method, path, **options):
        url = self.urls[node] + path
        async with self.session.request(method, url, **{"ssl": self.ssl, **options}) as response:
            return Answer(response.status, response.headers, await response.read())

    async def get(self, node, path, **options):
        return await self.request(node, "GET", path, **options)

    async def settled(self, node, rule="", **expected):
        """Wait for a settled /ranking object with these fields, such as `voters=3`."""

        async def report():
            answer = await self.get(node, f"/ranking?wait=5&rule={rule}")
            return _if_settled(answer.json, expected)

        return await eventually(report, f"{node} to settle with {expected}")


def _if_settled(report, expected):
    return report if report["settled"] and expected.items() <= report.items() else None
