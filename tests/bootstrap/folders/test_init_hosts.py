"""The hosts file, and `rankmesh init --hosts`."""

import re
import ssl
import stat
from contextlib import suppress
from pathlib import Path

import pytest

from bootstrap.files.hosts import read_hosts
from node.errors import InputError
from node.topology import load_topology
from tests.support.saving import SAVED_AS

HOSTS = "dock dock.lan\nJosé 192.0.2.7:7500\nroof 2001:db8::7\n"
URLS = {
    "dock": "http://dock.lan:7420",
    "Jose": "http://192.0.2.7:7500",
    "roof": "http://[2001:db8::7]:7420",
}
VOTES = "voter,a,b\nroof,1,2\nJOSÉ,2,1\n"


@pytest.fixture
def init(command, save):
    def run(hosts, *options, status=0):
        return command("init", "site", "--hosts", save("hosts.txt", hosts), *options, status=status)

    return run


def urls_in(path):
    return {host.id: host.url for host in read_hosts(path, port=None, tls=False).hosts}


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_hosts_file_however_it_was_saved(save, form):
    assert urls_in(save("hosts.txt", SAVED_AS[form](HOSTS))) == URLS


@pytest.mark.parametrize(
    "text",
    [
        "# Site\ndock.lan  # by the door\n192.0.2.7:7500 José\n2001:db8::7 roof\n",
        "dock,dock.lan\nJosé,192.0.2.7,7500\nroof,[2001:db8::7]\n",
        "Site\nName;IP address;Port\ndock;dock.lan;\nJosé;192.0.2.7;7500.0\nroof;2001:db8::7;\n",
    ],
)
def test_other_layouts_of_a_hosts_file(save, text):
    assert urls_in(save("hosts.txt", text)) == URLS


def test_ids_come_from_the_addresses(save):
    found = urls_in(save("hosts.txt", "pi.a.lan\npi.b.lan\nnas.lan\n192.0.2.7\n"))
    assert list(found) == ["pi.a.lan", "pi.b.lan", "nas", "host-192-0-2-7"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "hosts.txt: lists no hosts"),
        ("a.lan\nA.lan:7420\n", "line 2: duplicate address A.lan:7420: line 1 has it too"),
        ("x a.lan\nX b.lan\n", 'line 2: the id "X" is on line 1 too'),
        ("a.lan\n192.0.2.700\n", 'line 2: bad address "192.0.2.700"'),
        ("a.lan\npi@b.lan\n", "line 2: bad address"),
        ("a.lan\n192.0.2.7 192.0.2.8\n", "line 2: expected one host a line"),
        ("My hosts\na.lan\nb.lan\n", 'line 1: "My hosts" may be a title or a host'),
    ],
)
def test_a_bad_hosts_file(save, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        urls_in(save("hosts.txt", text))


def test_each_host_gets_a_folder_with_its_own_ballot(init, save):
    assert "No ballot for dock." in init(HOSTS, "--ballots", save("f.csv", VOTES)).stderr
    ballots = {path.parent.name: path.read_text() for path in Path().glob("site/*/*/ballot.txt")}
    assert ballots == {"roof": "a > b\n", "Jose": "b > a\n"}
    for name in URLS:
        folder = Path("site/hosts", name)
        assert load_topology(folder / "topology.toml").urls == URLS
        settings = (folder / "node.env").read_text()
        assert f"RANKMESH_ID={name}\n" in settings
        assert ("RANKMESH_BALLOT_FILE" in settings) == (name in ballots)
        for file in re.findall(r"=/etc/rankmesh/(.+)", settings):
            assert (folder / file).is_file()
        for secret in ("cluster.key", "token"):
            assert (folder / secret).read_text() == Path("site/keys", secret).read_text()
            assert stat.S_IMODE((folder / secret).stat().st_mode) == 0o600


def test_items_are_enough_when_the_hosts_vote_later(init):
    init(HOSTS, "--items", "x,y,z")
    assert load_topology("site/topology.toml").plan.election.items == ("x", "y", "z")
    assert not list(Path().rglob("ballot.txt"))


@pytest.mark.parametrize(
    ("ballots", "message"),
    [
        ("rooof: a > b\n", 'no host is named "rooof", as a voter is; did you mean "roof"?'),
        ("a > b\n" * 4, "there are 4 ballots for the 3 hosts"),
    ],
)
def test_a_ballot_without_a_host_is_refused(init, save, ballots, message):
    assert message in init(HOSTS, "--ballots", save("f.txt", ballots), status=2).stderr
    assert not Path("site").exists()


def handshake(caller, server, address):
    """Mutual TLS between two hosts' folders, in memory. Returns the name that each end sees."""
    ends, there, back = [], ssl.MemoryBIO(), ssl.MemoryBIO()
    for folder, serves in ((caller, False), (server, True)):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if serves else ssl.PROTOCOL_TLS_CLIENT)
        context.verify_mode = ssl.CERT_REQUIRED
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        context.load_verify_locations(f"{folder}/ca.pem")
        context.load_cert_chain(f"{folder}/node.pem", f"{folder}/node.key")
        pipes = (there, back) if serves else (back, there)
        ends.append(context.wrap_bio(*pipes, serves, None if serves else address))
    for end in ends * 3:
        with suppress(ssl.SSLWantReadError):
            end.do_handshake()
    return [end.getpeercert()["subject"][0][0][1] for end in ends]


def test_certificates_fit_each_hosts_id_and_address(init, command):
    init(HOSTS, "--items", "a,b", "--tls")
    roof = "site/hosts/roof"
    for name, address in (("dock", "dock.lan"), ("Jose", "192.0.2.7"), ("roof", "2001:db8::7")):
        assert handshake(roof, f"site/hosts/{name}", address) == [name, "roof"]
    with pytest.raises(ssl.SSLCertVerificationError):
        handshake(roof, "site/hosts/Jose", "dock.lan")
    command("init", "other", "--hosts", "hosts.txt", "--items", "a,b", "--tls")
    with pytest.raises(ssl.SSLCertVerificationError):
        handshake(roof, "other/hosts/dock", "dock.lan")
    assert Path("site/tls/ca.key").read_bytes() not in contents("site/hosts").values()


@pytest.mark.parametrize(
    ("hosts", "options"),
    [(HOSTS, ["--base-port", 9000]), ("a.lan:7500\nb.lan:7500\nc.lan\n", [])],
)
def test_an_update_with_the_same_hosts_changes_nothing(init, hosts, options):
    init(hosts, "--items", "a,b", "--tls", "--rules", "schulze", *options)
    before = contents("site")
    init(hosts, "--update")
    assert contents("site") == before


def test_an_update_adds_moves_and_retires_hosts(init, save):
    init(HOSTS, "--ballots", save("f.csv", VOTES), "--tls", "--graph", "ring")
    before = contents("site")
    digest = load_topology("site/topology.toml").plan.cluster_digest
    stderr = init("dock quay.lan\nroof 2001:db8::7\nshed shed.lan\n", "--update").stderr
    for change in ("Added: shed.", "Moved to retired/: Jose.", "At a new address: dock."):
        assert change in stderr
    assert {path.name for path in Path("site/hosts").iterdir()} == {"dock", "roof", "shed"}
    assert load_topology("site/hosts/shed/topology.toml").plan.cluster_digest == digest
    assert handshake("site/hosts/shed", "site/hosts/dock", "quay.lan") == ["dock", "shed"]
    for kept in ("keys/cluster.key", "tls/ca.key", "hosts/roof/node.key", "hosts/roof/ballot.txt"):
        assert Path("site", kept).read_bytes() == before[Path("site", kept)]


def test_an_update_says_which_ballots_it_keeps(init, save):
    init(HOSTS, "--ballots", save("f.csv", VOTES))
    finished = init(HOSTS, "--update", "--ballots", save("f.txt", "roof: b\n"))
    assert "Keeping the earlier ballot of Jose" in finished.stderr
    assert Path("site/hosts/roof/ballot.txt").read_text() == "b\n"


def test_an_update_does_not_leave_a_ballot_that_would_stop_its_node(init, save):
    init(HOSTS, "--ballots", save("f.csv", VOTES))
    Path("site/hosts/Jose/ballot.txt").write_text("a > z\n")
    before = contents("site")
    finished = init(HOSTS, "--update", "--items", "a,c", status=2)
    assert 'Jose/ballot.txt, line 1: unknown item "z"' in finished.stderr
    assert contents("site") == before


def test_an_item_that_goes_stays_retired_until_it_returns(init, save):
    def lists():
        topology = load_topology("site/hosts/roof/topology.toml")
        return "".join(topology.plan.election.items), "".join(topology.retired)

    init(HOSTS, "--ballots", save("f.csv", VOTES))
    assert "retired" not in Path("site/topology.toml").read_text()
    said = init(HOSTS, "--update", "--items", "a,c,d").stderr
    assert "New items: c, d.\nRetired items: b." in said
    init(HOSTS, "--update", "--ballots", save("f.csv", "voter,a,b,c,d\nroof,4,1,2,3\n"))
    assert lists() == ("acd", "b")
    assert Path("site/hosts/roof/ballot.txt").read_text() == "c > d > a\n"
    init(HOSTS, "--update", "--ballots", save("f.csv", "voter,a,c,d\nroof,1,2,3\n"))
    assert Path("site/hosts/roof/ballot.txt").read_text() == "a > c > d\n"
    init(HOSTS, "--update", "--drop", "c")
    assert lists() == ("ad", "bc")
    assert "no item" in init(HOSTS, "--update", "--drop", "x", status=2).stderr
    init(HOSTS, "--update", "--items", "a,b")
    assert lists() == ("ab", "cd")
