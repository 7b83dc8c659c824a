import json
import os
import resource
import shlex
import signal
import socket

import pytest

from bootstrap import example
from bootstrap.__main__ import main
from bootstrap.files.ballots import read_ballots
from node.ranking.election import Election
from tests.cluster.fleet import http
from tests.support.launcher import is_running, launched, rankmesh, spare_ports
from tests.support.waiting import wait_until


@pytest.fixture
def port():
    with spare_ports(24) as ports:
        yield ports.start


@pytest.fixture
def many_ballots(tmp_path):
    path = tmp_path / "many.txt"
    path.write_text("a > b > c\n" * 16 + "c > b\n" * 8)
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
        assert "Settled: 9 of 9 voters; first place holds even if any 1 ballot" in up.stdout
        assert f"Open http://127.0.0.1:{port}/ " in up.stderr
        curl, *commands = (shlex.split(line) for line in up.stderr.split("\n") if line[:2] == "  ")
        assert http(curl[1])["ranking"][0] == "ch44"
        assert [main(command[1:]) for command in commands] == [0, 0]
        news = "borda: ch44 > ch36 > ch149 > ch6 > ch11 > ch1\n  Settled: 9 of 9 voters"
        wait_until(lambda: news in up.stdout, "the result of the suggested vote")
        assert "copeland: " not in up.stdout


def test_until_settled_prints_one_object_and_leaves_nothing(tmp_path, port, many_ballots):
    options = ["--graph=grid", "--rules=copeland, borda", "--stop-at=exact", "--until-settled"]
    environment = os.environ | {"TMPDIR": str(tmp_path), "RANKMESH_BALLOT": "meant > for > one"}
    result = rankmesh(
        "up", "--ballots", many_ballots, "--base-port", port, "--json", *options, env=environment
    )
    assert result.returncode == 0, result.stderr
    report = json.loads(result.stdout)
    assert (report["rule"], report["exact"], report["voters"]) == ("copeland", True, 24)
    assert report["scores"] == {"a": 2, "b": 0, "c": -2}
    assert list(tmp_path.iterdir()) == [many_ballots]
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


@pytest.mark.parametrize(
    ("number", "processes"), [(signal.SIGINT, 2), (signal.SIGHUP, 1), (signal.SIGKILL, 1)]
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


def test_the_tree_counts_the_example(port, cli):
    options = ["--algorithm=tree", "--processes=1", "--until-settled", "--json"]
    status, out, err = cli("up", "--base-port", port, *options)
    assert (status, json.loads(out)["ranking"][0], "Settling up a tree" in err) == (0, "ch44", True)


SLOW = ("--nodes=3", "--interval=600", "--until-settled")


def test_an_interrupted_wait_is_not_a_success(tmp_path, port):
    with launched(tmp_path, *SLOW, "--base-port", port, "--processes=1", until="Settling") as up:
        children = up.children()
        up.process.terminate()
        assert up.process.wait() == 130
        assert not any(map(is_running, children))
        assert (up.stdout, "Traceback" in up.stderr) == ("", False)


def test_timeout_gives_up_with_the_reason(port, cli):
    status, out, err = cli("up", *SLOW, "--base-port", port, "--processes=1", "--timeout=0.5")
    assert (status, out) == (1, "")
    assert "did not settle in 0.5 s" in err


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


def test_a_taken_port_is_explained(port, cli):
    with socket.create_server(("127.0.0.1", port + 2)):
        status, _, err = cli("up", "--base-port", port)
    assert status == 1
    assert f"127.0.0.1:{port + 2}: the port is already in use" in err


@pytest.mark.parametrize(
    ("limits", "status", "said"),
    [((40, 400), 0, "Starting 24 nodes in 2 workers"), ((70, 70), 1, "ulimit -n")],
    ids=["raised-and-shared-out", "too-low"],
)
def test_a_low_open_file_limit(port, many_ballots, limits, status, said):
    options = ["--ballots", many_ballots, "--base-port", port, "--processes=1", "--until-settled"]
    result = rankmesh(
        "up", *options, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    )
    assert result.returncode == status
    assert said in result.stderr


@pytest.fixture
def folder(tmp_path, port):
    path = tmp_path / "cluster"
    assert main(["init", str(path), f"--ballots={example.BALLOTS}", f"--base-port={port}"]) == 0
    return path


@pytest.mark.parametrize(
    ("file", "text", "said"),
    [
        ("ballots/dock.txt", "ch44 > ch360", 'did you mean "ch36"?'),
        ("ballots/dok.txt", "ch44", 'did you mean "dock.txt"?'),
        ("keys/cluster.key", "", "exited with status 2"),
    ],
)
def test_a_bad_file_in_a_folder_is_bad_input(folder, cli, file, text, said):
    (folder / file).write_text(text)
    status, _, err = cli("up", folder, "--processes=1")
    assert status == 2
    assert file in err
    assert said in err


def test_a_topology_typed_by_hand_runs_under_any_name(tmp_path, port, cli):
    (tmp_path / "site.toml").write_text(
        f'items = ["x", "y"]\n[nodes.a]\nurl = "http://localhost:{port}"\nneighbors = ["b"]\n'
        f'[nodes.b]\nurl = "http://127.0.0.1:{port + 1}"\n'
    )
    (tmp_path / "ballots").mkdir()
    (tmp_path / "ballots" / "b.txt").write_text("y > x")
    status, out, _ = cli("up", tmp_path / "site.toml", "--processes=1", "--until-settled", "--json")
    report = json.loads(out)
    assert (status, report["ranking"], report["voters"]) == (0, ["y", "x"], 1)


def test_a_folder_without_ballots_serves_but_cannot_settle(tmp_path, folder, port, cli):
    for ballot in (folder / "ballots").iterdir():
        ballot.unlink()
    assert cli("up", folder, "--until-settled")[0] == 2
    with launched(tmp_path, folder, "--processes=1", "--json") as up:
        assert "No node has a ballot yet" in up.stderr
        url = f"http://127.0.0.1:{port}/ranking"
        wait_until(lambda: http(url)["state"] == "no_ballots", "the nodes to say so")
        token = folder / "keys" / "token"
        assert cli("vote", url, "ch11", "--token-file", token)[0] == 0
        wait_until(lambda: up.stdout.endswith("\n"), "the first result")
        assert json.loads(up.stdout)["ranking"][0] == "ch11"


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
        ("--items=ch1,ch6", "ch11"),
        ("--base-port=65530", "65535"),
        ("--ballots=absent.csv", "absent.csv"),
    ],
)
def test_bad_options_exit_2(option, said, capsys):
    assert main(["up", option]) == 2
    assert said in capsys.readouterr().err.splitlines()[-1]


def test_windows_gets_a_plain_message(cli, monkeypatch):
    monkeypatch.delattr(signal, "SIGHUP")
    status, _, err = cli("up")
    assert (status, err.count("\n"), "On Windows" in err) == (1, 1, True)
