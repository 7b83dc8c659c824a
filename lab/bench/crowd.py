"""Whole elections over real HTTP, run as `rankmesh up` runs them."""

import asyncio
import json
import subprocess
import time
import urllib.request
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from operator import attrgetter
from statistics import median

import aiohttp
import psutil

from _rankmesh_start import python_m
from bootstrap.files.ballots import Profile
from bootstrap.launch.cluster import LocalCluster, from_ballots
from bootstrap.remote.client import Client
from bootstrap.terminal import CommandError
from lab.bench import bare
from lab.bench.figure import Figure, Setup, at_most, reversed_ballot
from node.gossip.plan import MOST_SIGNERS
from node.ranking.ballot import format_ballot

_ECHOES = 21_000
_ECHO_BYTES = 300
_PATIENCE = 3600.0
_PAUSE_SECONDS = 0.2


@dataclass(frozen=True)
class _Timed:
    launch: float
    checked: float  # from the first exchange until `up` would say that all agree
    first: float  # until the last node held the result
    again: float
    memory: int
    verified: float  # 0 where there are no receipts


def run(setup: Setup) -> Iterator[Figure]:
    profile = at_most(setup.election, setup.size(10**6, 18))
    nodes = f"{len(profile.ballots):,} HTTP nodes"
    runs: dict[str, list[_Timed]] = {"pairwise": [], "tree": []}
    echoes = []
    for _ in range(setup.size(3, 1)):
        for algorithm, timings in runs.items():
            timings.append(_time(profile, algorithm))
        echoes.append(asyncio.run(_echo_seconds(setup.size(_ECHOES, 200))))
    for algorithm, timings in runs.items():
        whole = median(timed.launch + timed.checked for timed in timings)
        what = f"{algorithm}, {nodes}: start, settle and check"
        yield Figure(what, "s", whole, median(echoes), most=4)
    first, again = (
        {algorithm: median(map(read, timings)) for algorithm, timings in runs.items()}
        for read in (attrgetter("first"), attrgetter("again"))
    )
    what = f"tree against pairwise, {nodes}"
    yield Figure(f"{what}: first count", "s", first["tree"], first["pairwise"])
    yield Figure(f"{what}: one new ballot", "s", again["tree"], again["pairwise"], most=1 / 15)
    signed = _time(at_most(profile, MOST_SIGNERS), "signed")
    what = f"signed against tree, {min(len(profile.ballots), MOST_SIGNERS):,} HTTP nodes"
    yield Figure(f"{what}: first count", "s", signed.first, first["tree"])
    yield Figure(f"{what}: one new ballot", "s", signed.again, again["tree"])
    yield Figure("signed: rankmesh verify on the receipt", "s", signed.verified)


def run_large(setup: Setup) -> Iterator[Figure]:
    profile = at_most(setup.large, setup.size(10**6, 18))
    what = f"tree, {len(profile.ballots):,} HTTP nodes"
    timed = _time(profile, "tree")
    yield Figure(f"{what}: start", "s", timed.launch)
    yield Figure(f"{what}: first count", "s", timed.first)
    yield Figure(f"{what}: one new ballot", "s", timed.again, timed.first)
    yield Figure(f"{what}: memory of all the workers", "MB", timed.memory / 1e6)


def _time(profile: Profile, algorithm: str) -> _Timed:
    began, voters = time.monotonic(), len(profile.ballots)
    with from_ballots(profile, algorithm=algorithm) as cluster:
        cluster.listen()
        listening = time.monotonic()
        _settle(cluster, profile)
        checked = time.monotonic()
        first = asyncio.run(last_proof(cluster.urls.values(), cluster.rules, voters, listening))
        workers = [psutil.Process(child.process.pid) for child in cluster.children.running]
        memory = sum(worker.memory_info().rss for worker in workers)
        verified = _verify(cluster, profile) if algorithm == "signed" else 0.0

        ballot = reversed_ballot(profile.ballots[0], len(profile.items))
        changed = asyncio.run(_vote(cluster, format_ballot(ballot, profile.items)))
        again = asyncio.run(last_proof(cluster.urls.values(), cluster.rules, voters, changed))
        _settle(cluster, replace(profile, ballots=(ballot, *profile.ballots[1:])))
    return _Timed(listening - began, checked - listening, first, again, memory, verified)


def _settle(cluster: LocalCluster, profile: Profile) -> None:
    reports = cluster.settle(_PATIENCE)
    election = cluster.topology.plan.election
    for rule in cluster.rules:
        central = election.fields(rule, election.count(rule, profile.ballots))
        if any(report[rule]["tiers"] != central["tiers"] for report in reports.values()):
            raise CommandError(f"{rule} settled on a ranking that is not the central count")


def _verify(cluster: LocalCluster, profile: Profile) -> float:
    """The seconds that `rankmesh verify` takes to find the central count in a node's receipt."""
    file, rule = cluster.children.scratch / "receipt.json", cluster.rules[0]
    no_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with no_proxy.open(f"{next(iter(cluster.urls.values()))}/receipt") as answer:
        file.write_bytes(answer.read())
    command = [*python_m("bootstrap"), "verify", str(file), "--json"]
    command += ["--topology", str(cluster.topology_file)]
    began = time.monotonic()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    seconds, election = time.monotonic() - began, cluster.topology.plan.election
    central = election.fields(rule, election.count(rule, profile.ballots))
    if done.returncode or json.loads(done.stdout)["scores"] != central["scores"]:
        raise CommandError(f"the receipt does not give the central count. {done.stderr.strip()}")
    return seconds


async def _vote(cluster: LocalCluster, ballot: str) -> float:
    """Change the first node's ballot, and wait for that node. Returns the time of the vote."""
    url = next(iter(cluster.urls.values()))
    async with Client(timeout=_PATIENCE) as client:
        voted = time.monotonic()
        await client.call("PUT", url, "/ballot", body=ballot.encode())
        for rule in cluster.rules:
            while not (await client.ranking(url, rule, wait=60))["settled"]:
                pass
    return voted


async def last_proof(urls: Iterable[str], rules: Sequence[str], voters: int, since: float) -> float:
    """The seconds from `since` until every node held a newer proof under every rule.

    Asking all nodes can take longer than the count, so the times come from their own histories.
    """

    async def proven_at(url: str, rule: str) -> float:
        while True:
            async with session.get(f"{url}/history", params={"rule": rule}) as response:
                history = await response.json()
            born = time.monotonic() - float(history["now"])
            for point in history["audits"]:
                is_whole = point["settled"] and point["voters"] == voters
                if is_whole and born + point["time"] > since:
                    return born + float(point["time"])
            await asyncio.sleep(_PAUSE_SECONDS)

    connector = aiohttp.TCPConnector(force_close=True)
    async with aiohttp.ClientSession(connector=connector) as session, asyncio.timeout(_PATIENCE):
        asks = product(urls, rules)
        return max([await proven_at(url, rule) for url, rule in asks]) - since


async def _echo_seconds(count: int) -> float:
    async with bare.echoes(_ECHO_BYTES) as echo:
        began = time.monotonic()
        await echo(count)
        return time.monotonic() - began
