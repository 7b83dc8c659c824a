"""`rankmesh keygen`, and the node keys in the folders that `init` writes."""

import os
import re
import stat
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from bootstrap.files.hosts import read_hosts
from bootstrap.folders.hostkey import choose
from deploy.container import prepare
from node.errors import InputError
from node.identity import NodeKey, parse_public, public_text
from node.service.keys import read_node_key, read_secrets, token_matches
from node.topology import load_topology
from tests.support.launcher import ROOT
from tests.support.saving import SAVED_AS

HOSTS = "dock dock.lan\ngate gate.lan\nroof roof.lan\n"
KEY = NodeKey(bytes(32))
ONE, TWO, THREE = (public_text(NodeKey(bytes([n]) * 32).public) for n in range(3))


@pytest.fixture
def init(command, save):
    def run(*options, hosts=HOSTS, status=0):
        options = ("--hosts", save("hosts.txt", hosts), "--items=a,b", *options)
        return command("init", "site", *options, status=status).stderr

    return run


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def private_keys_in(folder):
    return re.findall(rb"rankmesh-private-1-\w{64}", b"\n".join(contents(folder).values()))


def listed(name):
    return list(map(public_text, load_topology("site/topology.toml").keys[name]))


def key_settings(name):
    text = Path("site/hosts", name, "node.env").read_text()
    return sorted(re.findall("RANKMESH_(?:SECRET|KEY)_FILE=/etc/rankmesh/(.*)", text))


def test_keygen_prints_the_public_key_alone_and_never_overwrites(command):
    made = command("keygen", "keys/my.key")
    assert parse_public(made.stdout) == read_node_key(Path("keys/my.key")).public
    assert (made.stdout.count("\n"), made.stderr) == (1, "")
    assert stat.S_IMODE(Path("keys/my.key").stat().st_mode) == 0o600
    before = contents("keys")
    assert made.stdout in command("keygen", "keys/my.key", status=2).stderr
    assert contents("keys") == before
    assert command("keygen", "other.key").stdout != made.stdout


def test_a_host_makes_a_key_with_only_the_daemons_libraries(tmp_path):
    absent = ("cryptography", "defusedxml", "networkx", "openpyxl", "rich", "yaml")
    start = f"import runpy, sys; sys.modules |= dict.fromkeys({absent}); "
    start += "runpy.run_module(sys.argv.pop(1), run_name='__main__')"
    printed = [
        subprocess.check_output([sys.executable, "-c", start, *words, tmp_path / "k"], cwd=ROOT)
        for words in (["bootstrap", "keygen"], ["bootstrap.folders.hostkey", "make"])
    ]
    assert printed == [f"{public_text(read_node_key(tmp_path / 'k').public)}\n".encode()] * 2


@pytest.mark.parametrize("option", ["--keys=node", "--algorithm=signed"])
def test_each_host_gets_its_own_key_and_no_other(init, option):
    init(option)
    for name in ("dock", "gate", "roof"):
        key = read_node_key(Path(f"site/keys/nodes/{name}.key"))
        assert listed(name) == [public_text(key.public)]
        assert private_keys_in(f"site/hosts/{name}") == [key.private_text().encode()]
        assert key_settings(name) == ["identity.key"]
    assert not list(Path().glob("site/hosts/*/cluster.key"))
    assert {stat.S_IMODE(path.stat().st_mode) for path in Path().rglob("*.key")} == {0o600}
    before = contents("site")
    init("--update")
    assert contents("site") == before


def test_no_host_holds_a_token_that_changes_anothers_ballot(init):
    init("--keys=node")
    (operator,) = read_secrets(Path("site/keys/token"))
    dock, gate = (read_secrets(Path("site/hosts", name, "token")) for name in ("dock", "gate"))
    assert token_matches(operator, dock) and token_matches(operator, gate)
    assert token_matches(dock[0], dock)
    assert not any(token_matches(line, gate) for line in dock)
    assert not any(operator in content for content in contents("site/hosts").values())


def test_each_container_gets_its_own_key_and_no_other(command, save):
    command("init", "c", "--ballots", save("f.txt", "p: a > b\nq: b > a\n"), "--keys=node")
    services = {"p": "p", "q": "q"}
    for folder in ("volumes/p", "volumes/q", "keys"):
        Path(folder).mkdir(parents=True)
    prepare.prepare(services, Path("c"), Path("keys"), Path("volumes"), (os.getuid(), os.getgid()))
    compose = yaml.safe_load(Path("c/docker-compose.yml").read_text())
    for name in services:
        key = read_node_key(Path(f"c/keys/nodes/{name}.key"))
        assert private_keys_in(f"volumes/{name}") == [key.private_text().encode()]
        settings = compose["services"][name]["environment"]
        assert settings["RANKMESH_KEY_FILE"] == "/etc/rankmesh/identity.key"
        assert "RANKMESH_SECRET_FILE" not in settings
    assert not private_keys_in("c/image")


def test_the_move_to_node_keys_and_back(init, command):
    init()
    start = contents("site/hosts")
    assert "finish with --update --keys node" in init("--update", "--keys=both")
    init("--update")
    assert key_settings("dock") == ["cluster.key", "identity.key"]
    assert "still accept the cluster key" in command("check", "site").stdout
    keys = listed("dock")

    assert "refuse" not in init("--update", "--keys=node")
    init("--update", hosts=HOSTS + "shed shed.lan\n")
    assert key_settings("dock") == key_settings("shed") == ["identity.key"]
    assert listed("dock") == keys
    assert "cluster key" not in command("check", "site").stdout

    assert "--keys both, as a step between" in init("--update", "--keys=cluster", "--graph=ring")
    assert key_settings("dock") == ["cluster.key"]
    assert contents("site/hosts").keys() == start.keys()


def test_signed_takes_the_cluster_key_away_for_good(init):
    init()
    assert "takes node keys alone" in init(
        "--update", "--algorithm=signed", "--keys=both", status=2
    )
    init("--update", "--algorithm=signed", "--rules=all")
    assert key_settings("dock") == ["identity.key"]
    init("--update", "--algorithm=pairwise")
    assert key_settings("dock") == ["identity.key"]


def test_a_key_that_is_deleted_from_the_topology_does_not_bring_the_cluster_key_back(init):
    init("--keys=node")
    before = contents("site")
    path = Path("site/topology.toml")
    path.write_text(re.sub("(?m)^key = .*", "", path.read_text(), count=1))
    init("--update")
    assert contents("site") == before


def test_a_host_that_made_its_key_keeps_it_through_updates(init):
    init(hosts=HOSTS.replace("gate.lan", f"gate.lan {ONE}"))
    init("--update")
    assert listed("gate") == [ONE]
    assert key_settings("gate") == ["identity.key"]
    assert not private_keys_in("site/hosts/gate")
    assert sorted(path.stem for path in Path("site/keys/nodes").iterdir()) == ["dock", "roof"]


def test_a_host_takes_only_a_key_that_is_listed_for_it(init, save):
    init(hosts=HOSTS.replace("gate.lan", f"gate.lan {ONE}"))
    files = [Path("absent"), Path("site/keys/nodes/dock.key")]
    with pytest.raises(InputError, match='no private key for the one listed for "gate"'):
        choose(Path("site/hosts/gate"), files)
    own = Path(save("own.key", KEY.private_text()))
    assert choose(Path("site/hosts/gate"), [*files, own]) == own


def test_a_removed_hosts_key_is_not_given_to_its_successor(init):
    init("--keys=node")
    (old,) = listed("roof")
    init("--update", hosts=HOSTS.replace("roof roof.lan\n", ""))
    init("--update")
    assert listed("roof") != [old]
    assert public_text(read_node_key(Path("site/retired/roof/identity.key")).public) == old


def test_check_refuses_a_key_that_would_stop_its_node(init, command, save):
    init("--keys=node")
    save("site/hosts/dock/identity.key", KEY.private_text())
    assert "dock/identity.key: this is not the key" in command("check", "site", status=2).stderr


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize(
    "text",
    [
        f"José a.lan {ONE} {TWO}\nroof b.lan\n",
        f"José,a.lan,{ONE},{TWO}\nroof,b.lan,\n",
        f"name key address\nJosé {ONE} {TWO} a.lan\nroof b.lan\n",
        f'Name;Public key;Host\nJosé;"{ONE} {TWO.upper()}";a.lan\nroof;;b.lan\n',
    ],
    ids=["plain", "commas", "headed", "spreadsheet"],
)
def test_keys_in_a_hosts_file(save, text, form):
    found = read_hosts(save("hosts.txt", SAVED_AS[form](text)), port=None, tls=False)
    hosts = [(host.id, host.address.host, *map(public_text, host.keys)) for host in found.hosts]
    assert (hosts, found.notes) == ([("Jose", "a.lan", ONE, TWO), ("roof", "b.lan")], ())


@pytest.mark.parametrize(
    ("hosts", "option", "message"),
    [
        (f"a.lan {KEY.private_text()}", "--tls", "line 1: bad key: this is a private key"),
        (f"a.lan {ONE[:-1]}", "--tls", "line 1: bad key: a key ends in 64"),
        (f"a.lan\n{ONE}", "--tls", "line 2: a key belongs on the line of its host"),
        (f"a.lan {ONE} {TWO} {THREE}", "--tls", "line 1: a host has one key, or two"),
        (f"a.lan {ONE}\nb.lan {ONE}", "--tls", '"b" has the key of "a"'),
        (f"a.lan {ONE}", "--keys=cluster", "no use for the node keys in hosts.txt"),
        ("a.lan", "--keys=both", "it needs --update"),
    ],
)
def test_bad_keys_leave_no_folder(init, hosts, option, message):
    said = init(option, hosts=hosts, status=2)
    assert message in said and KEY.private_text() not in said
    assert not Path("site").exists()
