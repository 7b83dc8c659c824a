"""Follow docs/guides/deploy.md word for word, on hosts that boot systemd.

It is slow and needs root, so the default run leaves it out:

    make rehearsal PARTS=deploy
"""

import contextlib
import json
import os
import re
import shlex
import shutil
import statistics
import time
import tomllib

import pytest

from node import __version__
from node.ranking.election import Election
from tests.deploy.images import ROOT, debian_image, run, wheels_for
from tests.deploy.lan import PACKAGES, Lan
from tests.deploy.stack import await_central_count
from tests.support.needs import require
from tests.support.releases import unpack_first_release
from tests.support.waiting import wait_until

DELAY_MS, LOSS_PERCENT = 100, 10
PAGE = (ROOT / "docs" / "guides" / "deploy.md").read_text(encoding="utf-8")
ELECTION = Election(["ams", "fra", "lon", "par"], ["borda", "copeland"])
# The page's spreadsheet, read by eye.
BALLOTS = {
    "dock": "par > lon > ams > fra",
    "gate": "fra > par > lon > ams",
    "office": "lon > par > ams > fra",
    "roof": "par > ams > lon > fra",
    "yard": "fra > par > lon",
}

# What the page takes for granted: a login with sudo, and somewhere for pip to find wheels.
PREMISES = """
useradd --create-home --shell /bin/bash pi
echo 'pi ALL=(ALL) NOPASSWD: ALL' > /etc/sudoers.d/pi
install -d -o pi -m 0700 /home/pi/.ssh
install -o pi -m 0600 /given/id_ed25519 /home/pi/.ssh/
install -o pi -m 0600 /given/id_ed25519.pub /home/pi/.ssh/authorized_keys
echo 'StrictHostKeyChecking accept-new' > /etc/ssh/ssh_config.d/new.conf
printf '[global]\nno-index = true\nfind-links = /given/wheels\ncompile = no\n' > /etc/pip.conf
"""


def blocks(heading, language="sh"):
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(rf"^```{language}\n(.*?)^```", section, re.MULTILINE | re.DOTALL)


@contextlib.contextmanager
def booted(engine, tmp_path, hosts, delay_ms=0, loss_percent=0):
    """A workstation, "desk", and `hosts`."""
    tools = ("ip", "nsenter", "curl", *(("nft", "vde_switch", "wirefilter") if delay_ms else ()))
    require(os.geteuid() == 0 and all(map(shutil.which, tools)), f"needs root and {tools}")
    image = debian_image(engine, "host", PACKAGES)
    given = tmp_path / "given"
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "*.whl")
    shutil.copytree(ROOT, given / "rankmesh", ignore=unwanted)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    needed = project["project"]["dependencies"] + project["build-system"]["requires"]
    shutil.copytree(wheels_for(image, *needed), given / "wheels")
    isolated = ("docker", "run", "--rm", "--network=none", "-v", f"{given}:/given", image)
    run(*isolated, "ssh-keygen", "-q", "-N", "", "-t", "ed25519", "-f", "/given/id_ed25519")
    with Lan(engine, image, tmp_path, delay_ms, loss_percent) as lan:
        lan.build(["desk", *hosts], [f"{given}:/given:ro"])
        for host in lan.hosts:
            lan.shell(host, PREMISES)
        lan.shell("desk", "cp -r /given/rankmesh ~ && touch ~/.session", user="pi")
        yield lan


@pytest.fixture
def lan(engine, tmp_path):
    with booted(engine, tmp_path, [*BALLOTS, "shed"], DELAY_MS, LOSS_PERCENT) as lan:
        yield lan


class Operator:
    def __init__(self, lan):
        self.lan = lan
        self.ballots = dict(BALLOTS)
        self.followed = []
        self.election = ELECTION

    def type(self, commands):
        """Run commands as if in one long-lived shell on the workstation."""
        keep = "{ declare -p PATH ${probe+probe}; declare -f; } > ~/.session"
        return self.lan.shell("desk", f"cd; . ~/.session\n{commands}\n[ $? = 0 ]\n{keep}", "pi")

    def follow(self, heading):
        start = time.monotonic()
        printed = ""
        for block in blocks(heading):
            printed += self.type(block)
            self.followed.append(block)
        print(f"\n## {heading} ({time.monotonic() - start:.0f} s)\n{printed}")
        return printed

    def describe_cluster(self):
        for name, language in {"ballots.csv": "csv", "hosts.txt": "text"}.items():
            (content,) = blocks("2. Describe the cluster", language)
            self.type(f"printf %s {shlex.quote(content)} > {name}")
        self.follow("2. Describe the cluster")

    def local(self, host, path, *options):
        """Call a node from its own host, so that the checks are not delayed or lost."""
        url = f"https://127.0.0.1:7420{path}"
        try:
            return self.lan.beside(host, "curl", "-fsSk", "--noproxy", "*", *options, url)
        except AssertionError as error:
            raise ConnectionError(error) from None

    def await_result(self, missing=(), abstaining=()):
        start = time.monotonic()
        await_central_count(
            lambda host, rule: json.loads(self.local(host, f"/ranking?rule={rule}")),
            [host for host in self.ballots if host not in missing],
            self.election,
            {h: text for h, text in self.ballots.items() if h not in (*missing, *abstaining)},
            missing,
        )
        return time.monotonic() - start

    def await_monitoring(self):
        query = "localhost:9090/api/v1/query --data-urlencode 'query=up == 1'"

        def scraped():
            reply = json.loads(self.type(f"curl -fs {query} || echo {{}}"))
            series = reply.get("data", {}).get("result", [])
            return {each["metric"]["instance"] for each in series} == set(self.ballots)

        wait_until(scraped, "Prometheus to scrape exactly the listed hosts", 300)

    def pid(self, host):
        return int(self.lan.shell(host, "systemctl show --value -p MainPID rankmesh"))


def measure_network(lan):
    ping = lan.shell("dock", "ping -c 500 -i 0.02 -q roof.lan")
    lost = float(re.search(r"([\d.]+)% packet loss", ping)[1])
    least, mean = map(float, re.search(r"= ([\d.]+)/([\d.]+)/", ping).groups())
    print(f"\nping: {mean:.0f} ms and {lost:.0f}% lost, there and back")
    assert least >= 2 * DELAY_MS * 0.95
    assert lost >= LOSS_PERCENT


def measure_settling(operator):
    """Withdrawing and restoring a ballot changes `voters`, so no old result can pass."""
    header = f"Authorization: Bearer {operator.type('cat fleet/keys/token').strip()}"
    times = []
    for host in [*operator.ballots] * 2:
        operator.local(host, "/ballot", "-H", header, "-X", "DELETE")
        times.append(operator.await_result(abstaining=[host]))
        operator.local(host, "/ballot", "-H", header, "-X", "PUT", "-d", operator.ballots[host])
        times.append(operator.await_result())
    middle, worst = statistics.median(times), max(times)
    print(f"{len(times)} ballot changes: settled in {middle:.1f} s (median), {worst:.1f} s (worst)")


def survive_failures(operator):
    lan, before = operator.lan, operator.pid("dock")
    lan.shell("dock", "systemctl kill --signal KILL rankmesh")
    wait_until(lambda: operator.pid("dock") not in (0, before), "systemd to restart the node")
    print(f"killed: settled {operator.await_result():.1f} s after systemd restarted it")
    lan.beside("gate", "ip", "link", "set", "eth0", "down")
    print(f"unplugged: settled without it in {operator.await_result(missing=['gate']):.1f} s")
    lan.beside("gate", "ip", "link", "set", "eth0", "up")
    print(f"plugged in: settled with it in {operator.await_result():.1f} s")


def push_a_bad_key(operator):
    """A rotation must stop at a host that did not take its new key."""
    push = "rankmesh/deploy/push.sh fleet/hosts/roof roof.lan"
    key = "fleet/hosts/roof/cluster.key"
    with pytest.raises(AssertionError, match="a secret needs at least"):
        operator.type(f"echo short > {key} && {push}")
    operator.type(f"cp fleet/keys/cluster.key {key} && {push}")


@pytest.mark.timeout(3600)
def test_the_page_leads_to_a_secured_and_monitored_cluster(lan):
    measure_network(lan)
    operator = Operator(lan)
    operator.follow("1. Install the tool")
    operator.describe_cluster()

    start, ask = blocks("3. Start the hosts")
    operator.type(start)
    print(f"last host started: settled in {operator.await_result():.1f} s")
    print(operator.type(ask))
    operator.followed += [start, ask]
    operator.follow("4. Monitor it")
    operator.await_monitoring()

    operator.follow("Change a ballot")
    operator.ballots["dock"] = "lon > ams > fra"
    operator.await_result()
    survive_failures(operator)
    measure_settling(operator)

    pids = {host: operator.pid(host) for host in ("dock", "gate", "office", "roof")}
    operator.follow("Add a host")
    operator.ballots["shed"] = "lon > ams > fra > par"
    operator.await_result()
    operator.await_monitoring()

    operator.follow("Remove a host")
    del operator.ballots["yard"]
    operator.await_result()
    operator.await_monitoring()

    operator.follow("Add or retire an item")
    operator.election = Election(["ams", "lon", "par", "waw"], ELECTION.rules)
    operator.ballots = {
        host: " > ".join(item for item in text.split(" > ") if item != "fra")
        for host, text in operator.ballots.items()
    }
    operator.await_result()

    push_a_bad_key(operator)
    old = lan.shell("dock", "cat /etc/rankmesh/cluster.key")
    operator.follow("Replace the cluster key")
    for host in operator.ballots:
        assert old not in lan.shell(host, "cat /etc/rankmesh/cluster.key")
        assert 'refusals_total{reason="signature"} 0.0' in operator.local(host, "/metrics")
    operator.follow("Change a ballot")
    operator.await_result()
    operator.follow("A second ranking")
    assert {host: operator.pid(host) for host in pids} == pids, "a reload restarted a node"

    every_block = set(re.findall(r"(?ms)^```sh\n(.*?)^```", PAGE))
    assert set(operator.followed) == every_block - set(blocks("Upgrade"))
    print(lan.shell("roof", "journalctl --unit rankmesh --output cat"))


@pytest.mark.timeout(1800)
def test_the_page_upgrades_hosts_that_the_first_release_set_up(engine, tmp_path):
    def versions():
        return {json.loads(operator.local(host, "/status"))["version"] for host in BALLOTS}

    with booted(engine, tmp_path, [*BALLOTS]) as lan:
        unpack_first_release(tmp_path / "given" / "first")
        operator = Operator(lan)
        operator.type("mv rankmesh newer && cp -r /given/first rankmesh")
        operator.follow("1. Install the tool")
        operator.describe_cluster()
        operator.type(blocks("3. Start the hosts")[0])
        operator.await_result()
        operator.follow("Change a ballot")
        operator.ballots["dock"] = "lon > ams > fra"
        assert versions() == {"0.1.0"}

        operator.type("rm -r rankmesh && mv newer rankmesh")
        operator.follow("Upgrade")
        assert versions() == {__version__}
        operator.await_result()
