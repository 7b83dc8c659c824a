"""The mesh of docs/guides/quiet-channel.md, with a bridge for each channel in place of the air.

Each host is a network namespace that runs the node and the root helper from its own folder of the
guide's `init`. Its `iw` moves its one link between the bridges, which have a namespace of their
own, so hosts hear each other only on the same channel. Each node is linked to the next, in a line.
"""

import contextlib
import json
import os
import re
import secrets
import shlex
import shutil
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import tomli_w

from tests.deploy.images import ROOT, run
from tests.support.needs import require
from tests.support.waiting import wait_until

PAGE = (ROOT / "docs" / "guides" / "quiet-channel.md").read_text(encoding="utf-8")
(COMMANDS,) = re.findall(r"(?ms)^```sh\n(.*?)^```", PAGE)
CHANNELS = re.search(r"--items (\S+)", COMMANDS)[1].split(",")
# Joining takes a moment, in which the host hears nobody.
IW = r"""#!/bin/sh -e
case $* in
"dev mesh0 info") printf 'Interface mesh0\n\ttype mesh point\n\twiphy 0\n' ;;
"phy#0 info") printf '\t\t\t* %s MHz [0] (20.0 dBm)\n' $CHANNELS ;;
"dev mesh0 mesh leave") ip -netns "$AIR" link set "$HOST" nomaster ;;
"dev mesh0 mesh join fleet freq "*)
    sleep 0.3
    ip -netns "$AIR" link set "$HOST" master "ch$7"
    echo "$7 $RANKMESH_REASON" >>moves
    ;;
*) exit 1 ;;
esac
"""
# At ingress, so that ARP is lost too.
LOSS = """table netdev loss {{ chain in {{
    type filter hook ingress device mesh0 priority 0; numgen random mod 100 < {} drop
}}; }}
"""


class Mesh(contextlib.ExitStack):
    """`settings` replace the guide's on every host, as `{"PROBE_EVERY": 2}`."""

    def __init__(self, folder, size, loss_percent, settings):
        super().__init__()
        require(os.geteuid() == 0 and all(map(shutil.which, ("ip", "nft"))), "needs root, ip, nft")
        self.folder, self.loss_percent, self.settings = folder, loss_percent, settings
        self.air = f"rankmesh-test-{secrets.token_hex(4)}"
        self.hosts = [f"host{number}" for number in range(1, size + 1)]
        self.processes = {}
        path = [folder, Path(sys.executable).parent, os.environ["PATH"]]
        self.environment = os.environ | {
            "PATH": ":".join(map(str, path)),
            "AIR": self.air,
            "CHANNELS": " ".join(CHANNELS),
        }

    def build(self):
        (self.folder / "iw").write_text(IW)
        (self.folder / "iw").chmod(0o755)
        self._add_namespace(self.air)
        self._ip(self.air, *(f"link add ch{mhz} up type bridge" for mhz in CHANNELS))
        for number, host in enumerate(self.hosts, 1):
            self._add_namespace(space := f"{self.air}-{host}")
            self._ip(self.air, f"link add {host} up type veth peer mesh0 netns {space}")
            address = f"10.74.21.{number}"
            self._ip(space, f"address add {address}/24 dev mesh0", "link set mesh0 up")
            self._ip(space, "link set lo up")
            run(*self._inside(host), "nft", "-f", "-", input=LOSS.format(self.loss_percent))
            with (self.folder / "hosts.txt").open("a") as listing:
                print(host, address, file=listing)
            self.callback(self.stop, host)
        self._write_folders()

    def quieten(self, channel):
        """Every other channel gets a loud neighbour, in the scan that all hosts read."""
        block = "BSS 02:00:00:00:00:01(on mesh0)\n\tfreq: {}\n\tsignal: -30.00 dBm\n\tSSID: cafe\n"
        draft = self.folder / "scan.new"
        draft.write_text("".join(block.format(mhz) for mhz in CHANNELS if mhz != channel))
        draft.replace(self.folder / "scan.txt")

    def jam(self, channel):
        self._ip(self.air, f"link set ch{channel} down")

    def start(self, host, channel):
        """Boot it on that channel. What it had in /run is gone."""
        home = self.folder / "mesh" / "hosts" / host
        shutil.rmtree(home / "run", ignore_errors=True)
        (home / "run").mkdir()
        (home / "moves").write_text(f"{channel} boot\n")
        self._ip(self.air, f"link set {host} master ch{channel}")
        words = shlex.split(self._localised(home / "node.env"), comments=True)
        variables = dict(word.split("=", 1) for word in words) | {"HOST": host}
        variables |= {f"RANKMESH_{name}": str(value) for name, value in self.settings.items()}
        (orders := home / "orders.json").write_text(self._localised(home / "as-root.json"))
        helper = ["python", "as_root.py", "--watch", orders, "run/result.json", "run/applied"]
        with (home / "log").open("a") as log:
            options = {"cwd": home, "env": self.environment | variables, "stderr": log}
            self.processes[host] = [
                subprocess.Popen([*self._inside(host), *command], **options)
                for command in (["rankmesh-node"], helper)
            ]

    def stop(self, host):
        """Cut its power: the neighbours are told nothing."""
        self._ip(self.air, f"link set {host} nomaster")
        for process in self.processes.pop(host, ()):
            process.kill()
            process.wait()

    def moves(self, host):
        """Each channel that it has joined since it booted, and why."""
        text = (self.folder / "mesh" / "hosts" / host / "moves").read_text()
        return [tuple(line.split()) for line in text.splitlines()]

    def await_together(self, channel, timeout, hosts=None):
        """The seconds until the running hosts have the channel as winner, and count them all."""
        start, hosts = time.monotonic(), hosts or list(self.processes)

        def together():
            time.sleep(0.2)
            (self.folder / "scan.txt").touch()  # as cron would
            assert all(each.poll() is None for pair in self.processes.values() for each in pair)
            moved = all(self.moves(host)[-1] == (channel, "winner") for host in hosts)
            return moved and all(self._voters(host) == len(hosts) for host in hosts)

        try:
            wait_until(together, f"all to be on {channel}", timeout)
        except AssertionError as error:
            error.add_note("\n".join(f"{host}: {self.moves(host)}" for host in self.processes))
            error.add_note(f"The logs are under {self.folder}")
            raise
        links = json.loads(run("ip", "-netns", self.air, "-json", "link"))
        on_it = {link["ifname"] for link in links if link.get("master") == f"ch{channel}"}
        assert on_it >= set(hosts)
        return time.monotonic() - start

    def _voters(self, host):
        url = f"http://10.74.21.{self.hosts.index(host) + 1}:7420/ranking"
        ask = [*self._inside(host), "curl", "-fs", "--noproxy", "*", url]
        reply = json.loads(subprocess.run(ask, capture_output=True).stdout or "{}")
        return reply.get("settled") and reply["voters"]

    def _write_folders(self):
        options = {"cwd": self.folder, "env": self.environment}
        run("sh", "-ec", COMMANDS, **options)
        path = self.folder / "mesh" / "topology.toml"
        topology = tomllib.loads(path.read_text())
        topology.pop("tuning", None)
        for place, host in enumerate(self.hosts):
            topology["nodes"][host]["neighbors"] = self.hosts[place + 1 : place + 2]
        path.write_text(tomli_w.dumps(topology))
        run("rankmesh", "init", "mesh", "--hosts", "hosts.txt", "--update", **options)
        written = tomllib.loads((path.parent / "hosts" / "host1" / path.name).read_text())
        links = sum(len(node.get("neighbors", ())) for node in written["nodes"].values())
        assert links == len(self.hosts) - 1

    def _localised(self, path):
        """The file's text, with the host's folder for the system's."""
        places = {
            "/etc/rankmesh": path.parent,
            "/var/lib/rankmesh": path.parent / "state",
            "/run/rankmesh": path.parent / "run",
            "/run/scan.txt": self.folder / "scan.txt",
        }
        return re.sub("|".join(places), lambda found: str(places[found[0]]), path.read_text())

    def _inside(self, host):
        return ["ip", "netns", "exec", f"{self.air}-{host}"]

    def _add_namespace(self, name):
        run("ip", "netns", "add", name)
        self.callback(run, "ip", "netns", "delete", name)

    def _ip(self, namespace, *commands):
        run("ip", "-netns", namespace, "-batch", "-", input="\n".join(commands) + "\n")


@contextlib.contextmanager
def mesh_of(folder, size, loss_percent, **settings):
    with Mesh(folder, size, loss_percent, settings) as mesh:
        mesh.build()
        yield mesh


def start_together(mesh, channel, timeout):
    mesh.quieten(channel)
    for host in mesh.hosts:
        mesh.start(host, channel)
    mesh.await_together(channel, timeout)


def switch(mesh, channel, timeout):
    """The seconds that it took, and how many hosts had to search."""
    before = {host: mesh.moves(host) for host in mesh.processes}
    mesh.quieten(channel)
    seconds = mesh.await_together(channel, timeout)
    searchers = 0
    for host, earlier in before.items():
        moves = mesh.moves(host)[len(earlier) :]
        assert {mhz for mhz, why in moves if why == "winner"} <= {earlier[-1][0], channel}
        searchers += any(why == "search" for _, why in moves)
    return seconds, searchers


def scatter(mesh, rng, quiet, spread, timeout):
    """Boot new hosts on random channels, over `spread` seconds so that they sweep out of step.

    Returns the seconds from the last one's start.
    """
    mesh.quieten(quiet)
    for host in rng.sample(mesh.hosts, len(mesh.hosts)):
        time.sleep(rng.uniform(0, 2 * spread / len(mesh.hosts)))
        mesh.start(host, rng.choice(CHANNELS))
    return mesh.await_together(quiet, timeout)
