"""GET /ranking, /events and /history: the result now, as it changes, and as it came about."""

import asyncio
import contextlib
import math
from collections.abc import Iterator

from aiohttp import web

from node.deciding.decider import deciding_rule
from node.ranking.names import did_you_mean
from node.service.counters import Counters
from node.service.http import limits
from node.service.http.connection import Connection
from node.service.http.responses import Rejection, encode, json_answer
from node.service.mesh.driver import Driver
from node.service.mesh.rankings import Report
from node.service.voting.deciding import Deciding

_RETRY = {"Retry-After": "1"}
_EVENT_GAP_SECONDS = 0.1
_KEEP_ALIVE_SECONDS = 15.0
_STREAM_HEADERS = {
    "Content-Type": "text/event-stream; charset=utf-8",
    "Cache-Control": "no-store",
    "X-Accel-Buffering": "no",
}


class RankingRoutes:
    def __init__(self, driver: Driver, deciding: Deciding, counters: Counters) -> None:
        self._deciding = deciding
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
        if report is None or (patience and not report.done) or not self._deciding.is_caught_up():
            with waiting(request, self._counters):
                report = await self._reports.when_done(rule, patience)
                await self._deciding.catch_up()
        return json_answer(self._with_winner(report)[1])

    def _with_winner(self, report: Report) -> tuple[str | None, bytes]:
        """The winner, and the body with the two fields that are the same under every rule."""
        winner, decision = self._deciding.decider.winner, self._deciding.decision()
        fields, plan = report.fields, self._driver.member.plan
        # An audit can prove this rule before the count is final.
        if not decision and fields["settled"] and fields["rule"] == deciding_rule(plan):
            winner = fields["ranking"][0]
        more = encode({"winner": winner, "decision": decision})
        return winner, report.body.removesuffix(b"}\n") + b", " + more.removeprefix(b"{")

    async def _history(self, request: web.Request) -> web.Response:
        rule = self._rule(request, ("rule",))
        with waiting(request, self._counters):
            audits = await self._driver.history.points(rule, self._reports)
        now = round(self._driver.uptime, 3)
        return json_answer(encode({"rule": rule, "now": now, "audits": audits}))

    async def _events(self, request: web.Request) -> web.StreamResponse:
        rule, on = self._rule(request, ("rule", "on")), request.query.get("on")
        if on not in (None, "winner"):
            raise Rejection(400, f'on must be "winner", or be left out, not "{on}"')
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
                await self._stream(rule, on is not None, response)
        finally:
            self._counters.event_streams -= 1
        return response

    async def _stream(self, rule: str, on_winner: bool, response: web.StreamResponse) -> None:
        """A reader that falls behind skips to the latest report, so nothing queues up."""
        loop = asyncio.get_running_loop()
        sent: object = b""
        sent_at = loop.time()
        while not self._reports.closed:
            report = await self._reports.current(rule)
            await self._deciding.catch_up()
            winner, body = self._with_winner(report)
            if (news := winner if on_winner else body) != sent:
                sent, sent_at = news, loop.time()
                await response.write(b"event: ranking\ndata: " + body + b"\n")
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
