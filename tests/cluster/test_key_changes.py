"""Running daemons change their keys a node at a time, with the files that `init` writes."""

import shutil
import signal
import tomllib
from itertools import cycle

import pytest

from bootstrap.__main__ import main
from bootstrap.folders.hostkey import choose, make_key
from node.identity import public_text
from tests.cluster.fleet import ITEMS, THREE
from tests.support.releases import FIRST_RELEASE, SECOND_RELEASE, unpack_release
from tests.support.waiting import wait_until

pytestmark = pytest.mark.system


class Site:
    """A folder from `init --hosts`, and what install.sh does with it on each host."""

    def __init__(self, fleet, root):
        self.fleet, self.root = fleet, root
        self.own_keys = dict.fromkeys(THREE, "")
        self.flags = {}
        self.ballots = cycle(["z > y > x > w", "y = w > x", "x > z", "w > y > z = x"])
        fleet.list_nodes(THREE)

    def init(self, *options):
        lines = [f"{name} {self.fleet.url(name)} {key}\n" for name, key in self.own_keys.items()]
        (hosts := self.root / "hosts.txt").write_text("".join(lines))
        assert main(["init", str(self.root / "site"), f"--hosts={hosts}", *options]) == 0

    def create(self, *options):
        self.init(f"--items={','.join(ITEMS)}", "--stop-at=exact", *options)

    def keygen(self, name):
        return public_text(make_key(self.root / f"{name}-new.key").public)

    def push(self, name, source=None):
        folder, config = self.root / "site" / "hosts" / name, self.root / name
        shutil.copytree(folder, config, dirs_exist_ok=True)
        settings = (config / "node.env").read_text()
        flags = {"topology": config / "topology.toml", "secret_file": None, "source": source}
        if "RANKMESH_SECRET_FILE=/etc/rankmesh/cluster.key" in settings:
            flags["secret_file"] = config / "cluster.key"
        if "RANKMESH_KEY_FILE=/etc/rankmesh/identity.key" in settings:
            flags["key_file"] = key = config / "identity.key"
            choose(folder, [key, self.root / f"{name}-new.key"]).replace(key)
        if flags == self.flags.get(name):
            before = self.fleet.log(name).count("reloaded;")
            self.fleet.signal(name, signal.SIGHUP)
            wait_until(lambda: self.fleet.log(name).count("reloaded;") > before, "the reload")
            return
        if name in self.flags:
            self.fleet.signal(name, signal.SIGTERM)
            self.fleet.processes[name].join()
        self.flags[name] = flags
        self.fleet.start(name, **flags)

    def roll_out(self, names=THREE):
        """After each host, all count a new vote, and none has refused another."""
        for name in names:
            self.push(name)
            self.fleet.agree()
            self.fleet.vote(name, next(self.ballots))
            self.fleet.agree()
        assert not [name for name in THREE if "known key" in self.fleet.log(name)]

    def start_intruder(self, name, **flags):
        """Take the place of `name` with older files, and wait until the others refuse that."""
        self.fleet.kill(name)
        self.fleet.start(name, **flags)
        text = f'the message from "{name}" is not signed with a known key'
        wait_until(lambda: text in self.fleet.log(name), "the refusal")


@pytest.fixture
def site(fleet, tmp_path):
    return Site(fleet, tmp_path)


def test_a_fleet_of_earlier_releases_moves_to_node_keys_for_good(site, fleet, tmp_path):
    site.create("--algorithm=pairwise")
    site.push("a")
    for name, commit in (("b", FIRST_RELEASE), ("c", SECOND_RELEASE)):
        site.push(name, source=unpack_release(commit, tmp_path / commit, "node"))
    fleet.agree()
    stolen = shutil.copytree(tmp_path / "c", tmp_path / "stolen")

    site.own_keys["b"] = site.keygen("b")
    site.init("--update", "--keys=both")
    site.roll_out()
    site.init("--update", "--keys=node")
    site.roll_out()

    assert not (tmp_path / "site/keys/nodes/b.key").exists()
    site.start_intruder("c", topology=stolen / "topology.toml", secret_file=stolen / "cluster.key")


@pytest.mark.parametrize("algorithm", ["pairwise", "tree", "signed"])
def test_one_key_is_replaced_with_no_restart(site, fleet, tmp_path, algorithm):
    site.create(f"--algorithm={algorithm}", "--keys=node")
    for name in THREE:
        site.push(name)
    fleet.agree()
    processes = dict(fleet.processes)
    stolen = shutil.copytree(tmp_path / "b", tmp_path / "stolen")

    site.own_keys["b"] = site.keygen("b")
    site.init("--update")
    site.roll_out()
    (tmp_path / "site/keys/nodes/b.key").unlink()
    site.init("--update")
    site.roll_out("bac")

    assert fleet.processes == processes
    listed = tomllib.loads((tmp_path / "a/topology.toml").read_text())["nodes"]["b"]["key"]
    assert listed == site.own_keys["b"]
    files = {"topology": stolen / "topology.toml", "key_file": stolen / "identity.key"}
    site.start_intruder("b", secret_file=None, **files)
