"""Follow docs/guides/fastest-mirror.md on hosts that boot systemd, and run the real apt there.

make rehearsal PARTS=mirrors
"""

import email.utils
import hashlib
import os
import shlex
import shutil
import time
import zipfile

import pytest

from tests.deploy.images import run
from tests.deploy.rehearsal import Operator, booted
from tests.deploy.test_mirror_guide import guide
from tests.support.needs import require
from tests.support.waiting import wait_until

HOSTS = ["dock", "gate", "roof"]
EMPTY, SECOND, FIRST = 8001, 8002, 8003
# Each has a name of its own, since apt gives up on a name at once.
URLS = {port: f"http://mirror{port}.lan:{port}/" for port in (EMPTY, SECOND, FIRST)}
# Each port's delay is in a file of that name, and a log beside it has what apt got from it.
SERVER = """
import http.server, pathlib, sys, time
class Slow(http.server.SimpleHTTPRequestHandler):
    def do_GET(self):
        time.sleep(float(pathlib.Path("/srv", sys.argv[1]).read_text()))
        super().do_GET()
    def log_request(self, code):
        if "APT" in self.headers["User-Agent"] and code == 200:
            with open("/srv/served", "a") as log:
                print(sys.argv[1], file=log)
http.server.ThreadingHTTPServer(("", int(sys.argv[1])), Slow).serve_forever()
"""
SOURCE = "deb [signed-by=/given/archive/key.gpg] mirror+file:/etc/apt/mirror.txt stable main"


def write_archive(folder, keyring):
    """A signed archive with one package, for every processor."""
    require(shutil.which("gpg"), "gpg is not installed")
    index = "Package: greeting\nVersion: 1\nArchitecture: all\nFilename: greeting.deb\nSize: 1\n"
    suite = folder / "dists" / "stable"
    (suite / "main" / "binary-all").mkdir(parents=True)
    (suite / "main" / "binary-all" / "Packages").write_text(index)
    release = (
        f"Origin: Debian\nSuite: stable\nDate: {email.utils.formatdate(usegmt=True)}\n"
        "Architectures: all\nComponents: main\nSHA256:\n"
        f" {hashlib.sha256(index.encode()).hexdigest()} {len(index)} main/binary-all/Packages\n"
    )
    keyring.mkdir(0o700)
    gpg = ("gpg", "--homedir", keyring, "--batch", "--passphrase=")
    try:
        run(*gpg, "--quick-generate-key", "archive", "ed25519")
        run(*gpg, "--output", folder / "key.gpg", "--export")
        run(*gpg, "--output", suite / "InRelease", "--clearsign", input=release)
    finally:
        run("gpgconf", "--homedir", keyring, "--kill", "gpg-agent")


def serve_mirrors(lan):
    address = lan.shell("desk", "getent hosts desk.lan").split()[0]
    names = " ".join(f"mirror{port}.lan" for port in URLS)
    for host in lan.hosts:
        lan.shell(host, f"echo {address} {names} >> /etc/hosts")
    for port, delay in {EMPTY: 0, SECOND: 0.7, FIRST: 0.2}.items():
        folder = "/mnt" if port == EMPTY else "/given/archive"
        start = f"systemd-run --unit mirror{port} --working-directory={folder} python3 -c"
        lan.shell("desk", f"echo {delay} > /srv/{port}; {start} {shlex.quote(SERVER)} {port}")
    for url in URLS.values():
        lan.shell("desk", f"curl -fs --retry 20 --retry-all-errors {url}")


def apt_update(lan, host):
    """The mirrors from which apt got its files."""
    lan.shell("desk", ": > /srv/served")
    lan.shell(host, "rm -rf /var/lib/apt/lists/*; apt-get update --error-on=any")
    assert "Version: 1" in lan.shell(host, "apt-cache show greeting")
    return set(map(int, lan.shell("desk", "cat /srv/served").split()))


def used(lan):
    return [lan.shell(host, "cat /root/used 2>/dev/null || true").split() for host in HOSTS]


def await_used(lan, *ports):
    start = time.monotonic()
    expected = [[URLS[port] for port in ports]] * len(HOSTS)
    wait_until(lambda: used(lan) == expected, f"every host to have used {ports}", 120)
    print(f"every host is on {ports[-1]} after {time.monotonic() - start:.0f} s")


def lose_the_winner(operator):
    """apt must work at once, so one host is kept from following the fleet until it has."""
    lan = operator.lan
    lan.shell("dock", "systemctl stop rankmesh-as-root@rankmesh.{path,service}")
    lan.shell("desk", f"systemctl stop mirror{SECOND}")
    assert lan.shell("dock", "head -n 1 /etc/apt/mirror.txt").split()[0] == URLS[SECOND]
    assert apt_update(lan, "dock") == {FIRST}
    operator.type("rankmesh/deploy/push.sh mirrors/hosts/dock dock.lan")


def correct_the_script(operator):
    operator.type("""
        echo 'touch /root/corrected' >> mirrors/scripts/use-mirror.sh
        rankmesh init mirrors --hosts hosts.txt --update
        for id in $(ls mirrors/hosts); do rankmesh/deploy/push.sh mirrors/hosts/$id $id.lan; done
    """)
    for host in HOSTS:
        wait_until(lambda h=host: "corrected" in operator.lan.shell(h, "ls /root"), "the script")


def upgrade_a_library(operator, wheels):
    """idna, which the daemon needs only through another library, gets a new release."""
    (old,) = wheels.glob("idna-*.whl")
    version = old.name.split("-")[1]
    with zipfile.ZipFile(old) as source:
        newer = os.fspath(old).replace(f"idna-{version}", "idna-3.999")
        with zipfile.ZipFile(newer, "w") as target:
            for name in source.namelist():
                text = source.read(name).replace(version.encode(), b"3.999")
                target.writestr(name.replace(version, "3.999"), text)
    operator.type("rankmesh/deploy/push.sh mirrors/hosts/roof roof.lan dist/*.whl")
    ask = "/opt/rankmesh/bin/python -c 'import idna; print(idna.__version__)'"
    assert operator.lan.shell("roof", ask) == "3.999\n"


def repair_after_a_python_upgrade(operator):
    """An upgrade leaves the environment with another Python's libraries."""
    lan, before = operator.lan, operator.pid("dock")
    lan.shell("dock", "cd /opt/rankmesh/lib && mv python3.* python3.0")
    operator.type("rankmesh/deploy/push.sh mirrors/hosts/dock dock.lan")
    assert operator.pid("dock") not in (0, before)
    print(lan.shell("dock", "du -sm /opt/rankmesh"))


def add_a_ranking(operator):
    """Neither it nor a reload, here without /bin/kill, disturbs the first."""
    lan, before = operator.lan, operator.pid("gate")
    lan.shell("gate", "rm /bin/kill")
    operator.type("""
        echo gate.lan > one.txt
        printf '%s\\n' '#!/bin/sh' 'echo a 2; echo b 1; echo "$1" > said' > probe.sh
        printf '%s\\n' '#!/bin/sh' > act.sh
        rankmesh init two --name two --hosts one.txt --base-port 7421 --items a,b --best lowest \\
            --probe './probe.sh "50%i \\$A \\"é\\""' --as-root 'touch /root/two' \\
            --on-change ./act.sh
        rankmesh/deploy/push.sh two/hosts/gate gate.lan
        rankmesh/deploy/push.sh mirrors/hosts/gate gate.lan
        rankmesh status two --wait
    """)
    wait_until(lambda: "two" in lan.shell("gate", "ls /root"), "the second ranking's action")
    assert lan.shell("gate", "cat /var/lib/rankmesh-two/said") == '50%i \\$A "é"\n'
    operator.type("""
        echo 'touch corrected' >> two/scripts/act.sh
        rankmesh init two --hosts one.txt --update
        rankmesh/deploy/push.sh two/hosts/gate gate.lan
    """)
    wait_until(lambda: "corrected" in lan.shell("gate", "ls /var/lib/rankmesh-two"), "the action")
    assert "reloaded" in lan.shell("gate", "journalctl --unit rankmesh")
    assert operator.pid("gate") == before
    operator.type("rankmesh/deploy/push.sh two/hosts/gate gate.lan dist/*.whl")
    assert operator.pid("gate") not in (0, before), "an upgrade left a ranking on the old program"


@pytest.mark.timeout(1800)
def test_the_guide_leads_to_hosts_that_switch_mirrors(engine, tmp_path):
    install, listing, _, seeding, on_hosts = guide(list(URLS.values()))
    # The guide's own script, which also keeps a record, and a shorter round.
    on_hosts = on_hosts.replace("\nEND", '\necho "$RANKMESH_WINNER" >> /root/used\nEND')
    on_hosts = on_hosts.replace("--probe-every 300", "--probe-every 5")

    with booted(engine, tmp_path, HOSTS) as lan:
        write_archive(tmp_path / "given" / "archive", tmp_path / "keyring")
        serve_mirrors(lan)
        operator = Operator(lan)
        operator.type(install + listing + seeding)
        for host in HOSTS:
            lan.shell(host, f"echo '{SOURCE}' > /etc/apt/sources.list")
            assert apt_update(lan, host) <= {FIRST, SECOND}

        print(operator.type(on_hosts))
        await_used(lan, FIRST)
        assert [apt_update(lan, host) for host in HOSTS] == [{FIRST}] * 3
        lan.shell("desk", f"echo 1.6 > /srv/{FIRST}")
        await_used(lan, FIRST, SECOND)
        assert [apt_update(lan, host) for host in HOSTS] == [{SECOND}] * 3
        lose_the_winner(operator)
        await_used(lan, FIRST, SECOND, FIRST)
        print(operator.type("rankmesh status mirrors || true"))

        repair_after_a_python_upgrade(operator)
        add_a_ranking(operator)
        upgrade_a_library(operator, tmp_path / "given" / "wheels")
        await_used(lan, FIRST, SECOND, FIRST)
        correct_the_script(operator)
        await_used(lan, FIRST, SECOND, FIRST, FIRST)
        print(lan.shell("dock", "journalctl --unit 'rankmesh*' --output cat"))
