"""One daemon of the example, settled: its memory, what it does at rest, and how fast it answers."""

import asyncio
import json
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median

import psutil

from bootstrap import example
from bootstrap.files.ballots import read_ballots
from bootstrap.launch.cluster import from_ballots
from bootstrap.launch.ports import address_of
from bootstrap.terminal import CommandError
from lab.bench import bare
from lab.bench.figure import Figure, Setup, at_most

_ONLY_IMPORTS = (
    "import aiohttp.web, msgpack, nacl.signing, numpy, prometheus_client, pydantic_settings"
)
# Random measurements, so that the winner keeps changing.
_MEASURING_AND_ACTING = {
    "probe": """sh -c 'awk "BEGIN { srand($$) } { print \\$0, rand() }"'""",
    "probe_every": "0.1",
    "best": "lowest",
    "margin": "0.05",
    "smooth": "3",
    "on_change": "cat",
}
_CONNECTIONS = 16
_REQUEST = b"GET /ranking HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n"


def run(setup: Setup) -> Iterator[Figure]:
    profile = at_most(read_ballots(example.BALLOTS), setup.size(9, 2))
    with from_ballots(profile, keys=True) as cluster:
        cluster.keeps_ballots = True
        cluster.listen()
        reports = cluster.settle(60)
        child = cluster.children.running[0]
        node, url = psutil.Process(child.process.pid), cluster.urls[child.nodes[0]]
        yield memory("Resident memory of a daemon", node, url)
        yield from _at_rest(node, setup.size(60, 1))

        answer = json.dumps(reports[child.nodes[0]][cluster.rules[0]])
        with _running([bare.__file__, answer], node.environ()) as (_, port):
            count = setup.size(10_000, 200)
            rates = [
                [asyncio.run(_rate(each, count)) for each in (address_of(url)[1], port)]
                for _ in range(setup.size(5, 1))
            ]
        ours, theirs = map(median, zip(*rates, strict=True))
        yield Figure("GET /ranking", "requests/s", ours, theirs, least=0.7)

    with from_ballots(at_most(profile, 3), keys=True) as cluster:
        result_file = cluster.children.scratch / "result.json"
        cluster.automation = _MEASURING_AND_ACTING | {"result_file": str(result_file)}
        cluster.listen()
        cluster.begin_gossip()
        time.sleep(setup.size(30, 1))
        child = cluster.children.running[0]
        node, url = psutil.Process(child.process.pid), cluster.urls[child.nodes[0]]
        yield memory("The same, with a probe and an action", node, url)


def memory(what: str, node: psutil.Process, url: str, most: float | None = 1.2) -> Figure:
    no_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for path in ("/", "/status", "/metrics"):
        no_proxy.open(url + path).close()
    program = f"{_ONLY_IMPORTS}; print(0, flush=True); input()"
    with _running(["-c", program], node.environ()) as (idle, _):
        ours, theirs = (process.memory_info().rss / 1e6 for process in (node, idle))
    return Figure(what, "MB", ours, theirs, most)


@contextmanager
def _running(
    arguments: list[str], environment: dict[str, str]
) -> Iterator[tuple[psutil.Process, int]]:
    """A Python process, and the number that it prints once it is ready."""
    command = [sys.executable, "-P", *arguments]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
    ) as process:
        try:
            assert process.stdout is not None
            yield psutil.Process(process.pid), int(process.stdout.readline())
        finally:
            process.kill()


def cpu_seconds(process: psutil.Process) -> float:
    times = process.cpu_times()
    return float(times.user + times.system)


def _at_rest(node: psutil.Process, seconds: float) -> Iterator[Figure]:
    def read() -> tuple[float, int]:
        return cpu_seconds(node), node.io_counters().write_bytes

    cpu, written = read()
    time.sleep(seconds)
    cpu_after, written_after = read()
    yield Figure("A settled node: CPU", "% of a core", 100 * (cpu_after - cpu) / seconds, most=0.5)
    yield Figure("A settled node: disk writes", "bytes", written_after - written, most=0)


async def _rate(port: int, count: int) -> float:
    """The client is a bare stream, so that the server is what limits the rate."""

    async def ask(times: int) -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        try:
            for _ in range(times):
                writer.write(_REQUEST)
                head = await reader.readuntil(b"\r\n\r\n")
                if not head.startswith(b"HTTP/1.1 200"):
                    raise CommandError(f"/ranking answered {head.splitlines()[0]!r}")
                await reader.readexactly(int(head.split(b"Content-Length:")[1].split()[0]))
        finally:
            writer.close()

    each = count // _CONNECTIONS
    began = time.monotonic()
    await asyncio.gather(*(ask(each) for _ in range(_CONNECTIONS)))
    return each * _CONNECTIONS / (time.monotonic() - began)
