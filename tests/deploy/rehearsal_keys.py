"""Follow the key changes in docs/reference/security.md word for word, on hosts that boot systemd.

It is slow and needs root, so the default run leaves it out:

    pytest -s tests/deploy/rehearsal_keys.py
"""

import re

import pytest

from tests.deploy.images import ROOT
from tests.deploy.rehearsal import Operator, blocks, booted
from tests.support.releases import SECOND_RELEASE, unpack_release

PAGE = (ROOT / "docs" / "reference" / "security.md").read_text(encoding="utf-8")
HOSTS = ("dock", "gate")


@pytest.mark.timeout(1800)
def test_hosts_of_an_earlier_release_move_to_node_keys_and_replace_one(engine, tmp_path):
    def key_of(host):
        return lan.shell(host, "tail -n 1 /etc/rankmesh/identity.key").strip()

    def follow(block):
        print(operator.type(block))
        operator.await_result()
        for host in HOSTS:
            assert "known key" not in lan.shell(host, "journalctl --unit rankmesh")

    move, replace = re.findall(r"(?ms)^```sh\n(.*?)^```", PAGE)
    with booted(engine, tmp_path, HOSTS) as lan:
        unpack_release(SECOND_RELEASE, tmp_path / "given" / "earlier")
        operator = Operator(lan)
        operator.ballots = {host: operator.ballots[host] for host in HOSTS}
        operator.type("mv rankmesh newer && cp -r /given/earlier rankmesh")
        operator.follow("1. Install the tool")
        operator.describe_cluster()
        operator.type("""
            sed -i '/^office\\|^roof\\|^yard/d' hosts.txt
            rankmesh init fleet --hosts hosts.txt --update
        """)
        operator.type(blocks("3. Start the hosts")[0])
        operator.await_result()
        operator.type("rm -r rankmesh && mv newer rankmesh")
        operator.follow("Upgrade")

        follow(move)
        for host in HOSTS:
            assert "cluster.key" not in lan.shell(host, "ls /etc/rankmesh; cat /etc/rankmesh/*.env")
        old, pids = key_of("dock"), list(map(operator.pid, HOSTS))
        follow(replace)
        assert key_of("dock") != old
        assert list(map(operator.pid, HOSTS)) == pids
        assert not operator.type(f"grep -rl {key_of('dock')} fleet hosts.txt || true").strip()
        assert "new.key" not in lan.shell("dock", "ls /etc")


@pytest.mark.timeout(1800)
def test_a_new_host_makes_its_key_before_it_has_a_folder(engine, tmp_path):
    with booted(engine, tmp_path, ["dock"]) as lan:
        operator = Operator(lan)
        operator.follow("1. Install the tool")
        with pytest.raises(AssertionError, match="supply its wheel"):
            operator.type("rankmesh/deploy/push.sh --keygen dock.lan")
        operator.type("""
            echo dock.lan $(rankmesh/deploy/push.sh --keygen dock.lan dist/*.whl) > hosts.txt
            rankmesh init fleet --hosts hosts.txt --items a,b --algorithm signed
            rankmesh/deploy/push.sh fleet/hosts/dock dock.lan
            rankmesh vote http://dock.lan:7420 "b > a" --wait --token-file fleet/keys/token
        """)
        assert not operator.type("grep -rl rankmesh-private fleet hosts.txt || true").strip()
        assert not lan.shell("dock", "find /tmp -maxdepth 1 -name 'tmp.*'").strip()
