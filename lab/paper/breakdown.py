"""How many reversed ballots it takes to move the honest nodes, beside Lemma 1 and Theorem 3."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bootstrap.terminal import progress
from lab.paper import charts, kernels, theorems
from lab.paper.ballots import identity, mallows, reverse
from lab.paper.estimates import RULES, Estimates
from lab.paper.experiment import Curve, Findings, Row, Setup
from lab.paper.kernels import Floats, Ints
from lab.paper.networks import Network

NODES, ITEMS, DISPERSION, TRIALS = 3000, 7, 0.6, 1000
CHECKPOINTS = (5000, 7000, 10_000, 20_000)
SHARES = np.linspace(0.01, 0.45, 25, dtype=np.float64)

_COLORS = {"borda": charts.BLUE, "copeland": charts.RED}
# The rules often coincide, so the one drawn first has the larger dots.
_DOTS = {"borda": 10, "copeland": 5}


@dataclass(frozen=True)
class Series:
    """One rule at one checkpoint. `error` and `worst` have an entry for each of SHARES."""

    rule: str
    exchanges: int
    error: Curve
    worst: Floats
    static: float
    network: Network

    def timed(self, error: float) -> float:
        rates = self.network.slowest_rate, self.network.fastest_rate
        return theorems.timed_breakdown(self.static, error, ITEMS, self.exchanges, *rates)


def honest_means(ballots: Estimates, liars: Ints, counts: Ints, links: Ints) -> Estimates:
    """The honest nodes' mean estimate after `links`, in one row for each of `counts`.

    In a row, the first `count` nodes of `liars` hold the reverse of the identity instead of
    their ballot. The mean is h·W_t···W_1·X for a vector h of weights, and every W is symmetric,
    so gossiping h through the links backwards gives each starting ballot's weight in it. That is
    exact, and costs one number a node for a row where gossiping the ballots costs 28.
    """
    nodes, items = ballots.ranks.shape
    turn = np.empty(nodes, dtype=np.int64)
    turn[liars] = np.arange(nodes)
    honest = turn[:, None] >= counts
    weights = honest.astype(np.float64)
    kernels.average(weights, np.ascontiguousarray(links[::-1]))
    weights *= honest
    # Dividing last keeps the sums exact, so that a tie is seen as one.
    total = (nodes - counts)[:, None]
    lying = total - weights.sum(axis=0)[:, None]
    lie = Estimates.of(reverse(identity(items))[None])
    return Estimates(
        (kernels.weighted_sums(weights, ballots.ranks) + lying * lie.ranks) / total,
        (kernels.weighted_sums(weights, ballots.pairs) + lying * lie.pairs) / total,
    )


def run(setup: Setup) -> Findings:
    nodes, trials = setup.nodes(NODES), setup.trials(TRIALS)
    checkpoints = [setup.exchanges(usual, NODES) for usual in CHECKPOINTS]
    network = setup.network("small-world", nodes)
    counts = np.rint(SHARES * nodes).astype(np.int64)
    centre = identity(ITEMS)
    rng = setup.rng("breakdown")
    errors = np.empty((len(checkpoints), len(RULES), trials, len(SHARES)))
    radii = np.empty((len(RULES), trials))
    with progress("Breakdown", trials) as advance:
        for trial in range(trials):
            ballots = Estimates.of(mallows(rng, nodes, centre, DISPERSION))
            count = ballots.mean()
            radii[:, trial] = [theorems.stability_radius(r, count.embedding(r)[0]) for r in RULES]
            liars, links = rng.permutation(nodes), network.draw(rng, checkpoints[-1])
            for index, exchanges in enumerate(checkpoints):
                means = honest_means(ballots, liars, counts, links[:exchanges])
                errors[index, :, trial] = [kernels.kendall(means.scores(r), centre) for r in RULES]
            advance()
    # The least radius gives bounds that hold for every trial's ballots.
    static = [
        theorems.static_breakdown(rule, ITEMS, float(radius.min()))
        for rule, radius in zip(RULES, radii, strict=True)
    ]
    series = [
        Series(rule, exchanges, Curve.of(error), error.max(axis=0), bound, network)
        for exchanges, by_rule in zip(checkpoints, errors, strict=True)
        for rule, error, bound in zip(RULES, by_rule, static, strict=True)
    ]
    return Findings(
        "Least share of reversed ballots that puts one pair out of order",
        [_summary(one) for one in series],
        [row for one in series for row in _rows(one)],
        _plot(series),
    )


def _least_share(errors: Floats, reached: float) -> float:
    return float(SHARES[errors >= reached].min(initial=math.inf))


def _summary(series: Series) -> dict[str, str]:
    def share(errors: Floats) -> str:
        least = _least_share(errors, 1)
        return f"{least:.1%}" if math.isfinite(least) else "-"

    return {
        "Exchanges": f"{series.exchanges:,}",
        "Rule": series.rule,
        "In some trial": share(series.worst),
        "On average": share(series.error.mean),
        "Lemma 1": f"{series.static:.2%}",
        "Theorem 3": f"{series.timed(1):.6%}",
        f"Mean distance at {SHARES[-1]:.0%}": f"{series.error.mean[-1]:.1f}",
    }


def _rows(series: Series) -> Iterator[Row]:
    for index, share in enumerate(SHARES):
        yield {
            "nodes": series.network.nodes,
            "rule": series.rule,
            "trials": series.error.trials,
            "exchanges": series.exchanges,
            "contamination": float(share),
            **series.error.columns("kendall", index),
            "kendall_max": float(series.worst[index]),
            "static_bound": series.static,
            "timed_bound": series.timed(float(series.error.mean[index])),
        }


def _plot(series: Sequence[Series]) -> Figure:
    size = f"{series[0].network.nodes:,} nodes, {series[0].error.trials:,} trials"
    title = f"Reversed ballots against the honest nodes' mean estimate ({size})"
    figure, (errors, shares, bounds) = charts.panels(title, 3, len(CHECKPOINTS), share_y=True)
    errors[0].set_ylabel("Kendall distance to the truth")
    errors[0].yaxis.set_major_locator(MaxNLocator(5, integer=True))
    shares[0].set_ylabel("Least share to cause that distance")
    shares[0].set_ylim(-0.01, 0.47)
    shares[0].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    bounds[0].set_ylabel("Lower bounds on that share")
    charts.log_axis(bounds[0], 1e-7, 0.1)
    bounds[0].yaxis.set_major_formatter(
        lambda share, _: np.format_float_positional(100 * share, 5, trim="-") + "%"
    )
    distances = range(1, math.comb(ITEMS, 2) + 1)
    for index, one in enumerate(series):
        upper, middle, lower = (row[index // len(RULES)] for row in (errors, shares, bounds))
        color = _COLORS[one.rule]
        charts.heading(upper, f"After {one.exchanges:,} exchanges")
        upper.set_xlabel("Share of reversed ballots")
        upper.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        for values, line in ((one.error.mean, "-"), (one.worst, ".")):
            least = [_least_share(values, distance) for distance in distances]
            upper.plot(SHARES, values, line, color=color, markersize=_DOTS[one.rule])
            middle.plot(distances, least, line, color=color, markersize=_DOTS[one.rule])
        for axes in (middle, lower):
            axes.plot(distances, [one.static] * len(distances), "--", color=color)
            axes.plot(distances, [one.timed(distance) for distance in distances], ":", color=color)
            axes.set_xlabel("Kendall distance to the truth")
            axes.set_xticks([1, 5, 10, 15, 20])
    charts.legend(
        figure,
        {
            **{rule.title(): {"color": color, "linewidth": 3} for rule, color in _COLORS.items()},
            "mean of the trials": {},
            "worst trial": {"linestyle": "", "marker": "."},
            "static bound (Lemma 1)": {"linestyle": "--"},
            "time-dependent bound (Theorem 3)": {"linestyle": ":"},
        },
    )
    return figure
