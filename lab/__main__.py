"""`rankmesh-lab`: simulation, experiments and benchmarks."""

import argparse
import sys
from collections.abc import Sequence

from bootstrap.terminal import note, run_command

_EXTRA = {"matplotlib", "numba", "psutil", "scipy"}


def make_parser() -> argparse.ArgumentParser:
    from lab import soak
    from lab.bench import command as bench
    from lab.paper import command as paper
    from lab.sim import command as sim

    parser = argparse.ArgumentParser(
        prog="rankmesh-lab",
        description="Simulate the protocol, reproduce the paper, and measure the product.",
        epilog="example:\n  rankmesh-lab faults --count 100",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in (sim, soak, paper, bench):
        command.register(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    try:
        return run_command(make_parser(), argv)
    except ModuleNotFoundError as error:
        if error.name not in _EXTRA:
            raise
        note(f"rankmesh-lab: this needs {error.name}; install rankmesh with its [lab] extra")
        return 1


if __name__ == "__main__":
    sys.exit(main())
