"""What signed ballots cost beside the tree, and whether a frozen node delays them."""

import asyncio
import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import chain
from random import Random
from statistics import median

import psutil

from bootstrap.files.ballots import Profile
from bootstrap.launch.children import Children
from bootstrap.launch.cluster import LocalCluster, from_ballots
from bootstrap.remote.client import Client
from lab.bench.crowd import last_proof
from lab.bench.daemon import cpu_seconds, memory
from lab.bench.figure import Figure, Setup, at_most, reversed_ballot
from lab.sim.live import ROUND_TRIP
from lab.sim.network import Network, Weather
from lab.sim.settle import Cluster, make_plan
from node.gossip.counting.signed.author import RENEW_AFTER
from node.gossip.plan import Timing
from node.ranking.ballot import format_ballot
from node.ranking.election import Election

# An entry is signed again after 0.8 to 1 times `RENEW_AFTER`.
_RENEWAL_PERIOD = 0.9 * RENEW_AFTER
# Long enough for a vote to end, and for the gap between the tree's reports.
_PAUSE_SECONDS = 0.2
_PATIENCE = 300.0


def run(setup: Setup) -> Iterator[Figure]:
    for graph in ("small-world", "geometric", "grid"):
        yield _exchanges(at_most(setup.election, setup.size(100, 9)), graph)
    profile = at_most(setup.election, setup.size(25, 3))
    yield from _idle_traffic(profile, setup.size(12, 1))
    with _daemons(profile, "tree") as tree, _daemons(profile, "signed") as signed:
        # Together, so that they meet the same load. Each node has just signed, so this window
        # holds one renewal of each entry, and all of its spreading.
        time.sleep(setup.size(60, 0))
        yield _idle_cpu(signed, tree, 1 if setup.quick else _RENEWAL_PERIOD)
        yield from _frozen(signed, tree, profile, setup.size(5, 1))
    yield _memory(at_most(setup.election, setup.size(100, 4)))


def _exchanges(profile: Profile, graph: str) -> Figure:
    """With the repeats that come after the last node has the result, and any heartbeats."""
    nodes = len(profile.ballots)
    plan = make_plan(Election(profile.items, ["copeland"]), graph, nodes, 0, "signed")
    cluster = Cluster(plan, profile.ballots, 0)
    cluster.settle()
    network, counts = cluster.network, []
    network.weather = Weather(latency=ROUND_TRIP / 2)
    for _ in range(9):
        network.run(3)
        before = network.exchanges
        cluster.change_one()
        network.run(3 * ROUND_TRIP)
        counts.append(network.exchanges - before)
    return Figure(f"One new ballot, {graph} of {nodes}", "exchanges", median(counts), nodes - 1, 3)


def _idle_traffic(profile: Profile, periods: int) -> Iterator[Figure]:
    nodes, rates = len(profile.ballots), []
    for algorithm in ("signed", "tree"):
        election = Election(profile.items, ["borda", "copeland"])
        plan, network = (
            make_plan(election, "small-world", nodes, 0, algorithm),
            Network(Timing(), Random(0)),
        )
        for name, ballot in zip(plan.members, profile.ballots, strict=True):
            network.start(name, plan, ballot)
        network.run(_RENEWAL_PERIOD / 2)
        network.bytes = network.exchanges = 0
        network.run(seconds := periods * _RENEWAL_PERIOD)
        rates.append((network.bytes / nodes / seconds, network.exchanges / nodes / seconds))
    (sent, calls), (tree_sent, tree_calls) = rates
    what = f"Idle, one of {nodes} simulated nodes"
    yield Figure(f"{what}: bodies sent", "bytes/s", sent, tree_sent, most=1.5)
    yield Figure(f"{what}: exchanges", "1/s", calls, tree_calls, most=1.5)


@contextmanager
def _daemons(profile: Profile, algorithm: str) -> Iterator[LocalCluster]:
    count = len(profile.ballots)
    with from_ballots(
        profile, algorithm=algorithm, node_keys=True, timing=Timing(), processes=count
    ) as cluster:
        cluster.listen()
        cluster.settle(_PATIENCE, voters=count)
        yield cluster


def _idle_cpu(signed: LocalCluster, tree: LocalCluster, seconds: float) -> Figure:
    def read(cluster: LocalCluster) -> float:
        each = [cpu_seconds(psutil.Process(c.process.pid)) for c in cluster.children.running]
        return 100 * sum(each) / len(each) / seconds

    ours, theirs = read(signed), read(tree)
    time.sleep(seconds)
    what = f"Idle, one of {len(signed.urls)} daemons: CPU"
    return Figure(what, "% of a core", read(signed) - ours, read(tree) - theirs or None, most=1.5)


def _frozen(
    signed: LocalCluster, tree: LocalCluster, profile: Profile, votes: int
) -> Iterator[Figure]:
    """Each node is stopped in turn, and others vote before any call to it has timed out."""
    names, rng = list(signed.urls), Random(0)
    ballots = dict(zip(names, profile.ballots, strict=True))
    ours, theirs = [], []
    for child in signed.children.running:
        others = [name for name in names if name not in child.nodes]
        texts = []
        for voter in rng.choices(others, k=votes):
            ballots[voter] = reversed_ballot(ballots[voter], len(profile.items))
            texts.append((voter, format_ballot(ballots[voter], profile.items)))
        theirs.append([asyncio.run(_time_vote(tree, *vote, names)) for vote in texts])
        child.process.send_signal(signal.SIGSTOP)
        ours.append([asyncio.run(_time_vote(signed, *vote, others)) for vote in texts])
        child.process.send_signal(signal.SIGCONT)
        signed.settle(_PATIENCE, voters=len(names))
    what, baseline = f"A vote on {len(names)} daemons", 1e3 * median(chain(*theirs))
    usual, worst, noise = median(chain(*ours)), max(map(median, ours)), max(map(median, theirs))
    yield Figure(f"{what}, each frozen in turn: median", "ms", 1e3 * usual, baseline, most=1.5)
    yield Figure(f"{what}: median of the worst turn", "ms", 1e3 * worst, baseline, most=1.5)
    yield Figure("The tree's own worst turn, with none frozen", "ms", 1e3 * noise, baseline)


async def _time_vote(cluster: LocalCluster, voter: str, text: str, names: Sequence[str]) -> float:
    await asyncio.sleep(_PAUSE_SECONDS)
    async with Client(timeout=_PATIENCE) as client:
        voted = time.monotonic()
        await client.call("PUT", cluster.urls[voter], "/ballot", body=text.encode())
    await asyncio.sleep(_PAUSE_SECONDS)
    urls = [cluster.urls[name] for name in names]
    return await last_proof(urls, cluster.rules[:1], len(cluster.urls), voted)


@contextmanager
def lone_daemon(cluster: LocalCluster, name: str) -> Iterator[psutil.Process]:
    """One node of a cluster, in a process of its own, with the default timings."""
    with closing(Children()) as children:
        alone = LocalCluster(cluster.topology_file, cluster.topology, children, Timing())
        alone.groups, alone.has_workers = [[name]], False
        alone.listen()
        yield psutil.Process(children.running[0].process.pid)


def _memory(profile: Profile) -> Figure:
    """After a new vote from each node, which fills its history."""

    async def vote() -> None:
        async with Client(timeout=_PATIENCE) as client:
            for url, ballot in zip(cluster.urls.values(), profile.ballots, strict=True):
                text = format_ballot(reversed_ballot(ballot, len(profile.items)), profile.items)
                await client.call("PUT", url, "/ballot", body=text.encode())
                await asyncio.sleep(_PAUSE_SECONDS)

    with from_ballots(profile, algorithm="signed", processes=1) as cluster:
        name, *others = cluster.urls
        cluster.groups = [others]
        cluster.listen()
        with lone_daemon(cluster, name) as node:
            cluster.settle(_PATIENCE, voters=len(cluster.urls))
            asyncio.run(vote())
            what = f"Resident memory of a daemon, {len(cluster.urls)} listed nodes"
            return memory(what, node, cluster.urls[name], most=1.15)
