"""`rankmesh-lab paper`: reproduce the paper's experiments."""

import argparse
import importlib
import tempfile
from collections.abc import Callable
from pathlib import Path

from bootstrap.terminal import note
from node.errors import InputError

EXPERIMENTS = {
    "convergence": "error of pairwise gossip on three sets of ballots, beside its bound",
    "breakdown": "reversed ballots against the honest nodes, beside both bounds",
    "liars": "the same where they also lie, under the daemon's pairwise and signed",
    "footrule": "Borda, Copeland and the AsylADMM median on 151 nodes",
    "dispersion": "convergence at four Mallows dispersions",
    "contamination": "both tables, with and without local Kemenization",
    "synchronous": "synchronous gossip, first order against Chebyshev",
}

_EPILOG = """\
experiments:
{}

examples:
  rankmesh-lab paper all --quick
  rankmesh-lab paper convergence --debian 00002-00000003.soi
""".format("\n".join(f"  {name:<15}{about}" for name, about in EXPERIMENTS.items()))


def register(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = subparsers.add_parser(
        "paper",
        help="reproduce the paper's experiments",
        description="Reproduce the paper's experiments. Each prints a summary and writes\n"
        "NAME.csv, NAME.png and NAME.json.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("name", metavar="NAME", choices=[*EXPERIMENTS, "all"], help="an experiment, or all")
    add("--debian", metavar="FILE", type=Path, help="the Debian 2005 ballots; left out if absent")
    add("--sushi", metavar="FILE", type=Path, help="the Sushi ballots or a stand-in; likewise")
    add("--quick", action="store_true", help="small graphs and few trials, to see that all runs")
    add("--seed", metavar="S", type=_at_least(0), default=0, help="default: %(default)s")
    add("--trials", metavar="N", type=_at_least(2), help="default: as many as in the paper")
    add("--out", metavar="DIR", type=Path, default="results/paper", help="default: %(default)s")
    parser.set_defaults(run=run)


def _at_least(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
        return int(text)

    return parse


def run(arguments: argparse.Namespace) -> int:
    from lab.paper.datasets import TITLES, from_file
    from lab.paper.experiment import QUICK_NODES, Setup
    from lab.paper.results import record

    sample = QUICK_NODES if arguments.quick else None
    files = {
        name: from_file(name, path, sample, arguments.seed)
        for name in TITLES
        if (path := getattr(arguments, name)) is not None
    }
    _prepare(arguments.out)
    setup = Setup(arguments.seed, arguments.quick, arguments.trials, files)
    notes = []
    for name in EXPERIMENTS if arguments.name == "all" else [arguments.name]:
        experiment = importlib.import_module(f"lab.paper.{name}")
        findings = record(name, experiment.run, setup, arguments.out)
        notes += [f"{name}: {text}" for text in findings.notes]
    # Last, where they cannot scroll out of sight.
    for text in notes:
        note(text)
    if arguments.quick:
        note("This was a quick run: its figures cannot be compared with the paper's.")
    return 0


def _prepare(folder: Path) -> None:
    """Find out now, not after the work, that the results cannot be kept."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"--out {folder}: cannot write results there: {cause}") from error
