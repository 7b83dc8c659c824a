"""Calls to neighbours, over kept-alive connections."""

import asyncio
import json
import math
import os
import socket
import ssl
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import aiohttp
from aiohttp import hdrs
from aiohttp.abc import AbstractResolver, ResolveResult
from aiohttp.connector import Connection
from multidict import CIMultiDict
from yarl import URL

from node.ranking.names import printable
from node.service.configuration import Configuration
from node.service.http.responses import Rejection, read_body
from node.service.mesh import envelope
from node.service.threads import in_thread
from node.service.tls import Tls, peer_name

_ERROR_BYTES = 4096
_ERROR_CHARACTERS = 240


class CallFailed(Exception):
    """`outcome` labels the exchange; `reason` is set where it was this node that refused."""

    def __init__(self, outcome: str, text: str, reason: str | None = None) -> None:
        # Part of the text may come from whoever answered, and it is bound for the log.
        super().__init__(printable(text[:_ERROR_CHARACTERS]))
        self.outcome = outcome
        self.reason = reason


@dataclass(frozen=True)
class _Peer:
    url: URL
    seal: envelope.Seal
    headers: CIMultiDict[str]


class Peers:
    """The neighbours under one configuration. A reload makes a new one, with new connections."""

    def __init__(
        self, node: str, configuration: Configuration, timeout: float, keep_alive: float
    ) -> None:
        topology = configuration.topology
        self._keyed = bool(configuration.keys)
        self._timeout = timeout
        self._reply_bytes = topology.plan.max_message_bytes
        self._peers: dict[str, _Peer] = {}
        for neighbor in topology.plan.neighbors[node]:
            seal = envelope.Seal(configuration.keys, node, neighbor)
            headers = CIMultiDict({hdrs.CONTENT_TYPE: envelope.CONTENT_TYPE})
            headers[envelope.LINK] = seal.link
            self._peers[neighbor] = _Peer(
                URL(topology.urls[neighbor] + envelope.PATH), seal, headers
            )
        names = {peer.url: neighbor for neighbor, peer in self._peers.items()}
        self._connector = _Connector(names, configuration.tls, keep_alive)
        self._session = aiohttp.ClientSession(
            connector=self._connector,
            timeout=aiohttp.ClientTimeout(total=timeout, ceil_threshold=math.inf),
            cookie_jar=aiohttp.DummyCookieJar(),
            skip_auto_headers=(hdrs.ACCEPT, hdrs.ACCEPT_ENCODING, hdrs.USER_AGENT),
            auto_decompress=False,
        )

    async def call(self, neighbor: str, body: bytes) -> bytes:
        """The neighbour's authenticated reply, or CallFailed."""
        peer = self._peers.get(neighbor)
        if peer is None:
            raise CallFailed("unreachable", "no longer a neighbour")
        try:
            return await self._post(peer, body)
        except (CallFailed, Rejection, aiohttp.ClientError, OSError, UnicodeError) as error:
            raise self._explain(error) from None

    def hang_up(self, neighbor: str) -> None:
        """The neighbour may have moved, even if something else answers at its old address."""
        if peer := self._peers.get(neighbor):
            self._connector.forget(peer.url)

    async def close(self) -> None:
        await self._session.close()

    async def _post(self, peer: _Peer, body: bytes) -> bytes:
        headers = peer.headers
        signature = ""
        if self._keyed:
            headers = headers.copy()
            headers[envelope.SIGNATURE] = signature = peer.seal.sign_request(body)
        response = await self._session.post(
            peer.url, data=body, headers=headers, allow_redirects=False
        )
        try:
            if response.status != 200:
                raise CallFailed("refused", await _complaint(response))
            reply = await read_body(response.content, None, self._reply_bytes)
            proof = response.headers.get(envelope.SIGNATURE, "")
            if self._keyed and not peer.seal.accepts_reply(signature, reply, proof):
                raise CallFailed("refused", "its reply is not signed with a known key", "signature")
        finally:
            response.release()
        return reply

    def _explain(self, error: Exception) -> CallFailed:
        if isinstance(error, CallFailed):
            return error
        if isinstance(error, Rejection):
            return CallFailed("refused", f"its reply was refused: {error}", error.reason)
        if isinstance(error, TimeoutError):
            return CallFailed("timeout", f"no answer within {self._timeout:g} s")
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


class _Connector(aiohttp.TCPConnector):
    def __init__(self, names: Mapping[URL, str], tls: Tls | None, keep_alive: float) -> None:
        # The protocol makes one call to a neighbour at a time, which bounds the connections.
        super().__init__(
            limit=0,
            keepalive_timeout=keep_alive,
            resolver=_Resolver(),
            ssl=tls.client if tls else True,
        )
        self._certified = names if tls else None
        self._in_use: dict[URL, asyncio.Transport | None] = {}

    async def connect(self, req: aiohttp.ClientRequest, *args: Any, **kwargs: Any) -> Connection:
        """Check whose certificate a connection carries, before a byte of the request is sent."""
        connection = await super().connect(req, *args, **kwargs)
        self._in_use[req.url] = transport = connection.transport
        if self._certified and (name := peer_name(transport)) != self._certified[req.url]:
            connection.close()
            raise CallFailed("refused", f'its certificate is for "{name}"', "certificate")
        return connection

    def forget(self, url: URL) -> None:
        self.clear_dns_cache(url.raw_host, url.port)
        transport = self._in_use.pop(url, None)
        if transport and not transport.is_closing():
            transport.abort()


class _Resolver(AbstractResolver):
    """The connector runs one look-up for a name at a time, so each can have its own thread."""

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_UNSPEC
    ) -> list[ResolveResult]:
        return await in_thread(lambda: _look_up(host, port, family))

    async def close(self) -> None:
        """There is nothing to release."""


def _look_up(host: str, port: int, family: socket.AddressFamily) -> list[ResolveResult]:
    return [
        ResolveResult(
            hostname=host,
            # Unlike address[0], this keeps the interface of a link-local IPv6 address.
            host=socket.getnameinfo(address[:], socket.NI_NUMERICHOST)[0],
            port=port,
            family=found,
            proto=protocol,
            flags=socket.AI_NUMERICHOST | socket.AI_NUMERICSERV,
        )
        for found, _, protocol, _, address in socket.getaddrinfo(
            host, port, family, socket.SOCK_STREAM
        )
    ]
