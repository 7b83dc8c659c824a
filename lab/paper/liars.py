"""The breakdown study with corrupt nodes that also lie, on the daemon's own protocol code.

The fleet first settles with the corrupt nodes' reversed ballots, as in the paper. Then they lie.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle
from random import Random

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bootstrap.terminal import progress
from lab.paper import charts, kernels
from lab.paper.ballots import as_ballots, identity, item_names, mallows, reverse
from lab.paper.breakdown import DISPERSION, ITEMS
from lab.paper.estimates import RULES
from lab.paper.experiment import Curve, Findings, Row, Setup
from lab.paper.kernels import Floats
from lab.sim.keys import key_of
from lab.sim.liars import LIES, Liar
from lab.sim.network import Network
from lab.sim.settle import make_plan
from node.gossip.plan import Plan, Timing, Vector, Vote
from node.gossip.results.standing import proven_report
from node.ranking.ballot import Ballot
from node.ranking.election import Election

NODES, CORRUPT, TRIALS = 50, (0, 1, 5, 10, 14, 18, 22), 10
_QUICK_NODES, _QUICK_CORRUPT = 10, (0, 1, 3)
# Three heartbeats, so that every link carries a few lies.
_SECONDS = 3 * Timing().heartbeat
(_REVERSED,) = as_ballots(reverse(identity(ITEMS))[None])

_STYLES: dict[str, charts.Style] = {
    "no lies": {"color": charts.GREY, "linestyle": "--"},
    "lies, pairwise": {"color": charts.RED, "marker": "."},
    "lies, signed": {"color": charts.BLUE, "marker": "."},
}


@dataclass(frozen=True)
class Series:
    rule: str
    case: str
    error: Curve


def bend_the_sum(network: Network, corrupt: Sequence[str]) -> None:
    """One of them averages from a term that makes the tally that of reversed ballots alone.

    Some ballots have that sum, so no check on a tally can refuse it.
    """
    member = network.hosts[corrupt[0]].member
    plan, count, vote = member.plan, member.archive.newest, member.vote
    assert count is not None
    shift = plan.zero.copy()
    shift[: plan.size] = count.roster.voters * plan.addend(vote) - count.result.box[: plan.size]

    def false_term(_: Vote) -> Vector:
        return Plan.embed(plan, vote) + (shift << plan.scale_bits)

    # Each node has its own copy of the plan. A new ballot starts a count, with that term.
    vars(plan)["embed"] = false_term
    network.set_ballot(corrupt[0], _REVERSED[::-1])


def rewrite_entries(network: Network, corrupt: Sequence[str]) -> None:
    """Each keeps to one of the simulator's lies, and any ballot that it makes up is reversed."""
    lies = cycle(network.rng.sample(LIES, len(LIES)))
    liars = {
        name: Liar(key_of(name), [lie], network.rng, lambda items: _REVERSED)
        for name, lie in zip(corrupt, lies, strict=False)
    }
    network.tamper = lambda member, body: (
        liars[member.name].tamper(member, body) if member.name in liars else body
    )


_LIE: dict[str, Callable[[Network, Sequence[str]], None]] = {
    "pairwise": bend_the_sum,
    "signed": rewrite_entries,
}


def play(
    plan: Plan, ballots: Sequence[Ballot], corrupt: Sequence[str], seed: int
) -> tuple[Floats, Floats]:
    """The honest nodes' mean distance to the truth under each rule, before the lies and after."""
    network = Network(Timing(), Random(seed))
    for name, ballot in zip(plan.members, ballots, strict=True):
        own = (copy.copy(plan), _REVERSED) if name in corrupt else (plan, ballot)
        network.start(name, *own)
    hosts = network.hosts
    if not network.run(600, lambda: all(host.member.quiet for host in hosts.values())):
        raise RuntimeError("the simulated fleet gave no result")

    def distance(rule: str) -> float:
        """Of the newest result that each holds as proven."""
        scores = []
        for name in hosts.keys() - corrupt:
            count = hosts[name].member.archive.newest
            report = proven_report(count, rule) if count else None
            assert report is not None
            place = {item: at for at, tier in enumerate(report["tiers"]) for item in tier}
            scores.append([place[item] for item in plan.election.items])
        return float(kernels.kendall(np.array(scores, np.float64), identity(ITEMS)).mean())

    before = np.array([distance(rule) for rule in RULES])
    if corrupt:
        _LIE[plan.algorithm](network, corrupt)
        network.run(_SECONDS)
    return before, np.array([distance(rule) for rule in RULES])


def run(setup: Setup) -> Findings:
    nodes, counts = (_QUICK_NODES, _QUICK_CORRUPT) if setup.quick else (NODES, CORRUPT)
    trials, rng = setup.trials(TRIALS), setup.rng("liars")
    election = Election(item_names(ITEMS), RULES)
    gossip, signed = (make_plan(election, "small-world", nodes, setup.seed, name) for name in _LIE)
    errors = np.empty((trials, len(counts), len(_STYLES), len(RULES)))
    with progress("Liars", trials) as advance:
        for trial in range(trials):
            ballots = as_ballots(mallows(rng, nodes, identity(ITEMS), DISPERSION))
            order = [gossip.members[at] for at in rng.permutation(nodes)]
            for index, count in enumerate(counts):
                cast = ballots, order[:count], int(rng.integers(2**32))
                errors[trial, index] = [*play(gossip, *cast), play(signed, *cast)[1]]
            advance()
    series = [
        Series(rule, case, Curve.of(errors[:, :, row, column]))
        for column, rule in enumerate(RULES)
        for row, case in enumerate(_STYLES)
    ]
    summary = [
        {"Rule": one.rule, "Case": one.case}
        | {f"{count}": f"{mean:.1f}" for count, mean in zip(counts, one.error.mean, strict=True)}
        for one in series
    ]
    rows: list[Row] = [
        {
            "nodes": nodes,
            "rule": one.rule,
            "case": one.case,
            "trials": trials,
            "corrupt": count,
            **one.error.columns("kendall", index),
        }
        for one in series
        for index, count in enumerate(counts)
    ]
    title = f"Distance to the truth, by the number of corrupt nodes among {nodes}"
    return Findings(title, summary, rows, _plot(series, nodes, counts))


def _plot(series: Sequence[Series], nodes: int, counts: Sequence[int]) -> Figure:
    size = f"{nodes} nodes, {series[0].error.trials} trials"
    title = f"Corrupt nodes that also lie, against the honest nodes' results ({size})"
    figure, (panels,) = charts.panels(title, 1, len(RULES), share_y=True)
    panels[0].set_ylabel("Kendall distance to the truth")
    for one in series:
        axes = panels[RULES.index(one.rule)]
        charts.heading(axes, one.rule.title())
        axes.set_xlabel("Share of corrupt nodes")
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        shares = np.array(counts) / nodes
        charts.band(axes, shares, one.error.mean, one.error.standard_error, _STYLES[one.case])
    charts.legend(figure, _STYLES)
    return figure
