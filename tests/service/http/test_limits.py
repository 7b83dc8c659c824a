"""Each limit of docs/reference/security.md refuses quickly and clearly, in bounded memory."""

import asyncio
import contextlib
import re
import resource
import socket
import sys
import time
from pathlib import Path
from random import Random

import pytest

from node.service.http import limits
from node.service.mesh import envelope
from tests.service.callers import KEY, Puppet, Raw, doc, refusals, request_bytes
from tests.support.needs import require
from tests.support.waiting import eventually, wait_until

HEALTH = request_bytes("/healthz")
MANY_ITEMS = [f"item{number}" for number in range(200)]


def test_the_page_states_every_limit():
    page = doc("reference/security.md")
    stated = dict(re.findall(r"^\| ([^|]+?) \| ([\d,]+(?: KiB| MiB| s)?)[ ,]", page, re.MULTILINE))
    assert {
        "Open connections": f"{limits.CONNECTIONS}",
        "Waiting requests": f"{limits.WAITING_REQUESTS}",
        "Event streams": f"{limits.EVENT_STREAMS}",
        "`wait`": f"{limits.WAIT_SECONDS:g} s",
        "Slow client": f"{limits.REQUEST_SECONDS:g} s",
        "Idle connection": f"{limits.IDLE_SECONDS:g} s",
        "Headers": f"{limits.HEADERS}",
        "Request line, or one header": f"{limits.HEADER_BYTES:,}",
        "Query parameters": f"{limits.PARAMETERS}",
        "Whole request": f"{limits.HEAD_BYTES >> 10} KiB",
        "Ballot body": f"{limits.BALLOT_BYTES >> 10} KiB",
        "Large requests and replies in progress": f"{limits.BUFFERED_BYTES >> 20} MiB",
    }.items() <= stated.items()


async def test_a_large_body_is_refused_before_it_is_sent(alone):
    head = request_bytes("/ballot", f"Content-Length: {2**40}", method="PUT")
    raw = await Raw.open(alone, "a", head)
    answer = await raw.answer()
    assert answer.status == 413 and "over the limit of" in answer.json["error"]
    assert await raw.rest() == b""


@pytest.mark.parametrize("chunked", [None, True])
async def test_a_large_body_that_is_sent_gets_one_refusal(alone, chunked):
    answer = await alone.request("a", "PUT", "/ballot", data=b"x" * 500_000, chunked=chunked)
    assert answer.status == 413
    assert refusals(alone.daemons["a"]) == {"too_large": 1}


async def test_a_client_that_goes_on_sending_is_refused_once(alone):
    head = request_bytes("/ballot", "Content-Length: 9000000", method="PUT")
    raw = await Raw.open(alone, "a", head + bytes(500_000))
    assert (await raw.rest()).count(b"HTTP/1.1 413") == 1
    assert refusals(alone.daemons["a"]) == {"too_large": 1}


async def test_a_ballot_at_the_limit_is_taken(alone):
    answer = await alone.request("a", "PUT", "/ballot", data="z".ljust(limits.BALLOT_BYTES))
    assert answer.json["text"] == "z"


async def test_a_peer_message_has_its_own_smaller_limit(daemons):
    cluster = await daemons()
    await cluster.start("b", calling=False)
    puppet = Puppet(cluster, "a", "b")
    limit = puppet.member.plan.max_message_bytes
    assert [(await puppet.post(bytes(size))).status for size in (limit, limit + 1)] == [400, 413]


@pytest.mark.parametrize(
    "data, status",
    [
        (request_bytes("/healthz", *[f"H{n}: 1" for n in range(limits.HEADERS + 1)]), 400),
        (request_bytes("/healthz", "H: " + "1" * (limits.HEADER_BYTES + 1)), 400),
        (request_bytes("/" + "a" * (limits.HEADER_BYTES + 1)), 400),
        (request_bytes("/healthz", *[f"H{n}: " + "1" * 8000 for n in range(20)]), 413),
        (request_bytes("/ranking?" + "&".join(["p"] * (limits.PARAMETERS + 1))), 400),
    ],
    ids=["headers", "long header", "long line", "whole request", "parameters"],
)
async def test_a_large_head_is_refused_by_its_limit(alone, data, status):
    answer = await (await Raw.open(alone, "a", data)).answer()
    assert answer.status == status and re.search(r"over.* \d+", answer.json["error"])


@pytest.mark.parametrize("depth", [3, 30_000])
async def test_a_nested_ballot_is_refused(alone, depth):
    body = '{"ranking": ' + "[" * depth + '"x"' + "]" * depth + "}"
    answer = await alone.request("a", "PUT", "/ballot", data=body)
    assert answer.status == 400 and re.search("nested|entry 1", answer.json["error"])


@pytest.mark.parametrize(
    "start",
    [
        b"GET /healthz HTTP/1.1\r\nH: ",
        request_bytes("/ballot", "Content-Length: 9999", method="PUT"),
    ],
    ids=["head", "body"],
)
@pytest.mark.parametrize("earlier_requests", [0, 1])
async def test_a_trickle_buys_no_time(alone, monkeypatch, start, earlier_requests):
    monkeypatch.setattr(limits, "REQUEST_SECONDS", 1.5)
    raw = await Raw.open(alone, "a", HEALTH * earlier_requests)
    if earlier_requests:
        await raw.answer()
    raw.writer.write(start)
    reading = asyncio.create_task(raw.answer())
    await eventually(lambda: refusals(alone.daemons["a"]) or raw.writer.write(b"x"), timeout=20)
    assert (await reading).status == 408
    assert refusals(alone.daemons["a"]) == {"too_slow": 1}


async def test_an_unused_connection_is_closed_and_is_no_refusal(alone, monkeypatch):
    """Browsers open spare ones."""
    monkeypatch.setattr(limits, "REQUEST_SECONDS", 1.5)
    assert (await (await Raw.open(alone, "a")).answer()).status == 408
    assert not refusals(alone.daemons["a"])


async def test_an_idle_connection_is_closed_in_silence(alone, monkeypatch):
    monkeypatch.setattr(limits, "IDLE_SECONDS", 0.2)
    raw = await Raw.open(alone, "a", HEALTH)
    assert (await raw.answer()).status == 200
    assert await raw.rest() == b"" and not refusals(alone.daemons["a"])


def deaf_client(port, data):
    """Sends requests and reads no reply."""
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 512)
    client.connect(("127.0.0.1", port))
    client.sendall(data)
    return client


async def test_a_client_that_does_not_read_is_dropped(alone, monkeypatch):
    monkeypatch.setattr(limits, "REQUEST_SECONDS", 1.0)
    with deaf_client(alone.ports["a"], request_bytes("/openapi.json") * 400):
        assert await eventually(lambda: refusals(alone.daemons["a"])) == {"too_slow": 1}


async def test_waiting_is_not_slowness_and_is_capped(daemons, monkeypatch):
    monkeypatch.setattr(limits, "REQUEST_SECONDS", 1.0)
    monkeypatch.setattr(limits, "WAIT_SECONDS", 1.5)
    cluster = await daemons()
    await cluster.start("a")
    began = time.monotonic()
    answer = await cluster.get("a", "/ranking?wait=1e9")
    assert answer.json["settled"] is False and time.monotonic() - began >= 1.5


@pytest.mark.parametrize(
    "path, limit, reason, gauge",
    [
        ("/ranking?wait=200", limits.WAITING_REQUESTS, "waiting", "waiting_requests"),
        ("/events", limits.EVENT_STREAMS, "streams", "event_streams"),
    ],
)
async def test_held_requests_are_limited_and_freed(daemons, path, limit, reason, gauge):
    cluster = await daemons()
    await cluster.start("a")
    counters = cluster.daemons["a"].counters
    held = [await Raw.open(cluster, "a", request_bytes(path)) for _ in range(limit)]
    await eventually(lambda: getattr(counters, gauge) == limit)
    answer = await cluster.get("a", path)
    assert (answer.status, answer.headers["Retry-After"]) == (503, "1")
    assert f"the limit is {limit}" in answer.json["error"]
    assert refusals(cluster.daemons["a"]) == {reason: 1}
    assert (await cluster.get("a", "/ranking")).status == 200
    for raw in held:
        raw.close()
    await eventually(lambda: getattr(counters, gauge) == 0)


async def test_the_oldest_connection_makes_way_but_never_a_neighbors(daemons, monkeypatch):
    monkeypatch.setattr(limits, "REQUEST_SECONDS", 100.0)
    cluster = await daemons()
    await cluster.start("b", calling=False)
    puppet = Puppet(cluster, "a", "b")
    body = puppet.next_call().body
    headers = (f"{envelope.LINK}: a b", f"Content-Length: {len(body)}")
    gossip = request_bytes(envelope.PATH, *headers, method="POST", body=body)
    neighbor = await Raw.open(cluster, "b", gossip)
    assert (await neighbor.answer()).status == 200

    crowd = [await Raw.open(cluster, "b") for _ in range(limits.CONNECTIONS + 1)]
    answer = await crowd[0].answer()
    assert answer.status == 503 and f"the limit is {limits.CONNECTIONS}" in answer.json["error"]
    assert refusals(cluster.daemons["b"]) == {"connections": 1}
    for raw in (neighbor, crowd[-1]):
        raw.writer.write(HEALTH)
        assert (await raw.answer()).status == 200
    for raw in crowd:
        raw.close()


ODD_REQUESTS = [
    b"OPTIONS * HTTP/1.1\r\nHost: a\r\n\r\n",
    b"CONNECT 127.0.0.1:1 HTTP/1.1\r\nHost: a\r\n\r\n",
    b"GET http://127.0.0.1:port/ HTTP/1.1\r\nHost: a\r\n\r\n",
    b"GET http://127.0.0.1:99999/ HTTP/1.1\r\nHost: a\r\n\r\n",
    b"GET http://[::1/ HTTP/1.1\r\nHost: a\r\n\r\n",
    b"GET //[/ HTTP/1.1\r\nHost: a\r\n\r\n",
    b"GET /ranking?rule=%ff%00&wait=\xff HTTP/1.1\r\nHost: a\r\n\r\n",
    b"GET /\xff%ed%a0%80 HTTP/1.1\r\nHost: a\r\n\r\n",
    b"GET /ballot HTTP/1.1\r\nHost: [\xff\r\n\r\n",
    b"GET /ballot HTTP/1.0\r\n\r\n",
    b"GET /static/..%2f__init__.py HTTP/1.1\r\nHost: a\r\n\r\n",
    b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n",
    b"\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03",
    request_bytes("/healthz", "Expect: miracles"),
    request_bytes("/ballot", "Transfer-Encoding: chunked", method="PUT", body=b"zz\r\n"),
    request_bytes("/ballot", "Content-Length: -1", method="PUT"),
    request_bytes(
        "/ballot", "Content-Length: 1", "Content-Encoding: gzip", method="PUT", body=b"?"
    ),
]


@pytest.mark.parametrize("data", ODD_REQUESTS, ids=range(len(ODD_REQUESTS)))
async def test_an_odd_request_gets_a_json_error(alone, data):
    raw = await Raw.open(alone, "a", data)
    answer = await raw.answer()
    assert 400 <= answer.status < 500 and answer.json["error"]
    raw.close()


async def test_damaged_requests_cause_no_internal_error(alone):
    rng = Random(0)
    seeds = [
        *ODD_REQUESTS,
        request_bytes("/ranking?rule=borda&wait=0", "Upgrade: websocket", "Connection: upgrade"),
        request_bytes("/topology", 'If-None-Match: W/"a", "b"', "Cookie: a=b"),
        request_bytes(
            "/ballot",
            "Content-Type: application/json; charset=utf-8",
            "Transfer-Encoding: chunked",
            method="PUT",
            body=b'11\r\n{"ranking":["x"]}\r\n0\r\nTrailer: 1\r\n\r\n',
        ),
    ]
    pieces = [
        b"",
        b"\r\n",
        b"\0",
        b"\xff",
        b"%",
        b" ",
        b":",
        b"[",
        b"/",
        b"@",
        b"\\",
        b'"',
        b"9" * 30,
    ]
    answered = 0
    for _ in range(400):
        data = bytearray(rng.choice(seeds))
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(data))
            data[at : at + rng.randint(0, 2)] = rng.choice(pieces)
        raw = await Raw.open(alone, "a", data)
        # An unfinished request gets no answer, so another connection shows when it was read.
        await alone.get("a", "/healthz")
        raw.writer.write_eof()
        reply = await raw.rest()
        assert not re.match(rb"HTTP/1.\d 5", reply), data
        answered += bool(reply)
        raw.close()
    assert answered > 200


def cap_memory(process, room):
    """Past this, the process's allocations fail."""
    require(sys.platform == "linux", "capping another process's memory takes Linux")
    status = Path(f"/proc/{process.pid}/status").read_text()
    cap = int(re.search(r"VmData:\s*(\d+)", status)[1]) * 1024 + room
    resource.prlimit(process.pid, resource.RLIMIT_DATA, (cap, cap))


def test_every_limit_at_once_under_a_memory_cap(processes):
    """With 200 items a peer's message is 0.6 MB, and so may a stranger's unsigned one be."""
    ballot = " > ".join(MANY_ITEMS)
    cluster = processes({"a": ballot, "b": ballot}, MANY_ITEMS, rules=["copeland"])
    keys = cluster.secret("keys", KEY)
    cluster.start("a", secret_file=keys)
    cluster.get("a", "/pairs")
    cap_memory(cluster.processes["a"], 80 * 2**20)
    size = Puppet(cluster, "b", "a").member.plan.max_message_bytes

    def post(length):
        headers = (f"{envelope.LINK}: b a", f"Content-Length: {length}")
        return request_bytes(envelope.PATH, *headers, method="POST", body=bytes(size - 1))

    nested = request_bytes("/ballot", "Content-Length: 60012", method="PUT")
    waves = [
        (request_bytes("/events"), limits.EVENT_STREAMS + 5, "streams"),
        (request_bytes("/ranking?wait=200"), limits.WAITING_REQUESTS + 5, "waiting"),
        (nested + b'{"ranking": ' + b"[" * 60_000, 20, None),
        (request_bytes("/healthz", *[f"H{n}: " + "1" * 8000 for n in range(70)]), 20, "malformed"),
        (post(2**40), 20, "too_large"),
        (post(size), limits.CONNECTIONS, "connections"),
        (request_bytes("/pairs") * 20, limits.CONNECTIONS, None),
        (b"GET /", 2 * limits.CONNECTIONS, "too_slow"),
    ]
    for data, count, reason in waves:
        with contextlib.ExitStack() as clients:
            for _ in range(count):
                with contextlib.suppress(ConnectionError):
                    clients.enter_context(deaf_client(cluster.ports["a"], data))
            if reason:
                wait_until(lambda reason=reason: f"({reason})" in cluster.log("a"), reason)
            assert cluster.get("a", "/healthz").status == 200

    cluster.start("b", secret_file=keys)
    assert cluster.settled("a", voters=2)["ranking"] == MANY_ITEMS
    assert "Traceback" not in cluster.log("a")
    # However many were refused, each reason is logged once a minute.
    assert cluster.log("a").count("refused 127.0.0.1") < 25


async def test_pipelined_requests_are_answered_one_to_a_turn_of_the_loop(alone):
    raw = await Raw.open(alone, "a", HEALTH * 299 + request_bytes("/healthz", "Connection: close"))
    reading, turns = asyncio.create_task(raw.rest()), 0
    while not reading.done():
        await asyncio.sleep(0)
        turns += 1
    assert reading.result().count(b"200 OK") == 300 and turns >= 300


async def test_a_flood_of_reads_does_not_stop_gossip(processes):
    cluster = processes({"a": "x > y > z", "b": "x > y > z"})
    await asyncio.to_thread(cluster.start, secret_file=cluster.secret("keys", KEY))
    await asyncio.to_thread(cluster.settled, "b", voters=2)
    long_query = "/ranking?" + "&".join(f"p{number}" for number in range(1500))
    paths = ["/ranking", "/metrics", "/status", "/history", "/pairs", "/", long_query]
    replies = dict.fromkeys(range(200), 0)

    async def read(number):
        raw = await Raw.open(cluster, "a")
        try:
            for _ in range(2000):
                raw.writer.write(request_bytes(paths[number % len(paths)]) * 4)
                for _ in range(4):
                    await raw.answer()
                replies[number] += 1
        finally:
            raw.close()

    flood = [asyncio.create_task(read(number)) for number in replies]
    try:
        await eventually(lambda: all(replies.values()), "the flood to be under way")
        await asyncio.to_thread(cluster.request, "b", "PUT", "/ballot", "y > z > x")
        report = await asyncio.to_thread(cluster.settled, "b", voters=2)
        assert not any(task.done() for task in flood)
    finally:
        for task in flood:
            task.cancel()
        await asyncio.gather(*flood, return_exceptions=True)
    assert report["ranking"] == ["y", "x", "z"]
    assert "dropped" not in cluster.log("a") + cluster.log("b")


def test_running_out_of_descriptors_is_survived(processes):
    require(sys.platform == "linux", "changing another process's limits takes Linux")
    cluster = processes({"a": "x"})
    cluster.start()
    resource.prlimit(cluster.processes["a"].pid, resource.RLIMIT_NOFILE, (24, 24))
    with contextlib.ExitStack() as clients:
        for _ in range(30):
            clients.enter_context(deaf_client(cluster.ports["a"], b"GET /"))
        for path in ("/ranking", "/metrics", "/", "/openapi.json"):
            assert cluster.get("a", path).status == 200
    assert "Traceback" not in cluster.log("a")
