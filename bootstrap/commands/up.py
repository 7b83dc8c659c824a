"""`rankmesh up`: run a whole cluster on this machine."""

from __future__ import annotations

import argparse
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from bootstrap import example
from bootstrap.commands import Subparsers
from bootstrap.commands.cluster_options import (
    DECISION_OPTIONS,
    add_automation,
    add_shape,
    decision_table,
    given,
    local_profile,
    refuse_reading_options,
)
from bootstrap.commands.options import (
    BALLOTS_HELP,
    add_reading_options,
    note_tie_break,
    positive,
    rules_that_fit,
    seconds,
)
from bootstrap.files.items import read_items
from bootstrap.terminal import CommandError, note
from node.errors import InputError

if TYPE_CHECKING:
    from bootstrap.files.ballots import Profile
    from bootstrap.launch.cluster import LocalCluster
    from bootstrap.remote.client import Json

EXAMPLES = """\
examples:
  rankmesh up                                  nine gateways rank six radio channels
  rankmesh up --ballots votes.csv --rules all  one node for each ballot in a file
  rankmesh up my-cluster                       a folder from `rankmesh init`
  rankmesh up --ballots votes.soi --nodes 100 --graph grid --until-settled --json
  rankmesh up --items mirrors.txt --probe http-time --best lowest --on-change ./switch.sh
"""

# These describe a cluster, and a folder has already done that.
_LAYOUT = ("graph", "algorithm", "stop_at", "seed", "base_port")
_SHAPE = ("items", "nodes", "rules", *_LAYOUT, *DECISION_OPTIONS)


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
        "--ballots", type=Path, metavar="FILE", help=f"{BALLOTS_HELP} (default: the example)"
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
    add_shape(shape)
    shape.add_argument(
        "--base-port",
        type=positive,
        metavar="P",
        help="the first node's port (default: 7420, or the next free run of ports)",
    )
    add_automation(parser)
    add_reading_options(parser)


def run(arguments: argparse.Namespace) -> int:
    import asyncio

    if not (hasattr(signal, "SIGHUP") and hasattr(os, "killpg")):
        raise CommandError(
            "`up` needs Linux or macOS. On Windows, run it in WSL, or use `docker compose up`."
        )
    from bootstrap.launch import session

    serving = False
    try:
        with _signals_interrupt(), _cluster(arguments) as cluster:
            shown = _first_result(cluster, arguments)
            explained = asyncio.run(session.explain(cluster, arguments.json))
            if not arguments.until_settled:
                serving = True
                session.suggest(cluster)
                asyncio.run(session.watch(cluster, shown, explained, arguments.json))
    except KeyboardInterrupt:
        note("Stopped every node.")
        # Ctrl-C is how a serving cluster is meant to end. Before that, a script got no result.
        if not serving:
            raise
    return 0


def _first_result(cluster: LocalCluster, arguments: argparse.Namespace) -> dict[str, Json]:
    from bootstrap.launch import session

    voters = cluster.first_voters()
    probing = "probe" in cluster.automation
    if arguments.until_settled and not (voters or probing):
        raise InputError(f"{cluster.folder / 'ballots'}: no node has a ballot to settle on")
    session.start(cluster)
    if probing:
        note("Measuring...")
        voters |= cluster.urls.keys() - session.failed_runs(cluster, "probe", arguments.timeout)
    if not voters:
        if arguments.until_settled:
            raise CommandError("no node's probe gave it a ballot to settle on")
        cluster.begin_gossip()
        note("No node has a ballot yet. Give one with `rankmesh vote`.")
        return {}
    shown = session.settle(cluster, len(voters), arguments.timeout, arguments.json)
    for report in shown.values():
        note_tie_break(report)
    winner = shown[cluster.rules[0]]["winner"]
    if winner and arguments.until_settled and "result_file" in cluster.automation:
        cluster.await_result_file(winner)
    if len(voters) < cluster.quorum:
        cause = (
            f"there is no winner: it takes {cluster.quorum} ballots, and there are {len(voters)}"
        )
        if arguments.until_settled and "on_change" in cluster.automation:
            raise CommandError(f"{cause}; --quorum sets that")
        note(f"Warning: {cause}.")
        return shown
    if cluster.topology.plan.policy and 2 * len(voters) <= len(cluster.urls):
        few = f"only {len(voters)} of {len(cluster.urls)} nodes voted"
        note(f"Warning: {few}; --quorum sets how many must.")
    if "on_change" in cluster.automation:
        failed = session.failed_runs(cluster, "action", arguments.timeout)
        if failed and arguments.until_settled:
            raise CommandError("the action did not work on every node")
    return shown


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
    with (_folder if arguments.folder else _throwaway)(arguments) as cluster:
        cluster.automation = _automation(cluster.folder, arguments)
        if arguments.interval:
            cluster.timing = replace(cluster.timing, interval=arguments.interval)
        try:
            yield cluster
        except KeyboardInterrupt:
            # A terminal has just echoed "^C".
            note("\nStopping..." if sys.stderr.isatty() else "Stopping...")
            raise


def _automation(folder: Path, arguments: argparse.Namespace) -> dict[str, str]:
    """The folder's settings, and over them the options, whose scripts run where they are."""
    from bootstrap.folders import automation
    from bootstrap.folders.scripts import in_place

    options = given(arguments, *automation.NODE_SETTINGS)
    settings = automation.read_automation(folder).node_settings(str(folder), ".") | options
    automation.check_values(settings)
    automation.warn_of_operators(options)
    if options.get("probe"):
        settings["probe"] = in_place(options["probe"])
    return {key: value for key, value in settings.items() if value}


def _folder(arguments: argparse.Namespace) -> AbstractContextManager[LocalCluster]:
    from bootstrap.launch.cluster import from_topology

    path = arguments.folder
    if not path.is_file():
        path /= "topology.toml"
    elif path.suffix.lower() != ".toml":
        raise InputError(f"{path} is a file, not a cluster folder; did you mean --ballots?")
    refuse_reading_options(arguments, "--best")
    for key in given(arguments, *_SHAPE):
        raise InputError(
            f"--{key.replace('_', '-')} cannot go with a folder, since {path} describes the"
            " cluster. Edit that file, or use --ballots."
        )
    return from_topology(path, processes=arguments.processes)


def _throwaway(arguments: argparse.Namespace) -> AbstractContextManager[LocalCluster]:
    from bootstrap.launch.cluster import from_ballots

    profile = local_profile(arguments) or _example(arguments)
    return from_ballots(
        profile,
        rules=rules_that_fit(arguments.rules, profile.items),
        processes=arguments.processes,
        decision=decision_table(arguments),
        **given(arguments, *_LAYOUT),
    )


def _example(arguments: argparse.Namespace) -> Profile:
    from bootstrap.files.ballots import read_ballots
    from bootstrap.files.reading import Reading

    refuse_reading_options(arguments, "--best", "--drop")
    reading = Reading(drop=tuple(arguments.drop or ()))
    profile = read_ballots(example.BALLOTS, read_items(arguments.items), reading)
    note("The example: gateways at a depot each rank six radio channels, quietest first.")
    return profile.sample(arguments.nodes, arguments.seed or 0) if arguments.nodes else profile
