"""What `rankmesh status` says of a fleet that measures and acts, on real daemons."""

import asyncio
import json
import shutil

import pytest
from rich.console import Console

from bootstrap.folders.keyring import own_tokens
from bootstrap.remote.client import Client
from bootstrap.remote.measurements import Tokens, read_all
from bootstrap.remote.overview import Overview
from bootstrap.remote.statuses import Directory, take_survey
from tests.service.voting.scripts import Sensor, Switch
from tests.support.daemons import Processes
from tests.support.releases import SECOND_RELEASE, unpack_release
from tests.support.waiting import wait_until

pytestmark = pytest.mark.system

PATIENT = "--timeout=60"
TOKEN = "the-operators-token-" + "0" * 20


def says(cli, target, text, *options):
    """Asks until the output has this text."""

    def ask():
        status, out, err = cli("status", target, PATIENT, *options)
        said[:] = status, out, err
        return text in out

    said = []
    try:
        wait_until(ask, text)
    except AssertionError as error:
        raise AssertionError(said) from error
    return said


def test_a_switch_a_stranded_host_a_lost_quorum_and_a_search(tmp_path, cli):
    sensor, switch = Sensor(tmp_path, every=0.2), Switch(tmp_path)
    sensor.reads(x=10, y=20)
    settings = {"margin": "20%", "probe_grace": 0, "search_after": 0.5, "dead_after": 3}
    with Processes(tmp_path, "xy", dict.fromkeys("abc"), algorithm="signed", decision={}) as fleet:
        fleet.start(**settings, **sensor.settings, **switch.settings)
        says(cli, tmp_path, "Winner: x\n  It leads, and is backed by 3 of 3 nodes.\nAll 3 nodes")

        sensor.runs("echo x failed: HTTP 404; echo y 20")
        says(cli, tmp_path, "Winner: y\n")
        _, out, _ = says(cli, tmp_path, "Failed items:\n  x: HTTP 404 (a, b, c)\n")
        assert "It took over" in out and 'could not use "x".' in out

        sensor.runs(r"echo x 10; printf 'y failed: [red]\033[2Jradar\n'", "c")
        status, out, _ = says(cli, tmp_path, "have settled and agree. Stranded: c.")
        assert status == 0
        assert '1 host cannot use "y"' in out and r"y: [red]\x1b[2Jradar (c)" in out

        sensor.runs("exit 1")
        _, out, _ = says(cli, tmp_path, "The quorum is lost, so the winner cannot change.")
        assert "It stands: 1 ballot is in, and the quorum is 2." in out

        fleet.kill("b")
        status, out, _ = says(cli, tmp_path, "Searching: a, c.")
        assert status == 1 and "Searching for the fleet on" in out


@pytest.mark.parametrize("released", [False, True], ids=["new", "released"])
def test_nodes_whose_first_rules_differ_do_not_agree(tmp_path, cli, released):
    ballots = {"a": "x > y > z", "b": "x > y > z", "c": "y > z > x"}
    with Processes(tmp_path, "xyz", ballots, rules=["borda-normalized", "copeland"]) as fleet:
        old = unpack_release(SECOND_RELEASE, tmp_path / "old", "node") if released else None
        place = {"environment": {"PYTHONPATH": str(old)}, "prefix": ["env", "-C", old]}
        fleet.start("a", "b")
        fleet.start("c", **(place if old else {}))
        assert ("deciding" in fleet.get("c", "/status").json) != released
        status, out, _ = says(cli, tmp_path, "All 3 nodes have settled and agree.")
        assert status == 0 and "Winner" not in out

        fleet.stop("c")
        fleet.keys["rules"].reverse()
        fleet.write()
        fleet.start("c", **(place if old else {}))
        for node in ballots:
            fleet.settled(node, voters=3)
        status, out, _ = says(cli, tmp_path, "answered. First rule differs from most: c.\n")
        assert status == 1 and "its winner, by copeland: x" in out
        shown = json.loads(cli("status", tmp_path, PATIENT, "--json")[1])
        assert (shown["agree"], shown["healthy"]) == (False, False)


def test_measurements_of_40_urls_with_a_token_for_each_host(tmp_path, cli, monkeypatch):
    urls = [f"https://ftp.{number:02}.debian.example/pub/linux/debian/" for number in range(40)]
    sensor = Sensor(tmp_path, every=1)
    script = [f"echo {url} {10 + number}.5 ms" for number, url in enumerate(urls)]
    sensor.runs("\n".join(script))
    failing = f"echo '{urls[1]} failed: no route to 10.0.0.9'"
    sensor.runs("\n".join([script[0], failing, *script[3:]]), "gate")
    hosts = ["dock", "gate", "roof", "workshop", "yard"]
    with Processes(tmp_path, urls, dict.fromkeys(hosts), rules=["borda"], decision={}) as fleet:
        for host in hosts[:-1]:
            (tmp_path / "hosts" / host).mkdir(parents=True)
            file = fleet.secret(f"hosts/{host}/token", own_tokens([TOKEN.encode()], host))
            fleet.spawn(host, token_file=file, dead_after=2, **sensor.settings)
        (tmp_path / "keys").mkdir()
        # It would be refused, so no host may be sent it.
        fleet.secret("keys/token", TOKEN.upper())

        says(cli, tmp_path, "backed by 4 of 5", "--measurements")
        status, out, _ = says(cli, tmp_path, "workshop (ms)", "--measurements")
        rows = [line.split() for line in out.splitlines()]
        assert status == 1
        assert rows[1] == [urls[0], "*", *["10.5"] * 4]
        assert [urls[1], "11.5", "failed", "11.5", "11.5"] in rows
        assert [urls[2], "12.5", "-", "12.5", "12.5"] in rows
        assert f"{urls[1]}: no route to 10.0.0.9 (gate)" in out
        assert "Nothing from yard: connection refused" in out
        assert "10.0.0.9" not in cli("status", tmp_path, PATIENT)[1]

        async def overview():
            async with Client(timeout=60) as client:
                survey = await take_survey(client, Directory(fleet.urls, ["borda"]))
                return Overview(
                    survey, await read_all(client, survey.nodes, Tokens(None, tmp_path))
                )

        console = Console(width=80)
        with console.capture() as screen:
            console.print(asyncio.run(overview()).screen(80))
        print(screen.get())
        assert screen.get().count(f"│ {urls[-1]} ") == screen.get().count("│ Item") > 1
        assert all(f"{host} (ms)" in screen.get() for host in hosts[:-1])

        url = fleet.urls["dock"]
        status, out, err = cli("status", url, PATIENT, "--measurements")
        assert status == 2 and "--token-file" in err and "workshop: it needs its token" in out
        own = f"--token-file={tmp_path}/hosts/dock/token"
        status, out, _ = cli("status", url, PATIENT, "--measurements", own)
        assert status == 2 and "dock (ms)" in out and "workshop: it refuses the token in" in out
        shutil.rmtree(tmp_path / "hosts")
        monkeypatch.setenv("RANKMESH_TOKEN_FILE", str(fleet.secret("operator", TOKEN)))
        nodes = json.loads(cli("status", url, "--t=60", "--measurements", "--json")[1])["nodes"]
        assert nodes["roof"]["ballot"]["measurements"][urls[0]] == 10.5
        assert nodes["yard"]["ballot"] is None
