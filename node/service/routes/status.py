"""The routes that describe the node and its cluster."""

import functools
import hashlib
import math
import time
from collections.abc import Callable
from dataclasses import asdict
from importlib.resources import files
from typing import Any

from aiohttp import hdrs, web

from node import __version__
from node.service.configuration import Configuration
from node.service.counters import Counters, Run, Runs
from node.service.http.responses import Rejection, encode, json_answer
from node.service.mesh.driver import Driver
from node.service.routes import metrics
from node.service.voting.deciding import Deciding

_RENDER_SHARE = 0.1
_RENDER_BURST_SECONDS = 0.1


class Ration:
    """A body that is made afresh for each reader, until that takes a tenth of a core.

    Past that, readers get the last copy, which is at most ten renderings' time old.
    """

    def __init__(self, render: Callable[[], bytes]) -> None:
        self._render = render
        self._copy = b""
        self._paid_off_at = -math.inf

    def body(self) -> bytes:
        now = time.monotonic()
        if self._paid_off_at - now <= _RENDER_BURST_SECONDS / _RENDER_SHARE:
            began = time.thread_time()
            self._copy = self._render()
            cost = time.thread_time() - began
            self._paid_off_at = max(self._paid_off_at, now) + cost / _RENDER_SHARE
        return self._copy


class StatusRoutes:
    def __init__(
        self,
        driver: Driver,
        deciding: Deciding,
        configuration: Configuration,
        counters: Counters,
        connections: Callable[[], int],
    ) -> None:
        self._driver = driver
        self._deciding = deciding
        self._member = driver.member
        self._counters = counters
        self._metrics = metrics.Metrics(driver, deciding, counters, connections)
        self._metrics_body = Ration(self._metrics.render)
        self._status_body = Ration(self._render_status)
        self._pairs_body = Ration(self._render_pairs)
        self.configure(configuration)

    def configure(self, configuration: Configuration) -> None:
        self._configuration = configuration
        self._topology_answer: tuple[bytes, str] | None = None

    def add_routes(self, app: web.Application) -> None:
        app.router.add_get("/status", self._status)
        app.router.add_get("/topology", self._topology)
        app.router.add_get("/pairs", self._pairs)
        app.router.add_get("/metrics", self._scrape)
        app.router.add_get("/healthz", self._healthz)
        app.router.add_get("/readyz", self._readyz)
        app.router.add_get("/openapi.json", self._openapi)

    async def _status(self, request: web.Request) -> web.Response:
        return json_answer(self._status_body.body())

    async def _pairs(self, request: web.Request) -> web.Response:
        return json_answer(self._pairs_body.body())

    async def _scrape(self, request: web.Request) -> web.Response:
        await self._metrics.gather_reports()
        headers = {hdrs.CONTENT_TYPE: metrics.CONTENT_TYPE}
        return web.Response(body=self._metrics_body.body(), headers=headers)

    async def _healthz(self, request: web.Request) -> web.Response:
        return json_answer(b'{"status": "alive"}\n')

    async def _readyz(self, request: web.Request) -> web.Response:
        if not self._member.ready:
            raise Rejection(503, "not in touch with any neighbour; see /status")
        return json_answer(b'{"status": "ready"}\n')

    async def _openapi(self, request: web.Request) -> web.Response:
        return json_answer(_description())

    async def _topology(self, request: web.Request) -> web.Response:
        if self._topology_answer is None:
            body = self._render_topology()
            self._topology_answer = body, hashlib.sha256(body).hexdigest()[:16]
        body, tag = self._topology_answer
        known = any(other.value == tag for other in request.if_none_match or ())
        response = web.Response(status=304) if known else json_answer(body)
        response.etag = tag
        response.headers[hdrs.CACHE_CONTROL] = "no-cache"
        return response

    def _render_status(self) -> bytes:
        member, urls = self._member, self._configuration.topology.urls
        now, neighbors = time.monotonic(), {}
        wait = member.waiting(now)
        for status in member.neighbors(now):
            fields = asdict(status)
            del fields["id"]
            neighbors[status.id] = {"url": urls[status.id], **fields}
        return encode(
            {
                "id": member.name,
                "version": __version__,
                "algorithm": member.plan.algorithm,
                "items": member.plan.election.items,
                "rules": member.plan.election.rules,
                "has_ballot": member.ballot is not None,
                "token_required": bool(self._configuration.tokens),
                "ready": member.ready,
                "quiet": member.quiet,
                "uptime": round(self._driver.uptime, 3),
                "neighbors": neighbors,
                "waiting": wait and wait._asdict() | {"seconds": round(wait.seconds, 3)},
                "probe": _runs(self._counters.probe),
                "action": _runs(self._counters.action),
                "result_file": _runs(self._counters.result_file),
                "deciding": self._deciding.status(),
            }
        )

    def _render_pairs(self) -> bytes:
        standing = self._member.standing()
        return encode({"items": standing.plan.election.items, "pairs": standing.head_to_head()})

    def _render_topology(self) -> bytes:
        topology = self._configuration.topology
        plan = topology.plan
        return encode(
            {
                "items": plan.election.items,
                "rules": plan.election.rules,
                "algorithm": plan.algorithm,
                "stop_at": plan.stop_at,
                "nodes": {
                    name: {"url": url, "neighbors": plan.neighbors[name]}
                    for name, url in topology.urls.items()
                },
            }
        )


def _runs(runs: Runs | None) -> dict[str, Any] | None:
    if runs is None:
        return None
    return asdict(runs) | {"last": _run(runs.last), "last_ok": _run(runs.last_ok)}


def _run(run: Run | None) -> dict[str, Any] | None:
    if run is None:
        return None
    times = {"seconds": round(run.seconds, 3), "age": round(run.age, 3)}
    return {"outcome": run.outcome, "error": run.error, **times}


@functools.cache
def _description() -> bytes:
    written = (files(__package__) / "openapi.json").read_bytes()
    return written.replace(b'"VERSION"', f'"{__version__}"'.encode())
