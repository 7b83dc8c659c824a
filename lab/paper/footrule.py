"""Borda, Copeland and the AsylADMM median (Footrule) side by side on 151 nodes."""

import math
from collections.abc import Mapping, Sequence

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

from bootstrap.terminal import progress
from lab.paper import charts, kernels
from lab.paper.ballots import identity, mallows
from lab.paper.estimates import Estimates, even_checkpoints, stretches
from lab.paper.experiment import Curve, Findings, Setup
from lab.paper.kernels import Floats, Ints
from lab.paper.networks import Network

NODES, ITEMS, DISPERSION, TRIALS, EXCHANGES = 151, 8, 0.5, 100, 2000
RULES = ("borda", "copeland", "footrule")
GRAPHS = ("complete", "small-world", "geometric")

# By graph, rule and measure ("mse" or "kendall").
Curves = Mapping[tuple[str, str, str], Curve]


def make_network(kind: str, nodes: int, rng: np.random.Generator) -> Network:
    """This experiment has a sparser small world and a denser geometric graph than the others."""
    if kind == "complete":
        return Network(nodes, None)
    radius = math.sqrt((math.log(nodes) + 16) / (math.pi * nodes))
    while True:
        seed = int(rng.integers(2**32))
        if kind == "small-world":
            graph = nx.watts_strogatz_graph(nodes, 6, 0.4, seed=seed)
        else:
            graph = nx.random_geometric_graph(nodes, radius, seed=seed)
        if nx.is_connected(graph):
            return Network.of(graph)


def trial(ranks: Floats, network: Network, links: Ints, checkpoints: Sequence[int]) -> Floats:
    """Squared error and Kendall distance to each rule's own count, by checkpoint and rule."""
    estimates = Estimates.of(ranks)
    count = estimates.mean()
    truth = {rule: count.scores(rule)[0] for rule in RULES[:2]}
    medians, duals, median = ranks.copy(), np.zeros_like(ranks), np.median(ranks, axis=0)
    errors = []
    for stretch in stretches(links, checkpoints):
        estimates.average(stretch)
        kernels.asyladmm(medians, duals, ranks, network.degrees, stretch)
        errors.append(
            [
                *(
                    (estimates.squared_error(r, count), estimates.kendall(r, truth[r]))
                    for r in truth
                ),
                (kernels.squared_error(medians, median), kernels.kendall(medians, median).mean()),
            ]
        )
    return np.array(errors)


def run(setup: Setup) -> Findings:
    nodes, trials = setup.nodes(NODES), setup.trials(TRIALS)
    checkpoints = even_checkpoints(setup.exchanges(EXCHANGES, NODES), 80)
    rng = setup.rng("footrule")
    centre = rng.permutation(identity(ITEMS))
    networks = [make_network(graph, nodes, rng) for graph in GRAPHS]
    errors = np.empty((len(GRAPHS), trials, len(checkpoints), len(RULES), 2))
    with progress("Footrule", trials) as advance:
        for number in range(trials):
            ranks = mallows(rng, nodes, centre, DISPERSION)
            for index, network in enumerate(networks):
                links = network.draw(rng, checkpoints[-1])
                errors[index, number] = trial(ranks, network, links, checkpoints)
            advance()
    curves = {
        (graph, rule, measure): Curve.of(errors[g, :, :, r, m])
        for g, graph in enumerate(GRAPHS)
        for r, rule in enumerate(RULES)
        for m, measure in enumerate(("mse", "kendall"))
    }
    cases = [(graph, rule) for graph in GRAPHS for rule in RULES]
    half = len(checkpoints) // 2
    return Findings(
        "Mean squared error and Kendall distance to each rule's central count, by exchanges made",
        [
            {"Graph": graph, "Rule": rule}
            | {
                f"{name} at {checkpoints[at]:,}": f"{curves[graph, rule, measure].mean[at]:.4f}"
                for measure, name in (("mse", "MSE"), ("kendall", "Kendall"))
                for at in (half, -1)
            }
            for graph, rule in cases
        ],
        [
            {
                "nodes": nodes,
                "graph": graph,
                "rule": rule,
                "trials": trials,
                "exchanges": exchanges,
                **curves[graph, rule, "mse"].columns("mse", index),
                **curves[graph, rule, "kendall"].columns("kendall", index),
            }
            for graph, rule in cases
            for index, exchanges in enumerate(checkpoints)
        ],
        _plot(f"{nodes} nodes, {trials} trials", checkpoints, curves),
    )


def _plot(size: str, checkpoints: Sequence[int], curves: Curves) -> Figure:
    title = f"Three rules on Mallows ballots ({size}; mean ± standard deviation)"
    figure, (row,) = charts.panels(title, 1, 3)
    views = (
        ("Mean and median ranks", "mse", ("borda", "footrule"), "Mean squared error", (1e-5, 5)),
        ("Pairwise shares", "mse", ("copeland",), "Mean squared error", (1e-6, 0.5)),
        ("Ranking, against the rule's own count", "kendall", RULES, "Kendall distance", (1e-3, 10)),
    )
    for axes, (heading, measure, rules, label, limits) in zip(row, views, strict=True):
        charts.log_axis(axes, *limits)
        for graph in GRAPHS:
            for rule in rules:
                curve, style = curves[graph, rule, measure], charts.style_of(graph, rule)
                charts.band(axes, checkpoints, curve.mean, curve.deviation, style)
        charts.heading(axes, heading)
        charts.count_axis(axes, "Exchanges")
        axes.set_ylabel(label)
    charts.legend(figure, charts.graph_and_rule_legend(GRAPHS, RULES))
    return figure
