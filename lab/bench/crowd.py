"""Whole elections over real HTTP, run as `rankmesh up` runs them."""

import asyncio
import time
from collections.abc import Iterator
from dataclasses import dataclass

import psutil

from bootstrap.files.ballots import Profile
from bootstrap.launch.cluster import LocalCluster, from_ballots
from bootstrap.remote.client import Client
from bootstrap.terminal import CommandError
from lab.bench import bare
from lab.bench.figure import Figure, Setup, at_most, reversed_ballot
from node.ranking.ballot import format_ballot

_ECHOES = 21_000
_ECHO_BYTES = 300
_PATIENCE = 3600.0


@dataclass(frozen=True)
class _Timed:
    launch: float
    gossip: float
    again: float
    memory: int


def run(setup: Setup) -> Iterator[Figure]:
    profile = at_most(setup.election, setup.size(10**6, 18))
    nodes = f"{len(profile.ballots):,} HTTP nodes"
    runs = [
        (_time(profile), asyncio.run(_echo_seconds(setup.size(_ECHOES, 200))))
        for _ in range(setup.size(3, 1))
    ]
    runs.sort(key=lambda pair: (pair[0].launch + pair[0].gossip) / pair[1])
    timed, echoed = runs[len(runs) // 2]
    yield Figure(f"{nodes}: start and settle", "s", timed.launch + timed.gossip, echoed, most=4)
    yield Figure(f"{nodes}: settle alone", "s", timed.gossip, echoed)
    yield Figure(f"{nodes}: settle after one new ballot", "s", timed.again, timed.gossip)


def run_large(setup: Setup) -> Iterator[Figure]:
    profile = at_most(setup.large, setup.size(10**6, 18))
    nodes = f"{len(profile.ballots):,} HTTP nodes"
    timed = _time(profile)
    yield Figure(f"{nodes}: start", "s", timed.launch)
    yield Figure(f"{nodes}: settle", "s", timed.gossip)
    yield Figure(f"{nodes}: settle after one new ballot", "s", timed.again, timed.gossip)
    yield Figure(f"{nodes}: memory of all the workers", "MB", timed.memory / 1e6)


def _time(profile: Profile) -> _Timed:
    began = time.monotonic()
    with from_ballots(profile) as cluster:
        cluster.listen()
        listening = time.monotonic()
        reports = cluster.settle(_PATIENCE)
        settled = time.monotonic()
        election = cluster.topology.plan.election
        for rule in cluster.rules:
            central = election.fields(rule, election.count(rule, profile.ballots))
            if any(report[rule]["tiers"] != central["tiers"] for report in reports.values()):
                raise CommandError(f"{rule} settled on a ranking that is not the central count")
        workers = [psutil.Process(child.process.pid) for child in cluster.children.running]
        memory = sum(worker.memory_info().rss for worker in workers)
        changed = time.monotonic()
        asyncio.run(_change_a_ballot(cluster, profile))
        cluster.settle(_PATIENCE)
        return _Timed(listening - began, settled - listening, time.monotonic() - changed, memory)


async def _change_a_ballot(cluster: LocalCluster, profile: Profile) -> None:
    """Reverse the first node's ballot, and wait until that node has settled again."""
    url = next(iter(cluster.urls.values()))
    ballot = reversed_ballot(profile.ballots[0], len(profile.items))
    async with Client(timeout=_PATIENCE) as client:
        body = format_ballot(ballot, profile.items).encode()
        await client.call("PUT", url, "/ballot", body=body)
        while not (await client.ranking(url, wait=60))["settled"]:
            pass


async def _echo_seconds(count: int) -> float:
    async with bare.echoes(_ECHO_BYTES) as echo:
        began = time.monotonic()
        await echo(count)
        return time.monotonic() - began
