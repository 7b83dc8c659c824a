"""One daemon that holds as many signed ballots as any may, and a mock neighbour that floods it.

The mock has every member's key, so it can play the whole fleet. No other node runs.
"""

import asyncio
import time
from collections.abc import Iterator
from itertools import count, cycle
from random import Random

import psutil

from bootstrap.files.ballots import Profile
from bootstrap.folders.keyring import key_file
from bootstrap.launch.cluster import LocalCluster, from_ballots
from bootstrap.remote.client import Client
from bootstrap.terminal import CommandError
from lab.bench.daemon import cpu_seconds, memory
from lab.bench.figure import Figure, Setup, made_up
from lab.bench.signed import lone_daemon
from node.gossip import wire
from node.gossip.counting.signed.entry import Entry, Form
from node.gossip.counting.signed.feed import CURRENT
from node.gossip.links.link import Link
from node.gossip.plan import MOST_SIGNERS, Vote
from node.service.configuration import load_configuration
from node.service.keys import read_node_key
from node.service.mesh.peers import Peers
from node.settings import Settings

# With one entry in each, this is just under what gets a neighbour held out.
_TOLERATED_MESSAGES = 195
_PATIENCE = 60.0


def run(setup: Setup) -> Iterator[Figure]:
    profile = made_up(setup.size(MOST_SIGNERS, 12), 10)
    with from_ballots(profile, algorithm="signed") as cluster:
        name = next(iter(cluster.urls))
        with lone_daemon(cluster, name) as node:
            yield from asyncio.run(_measure(cluster, name, node, profile, setup.size(20, 1)))


class _Mock:
    def __init__(self, cluster: LocalCluster, target: str) -> None:
        self._cluster, self._plan = cluster, cluster.topology.plan
        self.name = self._plan.neighbors[target][0]
        settings = Settings.model_validate(cluster.settings(self.name))
        configuration = load_configuration(settings, cluster.topology)
        self.peers = Peers(self.name, configuration, _PATIENCE, _PATIENCE)
        self._link = Link(target, probation=0.0, now=0.0)
        self._versions = count(1)
        self._took = 0

    def sign(self, name: str, vote: Vote, dropped: int = 0) -> bytes:
        links = sum(1 << self._plan.position[each] for each in self._plan.neighbors[name])
        entry = Entry(self._plan.position[name], next(self._versions), vote, links & ~dropped)
        return Form(self._plan).sign(entry, read_node_key(key_file(self._cluster.folder, name)))

    async def send(self, entries: bytes) -> bool:
        """False if the daemon holds the mock out."""
        link, request = self._link, self._link.address(boot=1)
        request.kind, request.entries = wire.NEWS, wire.Entries(self._took, CURRENT, entries)
        body = await self.peers.call(link.name, wire.encode(request, self._plan))
        reply = wire.decode(body, self._plan)
        if reply.boot != link.boot:
            link.bind(reply.boot)
        link.hear(reply, is_request=False)
        self._took = reply.sequence
        return not reply.hold


async def _measure(
    cluster: LocalCluster, name: str, node: psutil.Process, profile: Profile, seconds: int
) -> list[Figure]:
    plan, url, rng = cluster.topology.plan, cluster.urls[name], Random(0)
    votes, listed = [Vote(ballot) for ballot in profile.ballots], len(plan.members)
    mock, title = _Mock(cluster, name), f"{listed:,} listed nodes"
    table = [mock.sign(*each) for each in zip(cluster.urls, votes, strict=True) if each[0] != name]
    # Each has another ballot and other links down, so that the daemon must count afresh.
    down = cycle(1 << plan.position[each] for each in plan.neighbors[mock.name] if each != name)
    lies = [
        mock.sign(mock.name, rng.choice(votes), next(down))
        for _ in range(_TOLERATED_MESSAGES * seconds)
    ]
    try:
        await mock.send(b"")
        cpu = cpu_seconds(node)
        for start in range(0, len(table), plan.batch_entries):
            await mock.send(b"".join(table[start : start + plan.batch_entries]))
        async with Client(timeout=_PATIENCE) as client:
            report = await client.ranking(url, wait=_PATIENCE)
        if report["voters"] != listed:
            raise CommandError(f"the daemon did not count all the entries. {report['reason']}")
        figures = [
            Figure(f"{title}, taking in all entries: CPU", "s", cpu_seconds(node) - cpu),
            rest := memory(f"{title}: resident memory", node, url, most=None),
        ]

        def note(what: str, messages: int) -> None:
            lasted = time.monotonic() - began
            load, held = 100 * (cpu_seconds(node) - cpu) / lasted, node.memory_info().rss / 1e6
            figures.append(Figure(f"{what}: messages", "1/s", messages / lasted))
            figures.append(Figure(f"{what}: CPU", "% of a core", load))
            figures.append(Figure(f"{what}: resident memory", "MB", held, rest.ours))

        cpu, began = cpu_seconds(node), time.monotonic()
        for sent, lie in enumerate(lies):
            await asyncio.sleep(began + sent / _TOLERATED_MESSAGES - time.monotonic())
            if not await mock.send(lie):
                raise CommandError("the daemon held out a neighbour that kept within the limit")
        note("A flood just within the limit", len(lies))

        batch = b"".join(rng.choices(table, k=plan.batch_entries))
        cpu, began, sent, is_heard = cpu_seconds(node), time.monotonic(), 0, True
        while time.monotonic() < began + seconds:
            is_heard, sent = await mock.send(batch), sent + 1
        if is_heard:
            raise CommandError("the daemon did not hold out a neighbour that floods it")
        note("Full messages with no pause, held out", sent)
        return figures
    finally:
        await mock.peers.close()
