"""When `rankmesh init` writes `[decision]`, and what `check` says of it."""

import json
import tomllib
from pathlib import Path

import pytest

PROBE = ("--probe=http-time", "--best=lowest")


@pytest.fixture
def init(command, save):
    def run(*options, hosts="a.lan\nb.lan\nc.lan\n", status=0):
        options = ("--hosts", save("hosts.txt", hosts), "--items=x,y", *options)
        return command("init", "site", *options, status=status).stderr

    return run


def table(path="site/topology.toml"):
    return tomllib.loads(Path(path).read_text()).get("decision")


@pytest.mark.parametrize("where", [[], ["--hosts=hosts.txt"]], ids=["here", "hosts"])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ([], {}),
        (["--quorum=1", "--may-strand=0"], {"quorum": 1, "may_strand": 0}),
        (["--no-decision"], None),
        (["--rules=footrule-admm"], None),
    ],
)
def test_a_probe_brings_the_table(command, save, where, options, expected):
    save("hosts.txt", "a.lan\nb.lan\n")
    command("init", "site", "--items=x,y", *PROBE, *where, *options)
    assert table() == expected


def test_an_update_adds_the_table_only_when_asked(init):
    init()
    said = init("--update", *PROBE, "--as-root=true", "--hold=5")
    assert table() is None
    assert "add it with --update --decision" in said and "--hold delays only" in said
    said = init("--update", "--decision")
    assert table("site/hosts/a/topology.toml") == {}
    assert "Only 0.3.0 and later" in said and "--hold" not in said


def test_an_update_keeps_what_the_table_says(init):
    init(*PROBE, "--quorum=3")
    path = Path("site/topology.toml")
    path.write_text(path.read_text().replace("quorum =", 'rule = "copeland"\nquorum ='))
    init("--update", "--may-strand=1")
    assert table() == {"rule": "copeland", "quorum": 3, "may_strand": 1}
    assert "give a smaller --quorum" in init("--update", hosts="a.lan\nb.lan\n", status=2)
    init("--update", "--quorum=")
    assert table() == {"rule": "copeland", "may_strand": 1}
    init("--update", "--no-decision")
    assert table() is None


def test_a_host_that_acts_gets_a_data_folder_back(init):
    init()
    path, line = Path("site/hosts/a/node.env"), "RANKMESH_DATA_DIR=/var/lib/rankmesh\n"
    path.write_text(path.read_text().replace(line, ""))
    init("--update")
    assert line not in path.read_text()
    init("--update", "--on-change=true")
    assert line in path.read_text()


def test_a_search_needs_an_action_which_may_be_roots(init):
    assert "--search-after also needs" in init("--search-after=60", status=2)
    init("--search-after=60", "--as-root=true")
    init("--update")
    settings = Path("site/hosts/a/node.env").read_text()
    assert "RANKMESH_SEARCH_AFTER=60\nRANKMESH_RESULT_FILE=/run/rankmesh/result.json\n" in settings


def test_check_reports_the_table_with_its_defaults(init, command):
    init(*PROBE, "--may-strand=1")
    report = json.loads(command("check", "site", "--json").stdout)
    assert report["decision"] == {"rule": "borda", "quorum": 2, "may_strand": 1}
    assert "on 2 ballots or more; an item may strand 1 host" in command("check", "site").stdout
