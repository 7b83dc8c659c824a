"""`rankmesh up`: run a whole cluster on this machine."""

from __future__ import annotations

import argparse
import json
import shlex
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from bootstrap import example
from bootstrap.commands import Subparsers
from bootstrap.commands.options import positive, seconds
from bootstrap.commands.tally import rule_names
from bootstrap.files.items import ITEMS_HELP, read_items
from bootstrap.planning.graphs import GRAPHS
from bootstrap.terminal import CommandError, note, plural, print_ranking, progress, result_lines
from node.errors import InputError
from node.ranking.names import printable

if TYPE_CHECKING:
    from bootstrap.launch.cluster import LocalCluster
    from bootstrap.remote.client import Json

EXAMPLES = """\
examples:
  rankmesh up                                  nine gateways rank six radio channels
  rankmesh up --ballots votes.csv --rules all  one node for each ballot in a file
  rankmesh up my-cluster                       a folder from `rankmesh init`
  rankmesh up --ballots votes.soi --nodes 100 --graph grid --until-settled --json
"""

# These describe a cluster, and a folder has already done that.
_SHAPE = ("items", "nodes", "graph", "rules", "algorithm", "stop_at", "seed", "base_port")
_WATCH_SECONDS = 1.0


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "up",
        help="run a cluster on this machine",
        description="Run a cluster on this machine until Ctrl-C, and show what it decides.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "folder", nargs="?", type=Path, metavar="DIR", help="a cluster folder or a topology file"
    )
    source.add_argument(
        "--ballots", type=Path, metavar="FILE", help="CSV, PrefLib or text (default: the example)"
    )
    parser.add_argument(
        "--until-settled", action="store_true", help="stop once every node has settled"
    )
    parser.add_argument("--json", action="store_true", help="print one node's /ranking object")
    parser.add_argument(
        "--timeout", type=seconds, metavar="SECONDS", help="fail if settling takes longer"
    )
    parser.add_argument(
        "--interval",
        type=seconds,
        metavar="SECONDS",
        help="mean pause between a node's exchanges (default: to suit the machine)",
    )
    parser.add_argument(
        "--processes",
        type=positive,
        metavar="N",
        help="processes to run the nodes in (default: one a node if few, else one a core)",
    )
    shape = parser.add_argument_group("the cluster, where no DIR describes it")
    shape.add_argument("--items", metavar="LIST", help=ITEMS_HELP)
    shape.add_argument("--nodes", type=positive, metavar="N", help="take a sample of N ballots")
    shape.add_argument("--graph", metavar="G", help=f"{', '.join(GRAPHS)} (default: the first)")
    shape.add_argument(
        "--rules", type=rule_names, metavar="A,B", help="rules, or all (default: borda,copeland)"
    )
    shape.add_argument(
        "--algorithm",
        choices=("pairwise", "accelerated", "synchronous"),
        help="default: the one that suits the graph",
    )
    shape.add_argument(
        "--stop-at",
        choices=("ranking", "exact"),
        help="prove the ranking (default), or the scores too",
    )
    shape.add_argument("--seed", type=int, metavar="S", help="for sample and graph (default: 0)")
    shape.add_argument(
        "--base-port",
        type=positive,
        metavar="P",
        help="the first node's port (default: 7420, or the next free run of ports)",
    )


def run(arguments: argparse.Namespace) -> int:
    import asyncio

    serving = False
    try:
        with _signals_interrupt(), _cluster(arguments) as cluster:
            voting = any(map(cluster.ballot_file, cluster.urls))
            if arguments.until_settled and not voting:
                raise InputError(f"{cluster.folder / 'ballots'}: no node has a ballot to settle on")
            _start(cluster)
            shown = {}
            if voting:
                shown = _settle(cluster, arguments.timeout, arguments.json)
            else:
                cluster.begin_gossip()
                note("No node has a ballot yet. Give one with `rankmesh vote`.")
            if not arguments.until_settled:
                serving = True
                _suggest(cluster)
                asyncio.run(_watch(cluster, shown, arguments.json))
    except KeyboardInterrupt:
        note("Stopped every node.")
        # Ctrl-C is how a serving cluster is meant to end. Before that, a script got no result.
        if not serving:
            raise
    return 0


@contextmanager
def _signals_interrupt() -> Iterator[None]:
    """Make SIGTERM and a closed terminal act as Ctrl-C, which asyncio knows how to unwind."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    before = {number: signal.getsignal(number) for number in numbers}
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for number in numbers[1:]:
        signal.signal(number, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _cluster(arguments: argparse.Namespace) -> Iterator[LocalCluster]:
    with (_folder if arguments.folder else _ballots)(arguments) as cluster:
        if arguments.interval:
            cluster.timing = replace(cluster.timing, interval=arguments.interval)
        try:
            yield cluster
        except KeyboardInterrupt:
            # A terminal has just echoed "^C".
            note("\nStopping..." if sys.stderr.isatty() else "Stopping...")
            raise


def _shape(arguments: argparse.Namespace) -> Json:
    return {key: value for key in _SHAPE if (value := getattr(arguments, key)) is not None}


def _folder(arguments: argparse.Namespace) -> AbstractContextManager[LocalCluster]:
    from bootstrap.launch.cluster import from_topology

    path = arguments.folder
    if not path.is_file():
        path /= "topology.toml"
    elif path.suffix.lower() != ".toml":
        raise InputError(f"{path} is a file, not a cluster folder; did you mean --ballots?")
    for key in _shape(arguments):
        raise InputError(
            f"--{key.replace('_', '-')} cannot go with a folder, since {path} describes the"
            " cluster. Edit that file, or use --ballots."
        )
    return from_topology(path, processes=arguments.processes)


def _ballots(arguments: argparse.Namespace) -> AbstractContextManager[LocalCluster]:
    from bootstrap.files.ballots import load_profile
    from bootstrap.launch.cluster import from_ballots

    shape = _shape(arguments)
    profile = load_profile(
        arguments.ballots or example.BALLOTS,
        items=read_items(shape.pop("items", None)),
        nodes=shape.pop("nodes", None),
        seed=shape.get("seed", 0),
    )
    if not arguments.ballots:
        note("The example: gateways at a depot each rank six radio channels, quietest first.")
    return from_ballots(profile, processes=arguments.processes, **shape)


def _start(cluster: LocalCluster) -> None:
    count, processes = len(cluster.urls), len(cluster.groups)
    where = f" in {plural(processes, 'worker')}" if cluster.has_workers else ""
    with progress(f"Starting {plural(count, 'node')}{where}", count) as advance:
        cluster.listen(advance)


def _distance(report: Json) -> str:
    if report["error_bound"] is None:
        return str(report["state"]).replace("_", " ")
    return f"error {report['error_bound']:.2g}, radius {report['stability_radius']:.2g}"


def _settle(cluster: LocalCluster, timeout: float | None, as_json: bool) -> dict[str, Json]:
    """Wait, then print and return one node's report under each rule."""
    count = len(cluster.urls)
    started = time.monotonic()
    with progress(f"Settling by {cluster.topology.plan.algorithm} gossip", count) as advance:
        reports = cluster.settle(timeout, advance, lambda report: advance(0, _distance(report)))
    who = f"All {count:,} nodes agree" if count > 1 else "The one node has settled"
    note(f"{who} after {time.monotonic() - started:.1f} s.")
    first = next(iter(reports.values()))
    if as_json:
        print(json.dumps(first[cluster.rules[0]]))
    else:
        for report in first.values():
            print()
            print_ranking(report)
    sys.stdout.flush()
    return first


def _suggest(cluster: LocalCluster) -> None:
    from node.ranking.ballot import format_ballot

    url = next(iter(cluster.urls.values()))
    items = cluster.topology.plan.election.items
    # A ballot that differs from most, and stays short among a thousand items.
    ballot = format_ballot(tuple((index,) for index in range(min(3, len(items)))), items)
    ca = [str(cluster.ca_file)] if cluster.ca_file else []
    trust = ["--ca-file", *ca] if ca else []
    token = ["--token-file", str(cluster.token_file)] if cluster.token_file else []
    commands = [
        ["curl", *(["--cacert", *ca] if ca else []), f"{url}/ranking"],
        ["rankmesh", "status", url, *trust],
        ["rankmesh", "vote", url, ballot, "--wait", *trust, *token],
    ]
    note(f"\nOpen {url}/ in a browser, or try in another terminal:")
    for command in commands:
        note(f"  {printable(shlex.join(command))}")
    note(f"\nLogs are in {cluster.children.logs}.")
    note("New results appear below. Ctrl-C stops the cluster.")


async def _watch(cluster: LocalCluster, shown: dict[str, Json], as_json: bool) -> None:
    """Report each new result, and each process that ends. Surviving that is the others' job."""
    import asyncio

    from bootstrap.launch.following import Follower
    from bootstrap.remote.client import Client

    rules = cluster.rules[:1] if as_json else cluster.rules
    follower = Follower(list(cluster.urls.values()), rules, shown)
    async with Client(cluster.ca_file) as client:
        while cluster.children.running:
            await asyncio.sleep(_WATCH_SECONDS)
            for child in cluster.children.take_dead():
                note(f"Warning: {child.obituary()}")
            for report in await follower.news(client):
                lines = [json.dumps(report)] if as_json else result_lines(report)
                print(*lines, sep="\n", flush=True)
    raise CommandError("no node is left running")
