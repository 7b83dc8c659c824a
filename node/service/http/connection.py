"""Open connections, and the limits that keep any number of clients from crowding out gossip.

A new connection is always let in, because it may be a neighbour's. When there are too many, the
one that has been silent longest makes way. A connection that has carried a neighbour's message
is set apart and never has to. The same goes for memory: when large requests and replies add up
to too much, the oldest of them make way.
"""

import asyncio
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from typing import cast

from aiohttp import web

from node.service.http import limits
from node.service.http.internals import ServerProtocol, has_arrived
from node.service.http.responses import Rejection, encode, error_answer
from node.service.tls import peer_name

_LARGE_BYTES = 32 * 1024


class Connection(ServerProtocol):
    """One client, with a deadline and an allowance of bytes for each request."""

    def __init__(self, server: web.Server, pool: "Pool") -> None:
        super().__init__(server, pool.loop)
        self._pool = pool
        self._received = 0
        self._largest_reply = 0
        self._answered = False
        self._spent = False
        self._stalled = False
        self._wire: asyncio.Transport | None = None
        self.opening: asyncio.Task[object] | None = None
        self.neighbor: str | None = None
        self.held = False
        self.active_at = pool.loop.time()
        self.deadline = self.active_at + limits.REQUEST_SECONDS

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        # aiohttp forgets the transport when it closes it, but unsent bytes can keep it open.
        self._wire = cast(asyncio.Transport, transport)

    def connection_lost(self, exc: BaseException | None) -> None:
        self._pool.forget(self)
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if data and not self._received and not self.held and self._answered:
            self._allow(limits.REQUEST_SECONDS)
        before = self._received
        room = self._pool.request_bytes - before
        self._received += len(data)
        if room > 0 and self._received // _LARGE_BYTES > before // _LARGE_BYTES:
            self._pool.trim(self)
        if len(data) <= room:
            super().data_received(data)
        elif room >= 0:
            self._allow(limits.LINGER_SECONDS)
            super().data_received(data[:room])

    def pause_writing(self) -> None:
        super().pause_writing()
        self._stalled = True
        self._allow(limits.REQUEST_SECONDS)

    def resume_writing(self) -> None:
        super().resume_writing()
        self._stalled = False
        self.deadline = math.inf if self.held else self._idle_until()

    def answered(self, response: web.StreamResponse, request: web.BaseRequest) -> None:
        self._answered = True
        if self._received > self._pool.request_bytes or not has_arrived(request):
            self._spent = True
            response.force_close()
        else:
            self._received = 0
            self.active_at = self._pool.loop.time()
            if not self._stalled:
                self.deadline = self._idle_until()
        body = getattr(response, "body", None)
        if body and len(body) > _LARGE_BYTES:
            self._largest_reply = max(self._largest_reply, len(body))
            self._pool.trim(self)

    @property
    def buffered(self) -> int:
        """Bytes that may be in memory. Under TLS, nothing tells when a reply has left."""
        return min(self._received, self._pool.request_bytes) + self._largest_reply

    @property
    def pipelined(self) -> bool:
        """Whether the request in hand came before the last one was answered."""
        return not self._received

    def set_apart(self, neighbor: str) -> None:
        self._pool.set_apart(self, neighbor)

    @contextmanager
    def hold(self) -> Iterator[None]:
        """While it is the node that keeps the client waiting."""
        self.held = True
        if not self._stalled:
            self.deadline = math.inf
        try:
            yield
        finally:
            self.held = False
            self._allow(limits.REQUEST_SECONDS)

    def malformed(self) -> web.Response:
        text = (
            f"not valid HTTP, or over {limits.HEADERS} headers, "
            f"or a line over {limits.HEADER_BYTES} bytes"
        )
        self._pool.on_refusal(Rejection(400, text, "malformed"), self.source)
        return error_answer(400, text)

    def failed(self, error: BaseException | None) -> web.Response:
        self._pool.on_fault(error)
        return error_answer(500, "internal error; see the node's log")

    @property
    def source(self) -> str:
        address = self._wire.get_extra_info("peername") if self._wire else None
        return str(address[0]) if address else "a client"

    @property
    def certified(self) -> str | None:
        """The name that the client's certificate proves."""
        return peer_name(self._wire)

    def expire(self) -> None:
        silent = not self._received and not self._stalled
        if self._spent or (silent and self._answered):
            self.dismiss(None)
        elif self._received > self._pool.request_bytes:
            text = f"the request is over the limit of {self._pool.request_bytes} bytes"
            self.dismiss(Rejection(413, text, "too_large"))
        elif silent and self._wire:
            # Browsers open spare connections, which should raise no alarm.
            self.dismiss(Rejection(408, f"no request within {limits.REQUEST_SECONDS:g} seconds"))
        else:
            text = f"a request or its reply took over {limits.REQUEST_SECONDS:g} seconds"
            self.dismiss(Rejection(408, text, "too_slow"))

    def dismiss(self, why: Rejection | None) -> None:
        self._pool.forget(self)
        if why:
            self._pool.on_refusal(why, self.source)
        if self._wire is None:
            if self.opening:
                self.opening.cancel()
            return
        # On a connection at rest, a client would take this for the answer to its next request.
        awaited = not self._spent and (self._received or not self._answered)
        if why and awaited and not (self.held or self._stalled or self._wire.is_closing()):
            self._wire.write(_last_words(why))
        self._wire.abort()

    def _idle_until(self) -> float:
        return self._pool.watch(self.active_at + limits.IDLE_SECONDS)

    def _allow(self, seconds: float) -> None:
        self.active_at = self._pool.loop.time()
        deadline = self.active_at + seconds
        # Sending more requests buys no time for a client that is not reading its replies.
        self.deadline = self._pool.watch(
            min(self.deadline, deadline) if self._stalled else deadline
        )


class Pool:
    def __init__(
        self,
        on_refusal: Callable[[Rejection, str], None],
        on_fault: Callable[[BaseException | None], None],
    ) -> None:
        self.loop = asyncio.get_running_loop()
        self.on_refusal = on_refusal
        self.on_fault = on_fault
        self.request_bytes = limits.HEAD_BYTES
        self._clients: set[Connection] = set()
        self._neighbors: dict[str, Connection] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._sweep_at = math.inf

    def __len__(self) -> int:
        return len(self._clients) + len(self._neighbors)

    def admit(self, connection: Connection) -> None:
        while len(self._clients) >= limits.CONNECTIONS:
            self.make_way()
        self._clients.add(connection)
        self.watch(connection.deadline)

    def make_way(self) -> None:
        if self._clients:
            oldest = min(self._clients, key=_first_to_go)
            text = f"too many connections; the limit is {limits.CONNECTIONS}"
            oldest.dismiss(Rejection(503, text, "connections"))

    def trim(self, grown: Connection) -> None:
        if grown not in self._clients:
            return
        large = [client for client in self._clients if client.buffered > _LARGE_BYTES]
        excess = sum(client.buffered for client in large) - limits.BUFFERED_BYTES
        for client in sorted(large, key=_first_to_go):
            if excess > 0 and client is not grown:
                excess -= client.buffered
                text = f"too much is in transit; the limit is {limits.BUFFERED_BYTES} bytes"
                client.dismiss(Rejection(503, text, "connections"))

    def set_apart(self, connection: Connection, neighbor: str) -> None:
        if connection in self._clients:
            # Not closed, or whoever replays a neighbour's hello could cut its real connection.
            if earlier := self._neighbors.get(neighbor):
                earlier.neighbor = None
                self._clients.add(earlier)
            self._clients.remove(connection)
            self._neighbors[neighbor] = connection
            connection.neighbor = neighbor

    def forget(self, connection: Connection) -> None:
        self._clients.discard(connection)
        if connection.neighbor:
            del self._neighbors[connection.neighbor]
            connection.neighbor = None

    def watch(self, deadline: float) -> float:
        """One timer serves every connection, and it moves only for an earlier deadline."""
        if deadline < self._sweep_at:
            if self._timer:
                self._timer.cancel()
            self._sweep_at = deadline
            self._timer = self.loop.call_at(deadline, self._sweep)
        return deadline

    def dismiss_certified(self) -> None:
        """Make everyone who was let in under another authority shake hands again."""
        for connection in (*self._clients, *self._neighbors.values()):
            if connection.opening or connection.certified:
                connection.dismiss(None)

    def close(self) -> None:
        for connection in (*self._clients, *self._neighbors.values()):
            connection.dismiss(None)
        self._sweep_at = -math.inf
        if self._timer:
            self._timer.cancel()

    def _sweep(self) -> None:
        self._sweep_at = math.inf
        now = self.loop.time()
        for connection in (*self._clients, *self._neighbors.values()):
            if connection.deadline <= now:
                connection.expire()
            else:
                self.watch(connection.deadline)


def _first_to_go(connection: Connection) -> tuple[bool, float]:
    return connection.held, connection.active_at


def _last_words(why: Rejection) -> bytes:
    body = encode({"error": str(why)})
    head = (
        f"HTTP/1.1 {why.status} {HTTPStatus(why.status).phrase}\r\n"
        f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n"
        "Connection: close\r\n\r\n"
    )
    return head.encode() + body
