"""Name look-ups, which may be slower than a call is allowed to be, or never end.

A look-up cannot be stopped, so it outlives the call that began it, and a later call takes its
answer. While none answers, another is begun now and then. Each holds a thread, so the pause
between them doubles.
"""

import asyncio
import socket
import time
from dataclasses import dataclass, field

from aiohttp.abc import AbstractResolver, ResolveResult

from node.service.threads import in_thread


@dataclass
class _Search:
    tries: list[asyncio.Future[list[ResolveResult]]] = field(default_factory=list)
    again_at: float = 0.0


class Resolver(AbstractResolver):
    def __init__(self, first_pause: float) -> None:
        self._first_pause = first_pause
        self._searches: dict[tuple[str, int], _Search] = {}

    def awaits(self, host: str, port: int) -> bool:
        """Whether a look-up was begun, and no call has had its answer."""
        return (host, port) in self._searches

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_UNSPEC
    ) -> list[ResolveResult]:
        search = self._searches.setdefault((host, port), _Search())
        tries, now = search.tries, time.monotonic()
        if now >= search.again_at and not any(each.done() for each in tries):
            search.again_at = now + self._first_pause * 2 ** len(tries)
            tries.append(in_thread(lambda: _look_up(host, port, family)))
            # Or asyncio would log each failure that nobody was waiting for.
            tries[-1].add_done_callback(asyncio.Future.exception)
        done, _ = await asyncio.wait(tries, return_when=asyncio.FIRST_COMPLETED)
        self._searches.pop((host, port), None)
        return max(done, key=tries.index).result()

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
