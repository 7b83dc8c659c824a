"""What one exchange costs in CPU and bytes: 100 keyed daemons and the echo, in one process."""

import asyncio
import gc
import time
from collections.abc import Iterator, Sequence
from random import Random

from bootstrap.launch.cluster import LocalCluster, from_ballots
from bootstrap.launch.worker import GC_THRESHOLD
from lab.bench import bare
from lab.bench.figure import Figure, Setup, made_up
from node.ranking.ballot import Ballot
from node.service.daemon import Daemon
from node.settings import Settings

_ITEMS = 10
_FLOAT_BYTES = 2 * 8 * _ITEMS * (_ITEMS - 1) // 2


def run(setup: Setup) -> Iterator[Figure]:
    profile = made_up(setup.size(100, 8), _ITEMS)
    with from_ballots(profile, rules=["copeland"], stop_at="exact", keys=True) as cluster:
        yield from asyncio.run(_measure(cluster, profile.ballots, setup.size(5, 1)))


async def _measure(cluster: LocalCluster, ballots: Sequence[Ballot], rounds: int) -> list[Figure]:
    daemons = [
        Daemon(Settings.model_validate(cluster.settings(name)), cluster.topology)
        for name in cluster.urls
    ]
    rng, thresholds = Random(0), gc.get_threshold()
    costs = []
    try:
        for daemon in daemons:
            await daemon.listen()
        # As in `rankmesh up`: a lone daemon has no such crowd of objects to walk.
        gc.freeze()
        gc.set_threshold(GC_THRESHOLD)
        for daemon in daemons:
            daemon.begin_gossip()
        # The first count opens the connections. Each later one starts from new ballots.
        await _until_quiet(daemons)
        first, first_bytes = _totals(daemons)
        for _ in range(rounds):
            (calls, sent), began = _totals(daemons), time.process_time()
            for daemon, ballot in zip(daemons, rng.sample(ballots, len(ballots)), strict=True):
                daemon.driver.set_ballot(ballot)
            await _until_quiet(daemons)
            ours = time.process_time() - began
            calls_after, sent_after = _totals(daemons)
            calls, sent = calls_after - calls, sent_after - sent
            async with bare.echoes(sent // (2 * calls)) as echo:
                began = time.process_time()
                await echo(calls)
                costs.append((1e6 * ours / calls, 1e6 * (time.process_time() - began) / calls))
        calls, sent = _totals(daemons)
    finally:
        gc.unfreeze()
        gc.set_threshold(*thresholds)
        await asyncio.gather(*(daemon.stop() for daemon in daemons))
    ours, echoed = sorted(costs, key=lambda cost: cost[0] / cost[1])[rounds // 2]
    size = (sent - first_bytes) / (calls - first)
    return [
        Figure("CPU per exchange", "µs", ours, echoed, most=2),
        Figure("Bodies per exchange", "bytes", size, _FLOAT_BYTES, most=3),
    ]


def _totals(daemons: Sequence[Daemon]) -> tuple[int, int]:
    calls = sum(sum(daemon.counters.exchanges.values()) for daemon in daemons)
    return calls, sum(daemon.counters.bytes_sent for daemon in daemons)


async def _until_quiet(daemons: Sequence[Daemon]) -> None:
    while not all(daemon.member.quiet for daemon in daemons):  # noqa: ASYNC110
        await asyncio.sleep(0.05)
