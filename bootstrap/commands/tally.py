"""`rankmesh tally`: the exact central count of a ballot file."""

import argparse
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

from bootstrap.commands import Subparsers
from bootstrap.commands.options import (
    BALLOTS_HELP,
    RULES_HELP,
    add_reading_options,
    note_tie_break,
    positive,
    read_profile,
    rule_names,
)
from bootstrap.files.items import ITEMS_HELP, read_items
from bootstrap.terminal import print_ranking

if TYPE_CHECKING:
    from node.ranking.ballot import Ballot
    from node.ranking.election import Election

EXAMPLES = """\
examples:
  rankmesh tally votes.csv
  rankmesh tally election.soi --rule schulze --json
  rankmesh tally ballots.txt --items ch1,ch6,ch11 --rule all
  rankmesh tally latency.csv --best lowest
  rankmesh tally survey.xlsx --question venue --drop Pier
"""


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "tally",
        help="count a ballot file centrally",
        description="Count a ballot file exactly, here, with no cluster.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    parser.add_argument("file", metavar="FILE", help=BALLOTS_HELP)
    parser.add_argument(
        "--rule",
        type=rule_names,
        default="borda",
        metavar="R",
        help=f"{RULES_HELP} (default: borda)",
    )
    parser.add_argument("--items", metavar="LIST", help=ITEMS_HELP)
    parser.add_argument("--json", action="store_true", help="print JSON, one line for each rule")
    parser.add_argument(
        "--nodes", type=positive, metavar="N", help="count the sample that `up --nodes N` takes"
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="S", help="for the sample (default: 0)"
    )
    parser.add_argument(
        "--local-kemeny-start",
        default="borda",
        metavar="R",
        help="the rule whose ranking local-kemeny improves (default: borda)",
    )
    add_reading_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from node.ranking.election import Election

    # A misspelt rule should not wait for a long file.
    Election(["any"], arguments.rule, arguments.local_kemeny_start)
    profile = read_profile(arguments.file, arguments, read_items(arguments.items))
    election = Election(profile.items, arguments.rule, arguments.local_kemeny_start)
    print_count(election, profile.ballots, arguments.json)
    return 0


def print_count(
    election: "Election", ballots: "Sequence[Ballot]", as_json: bool, **more: object
) -> None:
    for position, rule in enumerate(election.rules):
        report = election.fields(rule, election.count(rule, ballots))
        report["voters"] = len(ballots)
        if as_json:
            print(json.dumps(report | more))
        else:
            print(end="\n" if position else "")
            print_ranking(report)
        note_tie_break(report)
