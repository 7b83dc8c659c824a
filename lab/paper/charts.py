"""The look that the plots share."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator, NullLocator

from lab.paper.kernels import Floats

# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, GREEN, ORANGE, PINK, RED = "#0072B2", "#009E73", "#E69F00", "#CC79A7", "#D55E00"
GREY = "#444444"

GRAPH_COLORS = {"complete": BLUE, "small-world": GREEN, "geometric": ORANGE, "grid": PINK}
RULE_LINES = {"borda": "-", "copeland": "--", "footrule": ":"}

Style = Mapping[str, Any]


def panels(
    title: str, rows: int, columns: int, share_y: bool = False
) -> tuple[Figure, list[list[Axes]]]:
    """A titled grid of axes. It bypasses pyplot, which would look for a display."""
    figure = Figure(figsize=(max(7.5, 1 + 3.2 * columns), 1 + 2.7 * rows), layout="constrained")
    figure.suptitle(title, fontweight="bold", fontsize=11)
    grid = figure.subplots(rows, columns, squeeze=False, sharey="row" if share_y else "none")
    for axes in grid.flat:
        axes.grid(color="#e6e6e6", linewidth=0.7)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
    return figure, [list(row) for row in grid]


def heading(axes: Axes, text: str) -> None:
    # A file's name may be in it, and dollar signs there are not formulas.
    axes.set_title(text, fontsize=10, parse_math=False)


def count_axis(axes: Axes, label: str) -> None:
    axes.set_xlabel(label)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.xaxis.set_minor_locator(NullLocator())
    if axes.get_xscale() == "linear":
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    axes.margins(x=0)


def log_axis(axes: Axes, floor: float, ceiling: float) -> None:
    """Call before drawing: fixed limits also suit errors that are zero throughout."""
    axes.set_ylim(floor, ceiling)
    axes.set_yscale("log")
    axes.yaxis.set_minor_locator(NullLocator())


def room_for(bounds: Iterable[Floats]) -> float:
    """A logarithmic axis's ceiling above every finite bound, and above any measured distance."""
    return 10 * max(float(bound[np.isfinite(bound)].max(initial=100)) for bound in bounds)


def band(
    axes: Axes, steps: Sequence[int] | Floats, mean: Floats, reach: Floats, style: Style
) -> None:
    """A line, with `reach` shaded on either side of it."""
    axes.plot(steps, mean, linewidth=1.5, **style)
    low = np.maximum(mean - reach, 0)
    if axes.get_yscale() == "log":
        # A band that reaches zero would flood the plot below the line.
        low = np.where(low > 0, low, np.nan)
    axes.fill_between(steps, low, mean + reach, color=style["color"], alpha=0.13, linewidth=0)


def legend(figure: Figure, entries: Mapping[str, Style]) -> None:
    handles = [Line2D([], [], **{"color": GREY, **style}) for style in entries.values()]
    columns = min(len(entries), int(figure.get_figwidth() / 1.45))
    figure.legend(
        handles, list(entries), loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )


def style_of(graph: str, rule: str) -> Style:
    return {"color": GRAPH_COLORS[graph], "linestyle": RULE_LINES[rule]}


def graph_and_rule_legend(graphs: Sequence[str], rules: Sequence[str]) -> dict[str, Style]:
    return {
        **{graph: {"color": GRAPH_COLORS[graph], "linewidth": 3} for graph in graphs},
        **{rule.title(): {"linestyle": RULE_LINES[rule]} for rule in rules},
    }
