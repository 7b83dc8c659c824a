"""Nobody gossips who does not belong: callers on /gossip, and whoever answers the node's calls."""

import asyncio
import contextlib
import hmac
import signal
import time
from random import Random

import msgpack
import pytest
from aiohttp import web

from node.gossip import wire
from node.service.mesh import envelope
from node.topology import parse_topology
from tests.service.callers import KEY, OTHER_KEY, Puppet, refusals, state_of
from tests.support.waiting import eventually, wait_until


@pytest.fixture
async def keyed(daemons):
    """The chain a - b - c, where only "b" runs, and only answers."""
    cluster = await daemons()
    await cluster.start("b", calling=False, secret_file=cluster.secret("keys", KEY))
    return cluster


@pytest.fixture
async def neighbor(keyed):
    """Node "a", two exchanges into its session with "b"."""
    puppet = Puppet(keyed, "a", "b", KEY)
    await puppet.exchange(2)
    return puppet


@contextlib.contextmanager
def refused(daemon, reason):
    before, count = state_of(daemon), daemon.counters.refusals[reason]
    yield
    assert state_of(daemon) == before
    assert daemon.counters.refusals[reason] == count + 1


async def test_a_neighbor_with_the_key_is_heard(keyed, neighbor):
    before = state_of(keyed.daemons["b"])
    await neighbor.exchange()
    assert state_of(keyed.daemons["b"]) != before
    assert not refusals(keyed.daemons["b"])


@pytest.mark.parametrize("key", [OTHER_KEY, None])
async def test_a_fresh_message_without_the_key_changes_nothing(keyed, neighbor, key):
    body = neighbor.next_call().body
    with refused(keyed.daemons["b"], "signature"):
        answer = await Puppet(keyed, "a", "b", key).post(body)
    assert answer.status == 403 and "not signed" in answer.json["error"]
    assert (await neighbor.post(body)).status == 200


async def test_the_signature_covers_the_body(keyed, neighbor):
    body = neighbor.next_call().body
    altered = msgpack.unpackb(body)
    altered[4] += 1
    with refused(keyed.daemons["b"], "signature"):
        await neighbor.post(msgpack.packb(altered), neighbor.headers(body))


async def test_the_signature_binds_the_sender(keyed, neighbor):
    body = neighbor.next_call().body
    with refused(keyed.daemons["b"], "signature"):
        await neighbor.post(body, neighbor.headers(body) | {envelope.LINK: "c b"})


async def test_a_message_for_another_node_is_no_good_here(keyed):
    await keyed.start("a", calling=False, secret_file=keyed.folder / "keys")
    puppet = Puppet(keyed, "b", "c", KEY)
    body = puppet.next_call().body
    with refused(keyed.daemons["a"], "stranger"):
        assert (await puppet.post(body, to="a")).json == {"error": 'this is "a", not "c"'}
    with refused(keyed.daemons["a"], "signature"):
        await puppet.post(body, puppet.headers(body) | {envelope.LINK: "b a"}, to="a")


@pytest.mark.parametrize("name", ["c", "outsider"])
async def test_the_key_does_not_make_a_neighbor(keyed, name):
    await keyed.start("a", calling=False, secret_file=keyed.folder / "keys")
    puppet = Puppet(keyed, "b", "a", KEY)
    puppet.seal = envelope.Seal([KEY.encode()], name, "a")
    with refused(keyed.daemons["a"], "stranger"):
        answer = await puppet.post(puppet.next_call().body)
    assert (answer.status, answer.json["error"]) == (403, f'"{name}" is not a neighbour of "a"')


async def test_a_nodes_own_reply_cannot_be_sent_back_to_it(keyed, neighbor):
    reply = await neighbor.exchange()
    headers = {envelope.LINK: "a b", envelope.SIGNATURE: reply.headers[envelope.SIGNATURE]}
    with refused(keyed.daemons["b"], "signature"):
        await neighbor.post(reply.body, headers)


@pytest.mark.parametrize("change", [('"z"', '"w"'), ("items", 'rules = ["schulze"]\nitems')])
async def test_another_cluster_is_refused_even_with_the_key(keyed, change):
    plan = parse_topology(keyed.path.read_text().replace(*change), "other").plan
    puppet = Puppet(keyed, "a", "b", KEY, plan)
    with refused(keyed.daemons["b"], "cluster"):
        answer = await puppet.post(puppet.next_call().body)
    assert answer.status == 409 and "differ in items, rules" in answer.json["error"]
    scrape = await keyed.get("b", "/metrics")
    assert scrape.metric("rankmesh_refusals_total", reason="cluster") == 1


async def test_another_protocol_version_is_named(keyed, neighbor):
    with refused(keyed.daemons["b"], "version"):
        answer = await keyed.request("b", "POST", "/gossip/v2", data=b"")
    assert "protocol version 1" in answer.json["error"]
    with refused(keyed.daemons["b"], "version"):
        await neighbor.post(msgpack.packb([2, b""]))


async def test_a_replay_changes_nothing(keyed, neighbor):
    await neighbor.exchange(2)
    for body in neighbor.sent:
        with refused(keyed.daemons["b"], "replay"):
            assert (await neighbor.post(body)).status == 409


async def test_a_recording_is_worthless_after_the_receiver_restarts(keyed, neighbor):
    await neighbor.exchange(2)
    await keyed.stop("b")
    await keyed.start("b", calling=False, secret_file=keyed.folder / "keys")
    await keyed.get("b", "/healthz")  # unlike a POST, this is retried on the dead connection
    before = state_of(keyed.daemons["b"])
    for body in neighbor.sent * 2:
        answer = await neighbor.post(body)
        assert wire.decode(answer.body, neighbor.member.plan).kind == wire.HELLO
    assert state_of(keyed.daemons["b"]) == before


async def test_replays_cannot_keep_a_dead_node_alive(daemons):
    cluster = await daemons()
    await cluster.start("b", "c", secret_file=cluster.secret("keys", KEY), dead_after=1.5)
    puppet = Puppet(cluster, "a", "b", KEY)
    await puppet.exchange(4)

    async def missing_despite_replays():
        for body in puppet.sent:
            await puppet.post(body)
        report = (await cluster.get("b", "/ranking")).json
        return report["settled"] and report["missing"] == ["a"]

    await eventually(missing_despite_replays, timeout=30)
    for _ in range(5):
        await missing_despite_replays()
    assert (await cluster.get("b", "/status")).json["neighbors"]["a"]["state"] == "dropped"


async def test_a_node_without_keys_does_not_act_for_one_with_them(daemons):
    cluster = await daemons()
    await cluster.start("b", calling=False)
    puppet = Puppet(cluster, "a", "b", KEY)
    with refused(cluster.daemons["b"], "signature"):
        answer = await puppet.post(puppet.next_call().body)
    assert answer.json["error"] == '"a" has keys and "b" has none'


async def test_a_web_page_cannot_gossip_with_a_keyless_node(daemons):
    cluster = await daemons()
    await cluster.start("b", calling=False)
    puppet = Puppet(cluster, "a", "b")
    headers = {envelope.LINK: "a b", "Origin": cluster.urls["b"]}
    with refused(cluster.daemons["b"], "origin"):
        await puppet.post(puppet.next_call().body, headers)
    await puppet.exchange()


async def test_a_node_with_the_wrong_key_is_left_out_and_told_why(daemons):
    cluster = await daemons()
    await cluster.start("a", "b", secret_file=cluster.secret("keys", KEY), dead_after=2)
    await cluster.start("c", secret_file=cluster.secret("wrong", OTHER_KEY), dead_after=2)
    await cluster.settled("a", voters=2, missing=["c"])
    link = (await cluster.get("c", "/status")).json["neighbors"]["b"]
    assert "not signed with a known key" in link["last_error"]
    assert not (await cluster.get("c", "/ranking")).json["settled"]
    assert (await cluster.get("c", "/readyz")).status == 503


def _reply(puppet, request, body, key=KEY, to_signature=None):
    reply = puppet.member.answer("a", body, time.monotonic())
    seal = envelope.Seal([key.encode()], "a", "b")
    signature = seal.sign_reply(to_signature or request.headers[envelope.SIGNATURE], reply)
    return web.Response(body=reply, headers={envelope.SIGNATURE: signature})


def _reflection(puppet, request, body):
    signature = request.headers[envelope.SIGNATURE]
    return web.Response(body=body, headers={envelope.SIGNATURE: signature})


def _signed_rubbish(puppet, request, body):
    seal = envelope.Seal([KEY.encode()], "a", "b")
    signature = seal.sign_reply(request.headers[envelope.SIGNATURE], b"\xc1")
    return web.Response(body=b"\xc1", headers={envelope.SIGNATURE: signature})


def _redirect(puppet, request, body):
    return web.Response(status=307, headers={"Location": puppet.cluster.urls["a"] + envelope.PATH})


BAD_REPLIES = {
    "wrong key": (lambda *call: _reply(*call, key=OTHER_KEY), "not signed with a known key"),
    "for another call": (lambda *call: _reply(*call, to_signature="0" * 64), "not signed"),
    "reflected": (_reflection, "not signed"),
    "signed rubbish": (_signed_rubbish, "not the msgpack that peers send"),
    "huge": (lambda *_: web.Response(body=bytes(2**20)), "over the limit"),
    "redirect": (_redirect, "it answered 307: not a rankmesh answer"),
    "escape codes": (
        lambda *_: web.json_response({"error": "\x1b[2J\nforged line"}, status=500),
        r"it answered 500: \x1b[2J\nforged line",
    ),
}


@contextlib.asynccontextmanager
async def calling_a_mock(daemons, respond):
    """Node "a", whose one neighbour's port is served by `respond`."""
    cluster = await daemons({"a": "x", "b": "y"})
    puppet = Puppet(cluster, "b", "a", KEY)

    async def handle(request):
        return respond(puppet, request, await request.read())

    runner = web.ServerRunner(web.Server(handle, access_log=None))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", cluster.ports["b"]).start()
    try:
        await cluster.start("a", secret_file=cluster.secret("keys", KEY))
        yield cluster.daemons["a"]
        await cluster.stop("a")
    finally:
        await runner.cleanup()


async def test_a_signed_reply_is_believed(daemons):
    async with calling_a_mock(daemons, _reply) as daemon:
        await eventually(lambda: daemon.member.ready)


@pytest.mark.parametrize("name", BAD_REPLIES)
async def test_a_bad_reply_is_no_sign_of_life(daemons, name):
    respond, error = BAD_REPLIES[name]
    async with calling_a_mock(daemons, respond) as daemon:
        await eventually(lambda: daemon.counters.exchanges["refused"] >= 2, timeout=20)
        (link,) = daemon.member.neighbors(time.monotonic())
        assert link.state == "connecting" and error in link.last_error


def test_keys_rotate_on_sighup_with_no_refusal_and_the_old_key_then_fails(processes):
    cluster = processes({"a": "x > y", "b": "x > y"})
    for node in "ab":
        cluster.spawn(node, secret_file=cluster.secret(f"{node}.keys", KEY))
    wait_until(lambda: all("listening" in cluster.log(node) for node in "ab"))

    def reload(node, *keys):
        before = cluster.log(node).count("reloaded; ")
        cluster.secret(f"{node}.keys", *keys)
        cluster.processes[node].send_signal(signal.SIGHUP)
        wait_until(lambda: cluster.log(node).count("reloaded; ") > before)

    for keys in ((KEY, OTHER_KEY), (OTHER_KEY, KEY), (OTHER_KEY,)):
        for node, ballot, top in (("a", "y > z", ["y"]), ("b", "x > y", ["x"])):
            reload(node, *keys)
            # Each result needs gossip while the two nodes hold different files.
            cluster.request("a", "PUT", "/ballot", ballot)
            assert cluster.settled("a", voters=2)["tiers"][0] == top
    for node in "ab":
        assert (
            cluster.get(node, "/metrics").metric("rankmesh_refusals_total", reason="signature") == 0
        )

    old = Puppet(cluster, "b", "a", KEY)
    body = old.next_call().body
    assert cluster.request("a", "POST", envelope.PATH, body, old.headers(body)).status == 403


def _damage(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.randint(0, 4)] = rng.randbytes(rng.randint(0, 4))
    return bytes(data)


async def test_no_damaged_envelope_gets_in(keyed, neighbor):
    rng, daemon = Random(0), keyed.daemons["b"]
    body = neighbor.next_call().body
    genuine, before = neighbor.headers(body), state_of(daemon)
    for _ in range(400):
        headers, data = dict(genuine), body
        name = rng.choice([envelope.LINK, envelope.SIGNATURE, None])
        if name:
            text = _damage(rng, headers[name].encode()).decode("latin-1")
            headers[name] = "".join(filter(str.isprintable, text)).strip()
        else:
            data = _damage(rng, body)
        if (headers, data) != (genuine, body):
            assert (await neighbor.post(data, headers)).status in (400, 403)
    assert state_of(daemon) == before
    assert (await neighbor.post(body)).status == 200


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"\x91" * 600,  # arrays within arrays
        b"\x81\x01" * 300,  # maps within maps
        b"\xdd\xff\xff\xff\xff",  # an array of four billion
        b"\xc6\xff\xff\xff\xff",  # four gigabytes of bytes
        b"\x92\x01\xa2\xff\xfe",  # text that is not UTF-8
        b"\x92\x01\xd6\xff\x00\x00\x00\x00",  # a timestamp
    ],
    ids=lambda body: body[:5].hex(),
)
async def test_signed_rubbish_is_malformed(keyed, neighbor, body):
    with refused(keyed.daemons["b"], "malformed"):
        assert (await neighbor.post(body)).status == 400


async def test_a_keyed_peers_damaged_messages_never_break_the_node(keyed, neighbor):
    rng, daemon, statuses = Random(1), keyed.daemons["b"], set()
    for round_ in range(600):
        if round_ % 20 == 0:
            # A new session, since an accepted mutation may have used up the sequence numbers.
            neighbor.member = Puppet(keyed, "a", "b", KEY).member
            neighbor.member.boot = rng.getrandbits(60)
            await neighbor.exchange(2)
            paths = ("/ranking", "/metrics", "/pairs", "/status", "/history")
            answers = await asyncio.gather(*(keyed.get("b", path) for path in paths))
            assert {answer.status for answer in answers} == {200}
        before = state_of(daemon)
        answer = await neighbor.post(_damage(rng, neighbor.next_call().body))
        statuses.add(answer.status)
        assert answer.status == 200 or state_of(daemon) == before
    assert statuses == {200, 400, 409}


async def test_the_signatures_are_as_documented(keyed):
    """These bytes are protocol version 1, and nodes of later releases must still speak it."""

    def signed(text):
        return hmac.new(KEY.encode(), text, "sha256").hexdigest()

    body = Puppet(keyed, "a", "b").next_call().body
    signature = signed(b"rankmesh 1 request\na b\n" + body)
    headers = {"Rankmesh-Link": "a b", "Rankmesh-Signature": signature}
    answer = await keyed.request("b", "POST", "/gossip/v1", data=body, headers=headers)
    reply = b"rankmesh 1 reply\na b\n" + signature.encode() + answer.body
    assert answer.headers["Rankmesh-Signature"] == signed(reply)
    assert envelope.link_name("gate a", "é/") == "gate%20a %C3%A9%2F"
