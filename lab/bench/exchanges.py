"""Exchanges until the Copeland tally is proven, against the paper's all-seeing observer."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median

from bootstrap.files.ballots import Profile
from lab.bench.figure import Figure, Setup, at_most
from lab.sim.settle import Cluster, make_plan, observer_exchanges
from node.ranking.election import Election

_TARGETS = {"small-world": 1.6, "geometric": 1 / 4, "grid": 1 / 7, "ring": 1 / 12}
_RING = 128


def run(setup: Setup) -> Iterator[Figure]:
    seeds = range(setup.size(5, 1))
    everyone = min(len(setup.election.ballots), setup.size(10**6, 16))
    with ProcessPoolExecutor() as pool:
        for graph, target in _TARGETS.items():
            nodes = min(everyone, _RING) if graph == "ring" else everyone
            runs = pool.map(partial(_count, setup.election, graph, nodes), seeds)
            ours, baseline = map(median, zip(*runs, strict=True))
            yield Figure(f"Exact tally, {graph} of {nodes}", "exchanges", ours, baseline, target)


def _count(profile: Profile, graph: str, nodes: int, seed: int) -> tuple[int, int]:
    """The same run as `rankmesh-lab settle` makes with this seed."""
    profile = at_most(profile, nodes, seed)
    plan = make_plan(Election(profile.items, ["copeland"]), graph, nodes, seed)
    cluster = Cluster(plan, profile.ballots, seed)
    return cluster.settle().exchanges, observer_exchanges(plan, cluster.ballots, seed)
