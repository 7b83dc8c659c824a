"""Convergence as the voters agree less and less: four Mallows dispersions on four graphs."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from bootstrap.terminal import progress
from lab.paper import charts, kernels
from lab.paper.ballots import identity, mallows
from lab.paper.estimates import RULES, Estimates, stretches
from lab.paper.experiment import Curve, Findings, Setup
from lab.paper.kernels import Floats, Ints
from lab.paper.networks import KINDS

NODES, ITEMS, TRIALS, EXCHANGES = 1000, 7, 200, 10_000
DISPERSIONS = (0.3, 0.5, 0.7, 0.9)
MEASURES = ("mse", "kendall_to_centre", "kendall_to_count")

# By dispersion, graph, rule and measure.
Curves = Mapping[tuple[float, str, str, str], Curve]


def trial(ranks: Floats, centre: Floats, links: Ints, checkpoints: Sequence[int]) -> Floats:
    """MEASURES, by checkpoint and rule."""
    estimates = Estimates.of(ranks)
    count = estimates.mean()
    truth = {rule: count.scores(rule)[0] for rule in RULES}
    errors = np.empty((len(checkpoints), len(RULES), len(MEASURES)))
    for at, stretch in enumerate(stretches(links, checkpoints)):
        estimates.average(stretch)
        for index, rule in enumerate(RULES):
            scores = estimates.scores(rule)
            errors[at, index] = (
                estimates.squared_error(rule, count),
                kernels.kendall(scores, centre).mean(),
                kernels.kendall(scores, truth[rule]).mean(),
            )
    return errors


def run(setup: Setup) -> Findings:
    nodes, trials = setup.nodes(NODES), setup.trials(TRIALS)
    last = setup.exchanges(EXCHANGES, NODES)
    checkpoints = sorted({round(step) for step in np.geomspace(last / 100, last, 17).tolist()})
    networks = [setup.network(graph, nodes) for graph in KINDS]
    rng = setup.rng("dispersion")
    centre = rng.permutation(identity(ITEMS))
    curves = {}
    with progress("Dispersion", len(DISPERSIONS) * trials) as advance:
        for dispersion in DISPERSIONS:
            errors = np.empty((len(KINDS), trials, len(checkpoints), len(RULES), len(MEASURES)))
            for number in range(trials):
                ranks = mallows(rng, nodes, centre, dispersion)
                for index, network in enumerate(networks):
                    errors[index, number] = trial(
                        ranks, centre, network.draw(rng, last), checkpoints
                    )
                advance()
            for (g, graph), (r, rule), (m, measure) in product(
                enumerate(KINDS), enumerate(RULES), enumerate(MEASURES)
            ):
                curves[dispersion, graph, rule, measure] = Curve.of(errors[g, :, :, r, m])
    return Findings(
        f"Mean Kendall distance to the model's centre after {last:,} exchanges, by dispersion",
        [
            {"Graph": graph, "Rule": rule}
            | {
                str(value): f"{curves[value, graph, rule, 'kendall_to_centre'].mean[-1]:.3f}"
                for value in DISPERSIONS
            }
            for graph, rule in product(KINDS, RULES)
        ],
        [
            {
                "nodes": nodes,
                "dispersion": dispersion,
                "graph": graph,
                "rule": rule,
                "trials": trials,
                "exchanges": exchanges,
                **{
                    column: value
                    for name in MEASURES
                    for column, value in curves[dispersion, graph, rule, name]
                    .columns(name, at)
                    .items()
                },
            }
            for dispersion, graph, rule in product(DISPERSIONS, KINDS, RULES)
            for at, exchanges in enumerate(checkpoints)
        ],
        _plot(f"{nodes:,} nodes, {trials} trials", checkpoints, curves),
    )


def _plot(size: str, checkpoints: Sequence[int], curves: Curves) -> Figure:
    title = f"Convergence by Mallows dispersion ({size}; mean ± standard deviation)"
    figure, grid = charts.panels(title, 3, len(DISPERSIONS), share_y=True)
    charts.log_axis(grid[0][0], 3e-5, 8)
    charts.log_axis(grid[1][0], 3e-6, 0.5)
    views = (
        ("mse", ("borda",), "MSE of Borda scores"),
        ("mse", ("copeland",), "MSE of pairwise shares"),
        ("kendall_to_centre", RULES, "Kendall distance to the centre"),
    )
    for row, (measure, rules, label) in zip(grid, views, strict=True):
        row[0].set_ylabel(label)
        for axes, dispersion in zip(row, DISPERSIONS, strict=True):
            axes.set_xscale("log")
            for graph, rule in product(KINDS, rules):
                curve, style = (
                    curves[dispersion, graph, rule, measure],
                    charts.style_of(graph, rule),
                )
                charts.band(axes, checkpoints, curve.mean, curve.deviation, style)
            charts.count_axis(axes, "Exchanges" if row is grid[-1] else "")
    for axes, dispersion in zip(grid[0], DISPERSIONS, strict=True):
        charts.heading(axes, f"Dispersion {dispersion}")
    charts.legend(figure, charts.graph_and_rule_legend(KINDS, RULES))
    return figure
