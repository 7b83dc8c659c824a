"""The options that describe a cluster, which `init` and `up` share."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from bootstrap.commands.options import (
    add_graph_and_rules,
    positive,
    read_profile,
    reading_options_given,
)
from bootstrap.files.items import ITEMS_HELP, read_items
from bootstrap.terminal import note
from node.errors import InputError

if TYPE_CHECKING:
    from bootstrap.files.ballots import Profile
    from bootstrap.planning.design import DecisionTable

ALGORITHMS = ("pairwise", "accelerated", "synchronous", "tree", "signed")
NODES_WITHOUT_BALLOTS = 3
DECISION_OPTIONS = ("decision", "quorum", "may_strand")
# Above this the eigenproblems take long enough to look like a hang.
_SLOW_NODES = 1500
# The daemon's own settings, spelt out since they load pydantic. --best is a reading option too.
_AUTOMATION = (
    ("--probe", "COMMAND", "prints the measurements: your own, http-time or wifi-survey DEVICE"),
    ("--probe-every", "SECONDS", "mean time between its runs (default: 60)"),
    ("--probe-timeout", "SECONDS", "limit for one run (default: 30)"),
    ("--probe-grace", "SECONDS", "how long the last ballot stands once it fails"),
    ("--margin", "X", "rank the winner as if it were this much better: 3 or 10%%"),
    ("--tie-within", "X", "measurements this close tie: 0.5 or 2%%"),
    ("--smooth", "ROUNDS", "rank by the median of this many rounds"),
    ("--on-change", "COMMAND", "runs for each new proven winner, $RANKMESH_WINNER"),
    ("--on-change-timeout", "SECONDS", "limit for one run (default: 60)"),
    ("--hold", "SECONDS", "how long a new winner must last before it runs"),
    ("--result-file", "PATH", "where to keep the last proven result, as JSON"),
    ("--search-after", "SECONDS", "without a majority for this long, try each item in turn"),
)


def add_shape(parser: argparse._ActionsContainer) -> None:
    add = parser.add_argument
    add("--items", metavar="LIST", help=ITEMS_HELP)
    add(
        "--nodes",
        type=positive,
        metavar="N",
        help="take a sample of N ballots; with --probe and --items alone, run N nodes "
        f"(default: {NODES_WITHOUT_BALLOTS})",
    )
    add_graph_and_rules(parser)
    add(
        "--algorithm",
        choices=ALGORITHMS,
        help="tree suits a large fleet, and signed one that acts (default: gossip)",
    )
    add("--stop-at", choices=("ranking", "exact"), help="prove the ranking (default), or scores")
    add("--seed", type=int, metavar="S", help="for sample and graph (default: 0)")


def add_automation(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "measuring and acting, for every node", "A probe also needs --best lowest or highest."
    )
    for flag, metavar, text in _AUTOMATION:
        group.add_argument(flag, metavar=metavar, help=text)
    add = parser.add_argument_group(
        "deciding on a winner, by the topology's [decision]"
    ).add_argument
    add(
        "--decision",
        action=argparse.BooleanOptionalAction,
        help="write that table (default: for a new cluster with a probe)",
    )
    add(
        "--quorum",
        type=_or_empty(positive),
        metavar="N",
        help="ballots needed to change the winner (default: more than half of the nodes)",
    )
    add(
        "--may-strand",
        type=_or_empty(_count),
        metavar="N",
        help="pass over an item that more hosts than this cannot use (default: no limit)",
    )


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, 0 or more")
    return int(text)


def _or_empty(read: Callable[[str], int]) -> Callable[[str], int | str]:
    return lambda text: text and read(text)


def decision_table(
    arguments: argparse.Namespace, earlier: DecisionTable | None = None
) -> DecisionTable | None:
    """The `[decision]` that the options ask for. An empty value unsets its key."""
    from node.ranking.catalog import MEDIAN_RULE

    changes = given(arguments, "quorum", "may_strand")
    asked = [key for key, value in changes.items() if value != ""]
    if arguments.decision is False:
        for key in asked:
            raise InputError(f"--{key.replace('_', '-')} cannot go with --no-decision")
        return None
    # An update may be for hosts that cannot read the table, and that rule proves no winner.
    implied = (
        arguments.probe
        and not getattr(arguments, "update", False)
        and {rule.lower() for rule in arguments.rules or ()} != {MEDIAN_RULE}
    )
    if earlier is None and not (arguments.decision or asked or implied):
        return None
    if getattr(arguments, "until_settled", False) and not (arguments.decision or asked):
        # It waits for every probe's first run, and scripts rely on it acting on those that work.
        return {"quorum": 1}
    return {key: value for key, value in {**(earlier or {}), **changes}.items() if value != ""}


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of these options that the command has, and that were given."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def refuse_reading_options(arguments: argparse.Namespace, *but: str) -> None:
    for flag in reading_options_given(arguments):
        if flag not in but:
            raise InputError(f"{flag} says how to read a ballot file, so it needs --ballots FILE")


def note_if_slow(nodes: int) -> None:
    if nodes > _SLOW_NODES:
        note(f"Working out the spectrum of {nodes:,} nodes...")


def local_profile(arguments: argparse.Namespace) -> Profile | None:
    """The voters of a cluster on this machine, or None if the options name none."""
    from bootstrap.folders.folder import without_ballots

    items = read_items(arguments.items)
    if arguments.ballots:
        return read_profile(arguments.ballots, arguments, items)
    if items and arguments.probe:
        refuse_reading_options(arguments, "--best")
        return without_ballots(items, arguments.nodes or NODES_WITHOUT_BALLOTS)
    return None
