"""What the commands say when a node gives no answer."""

import asyncio
import errno
import os
import socket

import pytest

from bootstrap.remote.client import Client, NodeError


async def cause_at(url):
    async with Client(timeout=30) as client:
        with pytest.raises(NodeError) as failure:
            await client.call("GET", url, "/status")
    return failure.value.cause


@pytest.mark.parametrize("scheme", ["http", "https"])
async def test_a_port_that_accepts_and_hangs_up_is_not_blamed_on_tls(scheme):
    """As Docker's proxy does until the node in the container listens."""
    server = await asyncio.start_server(lambda _, writer: writer.close(), "127.0.0.1", 0)
    async with server:
        cause = await cause_at(f"{scheme}://127.0.0.1:{server.sockets[0].getsockname()[1]}")
    assert cause.endswith("the node may be starting or stopping")


async def test_a_host_whose_two_addresses_fail_differently_gives_both_causes(monkeypatch):
    failures = {"::1": errno.ENETUNREACH, "127.0.0.1": errno.ECONNREFUSED}

    async def look_up(host, port, **_):
        return [
            (socket.AF_INET6, socket.SOCK_STREAM, 6, "", ("::1", port, 0, 0)),
            (socket.AF_INET, socket.SOCK_STREAM, 6, "", ("127.0.0.1", port)),
        ]

    async def connect(_, address):
        raise OSError(failures[address[0]], os.strerror(failures[address[0]]))

    monkeypatch.setattr(asyncio.get_running_loop(), "getaddrinfo", look_up)
    monkeypatch.setattr(asyncio.get_running_loop(), "sock_connect", connect)
    assert (await cause_at("http://dock.test:7420")).endswith("connection refused")
