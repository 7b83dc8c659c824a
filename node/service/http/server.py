"""The HTTP server: the routes on their sockets, with every failure turned into JSON."""

import asyncio
import ssl
from collections.abc import Callable
from typing import Any

from aiohttp import hdrs, web

from node.service.configuration import Binding
from node.service.counters import Counters
from node.service.http.connection import Connection, Pool
from node.service.http.internals import BAD_FRAMING, intercept
from node.service.http.listener import Listener
from node.service.http.responses import Rejection, error_answer
from node.service.logs import NodeLog

_SHUTDOWN_SECONDS = 0.5
_CLIENT_ERRORS = (Rejection, web.HTTPError, *BAD_FRAMING)


class Server:
    def __init__(self, app: web.Application, counters: Counters, log: NodeLog) -> None:
        self._counters = counters
        self._log = log
        self._listener: Listener | None = None
        self._runner = web.AppRunner(
            app, handler_cancellation=True, shutdown_timeout=_SHUTDOWN_SECONDS
        )
        # Gossip is most of a node's requests, and need not pass through the router.
        self._posts: dict[str, Any] = {
            route.resource.canonical: route.handler
            for route in app.router.routes()
            if route.method == hdrs.METH_POST and isinstance(route.resource, web.PlainResource)
        }
        self.pool = Pool(self._note_refusal, self._note_fault)

    async def listen(self, address: Binding, tls: Callable[[], ssl.SSLContext | None]) -> None:
        await self._runner.setup()
        server = self._runner.server
        assert server is not None
        self._route = intercept(server, self._handle)
        self._listener = Listener(address, server, self.pool, tls)

    async def stop(self) -> None:
        if self._listener:
            self._listener.close()
        await self._runner.cleanup()
        self.pool.close()

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        connection = Connection.of(request)
        if connection.pipelined:
            # From Python 3.12 on, aiohttp would answer the whole queue without letting gossip run.
            await asyncio.sleep(0)
        route = self._route
        if request.method == hdrs.METH_POST and hdrs.EXPECT not in request.headers:
            route = self._posts.get(request.raw_path, route)
        try:
            response = await route(request)
        except _CLIENT_ERRORS as error:
            rejection = _as_rejection(error, request)
            response = error_answer(rejection.status, str(rejection))
            response.headers.update(rejection.headers)
            self._note_refusal(rejection, connection.source)
        connection.answered(response, request)
        return response

    def _note_refusal(self, rejection: Rejection, source: str) -> None:
        if reason := rejection.reason:
            self._counters.refusals[reason] += 1
            self._log.seldom(reason, "refused", f"refused {source} ({reason}): {rejection}")

    def _note_fault(self, error: BaseException | None) -> None:
        self._log.seldom("http", "fault", "internal error in a request", error)


def _as_rejection(error: Exception, request: web.BaseRequest) -> Rejection:
    if isinstance(error, Rejection):
        return error
    if isinstance(error, web.HTTPNotFound):
        return Rejection(404, f"there is nothing at {request.path}; see /openapi.json")
    if isinstance(error, web.HTTPMethodNotAllowed):
        allowed = ", ".join(sorted(error.allowed_methods))
        text = f"{request.path} takes {allowed}, not {request.method}"
        return Rejection(405, text, headers={hdrs.ALLOW: allowed})
    if isinstance(error, web.HTTPError):
        return Rejection(error.status, error.reason.lower())
    return Rejection(400, "the body is not validly framed", "malformed")
