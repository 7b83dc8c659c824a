"""The two tables: four rules on contaminated ballots, with and without local Kemenization.

There is no gossip here. Every ranking comes from the daemon's own rules.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from bootstrap.terminal import progress
from lab.paper import charts, kernels
from lab.paper.ballots import as_ballots, embed_pairs, identity, item_names, mallows, reverse
from lab.paper.experiment import Curve, Findings, Row, Setup
from lab.paper.kernels import Floats
from node.ranking.election import Election, Outcome

VOTERS, CONTAMINATED, ITEMS, DISPERSION, TRIALS = 100, 30, 8, 0.5, 100
RULES = ("borda", "copeland", "footrule", "kemeny")
MEASURES = ("kendall", "excess", "kemenized_excess")

# The contamination's dispersion around the reversed order. The paper's text gives 0 for its
# second table, but the figures in that table are those of 0.5, so both are run.
CONTAMINATIONS = {"uniform": 1.0, "reversed, dispersion 0.5": 0.5, "reversed, dispersion 0": 0.0}

# Mean and standard deviation of MEASURES over the paper's 100 trials.
PUBLISHED = {
    ("uniform", "borda"): ((0.25, 0.46), (0.01, 0.03), (0.00, 0.00)),
    ("uniform", "copeland"): ((0.07, 0.26), (0.00, 0.00), (0.00, 0.00)),
    ("uniform", "footrule"): ((1.04, 0.81), (0.17, 0.17), (0.00, 0.00)),
    ("uniform", "kemeny"): ((0.06, 0.24),),
    ("reversed", "borda"): ((0.91, 0.85), (0.03, 0.04), (0.00, 0.00)),
    ("reversed", "copeland"): ((0.59, 0.71), (0.00, 0.02), (0.00, 0.01)),
    ("reversed", "footrule"): ((1.26, 0.99), (0.13, 0.11), (0.01, 0.02)),
    ("reversed", "kemeny"): ((0.58, 0.67),),
}
_PUBLISHED_ROUNDING = 0.005


@dataclass(frozen=True)
class Entry:
    """A line of a table. `ours` has an entry for each of MEASURES."""

    contamination: str
    rule: str
    ours: Curve

    @property
    def published(self) -> Sequence[tuple[float, float]]:
        return PUBLISHED[self.contamination.partition(",")[0], self.rule]

    def standard_errors_apart(self, measure: int) -> float:
        """How far our mean is from the paper's, beyond its rounding, given both samples' noise."""
        mean, deviation = self.published[measure]
        gap = max(0.0, abs(float(self.ours.mean[measure]) - mean) - _PUBLISHED_ROUNDING)
        noise = math.hypot(
            self.ours.standard_error[measure],
            max(deviation, _PUBLISHED_ROUNDING) / math.sqrt(TRIALS),
        )
        return gap / noise


def measure(ranks: Floats, centre: Floats) -> Floats:
    """MEASURES for each of RULES. Excess is mean Kendall distance to the ballots above Kemeny's."""
    ballots = as_ballots(ranks)
    shares = embed_pairs(ranks).mean(axis=0)
    orders = []
    for rule in RULES:
        election = _ELECTIONS[rule]
        orders.append(_positions(election.count(rule, ballots)))
        if rule == "kemeny":
            # No swap of neighbours improves the best order.
            orders.append(orders[-1])
        else:
            orders.append(_positions(election.count("local-kemeny", ballots)))
    positions = np.array(orders)
    losses = np.abs(embed_pairs(positions) - shares).sum(axis=1)
    excess = np.round(losses - losses[-1], 12).reshape(len(RULES), 2)
    return np.column_stack([kernels.kendall(positions, centre)[::2], excess])


def _election(rule: str) -> Election:
    if rule == "kemeny":
        return Election(item_names(ITEMS), [rule])
    return Election(item_names(ITEMS), [rule, "local-kemeny"], local_kemeny_start=rule)


_ELECTIONS = {rule: _election(rule) for rule in RULES}


def _positions(outcome: Outcome) -> Floats:
    return np.argsort([item for tier in outcome.tiers for item in tier]).astype(np.float64) + 1


def tabulate(setup: Setup) -> list[Entry]:
    trials = setup.trials(TRIALS)
    entries = []
    with progress("Contamination", len(CONTAMINATIONS) * trials) as advance:
        for name, dispersion in CONTAMINATIONS.items():
            rng = setup.rng("contamination", name)
            results = np.empty((len(RULES), trials, len(MEASURES)))
            for trial in range(trials):
                # The rules break ties by item order. A fresh centre makes that a random break,
                # where a fixed identity would settle every tie in the truth's favour.
                centre = rng.permutation(identity(ITEMS))
                honest = mallows(rng, VOTERS - CONTAMINATED, centre, DISPERSION)
                others = mallows(rng, CONTAMINATED, reverse(centre), dispersion)
                results[:, trial] = measure(np.vstack([honest, others]), centre)
                advance()
            entries += [
                Entry(name, rule, Curve.of(result))
                for rule, result in zip(RULES, results, strict=True)
            ]
    return entries


def run(setup: Setup) -> Findings:
    entries = tabulate(setup)
    return Findings(
        "Kendall distance to the truth and excess loss, mean ± sd (the paper's mean in brackets)",
        [_summary(entry) for entry in entries],
        [_row(entry) for entry in entries],
        _plot(entries),
    )


def _summary(entry: Entry) -> dict[str, str]:
    cells = [
        f"{entry.ours.mean[index]:.2f} ± {entry.ours.deviation[index]:.2f} ({mean:.2f})"
        for index, (mean, _) in enumerate(entry.published)
    ] + ["-"] * (len(MEASURES) - len(entry.published))
    return {
        "Contamination": entry.contamination,
        "Rule": entry.rule,
        "Distance": cells[0],
        "Standard errors apart": f"{entry.standard_errors_apart(0):.1f}",
        "Excess": cells[1],
        "Excess, Kemenized": cells[2],
    }


def _row(entry: Entry) -> Row:
    row: dict[str, str | float | None] = {
        "contamination": entry.contamination,
        "rule": entry.rule,
        "trials": entry.ours.trials,
    }
    for index, name in enumerate(MEASURES):
        listed = index < len(entry.published)
        row |= entry.ours.columns(name, index)
        row[f"{name}_paper_mean"] = entry.published[index][0] if listed else None
        row[f"{name}_paper_sd"] = entry.published[index][1] if listed else None
        row[f"{name}_standard_errors_apart"] = (
            entry.standard_errors_apart(index) if listed else None
        )
    return row


def _plot(entries: Sequence[Entry]) -> Figure:
    trials = entries[0].ours.trials
    title = (
        f"30% contamination: ours ({trials:,} trials) and the paper's (mean ± 2 standard errors)"
    )
    figure, (distances, excesses) = charts.panels(title, 2, len(CONTAMINATIONS), share_y=True)
    distances[0].set_ylabel("Kendall distance to the truth")
    excesses[0].set_ylabel("Excess loss over Kemeny")
    for name, upper, lower in zip(CONTAMINATIONS, distances, excesses, strict=True):
        charts.heading(upper, name.capitalize())
        for place, entry in enumerate(e for e in entries if e.contamination == name):
            for index, (mean, deviation) in enumerate(entry.published):
                axes = lower if index else upper
                at = place + (0, -0.2, 0.2)[index]
                color = charts.GREEN if index == 2 else charts.BLUE
                ours = entry.ours.mean[index], 2 * entry.ours.standard_error[index]
                axes.errorbar(at - 0.08, *ours, fmt="o", color=color, markersize=5)
                theirs = mean, 2 * deviation / math.sqrt(TRIALS)
                axes.errorbar(at + 0.08, *theirs, fmt="s", color=color, markersize=5, mfc="white")
        for axes, rules in ((upper, RULES), (lower, RULES[:-1])):
            axes.set_xticks(range(len(rules)), [rule.title() for rule in rules])
            axes.set_xlim(-0.5, len(rules) - 0.5)
            axes.xaxis.grid(False)
    charts.legend(
        figure,
        {
            "ours": {"linestyle": "", "marker": "o"},
            "the paper's": {"linestyle": "", "marker": "s", "mfc": "white"},
            "the rule alone": {"color": charts.BLUE, "linewidth": 3},
            "after local Kemenization": {"color": charts.GREEN, "linewidth": 3},
        },
    )
    return figure
