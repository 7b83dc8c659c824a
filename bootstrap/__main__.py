"""The `rankmesh` command."""

import argparse
import sys
from collections.abc import Sequence

from bootstrap.commands import check, init, status, tally, up, vote
from bootstrap.terminal import run_command

EXAMPLES = """\
examples:
  rankmesh up                                run the bundled example on this machine
  rankmesh status http://127.0.0.1:7420      see whether the nodes agree
  rankmesh tally ballots.csv                 count a file centrally
"""


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rankmesh",
        description="Set up, run and inspect a cluster that agrees on one ranking.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in (up, status, vote, init, check, tally):
        command.register(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(make_parser(), argv)


if __name__ == "__main__":
    sys.exit(main())
