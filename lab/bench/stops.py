"""What a planned stop costs: a vote just after one, and a rolling restart of a busy fleet."""

import asyncio
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import cycle
from random import Random
from statistics import median

from bootstrap.launch.cluster import LocalCluster, from_ballots
from bootstrap.remote.client import Client, NodeError
from lab.bench.figure import Figure, Setup, made_up
from lab.sim.live import ROUND_TRIP
from lab.sim.network import Network, Weather
from lab.sim.settle import make_plan
from node.gossip.member import Member
from node.gossip.plan import Timing
from node.gossip.results.archive import Count
from node.ranking.election import Election

_ITEMS = 7
_LOOK_SECONDS = 0.005
_PATIENCE = 120.0
# The rolling restart, in simulated seconds.
_EVERY, _DOWN, _VOTE_EVERY = 30.0, 25.0, 60.0


def run(setup: Setup) -> Iterator[Figure]:
    for algorithm in ("pairwise", "tree"):
        yield from after_a_stop(setup, algorithm)
    yield from rolling(setup)


def after_a_stop(setup: Setup, algorithm: str) -> Iterator[Figure]:
    nodes = setup.size(25, 4)
    with from_ballots(
        made_up(nodes, _ITEMS),
        rules=["borda"],
        algorithm=algorithm,
        stop_at="exact",
        processes=nodes,
    ) as cluster:
        cluster.listen()
        cluster.settle(_PATIENCE)
        # The backbone's centre is the root of the first tree, so it goes first.
        centre, *others, voter = cluster.topology.plan.uplinks
        turns = [centre, *others[:: setup.size(2 if algorithm == "tree" else 4, 4)]]
        trials = asyncio.run(_Trials(cluster, voter).run(turns))
    usual = median(before for before, _, _ in trials)
    kinds = {"any node": [after for _, after, _ in trials]}
    if algorithm == "tree":
        # Only a leaf's ballot stays in the next tally.
        kinds = {
            "the root": [trials[0][1]],
            "an inner node": [after for _, after, kept in trials[1:] if not kept],
            "a leaf": [after for _, after, kept in trials[1:] if kept],
        }
    for kind, times in kinds.items():
        what = f"{algorithm}, {nodes} daemons: a vote after {kind} stops"
        if times:
            yield Figure(f"{what}, median of {len(times)}", "s", median(times), usual, most=2)
        if len(times) > 1:
            yield Figure(f"{what}, worst", "s", max(times), usual, most=2)


class _Trials:
    """One node turns its ballot round, again and again, while others stop and start."""

    def __init__(self, cluster: LocalCluster, voter: str) -> None:
        self._cluster, self._voter = cluster, voter
        items = cluster.topology.plan.election.items
        self._election = Election(items, ["borda"])
        self._ballots = dict(
            zip(cluster.urls, made_up(len(cluster.urls), _ITEMS).ballots, strict=True)
        )
        order = tuple((item,) for item in range(_ITEMS))
        self._next = cycle([order[::-1], order])

    async def run(self, turns: list[str]) -> list[tuple[float, float, bool]]:
        """For each: the usual time, the time after its SIGTERM, and whether it was counted."""
        cluster, trials = self._cluster, []
        async with Client(timeout=_PATIENCE) as client:
            for name in turns:
                usual, _ = await self._vote(client, cluster.urls)
                await asyncio.sleep(10 * cluster.timing.interval)  # the tree rests between reports
                child = next(each for each in cluster.children.running if name in each.nodes)
                child.process.terminate()
                others = {other: url for other, url in cluster.urls.items() if other != name}
                after, missing = await self._vote(client, others)
                trials.append((usual, after, name not in missing))
                child.process.wait()
                cluster.children.take_dead()
                cluster.start_daemon(name)
                await self._until_counted(client, cluster.urls, whole=True)
                await asyncio.sleep(25 * cluster.timing.interval)
        return trials

    async def _vote(self, client: Client, urls: Mapping[str, str]) -> tuple[float, list[str]]:
        ballot = self._ballots[self._voter] = next(self._next)
        text = " > ".join(self._election.items[item] for (item,) in ballot)
        began = time.monotonic()
        await client.call("PUT", urls[self._voter], "/ballot", body=text.encode())
        missing = await self._until_counted(client, urls)
        return time.monotonic() - began, missing

    async def _until_counted(
        self, client: Client, urls: Mapping[str, str], whole: bool = False
    ) -> list[str]:
        """Until each node has settled on a central count of those that it names. Gives the rest."""
        missing: list[str] = []
        async with asyncio.timeout(_PATIENCE):
            for url in urls.values():
                found = await self._missing_if_right(client, url)
                while found is None or (whole and found):
                    await asyncio.sleep(_LOOK_SECONDS)
                    found = await self._missing_if_right(client, url)
                missing = missing or found
        return missing

    async def _missing_if_right(self, client: Client, url: str) -> list[str] | None:
        try:
            report = await client.ranking(url)
        except NodeError:
            return None
        if not report["settled"]:
            return None
        missing: list[str] = report["missing"]
        ballots = [ballot for name, ballot in self._ballots.items() if name not in missing]
        scores = self._election.count("borda", ballots).scores
        return missing if tuple(report["scores"].values()) == scores else None


def rolling(setup: Setup) -> Iterator[Figure]:
    cases = [(graph, name) for graph in ("small-world", "grid") for name in (None, "tree")]
    with ProcessPoolExecutor() as pool:
        yield from pool.map(partial(_roll, setup), cases)


def _roll(setup: Setup, case: tuple[str, str | None]) -> Figure:
    rng, ballots = Random(0), setup.election.ballots
    election = Election(setup.election.items, ["borda", "copeland"])
    plan = make_plan(election, case[0], setup.size(100, 6), 0, case[1])
    network = Network(Timing(), rng, Weather(latency=ROUND_TRIP / 2))
    held: dict[Member, tuple[Count | None, float]] = {}
    longest = 0.0

    def observe(member: Member) -> None:
        nonlocal longest
        count, since = held.setdefault(member, (None, network.now))
        if (newest := member.archive.firsthand) is not count:
            held[member] = newest, network.now
        longest = max(longest, network.now - since)

    def vote() -> None:
        network.set_ballot(rng.choice(list(network.hosts)), rng.choice(ballots))
        network.later(_VOTE_EVERY / 100, vote)

    for name in plan.members:
        network.start(name, plan, rng.choice(ballots))
    network.run(_PATIENCE, lambda: all(host.member.quiet for host in network.hosts.values()))
    first_count, network.on_change = network.now, observe
    vote()
    for name in rng.sample(plan.members, setup.size(34, 1)):
        network.stop(name)
        network.run(_DOWN)
        network.start(name, plan, rng.choice(ballots))
        network.run(_EVERY - _DOWN)
    for host in network.hosts.values():
        observe(host.member)
    what = f"{plan.algorithm}, {case[0]}: longest gap between results in a rolling restart"
    return Figure(what, "simulated s", longest, first_count, most=max(3, 5 / first_count))
