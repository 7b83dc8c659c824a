"""What node/service/http/internals.py needs of aiohttp. Run these before allowing a new one."""

import contextlib
import re

import aiohttp
import pytest
from aiohttp import web
from aiohttp.http_parser import HttpRequestParserPy

from node.service.configuration import Binding
from node.service.counters import Counters
from node.service.http import limits
from node.service.http.connection import Connection
from node.service.http.internals import WatchedConnector
from node.service.http.responses import read_body
from node.service.http.server import Server
from node.service.logs import NodeLog
from tests.service.callers import TOKEN, Raw, request_bytes
from tests.support.daemons import ROOT, free_port
from tests.support.waiting import eventually


class Site:
    """The real server with routes of the test's own, some of them faulty."""

    def __init__(self):
        self.ports, self.bodies, self.faults = {"a": free_port()}, [], []
        self.counters = Counters()
        app = web.Application()
        for route in (self.source, self.read, self.fault, self.late_fault, self.unsendable):
            app.router.add_route("*", f"/{route.__name__}", route)
        self.server = Server(app, self.counters, NodeLog("a"))
        self.server.pool.on_fault = self.faults.append

    async def send(self, *arguments, **options):
        return await Raw.open(self, "a", request_bytes(*arguments, **options))

    async def source(self, request):
        return web.Response(text=Connection.of(request).source)

    async def read(self, request):
        self.bodies.append(None)
        self.bodies[-1] = await read_body(request.content, None, 100)
        return web.Response()

    async def fault(self, request):
        raise ZeroDivisionError

    async def late_fault(self, request):
        response = web.StreamResponse()
        await response.prepare(request)
        await response.write(b"begun")
        raise ZeroDivisionError

    async def unsendable(self, request):
        return BrokenResponse()


class BrokenResponse(web.Response):
    async def prepare(self, request):
        raise ZeroDivisionError


@pytest.fixture
async def site():
    site = Site()
    await site.server.listen(Binding("127.0.0.1", site.ports["a"]), lambda: None)
    yield site
    await site.server.stop()


async def test_a_route_can_reach_its_connection(site):
    assert (await (await site.send("/source")).answer()).body == b"127.0.0.1"


@pytest.mark.parametrize("head, status", [(["/absent"], 404), (["/source", "Expect: more"], 417)])
async def test_the_routers_own_errors_are_intercepted(site, head, status):
    answer = await (await site.send(*head)).answer()
    assert answer.status == status and answer.json["error"]


@pytest.mark.parametrize(
    "headers",
    [
        [f"Authorization : Bearer {TOKEN}"],
        [f"Authorization: {TOKEN}" + "x" * limits.HEADER_BYTES],
        [f"H{number}: 1" for number in range(limits.HEADERS)],
    ],
    ids=["syntax", "length", "number"],
)
async def test_a_malformed_request_is_counted_and_never_quoted(site, caplog, headers):
    raw = await site.send("/source", *headers)
    answer = await raw.answer()
    assert answer.status == 400 and answer.json["error"].startswith("not valid HTTP")
    assert await raw.rest() == b""
    assert site.counters.refusals["malformed"] == 1 and TOKEN not in caplog.text


async def test_a_broken_chunk_is_the_clients_fault(site, monkeypatch):
    # Only the parser for systems with no compiled one hands the error to the route.
    monkeypatch.setattr("aiohttp.web_protocol.HttpRequestParser", HttpRequestParserPy)
    raw = await site.send("/read", "Transfer-Encoding: chunked", method="PUT")
    await eventually(lambda: site.bodies)
    raw.writer.write(b"zz\r\n")
    assert b"not validly framed" in await raw.rest() and not site.faults


@pytest.mark.parametrize("body, kept", [(b"12", True), (b"1", False)])
async def test_an_unread_body_ends_the_connection_only_if_unfinished(site, body, kept):
    answer = await (await site.send("/source", "Content-Length: 2", body=body)).answer()
    assert (answer.headers.get("Connection") != "close") == kept


async def test_a_body_is_not_unpacked(site):
    headers = ("Content-Length: 1", "Content-Encoding: gzip")
    await (await site.send("/read", *headers, method="PUT", body=b"?")).answer()
    assert site.bodies == [b"?"]


@pytest.mark.parametrize(
    "path, statuses", [("/fault", [b"500"]), ("/late_fault", [b"200"]), ("/unsendable", [])]
)
async def test_a_fault_is_ours_to_log_and_gets_one_answer_at_most(site, path, statuses):
    sent = await (await site.send(path)).rest()
    assert re.findall(rb"HTTP/1.1 (\d+)", sent) == statuses
    assert (b'{"error": "internal error' in sent) == (path == "/fault")
    assert [type(error) for error in site.faults] == [ZeroDivisionError]


async def test_the_connector_shows_each_connection_before_it_is_used(site):
    seen = []

    def watch(url, transport):
        seen.append(transport)
        if url.query:
            raise PermissionError

    url = f"http://127.0.0.1:{site.ports['a']}/read"
    async with aiohttp.ClientSession(connector=WatchedConnector(watch)) as session:
        for query in ("", "?refuse"):
            with contextlib.suppress(OSError):
                await session.post(url + query, data=b"sent")
        assert seen[0] is seen[1] and seen[0].is_closing()
    assert site.bodies == [b"sent"]


def test_no_other_module_leans_on_the_insides():
    insides = re.compile(
        r"request\.(protocol|writer)\b|is_eof|RequestHandler|request_handler|RequestPayloadError"
        r"|(from|import) aiohttp\.(?!abc\b|web\b)|class \w+\(.*Connector\)"
    )
    sources = [
        path for name in ("bootstrap", "lab", "node") for path in ROOT.glob(f"{name}/**/*.py")
    ]
    users = [path.name for path in sources if insides.search(path.read_text(encoding="utf-8"))]
    assert users == ["internals.py"]
