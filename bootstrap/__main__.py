"""The `rankmesh` command."""

import argparse
import sys
from collections.abc import Sequence

from bootstrap.commands import check, init, keygen, status, tally, up, verify, vote
from bootstrap.commands.abbreviations import Parser
from bootstrap.terminal import note, run_command

EXAMPLES = """\
examples:
  rankmesh up                                run the bundled example on this machine
  rankmesh status http://127.0.0.1:7420      see whether the nodes agree
  rankmesh tally ballots.csv                 count a file centrally
"""


def make_parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="rankmesh",
        description="Set up, run and inspect a cluster that agrees on one ranking.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in (up, status, vote, init, keygen, check, tally, verify):
        command.register(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    try:
        return run_command(make_parser(), argv)
    except ModuleNotFoundError as error:
        # A host that only runs a node has only the daemon's libraries.
        library = (error.name or "").partition(".")[0]
        note(
            f"rankmesh: this command needs the library {library}, which is not installed here; "
            "run it on your workstation, or pip install the rankmesh wheel"
        )
        return 1


if __name__ == "__main__":
    sys.exit(main())
