"""The listening sockets.

The node accepts connections itself. asyncio's server would hide a connection until its TLS
handshake was over, too late to count it, and could not take new certificates on a reload.
"""

import asyncio
import errno
import functools
import socket
import ssl
from collections.abc import Callable
from typing import Any

from aiohttp import web

from node.service.configuration import Binding, is_localhost
from node.service.http.connection import Connection, Pool
from node.service.http.responses import Rejection

_BACKLOG = 512
# Far fewer than the pool holds, so that a newcomer is heard before it is the oldest.
_ACCEPTS_AT_ONCE = 8
_NO_SUCH_ADDRESS = (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT)
_ADVICE = {
    errno.EADDRINUSE: "the port is taken; stop what holds it, or change the url or --listen",
    errno.EADDRNOTAVAIL: "this host has no such address; behind NAT or a proxy, give --listen",
    errno.EACCES: "permission denied; choose a port above 1023",
    errno.EMFILE: "too many open files; raise the limit (ulimit -n)",
}


class CannotListen(OSError):
    def __init__(self, address: Binding, cause: OSError) -> None:
        super().__init__(cause.errno, _ADVICE.get(cause.errno or 0, cause.strerror))
        self._address = address

    def __str__(self) -> str:
        return f"cannot listen on {self._address}: {self.strerror}"


class Listener:
    def __init__(
        self,
        address: Binding,
        server: web.Server,
        pool: Pool,
        tls: Callable[[], ssl.SSLContext | None],
    ) -> None:
        self._server = server
        self._pool = pool
        self._tls = tls
        self._sockets = _bind(address)
        for listening in self._sockets:
            self._listen(listening)

    def close(self) -> None:
        for listening in self._sockets:
            self._pool.loop.remove_reader(listening)
            listening.close()
        self._sockets = []

    def _listen(self, listening: socket.socket) -> None:
        if listening in self._sockets:
            self._pool.loop.add_reader(listening, self._accept, listening)

    def _accept(self, listening: socket.socket) -> None:
        loop = self._pool.loop
        for _ in range(_ACCEPTS_AT_ONCE):
            try:
                accepted, source = listening.accept()
            except (BlockingIOError, ConnectionAbortedError):
                return
            except OSError:
                # Out of descriptors or memory. The socket stays readable, so pause or spin.
                self._pool.make_way()
                loop.remove_reader(listening)
                loop.call_later(0.05, self._listen, listening)
                return
            connection = Connection(self._server, self._pool)
            self._pool.admit(connection)
            connection.opening = loop.create_task(self._open(connection, accepted))
            connection.opening.add_done_callback(
                functools.partial(self._opened, connection, accepted, source[0])
            )

    async def _open(self, connection: Connection, accepted: socket.socket) -> None:
        # From here on the transport owns the descriptor, and closes it whatever happens.
        owned = socket.socket(accepted.family, accepted.type, socket.IPPROTO_TCP, accepted.detach())
        await self._pool.loop.connect_accepted_socket(lambda: connection, owned, ssl=self._tls())

    def _opened(
        self, connection: Connection, accepted: socket.socket, source: str, task: asyncio.Task[None]
    ) -> None:
        accepted.close()
        connection.opening = None
        error = None if task.cancelled() else task.exception()
        if task.cancelled() or error:
            self._pool.forget(connection)
        if isinstance(error, ssl.SSLError):
            cause = getattr(error, "verify_message", None) or error.reason
            refusal = Rejection(403, f"the TLS handshake failed: {cause}", "certificate")
            self._pool.on_refusal(refusal, source)


def _bind(address: Binding) -> list[socket.socket]:
    """Bind every address that the host stands for, skipping a family that the machine lacks."""
    bound: list[socket.socket] = []
    try:
        candidates = _candidates(address)
        for family, target in candidates:
            try:
                both = address.host == "::" and socket.has_dualstack_ipv6()
                listening = socket.create_server(
                    target, family=family, backlog=_BACKLOG, dualstack_ipv6=both
                )
            except OSError as error:
                last = (family, target) == candidates[-1]
                if error.errno not in _NO_SUCH_ADDRESS or (last and not bound):
                    raise
            else:
                listening.setblocking(False)
                bound.append(listening)
    except OSError as error:
        for listening in bound:
            listening.close()
        raise CannotListen(address, error) from None
    return bound


def _candidates(address: Binding) -> list[tuple[socket.AddressFamily, tuple[Any, ...]]]:
    if is_localhost(address.host):
        # Not looked up: this name is trusted to run without keys.
        return [
            (socket.AF_INET, ("127.0.0.1", address.port)),
            (socket.AF_INET6, ("::1", address.port)),
        ]
    try:
        found = socket.getaddrinfo(
            address.host or None, address.port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE
        )
    except UnicodeError:
        raise OSError(errno.EINVAL, "not a valid host name") from None
    return list(dict.fromkeys((family, target) for family, _, _, _, target in found))
