"""Argument types and options that more than one command takes."""

from __future__ import annotations

import argparse
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bootstrap.files.reading import LAYOUTS, Reading
from bootstrap.planning.graphs import GRAPHS
from bootstrap.terminal import note
from node.errors import InputError
from node.ranking.names import did_you_mean

if TYPE_CHECKING:
    from bootstrap.files.ballots import Profile

# Spelt out, since the catalog of rules loads numpy and --help should be quick.
RULE_NAMES = (
    *("borda", "borda-normalized", "copeland", "maximin", "plurality", "bucklin", "footrule"),
    *("footrule-admm", "local-kemeny", "kemeny", "schulze"),
)
RULES_HELP = f"one or more of {', '.join(RULE_NAMES)}; or all"
BALLOTS_HELP = "a CSV, .xlsx or Markdown table, JSON, ballot text, PrefLib, BLT, ABIF or Condorcet"


def above_zero(text: str, what: str = "a number") -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not {what} above 0")
    return value


def seconds(text: str) -> float:
    return above_zero(text, "a number of seconds")


def positive(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def add_ca_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ca-file",
        type=Path,
        default=os.environ.get("RANKMESH_TLS_CA") or None,
        metavar="FILE",
        help="the cluster's ca.pem, for https nodes (default: $RANKMESH_TLS_CA)",
    )


def served_rule(name: str, rules: Sequence[str]) -> str:
    """`name`, if the cluster serves that rule."""
    if name not in rules:
        hint = did_you_mean(name, rules) or f"; it serves {', '.join(rules)}"
        raise InputError(f'--rule: the cluster does not serve "{name}"{hint}')
    return name


def rule_names(text: str) -> list[str]:
    return [rule.strip() for rule in text.split(",") if rule.strip()]


def add_graph_and_rules(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--graph", metavar="G", help=f"{', '.join(GRAPHS)} (default: {GRAPHS[0]})")
    parser.add_argument(
        "--rules",
        type=rule_names,
        metavar="A,B",
        help=f"{RULES_HELP} (default: borda,copeland, as far as they fit the items)",
    )


def rules_that_fit(given: Sequence[str] | None, items: Sequence[str]) -> Sequence[str]:
    """The rules that were given, or else the default ones that take this many items."""
    from node.ranking.catalog import item_limit
    from node.topology import DEFAULT_RULES

    if given is not None:
        return given
    fitting = [rule for rule in DEFAULT_RULES if len(items) <= item_limit(rule)]
    if not fitting:
        # The election refuses it, and names the limit.
        return DEFAULT_RULES[:1]
    for rule in DEFAULT_RULES:
        if rule not in fitting:
            note(
                f"Using {', '.join(fitting)} without {rule}, which takes at most "
                f"{item_limit(rule):,} items, not {len(items):,}. --rules chooses others."
            )
    return fitting


def note_tie_break(report: Mapping[str, Any]) -> None:
    """The Kemeny rules never show a tie, so say when a count or a settled result hides one."""
    if report["stability_radius"] != 0 or not report.get("settled", True):
        return
    if report["rule"] == "kemeny":
        note("kemeny: other rankings tie with this one; only the order of the items decided.")
    elif report["rule"] == "local-kemeny":
        note("local-kemeny: some items tie, so the order of the items may have decided.")


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "how to read the ballots", "Each overrides a guess. A COLUMN is a heading or a number."
    ).add_argument
    add(
        "--best",
        choices=("lowest", "highest"),
        help="the cells are measurements, and this end is good",
    )
    add("--drop", action="append", metavar="ITEM", help="count without it; may be given again")
    add("--keep-first", action="store_true", help="keep the first mention of a repeated item")
    add("--question", metavar="TEXT", help="the question or contest whose title holds this")
    add("--columns", metavar="LIST", help='the columns that hold the ranking: "a,b,c" or "4-9"')
    add("--voter-column", metavar="COLUMN", help="names the voters; or none")
    add("--count-column", metavar="COLUMN", help="says how many cast each row; or none")
    add("--layout", choices=LAYOUTS, metavar="L", help=", ".join(LAYOUTS))
    add("--decimal", choices=("point", "comma"), help="the decimal mark of measurements")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")


def reading_options_given(arguments: argparse.Namespace) -> list[str]:
    """Their flags, for a command to refuse when it has no ballot file to read."""
    return _reading(arguments).flags


def read_profile(
    path: str | Path, arguments: argparse.Namespace, items: Sequence[str] | None
) -> Profile:
    """Read as the options say, tell the user how it went, and take the sample of --nodes."""
    from bootstrap.files.ballots import load_profile

    reading, nodes = _reading(arguments), getattr(arguments, "nodes", None)
    # A probe needs --best too, and that must not turn a file of ranks upside down.
    if getattr(arguments, "probe", None):
        plain = replace(reading, best=None)
        reading = reading if _asks_for_best(path, items, plain) else plain
    return load_profile(path, items, nodes, arguments.seed or 0, reading)


def _asks_for_best(path: str | Path, items: Sequence[str] | None, reading: Reading) -> bool:
    from bootstrap.files.ballots import read_ballots

    try:
        return any("--best" in sentence for sentence in read_ballots(path, items, reading).notes)
    except InputError as error:
        return "--best" in str(error)


def _reading(arguments: argparse.Namespace) -> Reading:
    given = {field.name: getattr(arguments, field.name) for field in fields(Reading)}
    given["drop"] = tuple(arguments.drop or ())
    return Reading(**given)
