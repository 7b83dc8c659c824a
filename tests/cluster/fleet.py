"""Daemon processes that a test starts, stops and rewires one by one."""

import json
import os
import urllib.error
import urllib.request

import tomli_w

from node.ranking.ballot import parse_ballot
from node.ranking.election import Election
from tests.cluster.forked import fork_daemon
from tests.support.signing import key_file, list_keys
from tests.support.waiting import wait_until

ITEMS = ["w", "x", "y", "z"]
BALLOTS = {
    "a": "w > x > y > z",
    "b": "x > y = z",
    "c": "z > w",
    "d": "y > x > w > z",
    "e": "x > z > y > w",
}
THREE = {name: BALLOTS[name] for name in "abc"}

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def http(url, method="GET", body=None):
    request = urllib.request.Request(url, body and body.encode(), method=method)
    with DIRECT.open(request, timeout=30) as response:
        return json.load(response)


def central_count(items, rule, texts):
    election = Election(items, [rule])
    ballots = [parse_ballot(text, items) for text in texts if text]
    count = election.fields(rule, election.count(rule, ballots))
    return {"tiers": count["tiers"], "scores": count["scores"], "voters": len(ballots)}


class Fleet:
    """Nodes on a ring. Each has its own topology file, as on real hosts.

    `ballots` holds what each listed node ought to be voting. Scores are proven too, so a vote
    that is lost or counted twice shows even where it would not change the order.
    """

    def __init__(self, children, ports):
        self.ballots = {}
        self.items = ITEMS
        self.rules = ["borda", "copeland"]
        self.algorithm = "pairwise"
        self.ports = {}
        self.processes = {}
        self._children = children
        self._free = iter(ports)
        self._agreed = {}
        self._key = children.scratch / "cluster.key"
        self._key.write_text("a key for the fleet under test\n")
        self._key.chmod(0o600)

    def new_port(self):
        return next(self._free)

    def list_nodes(self, ballots):
        self.ballots = dict(ballots)
        for name in ballots:
            if name not in self.ports:
                self.ports[name] = self.new_port()

    def url(self, name):
        return f"http://127.0.0.1:{self.ports[name]}"

    def topology_file(self, name):
        return self._children.scratch / f"{name}.toml"

    def data_dir(self, name):
        return self._children.scratch / f"{name}-data"

    def detours(self, proxies):
        """For each node, the port of a proxy that leads to it."""
        ports = {name: self.new_port() for name in self.ballots}
        for name, port in ports.items():
            proxies.forward(port, self.ports[name])
        return ports

    def write_topology(self, name, detours=None):
        """`detours` gives the port through which this node calls another."""
        names = list(self.ballots)
        ports = self.ports | (detours or {})
        nodes = {
            node: {"url": f"http://127.0.0.1:{ports[node]}", "neighbors": [names[at - 1]]}
            for at, node in enumerate(names)
        }
        if self.algorithm == "signed":
            list_keys(nodes)
        topology = {"items": self.items, "rules": self.rules, "algorithm": self.algorithm}
        topology |= {"stop_at": "exact", "nodes": nodes}
        self.topology_file(name).write_text(tomli_w.dumps(topology))

    def start(self, name, *, label=None, source=None, **settings):
        """Start a daemon. `label` tells a second process with the same id from the first."""
        if self.algorithm == "signed":
            settings = {"key_file": key_file(self._children.scratch, name)} | settings
        settings = {
            "id": name,
            "topology": self.topology_file(name),
            "ballot": self.ballots[name],
            "listen": f"127.0.0.1:{self.ports[name]}",
            "secret_file": self._key,
            "timeout": 1,
        } | settings
        flags = [f"--{k.replace('_', '-')}={v}" for k, v in settings.items() if v is not None]
        label = label or name
        log = self._log_file(label)
        self.processes[label] = fork_daemon(flags, log, self._children.group, source)

    def launch(self, ballots=BALLOTS, **settings):
        self.list_nodes(ballots)
        for name in ballots:
            self.write_topology(name)
            self.start(name, **settings)

    def signal(self, name, number):
        os.kill(self.processes[name].pid, number)

    def kill(self, name):
        self.processes[name].kill()
        self.processes[name].join()

    def close(self):
        for name in self.processes:
            self.kill(name)
            # Pytest shows this only for a test that failed.
            print(f"--- {name}\n{self.log(name)}")

    def _log_file(self, name):
        return self._children.logs / f"{name}.log"

    def log(self, name):
        return self._log_file(name).read_text()

    def get(self, name, route):
        """The node's answer, or None while it is not listening."""
        assert self.processes[name].is_alive(), f"{name} has ended"
        try:
            return http(self.url(name) + route)
        except urllib.error.HTTPError:
            raise
        except OSError:
            return None

    def link(self, name, neighbor):
        return self.get(name, "/status")["neighbors"][neighbor]

    def vote(self, name, ballot):
        http(f"{self.url(name)}/ballot", "PUT" if ballot else "DELETE", ballot)
        self.ballots[name] = ballot

    def ranking(self, name, rule="borda"):
        """A node's `/ranking`. If settled, it must be the count of now or of the last agreement."""
        report = self.get(name, f"/ranking?rule={rule}")
        if report and report["settled"]:
            assert 2 * len(report["missing"]) < report["nodes"], f"{name} settled in a minority"
            assert self._is_count(report, self.ballots) or self._is_count(report, self._agreed), (
                f"{name} settled on a wrong result: {report}"
            )
        return report

    def _is_count(self, report, ballots):
        texts = [text for name, text in ballots.items() if name not in report["missing"]]
        if not any(texts) or report["nodes"] != len(ballots):
            return False
        return central_count(self.items, report["rule"], texts).items() <= report.items()

    def agree(self, missing=()):
        """Wait until every node but the missing has settled on the central count without them."""

        def right(name, rule):
            report = self.ranking(name, rule)
            return (
                report
                and report["settled"]
                and sorted(report["missing"]) == sorted(missing)
                and self._is_count(report, self.ballots)
            )

        live = [name for name in self.ballots if name not in missing]
        # A list, so that every node's answer is checked each time round.
        wait_until(
            lambda: all([right(name, rule) for name in live for rule in self.rules]),  # noqa: C419
            f"{', '.join(live)} to settle on the central count",
        )
        self._agreed = dict(self.ballots)

    def wait_for_state(self, names, state):
        wait_until(
            lambda: all((self.ranking(name) or {}).get("state") == state for name in names),
            f"{state} on {', '.join(names)}",
        )
