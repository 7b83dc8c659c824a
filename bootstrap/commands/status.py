"""`rankmesh status`: the nodes, their verdicts, and whether they agree."""

from __future__ import annotations

import argparse
import json
import sys
import time
from collections.abc import AsyncGenerator, Callable, Iterator, Sequence
from contextlib import aclosing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from bootstrap.commands import Subparsers
from bootstrap.commands.options import add_ca_file, seconds, served_rule
from bootstrap.terminal import plain_table, result_lines, rich_table, short_ranking
from node.errors import InputError
from node.ranking.names import printable

if TYPE_CHECKING:
    from rich.console import RenderableType

    from bootstrap.remote.statuses import Sighting, Survey

EXAMPLES = """\
examples:
  rankmesh status http://127.0.0.1:7420     any node; it names the others
  rankmesh status my-cluster --watch        a folder from `rankmesh init`, kept up to date

The exit status is 0 if every node answers, has settled and agrees, and 1 if not.
"""

HEADERS = ("Node", "State", "Voters", "Links up", "Notes")
_MOST_ROWS = 30
_WATCH_SECONDS = 1.0


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "status",
        help="show the nodes and whether they agree",
        description="Ask every node for its verdict, and say who is unreachable and why.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    parser.add_argument(
        "target", metavar="URL|DIR", help="a node's URL, a cluster folder or a topology file"
    )
    parser.add_argument("--watch", action="store_true", help="keep asking until Ctrl-C")
    parser.add_argument("--json", action="store_true", help="print everything as one JSON line")
    parser.add_argument("--rule", metavar="R", help="ask about this rule only")
    parser.add_argument(
        "--timeout",
        type=seconds,
        default=3.0,
        metavar="SECONDS",
        help="how long to wait for each answer (default: 3)",
    )
    add_ca_file(parser)


def run(arguments: argparse.Namespace) -> int:
    import asyncio

    try:
        return asyncio.run(_report(arguments))
    except KeyboardInterrupt:
        if arguments.watch:
            return 0
        raise


async def _report(arguments: argparse.Namespace) -> int:
    with _display(arguments.json, arguments.watch) as show:
        async with aclosing(_surveys(arguments)) as surveys:
            async for survey in surveys:
                show(survey)
                if not arguments.watch:
                    break
    return 0 if survey.healthy else 1


def _topology_file(target: str) -> Path | None:
    """The file that `target` stands for, or None if it is to be read as a URL."""
    if "://" in target:
        return None
    path = Path(target)
    if path.is_dir():
        return path / "topology.toml"
    if path.exists():
        return path
    if ":" not in target:
        raise InputError(
            f"{target}: no such folder. Give a cluster folder, or a URL such as"
            " http://127.0.0.1:7420."
        )
    return None


async def _surveys(arguments: argparse.Namespace) -> AsyncGenerator[Survey, None]:
    import asyncio

    from bootstrap.remote.client import Client, NodeError, node_url
    from bootstrap.remote.statuses import discover, take_survey

    file = _topology_file(arguments.target)
    ca_file = arguments.ca_file
    if file and not ca_file:
        # The second is where a host's own folder keeps it.
        beside = (file.parent / "tls" / "ca.pem", file.parent / "ca.pem")
        ca_file = next(filter(Path.exists, beside), None)
    async with Client(ca_file, timeout=arguments.timeout) as client:
        urls: dict[str, str] = {}
        rules: Sequence[str] = ()
        if file:
            from node.topology import load_topology

            topology = load_topology(file)
            urls, rules = topology.urls, topology.plan.election.rules
        while True:
            started = time.monotonic()
            try:
                if not file:
                    urls, rules = await discover(client, node_url(arguments.target))
            except NodeError:
                # The node that named the others has gone, which is what a watcher wants to see.
                if not urls:
                    raise
            chosen = [served_rule(arguments.rule, rules)] if arguments.rule else rules
            yield await take_survey(client, urls, chosen)
            # A large cluster is left alone for at least as long as it took to ask.
            await asyncio.sleep(max(_WATCH_SECONDS, time.monotonic() - started))


def _row(node: Sighting, survey: Survey, dissents: bool) -> tuple[str, ...]:
    if node.error:
        return node.id, node.state, "-", "-", f"{node.url}: {node.error}"
    links = [link["state"] for link in node.status["neighbors"].values()]
    notes = node.link_troubles()
    if len(notes) > 2:
        notes[1:] = [f"{len(notes) - 1} more links in trouble"]
    if not node.status["has_ballot"]:
        notes.append("relay, no ballot")
    if dissents:
        rule = next(
            rule
            for rule in survey.rules
            if node.rankings[rule]["tiers"] != (survey.common(rule) or {})["tiers"]
        )
        notes.insert(0, f"its {rule}: {short_ranking(node.tiers(rule))}")
    voters = node.rankings[survey.rules[0]]["voters"]
    state = node.state.replace("_", " ")
    return node.id, state, str(voters), f"{links.count('up')}/{len(links)}", "; ".join(notes)


def _rows(survey: Survey) -> list[tuple[str, ...]]:
    dissenters = set(survey.dissenters)
    return [_row(node, survey, node.id in dissenters) for node in survey.nodes]


def _conclusion(survey: Survey) -> list[str]:
    lines = []
    for rule in survey.rules:
        if report := survey.common(rule):
            lines += result_lines(report)
    return [*lines, printable(survey.summary())]


def _screen(survey: Survey, most_rows: int) -> RenderableType:
    from rich.console import Group
    from rich.text import Text

    from bootstrap.remote.client import FINISHED

    def style(row: tuple[str, ...]) -> str:
        return "red" if row[1] == "unreachable" else "" if row[1] in FINISHED else "yellow"

    rows = _rows(survey)
    more = []
    if len(rows) > most_rows:
        rows.sort(key=lambda row: (style(row) != "red", not style(row), not row[-1]))
        hint = f"and {len(rows) - most_rows:,} more nodes; a pipe or --json lists them all"
        rows, more = rows[:most_rows], [Text(hint, style="dim")]
    columns = len(HEADERS) - (not any(row[-1] for row in rows))
    table = rich_table(HEADERS[:columns], [row[:columns] for row in rows], list(map(style, rows)))
    *lines, summary = _conclusion(survey)
    colour = "green" if survey.healthy else "yellow"
    return Group(table, *more, *map(Text, lines), Text(summary, style=f"bold {colour}"))


@contextmanager
def _display(as_json: bool, watch: bool) -> Iterator[Callable[[Survey], None]]:
    """Yield a function that shows a survey: redrawn on a terminal, appended to a pipe."""
    if sys.stdout.isatty() and not as_json:
        from rich.console import Console
        from rich.live import Live

        console = Console()
        if not watch:
            yield lambda survey: console.print(_screen(survey, _MOST_ROWS))
            return
        with Live(console=console, auto_refresh=False) as live:

            def redraw(survey: Survey) -> None:
                # Notes can wrap, so take rows away until the conclusion is on the screen.
                for rows in range(min(len(survey.nodes), console.height), 0, -1):
                    screen = _screen(survey, rows)
                    if len(console.render_lines(screen)) < console.height:
                        break
                live.update(screen, refresh=True)

            yield redraw
        return
    last = None

    def append(survey: Survey) -> None:
        nonlocal last
        text = "\n".join([plain_table(HEADERS, _rows(survey)), *_conclusion(survey)])
        if text != last:
            gap = "" if last is None else "\n"
            print(json.dumps(survey.as_json()) if as_json else gap + text, flush=True)
        last = text

    yield append
