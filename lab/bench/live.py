"""How long a vote takes to reach every node in a proven result, while all nodes keep voting.

The length of a first count is one draw, so each figure pools the runs of several seeds.
"""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from statistics import mean, median

from lab.bench.figure import Figure, Setup
from lab.sim.live import Delays, LiveFleet
from lab.sim.settle import make_plan
from node.ranking.election import Election

_GRAPHS = ("small-world", "grid")
_SECONDS_BETWEEN_VOTES = (60, 10)


def run(setup: Setup) -> Iterator[Figure]:
    for graph, every in product(_GRAPHS, _SECONDS_BETWEEN_VOTES):
        yield from _compare(setup, graph, every)


def _compare(setup: Setup, graph: str, every: int) -> Iterator[Figure]:
    nodes, seeds = setup.size(100, 6), range(setup.size(5, 1))
    title = f"{graph}, a vote every {every} s"
    # Gossip needs several counts to reach its stride. The tree needs no such time.
    durations = {None: setup.size(60, every), "tree": setup.size(10, every)}
    medians = {}
    with ProcessPoolExecutor() as pool:
        for algorithm, seconds in durations.items():
            play = partial(_play, setup, graph, nodes, algorithm, every, seconds)
            runs = list(pool.map(play, seeds))
            first = median(run.first_count for run in runs)
            delays = [delay for run in runs for delay in run.delays]
            medians[algorithm] = median(delays)
            rate = mean(run.exchanges for run in runs) / nodes / seconds
            what = f"{algorithm or 'gossip'}, {title}"
            yield Figure(f"{what}: median delay", "simulated s", median(delays), first, most=1.6)
            yield Figure(f"{what}: worst delay", "simulated s", max(delays), first, most=3)
            yield Figure(f"{what}: exchanges per node", "1/s", rate)
    what = f"tree, {title}: median delay against gossip's"
    yield Figure(what, "simulated s", medians["tree"], medians[None], most=1 / 15)


def _play(
    setup: Setup, graph: str, nodes: int, algorithm: str | None, every: int, seconds: int, seed: int
) -> Delays:
    election = Election(setup.election.items, ["borda", "copeland"])
    plan = make_plan(election, graph, nodes, seed, algorithm)
    return LiveFleet(plan, setup.election.ballots, seed).run(every, seconds)
