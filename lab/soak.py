"""`rankmesh-lab soak`: real daemons under continual ballot changes, watched for leaks."""

from __future__ import annotations

import argparse
import json
import random
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from bootstrap.commands import Subparsers
from bootstrap.commands.options import above_zero, positive
from bootstrap.terminal import CommandError, note, print_table, progress
from node.gossip.plan import ALGORITHMS

if TYPE_CHECKING:
    from bootstrap.launch.cluster import LocalCluster
    from bootstrap.remote.client import Client, Json
    from node.ranking.ballot import Ballot

EXAMPLES = """\
examples:
  rankmesh-lab soak
  rankmesh-lab soak --minutes 60 --algorithm tree --json
"""

MEBIBYTE = 1 << 20
# Exchanges in flight move the counts by one or two, and the allocator works in whole arenas.
ALLOWED_GROWTH = {"memory": MEBIBYTE, "tasks": 2, "sockets": 2}
_SAMPLES = 40
_SETTLE_SECONDS = 60.0


@dataclass(frozen=True)
class Sample:
    seconds: float
    changes: int
    usage: dict[str, dict[str, int]]
    """For each quantity of ALLOWED_GROWTH, each node's reading."""


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "soak",
        help="change ballots for minutes on end, and watch for leaks",
        description=(
            "Run the example as nine daemons with keys and kept ballots. Change one ballot after"
            " another, check every node against the central count each time, and fail if a"
            " node's memory, asyncio tasks or sockets grow."
        ),
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    parser.add_argument("--minutes", type=above_zero, default=10.0, help="how long (default: 10)")
    parser.add_argument(
        "--pause",
        type=above_zero,
        default=0.0,
        metavar="SECONDS",
        help="rest between changes, to spare a shared machine (default: none)",
    )
    parser.add_argument("--algorithm", choices=ALGORITHMS, default="pairwise")
    parser.add_argument("--seed", type=int, default=0, help="for the ballots (default: 0)")
    parser.add_argument("--base-port", type=positive, help="default: the first free run of ports")
    parser.add_argument("--json", action="store_true", help="print every node's readings")


def run(arguments: argparse.Namespace) -> int:
    import asyncio

    from bootstrap import example
    from bootstrap.files.ballots import read_ballots
    from bootstrap.launch.cluster import from_ballots

    profile = read_ballots(example.BALLOTS)
    with from_ballots(
        profile,
        algorithm=arguments.algorithm,
        stop_at="exact",
        base_port=arguments.base_port,
        keys=True,
    ) as cluster:
        cluster.keeps_ballots = True
        cluster.listen()
        cluster.settle(_SETTLE_SECONDS)
        assert profile.voters is not None
        soak = Soak(cluster, dict(zip(profile.voters, profile.ballots, strict=True)))
        with progress(f"Soaking for {arguments.minutes:g} minutes", _SAMPLES) as advance:
            duration = 60 * arguments.minutes
            samples = asyncio.run(soak.run(duration, arguments.pause, arguments.seed, advance))
    grown = growth(samples)
    if arguments.json:
        print(json.dumps({"growth": grown, "samples": list(map(asdict, samples))}))
    else:
        _print(samples, grown)
    if leaks := [name for name, amount in grown.items() if amount > ALLOWED_GROWTH[name]]:
        raise CommandError(f"a node's {' and '.join(leaks)} grew during the soak")
    note(f"Every node matched the central count after each of {samples[-1].changes:,} changes.")
    return 0


def growth(samples: Sequence[Sample]) -> dict[str, float]:
    """The most that any node's median rose from the second quarter of the run to the last.

    The first quarter is left out, since caches and connection pools fill during it.
    """
    quarter = len(samples) // 4
    early, late = samples[quarter : 2 * quarter], samples[-quarter:]

    def median(part: Sequence[Sample], quantity: str, node: str) -> float:
        return statistics.median(sample.usage[quantity][node] for sample in part)

    return {
        quantity: max(median(late, quantity, n) - median(early, quantity, n) for n in readings)
        for quantity, readings in samples[0].usage.items()
    }


def _print(samples: Sequence[Sample], grown: Mapping[str, float]) -> None:
    rows = [
        (
            f"{sample.seconds / 60:.1f}",
            sample.changes,
            f"{max(sample.usage['memory'].values()) / MEBIBYTE:.1f}",
            max(sample.usage["tasks"].values()),
            max(sample.usage["sockets"].values()),
        )
        for sample in (samples[0], *samples[_SAMPLES // 10 - 1 :: _SAMPLES // 10])
    ]
    headers = ("Minute", "Changes", "Memory (MiB)", "Tasks", "Sockets")
    print_table(headers, rows, title="The highest reading among the nodes")
    print(
        f"Most growth on any node: {grown['memory'] / MEBIBYTE:+.2f} MiB,"
        f" {grown['tasks']:+g} tasks, {grown['sockets']:+g} sockets."
    )


def random_ballot(item_count: int, rng: random.Random) -> Ballot | None:
    """Mostly partial or tied, and now and then a withdrawal."""
    if rng.random() < 0.1:
        return None
    tiers: list[list[int]] = []
    for item in rng.sample(range(item_count), rng.randint(1, item_count)):
        if tiers and rng.random() < 0.2:
            tiers[-1].append(item)
        else:
            tiers.append([item])
    return tuple(tuple(sorted(tier)) for tier in tiers)


class Soak:
    """A settled cluster of daemons, and the ballots that it ought to be counting."""

    def __init__(self, cluster: LocalCluster, ballots: Mapping[str, Ballot | None]) -> None:
        self._cluster = cluster
        self._election = cluster.topology.plan.election
        self._ballots = dict(ballots)

    async def run(
        self, duration: float, pause: float, seed: int, advance: Callable[[], None]
    ) -> list[Sample]:
        import asyncio

        from bootstrap.remote.client import Client, read_token

        rng = random.Random(seed)
        token_file = self._cluster.token_file
        samples: list[Sample] = []
        changes = 0
        started = time.monotonic()
        token = read_token(token_file) if token_file else None
        async with Client(token=token, timeout=30.0) as client:
            while len(samples) < _SAMPLES:
                name = rng.choice(list(self._ballots))
                ballot = random_ballot(len(self._election.items), rng)
                # With no ballot left there would be no result to compare.
                if not any((self._ballots | {name: ballot}).values()):
                    continue
                await self.change(client, name, ballot)
                changes += 1
                elapsed = time.monotonic() - started
                if elapsed >= duration * (len(samples) + 1) / _SAMPLES:
                    samples.append(Sample(elapsed, changes, await self._usage(client)))
                    advance()
                await asyncio.sleep(pause)
        return samples

    def _count(self) -> dict[str, Json]:
        ballots = [ballot for ballot in self._ballots.values() if ballot]
        election = self._election
        return {
            rule: election.fields(rule, election.count(rule, ballots)) | {"voters": len(ballots)}
            for rule in election.rules
        }

    async def change(self, client: Client, name: str, ballot: Ballot | None) -> None:
        """Change one ballot, and wait for the new central count on every node."""
        import asyncio

        from node.ranking.ballot import format_ballot

        before = self._count()
        self._ballots[name] = ballot
        after = self._count()
        urls = self._cluster.urls
        body = format_ballot(ballot, self._election.items).encode() if ballot else None
        await client.call("PUT" if ballot else "DELETE", urls[name], "/ballot", body=body)
        deadline = time.monotonic() + _SETTLE_SECONDS
        for node in sorted(urls, key=lambda node: node != name):
            for rule in after:
                while True:
                    report = await client.ranking(urls[node], rule, wait=1.0)
                    if report["settled"] and _same(report, after[rule]):
                        break
                    # Until the news reaches it, another node may still give the last result.
                    if report["settled"] and (node == name or not _same(report, before[rule])):
                        raise CommandError(
                            f"{node} settled on {report['scores']} under {rule}, but the central"
                            f" count is {after[rule]['scores']}"
                        )
                    if time.monotonic() > deadline:
                        raise CommandError(f"{node} did not settle again. {report['reason']}")
                    await asyncio.sleep(0.01)

    async def _usage(self, client: Client) -> dict[str, dict[str, int]]:
        import psutil

        usage: dict[str, dict[str, int]] = {quantity: {} for quantity in ALLOWED_GROWTH}
        for child in self._cluster.children.running:
            (name,) = child.nodes
            process = psutil.Process(child.process.pid)
            usage["memory"][name] = process.memory_info().rss
            usage["sockets"][name] = len(process.net_connections("tcp"))
            metrics = await client.metrics(self._cluster.urls[name])
            usage["tasks"][name] = int(metrics["rankmesh_tasks"])
        return usage


def _same(report: Json, count: Json) -> bool:
    return all(report[key] == count[key] for key in ("tiers", "scores", "voters"))
