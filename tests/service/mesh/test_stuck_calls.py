"""A call that hangs, on a name or on a connection, must not take the later calls with it."""

import asyncio
import contextlib
import errno
import socket
import threading
from types import SimpleNamespace

import psutil
import pytest

from node.service.configuration import load_configuration
from node.service.mesh import resolver
from node.service.mesh.peers import CallFailed, Peers
from node.settings import Settings
from node.topology import load_topology
from tests.support.waiting import eventually


@pytest.fixture
def name_server(monkeypatch):
    """Look-up number n of "b.test" waits until `gates[n]` is set, if there is such a gate."""
    server, real = SimpleNamespace(asked=0, gates=[]), socket.getaddrinfo

    def look_up(host, *rest, **options):
        if host == "b.test":
            host, server.asked = "127.0.0.1", server.asked + 1
            for gate in server.gates[server.asked - 1 : server.asked]:
                gate.wait()
        return real(host, *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    yield server
    for gate in server.gates:
        gate.set()


async def test_a_look_up_that_hangs_is_named_and_tried_again(daemons, name_server):
    name_server.gates += [threading.Event(), threading.Event()]
    cluster = await daemons({"a": "x", "b": "y"})
    await cluster.start("b", calling=False)
    cluster.urls["b"] = cluster.urls["b"].replace("127.0.0.1", "b.test")
    cluster.write()
    async with peers_of(cluster, "a", timeout=0.2) as peers:
        with pytest.raises(CallFailed, match=r"cannot resolve b\.test: no answer within"):
            await peers.call("b", b"")

        async def reached():
            with pytest.raises(CallFailed) as failure:
                await peers.call("b", b"")
            return "it answered 400" in str(failure.value)

        await eventually(reached, timeout=20)


async def give_up_on(names):
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(names.resolve("b.test", 1), 0.001)


async def test_a_slow_look_up_serves_a_later_call_and_only_one(name_server):
    name_server.gates.append(threading.Event())
    names = resolver.Resolver(first_pause=600)
    await give_up_on(names)
    name_server.gates[0].set()
    for asked in (1, 2):
        assert (await names.resolve("b.test", 1))[0]["host"] == "127.0.0.1"
        assert name_server.asked == asked


async def test_a_year_of_hanging_look_ups_takes_few_threads(name_server, monkeypatch):
    name_server.gates += [threading.Event()] * 100
    names = resolver.Resolver(first_pause=5)
    for step in range(100):
        moment = step * 365 * 864
        monkeypatch.setattr(resolver, "time", SimpleNamespace(monotonic=lambda at=moment: at))
        await give_up_on(names)
    assert 15 <= name_server.asked <= 25


@contextlib.asynccontextmanager
async def peers_of(cluster, node, timeout, turns=None):
    configuration = load_configuration(
        Settings(**cluster.settings(node)), load_topology(cluster.path)
    )
    peers = Peers(node, configuration, timeout, 60, turns)
    try:
        yield peers
    finally:
        await peers.close()


async def test_a_call_waits_for_its_turn_and_a_failed_one_gives_it_up(daemons):
    cluster = await daemons({"a": "x", "b": "y"})
    await cluster.start("b", calling=False)
    ended = []

    async def call(peers, neighbor):
        with pytest.raises(CallFailed) as failure:
            await peers.call(neighbor, b"")
        ended.append(failure.value.outcome)

    turns = asyncio.Semaphore(1)
    with socket.create_server(("127.0.0.1", cluster.ports["a"])):
        async with peers_of(cluster, "b", 0.3, turns) as b, peers_of(cluster, "a", 20, turns) as a:
            await asyncio.gather(call(b, "a"), call(a, "b"))
    assert ended == ["timeout", "refused"]


@pytest.mark.parametrize("size", [2000, 2**24], ids=["in the kernel", "in the process"])
@pytest.mark.parametrize(
    "reply",
    [
        b"",
        b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf",
        b"HTTP/1.1 413 No\r\nContent-Length: 0\r\n\r\n",
        b"not HTTP\r\n\r\n",
    ],
    ids=["no reply", "half a reply", "refusal", "rubbish"],
)
async def test_a_failed_call_ends_its_connection_at_both_ends(daemons, size, reply):
    """The other end reads nothing, so the request is stuck as if the path were losing it."""
    cluster = await daemons({"a": "x", "b": "y"})
    loop, process = asyncio.get_running_loop(), psutil.Process()
    with socket.create_server(("127.0.0.1", cluster.ports["b"])) as listening:
        listening.setblocking(False)
        async with peers_of(cluster, "a", timeout=0.3) as peers:
            call = asyncio.create_task(peers.call("b", bytes(size)))
            far, near = await loop.sock_accept(listening)
            with far:
                await loop.sock_recv(far, 1)
                far.send(reply)
                with pytest.raises(CallFailed):
                    await call
                error = await eventually(
                    lambda: far.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR), "a reset", 5
                )
            assert error in (errno.ECONNRESET, errno.EPIPE)
            assert near not in [each.laddr for each in process.net_connections()]


async def test_a_call_from_when_a_host_was_off_ends_once_that_host_is_back(daemons):
    cluster = await daemons({"a": "x > y", "b": "x > y"})
    await cluster.start(timeout=600)
    await cluster.settled("a", voters=2)
    await cluster.stop("b")
    calls = asyncio.Queue()
    silent = await asyncio.start_server(
        lambda *streams: calls.put_nowait(streams), "127.0.0.1", cluster.ports["b"]
    )
    cluster.daemons["a"].driver.moved()
    reader, writer = await calls.get()
    assert (await reader.readline()).startswith(b"POST /gossip")
    silent.close()
    await cluster.start("b", timeout=600)
    with pytest.raises(ConnectionResetError):
        await asyncio.wait_for(reader.read(), 30)
    writer.close()
    await cluster.settled("b", voters=2)
