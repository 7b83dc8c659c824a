"""`rankmesh status`: the nodes, their verdicts, whether they agree, and what they act on."""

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
from bootstrap.terminal import STALE_SECONDS, note, some_of
from node.errors import InputError

if TYPE_CHECKING:
    from bootstrap.remote.overview import Overview

EXAMPLES = """\
examples:
  rankmesh status http://127.0.0.1:7420       any node; it names the others
  rankmesh status my-cluster --watch          a folder from `rankmesh init`, kept up to date
  rankmesh status my-cluster --wait           give nodes that are starting a minute
  rankmesh status my-cluster --measurements   what each host measured, and why an item failed

The exit status is 0 if every node answers, has settled and agrees, and 1 if not. With --wait or
--stale-after, a node that is counting newer votes passes too, if it has a recent proven result.
"""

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
    parser.add_argument(
        "--measurements", action="store_true", help="show what each host measured for each item"
    )
    parser.add_argument(
        "--token-file",
        type=Path,
        metavar="FILE",
        help="for --measurements (default: each host's token in DIR, or $RANKMESH_TOKEN_FILE)",
    )
    add_ca_file(parser)


def run(arguments: argparse.Namespace) -> int:
    import asyncio

    if arguments.token_file and not arguments.measurements:
        raise InputError("only --measurements needs --token-file; add that, or leave this out")
    try:
        return asyncio.run(_report(arguments))
    except KeyboardInterrupt:
        if arguments.watch:
            return 0
        raise


async def _report(arguments: argparse.Namespace) -> int:
    deadline = time.monotonic() + arguments.wait
    with _display(arguments.json, arguments.watch) as show:
        async with aclosing(_overviews(arguments, deadline)) as overviews:
            async for overview in overviews:
                survey = overview.survey
                if survey.healthy or time.monotonic() >= deadline:
                    show(overview)
                    if not arguments.watch:
                        break
    if overview.readings and overview.readings.refused:
        raise InputError(
            f"cannot read the measurements of {some_of(overview.readings.refused)}. Give the"
            " cluster's folder, or --token-file, which is keys/token there."
        )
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


async def _overviews(
    arguments: argparse.Namespace, deadline: float
) -> AsyncGenerator[Overview, None]:
    import asyncio

    from bootstrap.remote.client import Client, NodeError, node_url
    from bootstrap.remote.measurements import Tokens, read_all
    from bootstrap.remote.overview import Overview
    from bootstrap.remote.statuses import Directory, discover, take_survey

    file = _topology_file(arguments.target)
    ca_file = arguments.ca_file
    if file and not ca_file:
        # The second is where a host's own folder keeps it.
        beside = (file.parent / "tls" / "ca.pem", file.parent / "ca.pem")
        ca_file = next(filter(Path.exists, beside), None)
    tokens = Tokens(arguments.token_file, file and file.parent)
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
                survey = replace(survey, may_be_busy=bool(arguments.wait or arguments.stale_after))
                wanted = arguments.measurements
                yield Overview(
                    survey, await read_all(client, survey.nodes, tokens) if wanted else None
                )
            # A large cluster is left alone for at least as long as it took to ask.
            await asyncio.sleep(max(_WATCH_SECONDS, time.monotonic() - started))


@contextmanager
def _display(as_json: bool, watch: bool) -> Iterator[Callable[[Overview], None]]:
    """Yield a function that shows an overview: redrawn on a terminal, appended to a pipe."""
    if sys.stdout.isatty() and not as_json:
        from rich.console import Console
        from rich.live import Live

        console = Console()
        if not watch:
            yield lambda overview: console.print(overview.screen(console.width))
            return
        with Live(console=console, auto_refresh=False) as live:

            def redraw(overview: Overview) -> None:
                # Notes can wrap, so take rows away until the conclusion is on the screen.
                for rows in range(min(overview.rows, console.height), 0, -1):
                    screen = overview.screen(console.width, rows)
                    if len(console.render_lines(screen)) < console.height:
                        break
                live.update(screen, refresh=True)

            yield redraw
        return
    last = None

    def append(overview: Overview) -> None:
        nonlocal last
        if (gist := overview.text(timeless=True)) != last:
            gap = "" if last is None else "\n"
            print(json.dumps(overview.as_json()) if as_json else gap + overview.text(), flush=True)
        last = gist

    yield append
