import json
import os
import resource
import shlex
import signal
import socket
import subprocess

import pytest

from bootstrap import example
from bootstrap.__main__ import main
from bootstrap.ballots import read_ballots
from node.ranking.election import Election
from tests.cluster.fleet import http
from tests.support.launcher import RANKMESH, ROOT, is_running, launched, rankmesh, spare_ports
from tests.support.waiting import wait_until


@pytest.fixture
def port():
    with spare_ports(60) as ports:
        yield ports.start


@pytest.fixture
def many_ballots(tmp_path):
    path = tmp_path / "many.txt"
    path.write_text("a > b > c\n" * 40 + "c > b\n" * 20)
    return path


def test_first_choices_mislead_in_the_example():
    profile = read_ballots(example.BALLOTS)
    election = Election(profile.items, ["borda", "copeland", "plurality"])
    borda, copeland, plurality = (
        election.fields(rule, election.count(rule, profile.ballots)) for rule in election.rules
    )
    assert plurality["tiers"][0] == ["ch6"] == copeland["tiers"][-1]
    assert borda["tiers"][0] == ["ch44"] == copeland["tiers"][0]
    assert len(borda["tiers"]) == len(copeland["tiers"]) == 6
    assert copeland["robust_to"] == 1


def test_the_example_runs_a_daemon_for_each_node_and_its_suggestions_work(tmp_path, port):
    with launched(tmp_path, "--base-port", port) as up:
        assert all(up.daemon(name) for name in read_ballots(example.BALLOTS).voters)
        assert "Ranking by borda" in up.stdout
        assert "Settled: 9 of 9 voters; holds even if any 1 ballot changes." in up.stdout
        assert f"Open http://127.0.0.1:{port}/ " in up.stderr
        curl, *commands = (shlex.split(line) for line in up.stderr.split("\n") if line[:2] == "  ")
        assert http(curl[1])["ranking"][0] == "ch44"
        assert [rankmesh(*command[1:]).returncode for command in commands] == [0, 0]


def test_until_settled_prints_one_object_and_leaves_nothing(tmp_path, port, many_ballots):
    options = ["--graph=grid", "--rules=copeland, borda", "--stop-at=exact", "--until-settled"]
    environment = os.environ | {"TMPDIR": str(tmp_path), "RANKMESH_BALLOT": "meant > for > one"}
    result = rankmesh(
        "up", "--ballots", many_ballots, "--base-port", port, "--json", *options, env=environment
    )
    assert result.returncode == 0, result.stderr
    report = json.loads(result.stdout)
    assert (report["rule"], report["exact"], report["voters"]) == ("copeland", True, 60)
    assert report["scores"] == {"a": 2, "b": 0, "c": -2}
    assert list(tmp_path.iterdir()) == [many_ballots]
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


@pytest.mark.parametrize(
    ("number", "processes"),
    [(signal.SIGINT, 2), (signal.SIGTERM, 1), (signal.SIGKILL, 2), (signal.SIGKILL, 1)],
)
def test_nothing_is_left_after_a_signal(tmp_path, port, number, processes):
    with launched(tmp_path, "--nodes=2", "--base-port", port, "--processes", processes) as up:
        children = up.children()
        assert len(children) > processes
        children[-1].suspend()
        up.process.send_signal(number)
        assert up.process.wait() == (-number if number == signal.SIGKILL else 0)
        wait_until(lambda: not any(map(is_running, children)), "the children to end")
        assert not list(up.scratch.iterdir())
        assert "Traceback" not in up.stderr


SLOW = ("--nodes=3", "--interval=600", "--until-settled")


def test_an_interrupted_wait_is_not_a_success(tmp_path, port):
    with launched(tmp_path, *SLOW, "--base-port", port, "--processes=1", until="Settling") as up:
        children = up.children()
        up.process.terminate()
        assert up.process.wait() == 130
        assert not any(map(is_running, children))
        assert (up.stdout, "Traceback" in up.stderr) == ("", False)


def test_timeout_gives_up_with_the_reason(port):
    result = rankmesh("up", *SLOW, "--base-port", port, "--processes=1", "--timeout=0.5")
    assert (result.returncode, result.stdout) == (1, "")
    assert "did not settle in 0.5 s" in result.stderr


def test_a_child_that_dies_before_the_result_fails_the_run(tmp_path, port):
    with launched(tmp_path, *SLOW, "--base-port", port, "--processes=1", until="Settling") as up:
        (worker,) = [child for child in up.children() if "-m" in child.cmdline()]
        worker.kill()
        assert up.process.wait() == 1
        assert f"(pid {worker.pid}) was ended by signal 9" in up.stderr


def test_a_child_that_dies_later_is_reported_and_the_rest_go_on(tmp_path, port):
    (tmp_path / "two.csv").write_text("voter,x,y\nnorth,1,2\nsouth,1,2\n")
    with launched(tmp_path, "--ballots", tmp_path / "two.csv", "--base-port", port) as up:
        up.daemon("south").kill()
        up.wait_to_say("Warning: node south")
        assert http(f"http://127.0.0.1:{port}/status")["id"] == "north"
        up.daemon("north").terminate()
        assert up.process.wait() == 1
        assert "no node is left" in up.stderr


def test_a_taken_port_is_explained(port):
    with socket.create_server(("127.0.0.1", port + 2)):
        result = rankmesh("up", "--base-port", port)
    assert result.returncode == 1
    assert f"127.0.0.1:{port + 2}: the port is already in use" in result.stderr


@pytest.mark.parametrize(
    ("limits", "status", "said"),
    [((40, 4096), 0, "All 60"), ((400, 400), 0, "All 60"), ((70, 70), 1, "ulimit -n")],
    ids=["soft", "hard", "too-low"],
)
def test_a_low_open_file_limit(port, many_ballots, limits, status, said):
    result = subprocess.run(
        [*RANKMESH, "up", "--ballots", many_ballots, f"--base-port={port}", "--until-settled"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, limits),
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert result.returncode == status
    assert said in result.stderr


@pytest.fixture
def folder(tmp_path, port):
    path = tmp_path / "cluster"
    assert main(["init", str(path), f"--ballots={example.BALLOTS}", f"--base-port={port}"]) == 0
    return path


def test_a_bad_ballot_in_a_folder_is_bad_input(folder):
    (folder / "ballots" / "dock.txt").write_text("ch44 > ch360\n")
    result = rankmesh("up", folder, "--processes=1")
    assert result.returncode == 2
    assert "dock.txt" in result.stderr
    assert "ch360" in result.stderr
    assert "Traceback" not in result.stderr


def test_a_folder_without_ballots_serves_but_cannot_settle(tmp_path, folder, port):
    for ballot in (folder / "ballots").iterdir():
        ballot.unlink()
    assert rankmesh("up", folder, "--until-settled").returncode == 2
    with launched(tmp_path, folder, "--processes=1") as up:
        assert "No node has a ballot yet" in up.stderr
        url = f"http://127.0.0.1:{port}/ranking"
        wait_until(lambda: http(url)["state"] == "no_ballots", "the nodes to say so")


def test_misuse_of_a_folder_is_explained(folder, capsys):
    def refusal(*arguments):
        assert main(["up", *map(str, arguments)]) == 2
        return capsys.readouterr().err

    assert "--graph cannot go with a folder" in refusal(folder, "--graph=ring")
    assert "did you mean --ballots?" in refusal(example.BALLOTS)
    assert "topology.toml" in refusal(folder / "absent")
    topology = folder / "topology.toml"
    topology.write_text(topology.read_text().replace("127.0.0.1", "gate.invalid", 1))
    assert "runs only clusters on 127.0.0.1" in refusal(folder)


@pytest.mark.parametrize(
    ("option", "said"),
    [
        ("--rules=copland", 'did you mean "copeland"?'),
        ("--graph=rign", 'did you mean "ring"?'),
        ("--nodes=10", "10"),
        ("--base-port=65530", "65535"),
        ("--ballots=absent.csv", "absent.csv"),
    ],
)
def test_bad_options_exit_2(option, said, capsys):
    assert main(["up", option]) == 2
    assert said in capsys.readouterr().err.splitlines()[-1]
