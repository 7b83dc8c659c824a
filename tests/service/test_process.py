"""rankmesh-node as a process: signals, the service manager, logs and exit status."""

import json
import logging
import re
import signal
import socket
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from node.service.mesh import envelope
from tests.service.callers import BEARER, KEY, OTHER_KEY, TOKEN, doc
from tests.support.daemons import ROOT, free_port
from tests.support.waiting import eventually, wait_until


def test_sigterm_answers_waiters_and_exits_despite_a_hanging_neighbor(processes):
    cluster = processes({"a": "x", "b": "y"})
    with socket.create_server(("127.0.0.1", cluster.ports["b"])), ThreadPoolExecutor() as pool:
        cluster.start("a", timeout=600, dead_after=0)
        held = [pool.submit(cluster.get, "a", path) for path in ("/ranking?wait=300", "/events")]
        gauges = ("rankmesh_waiting_requests", "rankmesh_event_streams")
        wait_until(lambda: all(map(cluster.get("a", "/metrics").metric, gauges)))
        with socket.create_connection(("127.0.0.1", cluster.ports["a"])) as unfinished:
            unfinished.sendall(b"PUT /ballot HTTP/1.1\r\nHost: [::1]\r\nContent-Length: 9\r\n\r\n")
            cluster.get("a", "/healthz")
            assert cluster.stop("a") == 0
        assert held[0].result().json["settled"] is False
        assert held[1].result().body.startswith(b"event: ranking")
    lines = cluster.log("a").splitlines()
    assert len(lines) == 2 and lines[1].endswith("a: stopped")


def test_the_service_manager_hears_ready_reload_watchdog_and_stopping(processes):
    name = f"rankmesh-test-{uuid.uuid4()}"
    cluster = processes({"a": "x", "b": "y"})
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0{name}")
        manager.settimeout(60)

        def notice():
            while (text := manager.recv(999).decode()) == "WATCHDOG=1":
                pass
            return text

        variables = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "900000"}
        process = cluster.spawn("a", variables)
        assert notice() == "READY=1"
        assert [manager.recv(999) for _ in range(2)] == [b"WATCHDOG=1"] * 2
        assert cluster.get("a", "/healthz").status == 200
        for content, status in (("items = [", "The last reload failed.*"), (None, "")):
            cluster.path.write_text(content) if content else cluster.write()
            process.send_signal(signal.SIGHUP)
            assert re.fullmatch(r"RELOADING=1\nMONOTONIC_USEC=\d+", notice())
            assert re.fullmatch(f"READY=1\nSTATUS={status}", notice())
        process.send_signal(signal.SIGINT)
        assert notice() == "STOPPING=1"
    assert process.wait(30) == 0


def test_json_logs_and_metrics_hold_no_secret_and_no_ballot(processes, tmp_path):
    items = ["alpha", "bravo", "charlie"]
    cluster = processes({"a": "charlie > alpha"}, items)
    keys, token = cluster.secret("keys", KEY), cluster.secret("token", TOKEN)
    files = {"secret_file": keys, "token_file": token, "data_dir": tmp_path / "data"}
    cluster.start(log_format="json", log_level="debug", **files)
    for ballot in ("bravo > charlie", "bravo > delta"):
        cluster.request("a", "PUT", "/ballot", ballot, BEARER)
    cluster.request("a", "PUT", f"/ballot?token={TOKEN}", "bravo", {"Authorization": OTHER_KEY})
    cluster.request("a", "GET", "/ballot", None, {"Authorization": f"Bearer {TOKEN}" + "x" * 9000})
    cluster.request("a", "POST", envelope.PATH, KEY, {envelope.LINK: "%0Aforged%1B a"})

    def reload(event):
        cluster.processes["a"].send_signal(signal.SIGHUP)
        wait_until(lambda: f'"{event}"' in cluster.log("a"))

    cluster.keys["items"] = ["alpha", "echo"]
    cluster.write()
    reload("reloaded")
    cluster.secret("keys", KEY, "short-secret")
    reload("reload_failed")
    public = b"".join(cluster.get("a", path).body for path in ("/metrics", "/status", "/topology"))
    assert cluster.stop("a") == 0

    log = cluster.log("a")
    for secret in (KEY, OTHER_KEY, TOKEN, "short-secret", "bravo > charlie"):
        assert secret not in log + public.decode()
    assert not re.search("alpha|bravo|charlie|delta", log)
    records = [json.loads(line) for line in log.splitlines()]
    documented = json.loads(re.search(r'{"time".*', doc("reference/settings.md"))[0])
    assert all(record.keys() == documented.keys() for record in records)
    assert all(record["message"].isprintable() for record in records)
    assert {record["event"] for record in records} >= {
        *("started", "audit", "settled", "ballot", "refused", "reload_failed", "stopped")
    }


async def test_one_line_for_each_change_of_state(daemons, caplog):
    caplog.set_level(logging.INFO, "rankmesh.node")
    cluster = await daemons({"a": "x", "b": "y"})

    def news():
        events = [record.event for record in caplog.records if record.node == "a"]
        caplog.clear()
        return events

    await cluster.start(dead_after=4)
    daemon = cluster.daemons["a"]
    await eventually(lambda: daemon.member.quiet)
    assert news() == ["started", "link_up", "settled"]

    def traffic():
        return daemon.counters.answers + sum(daemon.counters.exchanges.values())

    before = traffic()
    await eventually(lambda: traffic() >= before + 2, "heartbeats")
    assert news() == []

    await cluster.request("a", "PUT", "/ballot", data="z")
    await eventually(lambda: daemon.member.quiet)
    assert news() == ["ballot", "woke", "settled"]

    await cluster.stop("b")
    await eventually(lambda: daemon.member.quiet and daemon.member.standing().missing)
    assert daemon.counters.exchanges["unreachable"] >= 2
    assert news() == ["link_stopped", "link_dropped", "woke", "quiet"]


def test_the_page_lists_every_event():
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("node/**/*.py"))
    sayers = r"Event|_warn|\.debug|\.info|\.warning|\.error|journal\.note|\.trouble"
    calls = rf'(?:{sayers})\(\s*"(\w+)",|seldom\([^,]+, "(\w+)"'
    events = {direct or seldom for direct, seldom in re.findall(calls, source)}
    events |= set(re.findall(r'event, name = "(\w+)"', source))
    table = doc("reference/settings.md").partition("| Event |")[2]
    listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|(.*?)\|", table, re.MULTILINE)))
    assert events == set(listed)


async def test_a_reload_takes_all_files_or_none(daemons, caplog):
    cluster = await daemons({"a": None})
    ballot, token = cluster.secret("ballot", "x > y"), cluster.secret("token", TOKEN)
    await cluster.start(ballot_file=ballot, token_file=token)
    daemon = cluster.daemons["a"]

    cluster.secret("token", OTHER_KEY)
    cluster.keys |= {"items": ["w", "x", "z"], "rules": ["schulze"]}
    cluster.write()
    assert not daemon.reload()
    assert "the old files stand" in caplog.text
    assert (await cluster.get("a", "/ballot", headers=BEARER)).json["text"] == "x > y"
    assert (await cluster.settled("a", "borda"))["ranking"] == ["x", "y", "z"]
    assert (await cluster.get("a", "/metrics")).metric("rankmesh_last_reload_successful") == 0

    cluster.secret("ballot", "z > w")
    async with cluster.session.get(cluster.urls["a"] + "/events?rule=borda") as stream:
        assert daemon.reload()
        assert b"schulze" not in await stream.read()
    assert (await cluster.settled("a", "schulze"))["ranking"] == ["z", "w", "x"]
    assert (await cluster.get("a", "/topology")).json["rules"] == ["schulze"]
    assert (await cluster.get("a", "/metrics")).metric("rankmesh_settled", rule="borda") is None
    assert (await cluster.get("a", "/ballot", headers=BEARER)).status == 401


async def test_a_reload_cannot_move_the_node(alone, caplog):
    url, alone.urls["a"] = alone.urls["a"], f"http://127.0.0.1:{free_port()}"
    alone.write()
    assert alone.daemons["a"].reload()
    assert "restart the node to move" in caplog.text
    alone.urls["a"] = url
    assert (await alone.get("a", "/healthz")).status == 200


@pytest.mark.parametrize(
    "settings, status, cause",
    [({"ballot": "x > \x1bq"}, 2, r'--ballot: unknown item "\x1bq"'), ({}, 1, "the port is taken")],
)
def test_a_failure_is_one_line_and_an_exit_status(processes, settings, status, cause):
    cluster = processes({"a": "x"})
    with socket.create_server(("127.0.0.1", cluster.ports["a"])):
        assert cluster.spawn("a", **settings).wait(100) == status
    (line,) = cluster.log("a").splitlines()
    assert line.startswith("rankmesh-node: ") and cause in line
