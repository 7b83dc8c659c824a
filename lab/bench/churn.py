"""How soon votes count while hosts come and go, or lie, in the simulated network."""

import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import mean, median

from lab.bench.figure import Figure, Setup
from lab.sim.churn import ChurningFleet, TimedVote, Trouble, delays
from lab.sim.liars import LIES
from lab.sim.settle import make_plan
from node.gossip.plan import ALGORITHMS
from node.ranking.election import Election

_DOWN_EVERY = 600.0
_SOON, _LATE = 5.0, 60.0


def run(setup: Setup) -> Iterator[Figure]:
    nodes = setup.size(100, 10)
    outages = Trouble(_DOWN_EVERY)
    silent = Trouble(liars=nodes // 10, lies=("withhold",))
    troubles = {
        "with outages": outages,
        "with a tenth of the nodes passing nothing on": silent,
        "with a tenth telling every lie": Trouble(liars=silent.liars, lies=LIES),
        "with outages, and a tenth passing nothing on": Trouble(
            _DOWN_EVERY, silent.liars, silent.lies
        ),
    }
    with ProcessPoolExecutor() as pool:

        def play(
            algorithm: str, trouble: Trouble, seconds: int = 60, longest: float = _SOON
        ) -> list[TimedVote]:
            one = partial(_play, setup, nodes, algorithm, trouble, seconds, longest)
            return [vote for run in pool.map(one, range(setup.size(2, 1))) for vote in run]

        runs = {}
        for algorithm in ALGORITHMS:
            votes = runs[algorithm] = play(algorithm, outages, setup.size(180, 30), _LATE)
            for within in (_SOON, _LATE):
                judged = delays(votes, within)
                what = (
                    f"{algorithm}, {nodes} nodes: of {len(judged)} votes, counted in {within:g} s"
                )
                target = 99 if algorithm == "signed" and within == _SOON else None
                yield Figure(what, "%", 100 * mean(map(math.isfinite, judged)), least=target)
        calm = median(delays(play("signed", Trouble()), _SOON))
        for name, trouble in troubles.items():
            votes = runs["signed"] if trouble is outages else play("signed", trouble)
            delay = median(delays(votes, _SOON))
            yield Figure(f"signed, {name}: median delay", "simulated s", delay, calm, most=2)


def _play(
    setup: Setup,
    nodes: int,
    algorithm: str,
    trouble: Trouble,
    seconds: int,
    longest: float,
    seed: int,
) -> list[TimedVote]:
    election = Election(setup.election.items, ["borda", "copeland"])
    plan = make_plan(election, "small-world", nodes, seed, algorithm)
    return ChurningFleet(plan, setup.election.ballots, trouble, seed).run(seconds, longest)
