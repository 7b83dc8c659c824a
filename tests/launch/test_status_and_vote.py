import http.server
import json
import shlex
import signal
import subprocess
import threading
from contextlib import contextmanager
from functools import partial

import pytest

from bootstrap import example
from bootstrap.files.ballots import read_ballots
from bootstrap.launch.cluster import from_ballots
from bootstrap.remote.client import node_url
from node.errors import InputError
from tests.support.launcher import RANKMESH, ROOT, launched, spare_ports
from tests.support.waiting import wait_until

PATIENT = "--timeout=60"


@contextmanager
def running(profile, processes):
    with (
        spare_ports(9) as ports,
        from_ballots(profile, base_port=ports.start, keys=True, processes=processes) as cluster,
    ):
        cluster.listen()
        cluster.settle(60)
        yield cluster


@pytest.fixture
def cluster():
    with running(read_ballots(example.BALLOTS), 1) as cluster:
        yield cluster


def test_status_finds_every_node_from_one_url_or_a_folder(cluster, cli):
    url = cluster.urls["roof"]
    for target in (url, url.removeprefix("http://"), f"{url}/ranking", cluster.folder):
        status, out, _ = cli("status", target, PATIENT)
        assert status == 0
        assert [line.split()[:3] for line in out.splitlines()[1:10]] == [
            [name, "settled", "9"] for name in cluster.urls
        ]
        assert "borda: ch44 > ch36 > ch149 > ch11 > ch6 > ch1" in out
        assert out.endswith("All 9 nodes have settled and agree.\n")

    survey = json.loads(cli("status", url, PATIENT, "--json", "--rule=copeland")[1])
    assert (survey["healthy"], survey["agree"], survey["unreachable"]) == (True, True, [])
    assert list(survey["rankings"]) == ["copeland"]
    assert survey["nodes"]["dock"]["rankings"]["copeland"]["ranking"][-1] == "ch6"

    status, _, err = cli("status", url, "--rule=copland")
    assert status == 2
    assert 'did you mean "copeland"?' in err


def test_status_says_who_is_unreachable_and_why_and_watch_follows(tmp_path, cli):
    (tmp_path / "three.csv").write_text("voter,x,y\na,1,2\nb,1,2\nc,2,1\n")
    with running(read_ballots(tmp_path / "three.csv"), 3) as cluster:
        a, _, c = (child.process for child in cluster.children.running)
        output = tmp_path / "watch"
        command = [*RANKMESH, "status", cluster.urls["a"], "--watch", "--json"]
        # A shell starts background jobs with SIGINT ignored, and their children inherit that.
        interruptible = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
        with (
            output.open("w") as stream,
            subprocess.Popen(command, stdout=stream, cwd=ROOT, preexec_fn=interruptible) as watch,
        ):
            try:
                wait_until(lambda: '"healthy": true' in output.read_text(), "the first survey")
                a.kill()
                wait_until(lambda: '"unreachable": ["a"]' in output.read_text(), "the loss of a")
                watch.send_signal(signal.SIGINT)
                assert watch.wait(30) == 0
            finally:
                watch.kill()

        c.send_signal(signal.SIGSTOP)
        status, out, _ = cli("status", cluster.urls["b"], "--timeout=5")
        assert status == 1
        assert f"{cluster.urls['a']}: connection refused" in out
        assert f"{cluster.urls['c']}: no answer in 5 s" in out
        assert "1 of 3 nodes answered. Unreachable: a, c." in out
        assert cli("status", cluster.urls["a"]) == (
            1,
            "",
            f"rankmesh: {cluster.urls['a']}: connection refused\n",
        )


def test_vote_reads_replaces_waits_and_withdraws(cluster, cli):
    def vote(name, *arguments):
        status, out, err = cli(
            "vote", cluster.urls[name], *arguments, "--token-file", cluster.token_file
        )
        assert status == 0, err
        return out

    assert vote("yard") == "yard votes ch6 > ch44 > ch36 > ch149\n"
    assert vote("yard", "CH1>ch6=ch11") == "yard now votes ch1 > ch6 = ch11\n"
    for name in ("dock", "roof", "office", "canteen"):
        out = vote(name, "--wait", "ch1", "--json", "--rule=copeland")
    report = json.loads(out)
    assert (report["settled"], report["rule"], report["ranking"][0]) == (True, "copeland", "ch1")
    assert "Settled: 8 of 9 voters" in vote("yard", "--withdraw", "--wait")
    assert vote("yard") == "yard has no ballot, and only relays.\n"


def test_a_refused_vote_says_why_and_changes_nothing(cluster, cli, tmp_path):
    url, token = cluster.urls["yard"], f"--token-file={cluster.token_file}"
    (tmp_path / "other").write_text("a token of some other cluster\n")
    before = cli("vote", url, token)
    for arguments, said in [
        (["ch1"], "needs its token"),
        (["ch1", f"--token-file={tmp_path / 'other'}"], "does not accept the token"),
        (["ch1", f"--token-file={tmp_path / 'absent'}"], "absent"),
        (["ch1 > ch366", token], 'did you mean "ch36"?'),
        (["", token], "not changed"),
        (["ch1", "--withdraw", token], "not both"),
        (["ch1", "--wait", "--rule=bord", token], 'did you mean "borda"?'),
    ]:
        status, out, err = cli("vote", url, *arguments)
        assert (status, out) == (2, "")
        assert said in err
    unquoted = shlex.join([*RANKMESH, "vote", token, url]) + " ch36 > ch1 > ch6"
    result = subprocess.run(unquoted, shell=True, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 2
    assert "Put the whole ballot in quotes" in result.stderr
    assert cli("vote", url, token) == before


def test_a_folder_runs_with_its_keys_and_certificates(tmp_path, cli):
    folder = tmp_path / "cluster"
    with spare_ports(3) as ports:
        options = ["--ballots", example.BALLOTS, "--nodes=3", "--base-port", ports.start]
        assert cli("init", folder, "--tls", *options)[0] == 0
        with launched(tmp_path, folder, "--processes=1") as up:
            url, ca = f"https://127.0.0.1:{ports.start}", folder / "tls" / "ca.pem"
            assert f"curl --cacert {ca} {url}/ranking" in up.stderr
            assert cli("status", folder, PATIENT)[0] == 0
            assert "--ca-file" in cli("status", url)[2]
            assert "https?" in cli("status", url.replace("https", "http"))[2]
            assert "needs its token" in cli("vote", url, "ch1", "--ca-file", ca)[2]
            token = folder / "keys" / "token"
            assert cli("vote", url, "ch1", "--ca-file", ca, "--token-file", token)[0] == 0


def test_some_other_web_server_is_not_taken_for_a_node(cli):
    class Other(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b'{"status": "fine"}')

    with http.server.HTTPServer(("127.0.0.1", 0), Other) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            status, _, err = cli("status", f"127.0.0.1:{server.server_port}")
        finally:
            server.shutdown()
    assert status == 1
    assert "not a rankmesh node" in err


@pytest.mark.parametrize("text", ["", "a > b", "ftp://host", "http://", "host:port", "http://[::1"])
def test_what_is_not_a_url_is_refused(text):
    with pytest.raises(InputError, match="not a node's URL"):
        node_url(text)
