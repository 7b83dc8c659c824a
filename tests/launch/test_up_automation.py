"""`rankmesh up` with nodes that measure and act."""

import json
from pathlib import Path

import psutil
import pytest

from tests.support.launcher import is_running, launched, spare_ports
from tests.support.waiting import wait_until

pytestmark = pytest.mark.system


@pytest.fixture
def port(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with spare_ports(9) as ports:
        yield f"--base-port={ports.start}"


def script(name, text):
    Path(name).write_text(f"#!/bin/sh\n{text}\n")
    Path(name).chmod(0o755)
    return Path(name).absolute()


@pytest.mark.parametrize("from_folder", [False, True], ids=["options", "folder"])
def test_every_node_has_measured_and_acted_before_up_ends(cli, port, from_folder):
    script("probe", '[ $RANKMESH_ID != node-3 ] || sleep 1; echo "a -80 dBm"; echo "b -70 dBm"')
    script("act", 'echo "$RANKMESH_ID $RANKMESH_WINNER" >> log')
    options = [port, "--items=a,b", "--probe=./probe", "--best=highest", "--on-change=./act"]
    options += ["--result-file=result.json"]
    if from_folder:
        assert cli("init", "cluster", *options)[0] == 0
        Path("probe").unlink()
        options = ["cluster", "--processes=1"]
    status, out, err = cli("up", *options, "--until-settled", "--json")
    assert status == 0, err
    report = json.loads(out)
    assert (report["ranking"], report["voters"], report["settled"]) == (["b", "a"], 3, True)
    assert sorted(Path("log").read_text().splitlines()) == ["node-1 b", "node-2 b", "node-3 b"]
    assert json.loads(Path("result.json").read_text())["winner"] == "b"


def test_a_probe_that_fails_is_quoted(cli, port):
    script("probe", "echo no radio here >&2; exit 3")
    options = ["--items=a,b", "--probe=./probe", "--best=lowest", "--processes=1"]
    status, out, err = cli("up", port, *options, "--until-settled")
    assert (status, out) == (1, "")
    assert 'node-1, node-2, node-3: it exited with status 3, and said "no radio here"' in err


def test_a_workers_commands_end_with_it(tmp_path, port):
    probe = script("probe", f"echo $$ >> {tmp_path}/pids; exec sleep 100")
    options = ["--items=a,b", f"--probe={probe}", "--best=lowest", "--processes=1"]
    with launched(tmp_path, port, *options, "--nodes=2", until="Measuring"):
        Path("pids").touch()
        wait_until(lambda: len(Path("pids").read_text().split()) == 2, "the probes to start")
        probes = [psutil.Process(int(pid)) for pid in Path("pids").read_text().split()]
    assert not any(map(is_running, probes))


@pytest.mark.parametrize("as_json", [[], ["--json"]], ids=["text", "json"])
def test_results_keep_coming_under_constant_voting(tmp_path, port, as_json):
    probe = script(
        "probe", "for item in a b c d; do echo $item $(od -An -N1 -tu1 /dev/urandom); done"
    )
    options = ["--items=a,b,c,d", f"--probe={probe}", "--best=lowest", "--probe-every=0.2"]
    with launched(tmp_path, port, *options, "--nodes=5", "--processes=1", *as_json) as up:
        if as_json:
            wait_until(lambda: up.stdout.count("\n") >= 4, "more results")
            assert all(json.loads(line)["settled"] for line in up.stdout.splitlines()[:4])
        else:
            assert "Settled: 5 of 5 voters" in up.stdout
            wait_until(
                lambda: up.stdout.count("Newer votes are being counted") >= 3, "more results"
            )
            assert "Last proven: 5 of 5 voters" in up.stdout


def test_up_ends_with_the_winner_in_its_report_and_in_the_result_file(cli, port):
    script("probe", "echo a 2; echo b 1")
    options = ["--items=a,b", "--probe=./probe", "--best=lowest", "--result-file=result.json"]
    options += ["--search-after=60", "--hold=60", "--processes=1"]
    status, out, err = cli("up", port, *options, "--until-settled", "--json")
    assert status == 0, err
    assert json.loads(out)["winner"] == json.loads(Path("result.json").read_text())["winner"] == "b"


@pytest.mark.parametrize(("quorum", "acted"), [(["--decision"], 0), ([], 3)])
def test_too_few_ballots_for_a_winner_end_the_wait(cli, port, quorum, acted):
    script("probe", "[ $RANKMESH_ID = node-1 ] && echo a 2 && echo b 1")
    script("act", "touch acted-$RANKMESH_ID")
    options = ["--items=a,b", "--probe=./probe", "--best=lowest", "--on-change=./act", *quorum]
    status, _, err = cli("up", port, *options, "--processes=1", "--until-settled")
    assert (status, len(list(Path().glob("acted-*")))) == (0 if acted else 1, acted), err
    assert ("it takes 2 ballots, and there are 1" in err) == (not acted)
    assert ("only 1 of 3 nodes voted" in err) == bool(acted)
