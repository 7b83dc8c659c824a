"""Synchronous gossip, first order against Chebyshev, beside Theorem 1."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from bootstrap.terminal import progress
from lab.paper import charts, theorems
from lab.paper.datasets import Dataset, unbounded
from lab.paper.estimates import RULES, Estimates
from lab.paper.experiment import Curve, Findings, Row, Setup
from lab.paper.kernels import Floats
from lab.paper.networks import Network

# The paper sets no sizes for this. On the complete graph one first-order round is exact.
TRIALS = 10
GRAPHS = ("small-world", "geometric", "grid")
SCHEMES: dict[str, Callable[[float], float]] = {
    "first-order": lambda gap: 1.0,
    "chebyshev-paper": theorems.paper_alpha,
    "chebyshev-optimal": theorems.optimal_alpha,
}

_LEGEND = {
    "first-order": ("first order (α = 1)", charts.PINK),
    "chebyshev-paper": ("Chebyshev, the paper's α", charts.ORANGE),
    "chebyshev-optimal": ("Chebyshev, the daemon's α", charts.BLUE),
}


@dataclass(frozen=True)
class Series:
    """The last of `checkpoints` is the round at which every trial's tally is exact."""

    dataset: Dataset
    graph: str
    scheme: str
    gap: float
    checkpoints: list[int]
    spread: Curve
    errors: dict[str, Curve]
    rounds_needed: float

    def bound(self, rule: str, checkpoints: Sequence[int]) -> Floats:
        """Theorem 1 for the Chebyshev schemes, and the slower rate it names for the first order."""
        facts = self.dataset.start.embedding(rule), self.dataset.items, self.dataset.radius[rule]
        rate = self.gap if self.scheme == "first-order" else self.gap**0.5
        steps = np.array(checkpoints, dtype=np.float64)
        return theorems.decayed(theorems.convergence_constant(*facts), rate, steps)


def rounds(start: Floats, network: Network, alpha: float) -> Iterator[Floats]:
    """The estimates after 0, 1, 2... rounds of the paper's Algorithm 1."""
    weights = alpha * network.metropolis
    before = now = start
    while True:
        yield now
        after = weights @ now
        if alpha != 1:
            after += (1 - alpha) * before
        before, now = now, after


def run(setup: Setup) -> Findings:
    datasets = setup.datasets("debian")
    series = []
    with progress("Synchronous", len(datasets) * len(GRAPHS) * len(SCHEMES)) as advance:
        for dataset, graph in product(datasets, GRAPHS):
            network = setup.network(graph, dataset.voters)
            rng = setup.rng("synchronous", dataset.name, graph)
            starts = [dataset.start.shuffled(rng) for _ in range(setup.trials(TRIALS))]
            for scheme in SCHEMES:
                series.append(_measure(dataset, graph, scheme, network, starts))
                advance()
    groups = [series[at : at + len(SCHEMES)] for at in range(0, len(series), len(SCHEMES))]
    return Findings(
        "Median rounds until the nodes agree on every pairwise share within half a vote",
        [
            {"Ballots": group[0].dataset.label, "Graph": group[0].graph}
            | {"Spectral gap": f"{group[0].gap:.5f}"}
            | {one.scheme: f"{one.rounds_needed:,.0f}" for one in group}
            for group in groups
        ],
        [row for one in series for row in _rows(one)],
        _plot(len(datasets), groups),
        setup.left_out("debian") + unbounded(datasets),
    )


def _measure(
    dataset: Dataset, graph: str, scheme: str, network: Network, starts: Sequence[Estimates]
) -> Series:
    alpha = SCHEMES[scheme](network.metropolis_gap)
    ranks = [rounds(start.ranks, network, alpha) for start in starts]
    pairs = [rounds(start.pairs, network, alpha) for start in starts]
    needed = np.full(len(starts), np.inf)
    checkpoints: list[int] = []
    measured = []
    number = 0
    while np.isinf(needed).any():
        trials = [Estimates(next(a), next(b)) for a, b in zip(ranks, pairs, strict=True)]
        spreads = np.array([np.ptp(trial.pairs, axis=0).max() for trial in trials])
        needed[np.isinf(needed) & (spreads < 0.5 / dataset.voters)] = number
        # Checkpoints 5% apart look continuous on a logarithmic axis.
        if not checkpoints or number >= 1.05 * checkpoints[-1] or np.isfinite(needed).all():
            checkpoints.append(number)
            errors = [[trial.kendall(r, dataset.truth[r]) for trial in trials] for r in RULES]
            measured.append([spreads.tolist(), *errors])
        number += 1
    spread, *curves = (Curve.of(values) for values in np.array(measured).transpose(1, 2, 0))
    return Series(
        dataset,
        graph,
        scheme,
        network.metropolis_gap,
        checkpoints,
        spread,
        dict(zip(RULES, curves, strict=True)),
        float(np.median(needed)),
    )


def _rows(series: Series) -> Iterator[Row]:
    for rule in RULES:
        for index, bound in enumerate(series.bound(rule, series.checkpoints)):
            yield {
                "dataset": series.dataset.label,
                "nodes": series.dataset.voters,
                "graph": series.graph,
                "scheme": series.scheme,
                "alpha": SCHEMES[series.scheme](series.gap),
                "rule": rule,
                "trials": series.spread.trials,
                "rounds": series.checkpoints[index],
                **series.errors[rule].columns("kendall", index),
                "bound": float(bound),
                **series.spread.columns("pair_spread", index),
                "median_rounds_needed": series.rounds_needed,
            }


def _plot(datasets: int, groups: Sequence[Sequence[Series]]) -> Figure:
    trials = groups[0][0].spread.trials
    title = (
        "Synchronous gossip: Copeland's distance to the central count "
        f"({trials:,} trials; mean ± 2 standard errors)"
    )
    figure, grid = charts.panels(title, datasets, len(GRAPHS), share_y=True)
    ceiling = charts.room_for(group[0].bound("copeland", [0]) for group in groups)
    for row in grid:
        charts.log_axis(row[0], 1e-4, ceiling)
        row[0].set_ylabel("Kendall distance")
    for axes, group in zip((axes for row in grid for axes in row), groups, strict=True):
        dataset = group[0].dataset
        charts.heading(axes, f"{dataset.label}\n{group[0].graph}, {dataset.voters:,} nodes")
        axes.set_xscale("log")
        longest = max((one.checkpoints for one in group), key=max)
        axes.set_xlim(1, max(2, longest[-1]))
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        for one in group:
            color, curve = _LEGEND[one.scheme][1], one.errors["copeland"]
            charts.band(
                axes, one.checkpoints, curve.mean, 2 * curve.standard_error, {"color": color}
            )
            if one.scheme != "chebyshev-optimal":
                axes.plot(longest, one.bound("copeland", longest), ":", color=color)
        charts.count_axis(axes, "Rounds")
    charts.legend(
        figure,
        {label: {"color": color} for label, color in _LEGEND.values()}
        | {"the paper's bounds": {"linestyle": ":"}},
    )
    return figure
