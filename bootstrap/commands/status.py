"""`rankmesh status`: the nodes, their verdicts, and whether they agree."""

from __future__ import annotations

import argparse
import itertools
import json
import sys
import time
from collections.abc import AsyncGenerator, Callable, Iterator
from contextlib import aclosing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from bootstrap.commands import Subparsers
from bootstrap.commands.options import add_ca_file, seconds, served_rule
from bootstrap.terminal import (
    STALE_SECONDS,
    note,
    plain_table,
    result_lines,
    rich_table,
    short_ranking,
    shown_result,
)
from node.errors import InputError
from node.ranking.names import printable

if TYPE_CHECKING:
    from rich.console import RenderableType

    from bootstrap.remote.statuses import Sighting, Survey

EXAMPLES = """\
examples:
  rankmesh status http://127.0.0.1:7420     any node; it names the others
  rankmesh status my-cluster --watch        a folder from `rankmesh init`, kept up to date
  rankmesh status my-cluster --wait         give nodes that are starting a minute

The exit status is 0 if every node answers, has settled and agrees, and 1 if not. With --wait or
--stale-after, a node that is counting newer votes passes too, if it has a recent proven result.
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
    repeat = parser.add_mutually_exclusive_group()
    repeat.add_argument("--watch", action="store_true", help="keep asking until Ctrl-C")
    repeat.add_argument(
        "--wait",
        type=seconds,
        nargs="?",
        const=60.0,
        default=0.0,
        metavar="SECONDS",
        help="keep asking until the cluster is healthy, for this long at most (60 if left out)",
    )
    parser.add_argument("--json", action="store_true", help="print everything as one JSON line")
    parser.add_argument("--rule", metavar="R", help="ask about this rule only")
    parser.add_argument(
        "--timeout",
        type=seconds,
        default=3.0,
        metavar="SECONDS",
        help="how long a node may take over one answer (default: 3)",
    )
    parser.add_argument(
        "--stale-after",
        type=seconds,
        metavar="SECONDS",
        help=f"let a node be counting newer votes for this long (with --wait: {STALE_SECONDS:g})",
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
    deadline = time.monotonic() + arguments.wait
    with _display(arguments.json, arguments.watch) as show:
        async with aclosing(_surveys(arguments, deadline)) as surveys:
            async for survey in surveys:
                if survey.healthy or time.monotonic() >= deadline:
                    show(survey)
                    if not arguments.watch:
                        break
    if survey.healthy and not survey.passes and not arguments.json:
        note("Not every node has settled. To let a busy cluster pass, give --wait.")
    return 0 if survey.passes else 1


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


async def _surveys(arguments: argparse.Namespace, deadline: float) -> AsyncGenerator[Survey, None]:
    import asyncio

    from bootstrap.remote.client import Client, NodeError, node_url
    from bootstrap.remote.statuses import Directory, discover, take_survey

    file = _topology_file(arguments.target)
    ca_file = arguments.ca_file
    if file and not ca_file:
        # The second is where a host's own folder keeps it.
        beside = (file.parent / "tls" / "ca.pem", file.parent / "ca.pem")
        ca_file = next(filter(Path.exists, beside), None)
    async with Client(ca_file, timeout=arguments.timeout) as client:
        directory = None
        if file:
            from node.topology import load_topology

            topology = load_topology(file)
            directory = Directory(topology.urls, topology.plan.election.rules)
        for asked in itertools.count():
            if asked == 1 and arguments.wait:
                note(f"Waiting up to {arguments.wait:g} s for the cluster...")
            started = time.monotonic()
            try:
                if not file:
                    directory = await discover(client, node_url(arguments.target))
            except NodeError:
                # The node that named the others has gone, which is what a watcher wants to see.
                if not directory and time.monotonic() >= deadline:
                    raise
            if directory:
                rules = directory.rules
                chosen = [served_rule(arguments.rule, rules)] if arguments.rule else rules
                survey = await take_survey(
                    client, replace(directory, rules=chosen), arguments.stale_after or STALE_SECONDS
                )
                yield replace(survey, may_be_busy=bool(arguments.wait or arguments.stale_after))
            # A large cluster is left alone for at least as long as it took to ask.
            await asyncio.sleep(max(_WATCH_SECONDS, time.monotonic() - started))


def _row(node: Sighting, survey: Survey) -> tuple[str, ...]:
    if node.error:
        return node.id, node.state, "-", "-", f"{node.url}: {node.error}"
    links = [link["state"] for link in node.links.values()]
    notes = node.link_troubles()
    if len(notes) > 2:
        notes[1:] = [f"{len(notes) - 1} more links in trouble"]
    notes += node.failures()
    if not node.status["has_ballot"]:
        notes.append("relay, no ballot")
    if rule := survey.dissenters.get(node.id):
        notes.append(f"its {rule}: {short_ranking(node.tiers(rule))}")
    voters = shown_result(node.rankings[survey.rules[0]])["voters"]
    state = "counting" if node.is_counting else node.state.replace("_", " ")
    return node.id, state, str(voters), f"{links.count('up')}/{len(links)}", "; ".join(notes)


def _conclusion(survey: Survey) -> list[str]:
    lines = []
    for rule, node in survey.common.items():
        lines += result_lines(node.rankings[rule], node.stale_after)
    return [*lines, printable(survey.summary())]


def _style(node: Sighting) -> str:
    return "red" if node.error else "" if node.has_result else "yellow"


def _screen(survey: Survey, most_rows: int) -> RenderableType:
    from rich.console import Group
    from rich.text import Text

    styles = {node.id: _style(node) for node in survey.nodes}
    rows = [_row(node, survey) for node in survey.nodes]
    more = []
    if len(rows) > most_rows:
        rows.sort(key=lambda row: (styles[row[0]] != "red", not styles[row[0]], not row[-1]))
        hint = f"and {len(rows) - most_rows:,} more nodes; a pipe or --json lists them all"
        rows, more = rows[:most_rows], [Text(hint, style="dim")]
    columns = len(HEADERS) - (not any(row[-1] for row in rows))
    cells = [row[:columns] for row in rows]
    table = rich_table(HEADERS[:columns], cells, [styles[row[0]] for row in rows])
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
        rows = [_row(node, survey) for node in survey.nodes]
        text = "\n".join([plain_table(HEADERS, rows), *_conclusion(survey)])
        if text != last:
            gap = "" if last is None else "\n"
            print(json.dumps(survey.as_json()) if as_json else gap + text, flush=True)
        last = text

    yield append
