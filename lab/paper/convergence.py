"""Pairwise gossip's error on three sets of ballots and four graphs, beside Theorem 2."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from bootstrap.terminal import progress
from lab.paper import charts, theorems
from lab.paper.datasets import Dataset, unbounded
from lab.paper.estimates import RULES, even_checkpoints, stretches
from lab.paper.experiment import Curve, Findings, Row, Setup
from lab.paper.kernels import Floats
from lab.paper.networks import KINDS

# Trials, exchanges and voters in the paper.
SIZES = {"mixture": (500, 20_000, 1000), "debian": (250, 50_000, 504), "sushi": (25, 200_000, 5000)}


@dataclass(frozen=True)
class Series:
    dataset: Dataset
    graph: str
    rule: str
    checkpoints: list[int]
    error: Curve
    bound: Floats
    rule_bound: Floats


def run(setup: Setup) -> Findings:
    datasets = setup.datasets("debian", "sushi")
    total = len(KINDS) * sum(setup.trials(SIZES[dataset.name][0]) for dataset in datasets)
    with progress("Convergence", total) as advance:
        series = [
            one
            for dataset in datasets
            for graph in KINDS
            for one in _measure(setup, dataset, graph, advance)
        ]
    return Findings(
        "Mean Kendall distance from a node to the central count, after the last exchange",
        [_summary(*pair) for pair in zip(series[::2], series[1::2], strict=True)],
        [row for one in series for row in _rows(one)],
        _plot(datasets, series),
        setup.left_out("debian", "sushi") + unbounded(datasets),
    )


def _measure(
    setup: Setup, dataset: Dataset, graph: str, advance: Callable[[], None]
) -> Iterator[Series]:
    trials, exchanges, voters = SIZES[dataset.name]
    checkpoints = even_checkpoints(setup.exchanges(exchanges, voters), 40)
    network = setup.network(graph, dataset.voters)
    rng = setup.rng("convergence", dataset.name, graph)
    errors = np.empty((len(RULES), setup.trials(trials), len(checkpoints)))
    for trial in range(setup.trials(trials)):
        estimates = dataset.start.shuffled(rng)
        for index, links in enumerate(stretches(network.draw(rng, checkpoints[-1]), checkpoints)):
            estimates.average(links)
            errors[:, trial, index] = [estimates.kendall(r, dataset.truth[r]) for r in RULES]
        advance()
    steps = np.array(checkpoints, dtype=np.float64)
    for rule, error in zip(RULES, errors, strict=True):
        facts = dataset.start.embedding(rule), dataset.items, dataset.radius[rule]
        yield Series(
            dataset,
            graph,
            rule,
            checkpoints,
            Curve.of(error),
            theorems.decayed(theorems.convergence_constant(*facts), network.slowest_rate, steps),
            theorems.decayed(theorems.rule_constant(rule, *facts), network.slowest_rate, steps),
        )


def _rows(series: Series) -> Iterator[Row]:
    for index, exchanges in enumerate(series.checkpoints):
        yield {
            "dataset": series.dataset.label,
            "nodes": series.dataset.voters,
            "graph": series.graph,
            "rule": series.rule,
            "trials": series.error.trials,
            "exchanges": exchanges,
            **series.error.columns("kendall", index),
            "bound": float(series.bound[index]),
            "rule_bound": float(series.rule_bound[index]),
        }


def _summary(borda: Series, copeland: Series) -> dict[str, str]:
    return {
        "Ballots": borda.dataset.label,
        "Graph": borda.graph,
        "Exchanges": f"{borda.checkpoints[-1]:,}",
        "Borda": f"{borda.error.mean[-1]:.4f}",
        "Borda bound": f"{borda.bound[-1]:.1e}",
        "Copeland": f"{copeland.error.mean[-1]:.4f}",
        "Copeland bound": f"{copeland.bound[-1]:.1e}",
    }


def _plot(datasets: Sequence[Dataset], series: Sequence[Series]) -> Figure:
    title = "Pairwise gossip: distance to the central count (mean ± 2 standard errors)"
    figure, (measured, bounds) = charts.panels(title, 2, len(datasets), share_y=True)
    charts.log_axis(measured[0], 1e-4, 50)
    charts.log_axis(bounds[0], 1e-4, charts.room_for(one.bound for one in series))
    measured[0].set_ylabel("Kendall distance")
    bounds[0].set_ylabel("Bound on the Kendall distance")
    for dataset, upper, lower in zip(datasets, measured, bounds, strict=True):
        own = [one for one in series if one.dataset is dataset]
        size = f"{dataset.voters:,} nodes, {dataset.items} items, {own[0].error.trials} trials"
        charts.heading(upper, dataset.label.replace(" (", "\n(", 1) + "\n" + size)
        charts.heading(lower, "Theorem 2's bound (faint: as measured)")
        for one in own:
            style = charts.style_of(one.graph, one.rule)
            charts.band(upper, one.checkpoints, one.error.mean, 2 * one.error.standard_error, style)
            lower.plot(one.checkpoints, one.error.mean, linewidth=1, alpha=0.35, **style)
            lower.plot(one.checkpoints, one.bound, linewidth=1.5, **style)
        charts.count_axis(upper, "Exchanges")
        charts.count_axis(lower, "Exchanges")
    charts.legend(figure, charts.graph_and_rule_legend(KINDS, RULES))
    return figure
