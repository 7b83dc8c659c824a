"""Calls to neighbours, over kept-alive connections."""

import asyncio
import contextlib
import json
import math
import os
import socket
import ssl
import struct
from dataclasses import dataclass

import aiohttp
from aiohttp import hdrs
from multidict import CIMultiDict
from yarl import URL

from node.ranking.names import printable
from node.service.configuration import Configuration
from node.service.http.internals import WatchedConnector
from node.service.http.responses import Rejection, read_body
from node.service.mesh import envelope
from node.service.mesh.resolver import Resolver
from node.service.tls import peer_name

_ERROR_BYTES = 4096
_ERROR_CHARACTERS = 240
_NO_LINGER = struct.pack("ii", 1, 0)


class CallFailed(Exception):
    """`outcome` labels the exchange; `reason` is set where it was this node that refused."""

    def __init__(self, outcome: str, text: str, reason: str | None = None) -> None:
        # Part of the text may come from whoever answered, and it is bound for the log.
        super().__init__(printable(text[:_ERROR_CHARACTERS]))
        self.outcome = outcome
        self.reason = reason


@dataclass(slots=True)
class _Peer:
    name: str
    url: URL
    seals: envelope.Seals
    headers: CIMultiDict[str]
    transport: asyncio.Transport | None = None
    wire: socket.socket | None = None


class Peers:
    """The neighbours under one configuration. A reload makes a new one, with new connections.

    A call waits for one of the `turns`, if there are any, before its time starts to run.
    """

    def __init__(
        self,
        node: str,
        configuration: Configuration,
        timeout: float,
        keep_alive: float,
        turns: asyncio.Semaphore | None = None,
    ) -> None:
        self._turn = turns or contextlib.nullcontext()
        topology, tls = configuration.topology, configuration.tls
        self._tls = tls is not None
        self._timeout = timeout
        self._reply_bytes = topology.plan.max_message_bytes
        self._peers: dict[str, _Peer] = {}
        for neighbor in topology.plan.neighbors[node]:
            seals = envelope.Seals(configuration, node, neighbor, other=neighbor)
            headers = CIMultiDict({hdrs.CONTENT_TYPE: envelope.CONTENT_TYPE})
            headers[envelope.LINK] = seals.link
            url = URL(topology.urls[neighbor] + envelope.PATH)
            self._peers[neighbor] = _Peer(neighbor, url, seals, headers)
        self._at = {peer.url: peer for peer in self._peers.values()}
        self._resolver = Resolver(timeout)
        self._session = aiohttp.ClientSession(
            connector=WatchedConnector(
                self._connected,
                # The protocol makes one call to a neighbour at a time, which bounds them.
                limit=0,
                socket_factory=_new_socket,
                keepalive_timeout=keep_alive,
                resolver=self._resolver,
                # With the cache, every call would wait on the first look-up that hung.
                use_dns_cache=False,
                ssl=tls.client if tls else True,
            ),
            timeout=aiohttp.ClientTimeout(total=timeout, ceil_threshold=math.inf),
            cookie_jar=aiohttp.DummyCookieJar(),
            skip_auto_headers=(hdrs.ACCEPT, hdrs.ACCEPT_ENCODING, hdrs.USER_AGENT),
            auto_decompress=False,
        )

    async def call(self, neighbor: str, body: bytes) -> bytes:
        """The neighbour's authenticated reply. CallFailed also ends the connection."""
        peer = self._peers.get(neighbor)
        if peer is None:
            raise CallFailed("unreachable", "no longer a neighbour")
        try:
            async with self._turn:
                return await self._post(peer, body)
        except (CallFailed, Rejection, aiohttp.ClientError, OSError, UnicodeError) as error:
            self.hang_up(neighbor)
            raise self._explain(error, peer.url) from None

    def hang_up(self, neighbor: str) -> None:
        """The neighbour may have moved, even if something else answers at its old address."""
        peer = self._peers.get(neighbor)
        if peer and peer.transport and peer.wire:
            if peer.transport.is_closing():
                # It is waiting for its last bytes to leave, and abort() is no longer safe.
                with contextlib.suppress(OSError):
                    peer.wire.shutdown(socket.SHUT_RDWR)
            else:
                peer.transport.abort()
            peer.transport = peer.wire = None

    async def close(self) -> None:
        await self._session.close()

    def _connected(self, url: URL, transport: asyncio.Transport) -> None:
        """Check whose certificate a connection carries, before a byte of the request is sent."""
        peer = self._at[url]
        if transport is not peer.transport:
            if self._tls and (name := peer_name(transport)) != peer.name:
                raise CallFailed("refused", f'its certificate is for "{name}"', "certificate")
            peer.transport, peer.wire = transport, transport.get_extra_info("socket")

    async def _post(self, peer: _Peer, body: bytes) -> bytes:
        headers = peer.headers
        if signatures := peer.seals.sign_request(body):
            headers = headers.copy()
            headers.update(envelope.signature_headers(signatures))
        response = await self._session.post(
            peer.url, data=body, headers=headers, allow_redirects=False
        )
        try:
            if response.status != 200:
                raise CallFailed("refused", await _complaint(response))
            reply = await read_body(response.content, None, self._reply_bytes)
            proof = response.headers.get(envelope.SIGNATURE, "")
            if signatures and not peer.seals.accepts_reply(signatures, reply, proof):
                raise CallFailed("refused", "its reply is not signed with a known key", "signature")
        finally:
            response.release()
        return reply

    def _explain(self, error: Exception, url: URL) -> CallFailed:
        if isinstance(error, CallFailed):
            return error
        if isinstance(error, Rejection):
            return CallFailed("refused", f"its reply was refused: {error}", error.reason)
        if isinstance(error, TimeoutError):
            text = f"no answer within {self._timeout:g} s"
            if self._resolver.awaits(url.raw_host or "", url.port or 0):
                text = f"cannot resolve {url.host}: {text}"
            return CallFailed("timeout", text)
        if isinstance(error, aiohttp.ClientConnectorCertificateError):
            cause = getattr(error.certificate_error, "verify_message", "not valid")
            return CallFailed("refused", f"its certificate was refused: {cause}", "certificate")
        if isinstance(error, aiohttp.ClientConnectorDNSError):
            return CallFailed("unreachable", f"cannot resolve {error.host}: {error.strerror}")
        cause = error.os_error if isinstance(error, aiohttp.ClientConnectorError) else error
        if isinstance(cause, ssl.SSLError):
            return CallFailed("unreachable", f"TLS failed: {getattr(cause, 'reason', cause)}")
        if isinstance(cause, OSError) and cause.errno and "SSL" not in str(cause):
            return CallFailed("unreachable", os.strerror(cause.errno).lower())
        if isinstance(cause, aiohttp.ServerDisconnectedError):
            return CallFailed("unreachable", "it closed the connection without answering")
        if isinstance(cause, aiohttp.ClientResponseError):
            return CallFailed("unreachable", "its answer is not HTTP")
        return CallFailed("unreachable", str(cause) or type(cause).__name__)


async def _complaint(response: aiohttp.ClientResponse) -> str:
    try:
        text = json.loads(await read_body(response.content, None, _ERROR_BYTES))["error"]
    except (Rejection, ValueError, TypeError, KeyError, RecursionError):
        text = "not a rankmesh answer"
    return f"it answered {response.status}: {text}"


def _new_socket(address: aiohttp.AddrInfoType) -> socket.socket:
    """One that ends with a reset.

    An orderly close waits in line behind the unsent bytes. Where the path loses large packets
    they never leave, and the other end is never told.
    """
    made = socket.socket(*address[:3])
    made.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _NO_LINGER)
    return made
