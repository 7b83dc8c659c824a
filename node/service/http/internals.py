"""Every use of what aiohttp does not document, and may change in any release.

pyproject.toml bounds aiohttp's version for the sake of this module. Before raising the bound, run
tests/service/http/test_internals.py, which has a test for each use.
"""

from abc import ABC, abstractmethod
from asyncio import AbstractEventLoop, Transport
from collections.abc import Awaitable, Callable
from typing import Any, Self, cast

from aiohttp import ClientRequest, TCPConnector, web
from aiohttp.connector import Connection
from aiohttp.http import HttpProcessingError
from yarl import URL

from node.service.http import limits

Handler = Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]

BAD_FRAMING = (HttpProcessingError, web.RequestPayloadError)
"""What reading a body raises when its chunks or its length are broken."""


def intercept(server: web.Server, handler: Handler) -> Handler:
    """Send every request to `handler`, and return the router that had them.

    A middleware would cost more on every exchange, and would miss errors about Expect.
    """
    router, server.request_handler = server.request_handler, handler
    return router


def has_arrived(request: web.BaseRequest) -> bool:
    """Whether the whole body is here, read or not."""
    return request.content.is_eof()


class ServerProtocol(web.RequestHandler, ABC):
    """aiohttp's asyncio protocol for one client, which leaves timing and errors to a subclass."""

    def __init__(self, server: web.Server, loop: AbstractEventLoop) -> None:
        super().__init__(
            server,
            loop=loop,
            access_log=None,  # type: ignore[arg-type]
            keepalive_timeout=400 * 86_400,
            # A compressed body could unpack to any size.
            auto_decompress=False,
            lingering_time=limits.LINGER_SECONDS,
            max_headers=limits.HEADERS,
            max_line_size=limits.HEADER_BYTES,
            max_field_size=limits.HEADER_BYTES,
        )

    @classmethod
    def of(cls, request: web.BaseRequest) -> Self:
        """The connection that a request came by."""
        return cast(Self, request.protocol)

    @abstractmethod
    def malformed(self) -> web.Response:
        """The answer to bytes that are not a request."""

    @abstractmethod
    def failed(self, error: BaseException | None) -> web.Response:
        """Take note of a fault of ours. The answer is sent if it is not too late."""

    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        # The parser's own message quotes the request, which may hold the token.
        response = self.malformed() if isinstance(exc, HttpProcessingError) else self.failed(exc)
        if request.writer.output_size:
            raise ConnectionError("part of an answer has been sent")
        response.force_close()
        return response

    def log_exception(self, *args: object, **kw: object) -> None:
        error = kw.get("exc_info")
        # A broken body surfaces once more while aiohttp drains it, quoting the client's bytes.
        if not isinstance(error, BAD_FRAMING):
            self.failed(error if isinstance(error, BaseException) else None)


class WatchedConnector(TCPConnector):
    """Shows `watch` the connection of each request before it is sent. `watch` may raise."""

    def __init__(self, watch: Callable[[URL, Transport], None], **options: Any) -> None:
        super().__init__(**options)
        self._watch = watch

    async def connect(self, req: ClientRequest, traces: Any, timeout: Any) -> Connection:
        connection = await super().connect(req, traces, timeout)
        try:
            # One that is already lost has no transport, and fails when it is written to.
            if transport := connection.transport:
                self._watch(req.url, transport)
        except BaseException:
            connection.close()
            raise
        return connection
