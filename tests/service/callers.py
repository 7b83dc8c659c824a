"""Callers that a well-behaved client library would not allow."""

import asyncio
import contextlib
import json
import pickle
import time
from pathlib import Path
from random import Random

from node.gossip.member import Member
from node.gossip.plan import Timing
from node.service.mesh import envelope
from node.topology import load_topology
from tests.support.daemons import ROOT, Answer

ITEMS = ("x", "y", "z")
BALLOTS = {"a": "x > y > z", "b": "x > z > y", "c": "z > x > y"}
KEY = "first-cluster-key-0123456789"
OTHER_KEY = "other-cluster-key-9876543210"
TOKEN = "bearer-token-abcdefghijklmnop"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


class Puppet:
    """A real Member whose messages the test carries by hand, to record or alter them."""

    def __init__(self, cluster, name, target, key=None, plan=None):
        self.cluster, self.target, self.key = cluster, target, key
        plan = plan or load_topology(cluster.path).plan
        self.member = Member(name, plan, Timing(), ((2,), (1,)), Random(1), time.monotonic())
        self.seal = envelope.Seal([key.encode()] if key else [], name, target)
        self.sent = []

    def next_call(self):
        return self.member.call(self.target, time.monotonic())

    def headers(self, body):
        signature = {envelope.SIGNATURE: self.seal.sign_request(body)} if self.key else {}
        return {envelope.LINK: self.seal.link, **signature}

    async def post(self, body, headers=None, to=None, **options):
        headers = self.headers(body) if headers is None else headers
        return await self.cluster.request(
            to or self.target, "POST", envelope.PATH, data=body, headers=headers, **options
        )

    async def exchange(self, times=1, **options):
        for _ in range(times):
            call = self.next_call()
            answer = await self.post(call.body, **options)
            assert answer.status == 200, answer.body
            self.member.finish(call, answer.body, time.monotonic())
            self.sent.append(call.body)
        return answer


def state_of(daemon):
    """All that a peer's message could change."""
    member = daemon.member
    ledger = member.proof.averager.ledger
    links = [(link.boot, link.alive_at, link.dropped) for link in member.links.values()]
    return pickle.dumps((ledger.records, ledger.estimate, member.revision, links))


def refusals(daemon):
    return {reason: count for reason, count in daemon.counters.refusals.items() if count}


class Raw:
    """One TCP connection, on which the test writes whatever it likes."""

    def __init__(self, reader, writer):
        self.reader, self.writer = reader, writer

    @classmethod
    async def open(cls, cluster, node, data=b""):
        raw = cls(*await asyncio.open_connection("127.0.0.1", cluster.ports[node]))
        raw.writer.write(data)
        return raw

    async def head(self):
        async with asyncio.timeout(60):
            first, *lines = (await self.reader.readuntil(b"\r\n\r\n")).decode().splitlines()
        return int(first.split()[1]), dict(line.split(": ", 1) for line in lines if line)

    async def answer(self):
        status, headers = await self.head()
        return Answer(
            status, headers, await self.reader.readexactly(int(headers["Content-Length"]))
        )

    async def rest(self):
        """All that comes until the node hangs up."""
        data = b""
        async with asyncio.timeout(60):
            with contextlib.suppress(ConnectionError):
                while chunk := await self.reader.read(2**16):
                    data += chunk
        return data

    def close(self):
        self.writer.transport.abort()


def request_bytes(path, *headers, method="GET", body=b""):
    lines = [f"{method} {path} HTTP/1.1", "Host: 127.0.0.1", *headers, "", ""]
    return "\r\n".join(lines).encode() + body


async def next_event(response):
    async with asyncio.timeout(60):
        name, data, _ = (await response.content.readuntil(b"\n\n")).decode().split("\n", 2)
    assert name == "event: ranking"
    return json.loads(data.removeprefix("data: "))


def doc(name):
    return Path(ROOT, "docs", name).read_text(encoding="utf-8")
