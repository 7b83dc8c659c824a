"""What the commands show: tables and bars on a terminal, plain text in a pipe.

Results go to stdout and everything else to stderr. Item names, node ids and remote errors are
other people's text, so their control characters are escaped and they are never read as markup.
"""

import argparse
import io
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from node import __version__
from node.errors import InputError
from node.ranking.names import printable

if TYPE_CHECKING:
    from rich.table import Table

Rows = Iterable[Sequence[object]]
Report = Mapping[str, Any]

# A result that has waited longer for its successor is stale. The page and the alert agree.
STALE_SECONDS = 300.0

_NUMBER = re.compile(r"[-+=]?\d[\d,]*(\.\d+)?(e[-+]?\d+)?%?|-?")


class CommandError(Exception):
    """A failure that is not the input's fault: one message and exit status 1."""


def note(text: str) -> None:
    """Tell the user something that is not a result."""
    print("\n".join(map(printable, text.split("\n"))), file=sys.stderr, flush=True)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_of(names: Sequence[str], limit: int = 5) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(names[:limit])
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit:,} more"


def _cells(rows: Rows) -> list[list[str]]:
    return [[printable(str(cell)) for cell in row] for row in rows]


def _numeric_columns(count: int, cells: list[list[str]]) -> list[bool]:
    return [all(_NUMBER.fullmatch(row[column]) for row in cells) for column in range(count)]


def rich_table(headers: Sequence[str], rows: Rows, styles: Sequence[str] = ()) -> "Table":
    """The table that a terminal shows. `styles` gives a rich style for each row."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    cells = _cells(rows)
    table = Table(box=box.ROUNDED, border_style="dim", show_header=any(headers))
    for header, numeric in zip(headers, _numeric_columns(len(headers), cells), strict=True):
        table.add_column(
            Text(printable(header)), justify="right" if numeric else "left", overflow="fold"
        )
    for index, row in enumerate(cells):
        table.add_row(*map(Text, row), style=styles[index] if styles else None)
    return table


def plain_table(headers: Sequence[str], rows: Rows) -> str:
    """The table that a pipe gets: one line a row, with columns at least two spaces apart."""
    from rich.cells import cell_len

    cells = _cells(rows)
    numeric = _numeric_columns(len(headers), cells)
    lines = _cells([headers]) + cells if any(headers) else cells
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]

    def pad(column: int, cell: str) -> str:
        gap = " " * (widths[column] - cell_len(cell))
        return gap + cell if numeric[column] else cell + gap

    return "\n".join("  ".join(pad(*entry) for entry in enumerate(line)).rstrip() for line in lines)


def print_table(headers: Sequence[str], rows: Rows, title: str | None = None) -> None:
    """Print a table on stdout. Columns of numbers are aligned to the right."""
    if not sys.stdout.isatty():
        if title:
            print(printable(title))
        print(plain_table(headers, rows))
        return
    from rich.console import Console
    from rich.text import Text

    console = Console()
    if title:
        console.print(Text(printable(title), style="bold"))
    console.print(rich_table(headers, rows))


def ranking_line(tiers: Sequence[Sequence[str]]) -> str:
    """Tiers of names on one line, for reading: `a > b = c`."""
    return " > ".join(" = ".join(tier) for tier in tiers)


def short_ranking(tiers: Sequence[Sequence[str]], width: int = 200) -> str:
    line = ranking_line(tiers) or "none"
    return line if len(line) <= width else f"{line[:width]}..."


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.0f} h"


def shown_result(report: Report) -> Report:
    """A `/ranking` object with the last proven result, if it has one, in place of an estimate."""
    last = report.get("last_settled")
    return {**report, "exact": False, **last} if last and not report["settled"] else report


def is_counting(report: Report, stale_after: float = STALE_SECONDS) -> bool:
    """Whether a recent proven result is being replaced, as it always is in a busy fleet."""
    last = report.get("last_settled")
    moving = report["state"] in ("roll_call", "converging")
    return bool(last and moving and last["age"] <= stale_after)


def result_lines(report: Report, stale_after: float = STALE_SECONDS) -> list[str]:
    """A `/ranking` object in brief: the ranking, and its verdict below."""
    ranking = f"{report['rule']}: {short_ranking(shown_result(report)['tiers'])}"
    return [printable(ranking), printable(f"  {verdict(report, stale_after)}")]


def _safety(result: Report) -> str:
    whole = result["robust_to"]
    # A node of the first release vouches only for the whole order.
    first = result.get("winner_robust_to", whole)
    if not first:
        return "one changed ballot might alter first place"
    change = "1 ballot changes" if first == 1 else f"{first:,} ballots change"
    rest = f", the whole order if {whole:,} {'does' if whole == 1 else 'do'}" if whole else ""
    if whole == first:
        rest = ", and so does the whole order"
    return f"first place holds even if any {change}{rest}"


def verdict(report: Report, stale_after: float = STALE_SECONDS) -> str:
    """How far a `/ranking` object's shown result, or a central count, can be trusted."""
    if "settled" not in report:
        return f"Counted {plural(report['voters'], 'ballot')}; {_safety(report)}."
    result = shown_result(report)
    missing = f" Missing: {some_of(result['missing'])}." if result["missing"] else ""
    if result is report and not report["settled"]:
        return f"{report['reason']}{missing}"
    proof = f"{result['voters']:,} of {report['nodes']:,} voters; {_safety(result)}.{missing}"
    if report["settled"]:
        return f"Settled: {proof}"
    age = duration(result["age"])
    if is_counting(report, stale_after):
        return f"Last proven: {proof} Newer votes are being counted ({age} so far)."
    return f"Last proven: {proof} Out of date for {age}. {report['reason']}"


def print_ranking(report: Report) -> None:
    """Print a `/ranking` object, or a central count, as a table with its verdict below."""
    result = shown_result(report)
    scores = result["scores"]
    whole = all(float(score).is_integer() for score in scores.values())
    # Until the scores are proven too, further digits are noise from the gossip.
    score_format = ".0f" if whole else ".3f" if result.get("exact", True) else ".2f"
    rows: list[tuple[str, str, str]] = []
    for tier in result["tiers"]:
        place = f"{'=' if len(tier) > 1 else ''}{len(rows) + 1}"
        rows += [(place, item, format(scores[item], "z" + score_format)) for item in tier]
    if rows:
        score = "Score" if result.get("exact", True) else "Score (est.)"
        print_table(("Place", "Item", score), rows, title=f"Ranking by {report['rule']}")
    print(printable(verdict(report)))


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[..., None]]:
    """Show a bar on stderr and yield `advance(n=1, detail=None)`. A pipe gets one line."""
    if not sys.stderr.isatty():
        note(f"{description}...")
        yield lambda n=1, detail=None: None
        return
    from rich import progress as bars
    from rich.console import Console

    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.fields[detail]}", style="dim", markup=False),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
        # Rich would otherwise send results that are bound for a file to the terminal.
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(printable(description), total=total, detail="")

        def advance(n: int = 1, detail: str | None = None) -> None:
            bar.advance(task, n)
            if detail is not None:
                bar.update(task, detail=printable(detail))

        yield advance


def _add_version(parser: argparse.ArgumentParser, program: str) -> None:
    if "--version" not in parser._option_string_actions:
        parser.add_argument("--version", action="version", version=f"{program} {__version__}")
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for subparser in action.choices.values():
                _add_version(subparser, program)


def run_command(parser: argparse.ArgumentParser, argv: Sequence[str] | None = None) -> int:
    """Parse `argv`, call the chosen command's `run`, and turn its failures into an exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A name that the locale cannot encode must not cost the user the result.
            stream.reconfigure(errors="backslashreplace")
    _add_version(parser, parser.prog)
    arguments = parser.parse_args(argv)
    if "run" not in arguments:
        parser.print_help(sys.stderr)
        return 2
    try:
        status: int = arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # Python flushes stdout again at exit, and would complain there.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, CommandError, OSError) as error:
        note(f"{parser.prog}: {error}")
        return 2 if isinstance(error, InputError) else 1
    return status
