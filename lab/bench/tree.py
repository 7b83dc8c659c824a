"""The tree's exchanges, against the fewest with which every node could hear from every other."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median

from bootstrap.files.ballots import Profile
from lab.bench.figure import Figure, Setup, at_most
from lab.sim.referee import check_report
from lab.sim.settle import Cluster, make_plan
from node.ranking.election import Election

_GRAPHS = ("small-world", "geometric", "grid")


def run(setup: Setup) -> Iterator[Figure]:
    profile = at_most(setup.election, setup.size(10**6, 16))
    nodes = len(profile.ballots)
    with ProcessPoolExecutor() as pool:
        for graph in _GRAPHS:
            runs = pool.map(partial(_count, profile, graph), range(setup.size(5, 1)))
            first, change, links = map(median, zip(*runs, strict=True))
            what = f"{graph} of {nodes}"
            yield Figure(f"First count, {what}", "exchanges", first, max(2 * nodes - 4, 1), most=3)
            yield Figure("The same, against the links", "exchanges", first, links, most=5)
            yield Figure(f"One new ballot, {what}", "exchanges", change, nodes - 1, most=1.2)


def _count(profile: Profile, graph: str, seed: int) -> tuple[int, int, int]:
    """The same run as `rankmesh-lab settle --algorithm tree` makes with this seed."""
    election = Election(profile.items, ["copeland"])
    plan = make_plan(election, graph, len(profile.ballots), seed, "tree")
    cluster = Cluster(plan, profile.ballots, seed)
    first, change = cluster.settle(), cluster.change_one()
    check_report(plan, cluster.report("copeland"), cluster.ballots)
    return first.exchanges, change.exchanges, plan.link_count
