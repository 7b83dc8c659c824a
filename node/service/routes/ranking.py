"""GET /ranking, /events and /history: the result now, as it changes, and as it came about."""

import asyncio
import contextlib
import math
from collections.abc import Iterator

from aiohttp import web

from node.ranking.names import did_you_mean
from node.service.counters import Counters
from node.service.http import limits
from node.service.http.connection import Connection
from node.service.http.responses import Rejection, encode, json_answer
from node.service.mesh.driver import Driver

_RETRY = {"Retry-After": "1"}
_EVENT_GAP_SECONDS = 0.1
_KEEP_ALIVE_SECONDS = 15.0
_STREAM_HEADERS = {
    "Content-Type": "text/event-stream; charset=utf-8",
    "Cache-Control": "no-store",
    "X-Accel-Buffering": "no",
}


class RankingRoutes:
    def __init__(self, driver: Driver, counters: Counters) -> None:
        self._driver = driver
        self._reports = driver.reports
        self._counters = counters

    def add_routes(self, app: web.Application) -> None:
        app.router.add_get("/ranking", self._ranking)
        app.router.add_get("/events", self._events, allow_head=False)
        app.router.add_get("/history", self._history)

    async def _ranking(self, request: web.Request) -> web.Response:
        rule = self._rule(request, ("rule", "wait"))
        patience = _seconds(request.query["wait"]) if "wait" in request.query else 0.0
        report = self._reports.at_once(rule)
        if report is None or (patience and not report.done):
            with waiting(request, self._counters):
                report = await self._reports.when_done(rule, patience)
        return json_answer(report.body)

    async def _history(self, request: web.Request) -> web.Response:
        rule = self._rule(request, ("rule",))
        with waiting(request, self._counters):
            audits = await self._driver.history.points(rule, self._reports)
        now = round(self._driver.uptime, 3)
        return json_answer(encode({"rule": rule, "now": now, "audits": audits}))

    async def _events(self, request: web.Request) -> web.StreamResponse:
        rule = self._rule(request, ("rule",))
        if self._counters.event_streams >= limits.EVENT_STREAMS:
            text = f"too many event streams; the limit is {limits.EVENT_STREAMS}"
            raise Rejection(503, text, "streams", _RETRY)
        response = web.StreamResponse(headers=_STREAM_HEADERS)
        self._counters.event_streams += 1
        try:
            # A reload that takes the rule away ends the stream.
            with (
                Connection.of(request).hold(),
                contextlib.suppress(Rejection, ConnectionError),
            ):
                await response.prepare(request)
                await self._stream(rule, response)
        finally:
            self._counters.event_streams -= 1
        return response

    async def _stream(self, rule: str, response: web.StreamResponse) -> None:
        """A reader that falls behind skips to the latest report, so nothing queues up."""
        loop = asyncio.get_running_loop()
        sent, sent_at = b"", loop.time()
        while not self._reports.closed:
            report = await self._reports.current(rule)
            if report.body != sent:
                sent, sent_at = report.body, loop.time()
                await response.write(b"event: ranking\ndata: " + sent + b"\n")
                await asyncio.sleep(_EVENT_GAP_SECONDS)
            elif loop.time() - sent_at >= _KEEP_ALIVE_SECONDS:
                sent_at = loop.time()
                await response.write(b": still here\n\n")
            await self._reports.after(report, sent_at + _KEEP_ALIVE_SECONDS - loop.time())

    def _rule(self, request: web.Request, parameters: tuple[str, ...]) -> str:
        # Looking for near misses among thousands of names would hold up gossip.
        if request.rel_url.raw_query_string.count("&") >= limits.PARAMETERS:
            text = f"the query is over the limit of {limits.PARAMETERS} parameters"
            raise Rejection(400, text, "too_large")
        query = request.query
        for name in query:
            # Others pass, such as those that defeat caches. A near miss would mislead.
            if name not in parameters and (hint := did_you_mean(name, parameters)):
                raise Rejection(400, f'unknown parameter "{name}"{hint}')
        return self._reports.check_rule(query.get("rule"))


@contextlib.contextmanager
def waiting(request: web.Request, counters: Counters) -> Iterator[None]:
    """Count a request that the node cannot answer at once."""
    if counters.waiting_requests >= limits.WAITING_REQUESTS:
        text = f"too many requests are waiting; the limit is {limits.WAITING_REQUESTS}"
        raise Rejection(503, text, "waiting", _RETRY)
    counters.waiting_requests += 1
    try:
        with Connection.of(request).hold():
            yield
    finally:
        counters.waiting_requests -= 1


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise Rejection(400, f'wait must be a number of seconds, not "{text}"')
    return min(seconds, limits.WAIT_SECONDS)
