"""`rankmesh-lab bench`: measure the product, each figure beside a baseline from the same run."""

import argparse
import json
from pathlib import Path

from bootstrap.terminal import note, print_table
from node.errors import InputError
from node.ranking.names import did_you_mean

PARTS = {
    "exchanges": "exchanges to an exact tally on four graphs, against an all-seeing observer",
    "tree": "the tree's exchanges, first and after a change, against the fewest possible",
    "live": "delay from a vote to a proven result while all nodes keep voting, simulated",
    "churn": "votes counted in time while hosts crash or lie, simulated, for each algorithm",
    "signed": "signed ballots against the tree: a frozen node, exchanges, idle load, memory",
    "flood": "one daemon with 1,000 signed ballots, while a neighbour floods it",
    "cost": "CPU and bytes per exchange, against a bare echo",
    "cluster": "time for --ballots to settle over HTTP, and after a change; a signed receipt",
    "busy": "100 nodes keep voting over HTTP, and each result is checked against their ballots",
    "daemon": "one daemon's memory, idle load and /ranking throughput",
    "scale": "growth with nodes and items, simulated, against flooding",
    "stops": "a vote just after a node stops, on 25 daemons; a rolling restart, simulated",
    "switches": "a deciding fleet's needless switches under noise, outages and load, simulated",
    "reading": "CPU and memory for `rankmesh tally` on a million rows, against csv.reader",
    "crowd": "all of --large over HTTP with the tree; needs gigabytes, so runs only if named",
}

_EPILOG = """\
parts:
{}

examples:
  rankmesh-lab bench --quick
  rankmesh-lab bench cost daemon
  rankmesh-lab bench --ballots 00002-00000003.soi --large 00008-00000003.soi
""".format("\n".join(f"  {name:<11}{about}" for name, about in PARTS.items()))


def register(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = subparsers.add_parser(
        "bench",
        help="measure the product against baselines",
        description="Measure the product. Each figure stands beside a baseline from the same run.\n"
        "A missed target is marked, and does not change the exit status.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("parts", metavar="PART", nargs="*", help="default: all but crowd")
    add("--ballots", metavar="FILE", type=Path, help="default: 504 made-up ballots on 7 items")
    add("--large", metavar="FILE", type=Path, help="default: 5,000 made-up ballots on 10 items")
    add("--quick", action="store_true", help="tiny sizes, to see that all runs")
    add("--json", action="store_true")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from bootstrap.files.ballots import Profile, read_ballots
    from lab.bench import (
        busy,
        churn,
        cost,
        crowd,
        daemon,
        exchanges,
        flood,
        live,
        reading,
        scale,
        signed,
        stops,
        switches,
        tree,
    )
    from lab.bench.figure import HEADERS, Figure, Setup, made_up

    def ballots(path: Path | None, voters: int, items: int) -> Profile:
        profile = read_ballots(path) if path else made_up(voters, items)
        if len(profile.ballots) < 2 or len(profile.items) < 2:
            raise InputError(f"{path}: a benchmark needs at least two ballots and two items")
        for text in profile.notes:
            note(text)
        return profile

    for part in arguments.parts:
        if part not in PARTS:
            hint = did_you_mean(part, list(PARTS))
            raise InputError(f'the parts are {", ".join(PARTS)}, not "{part}"{hint}')
    runners = {
        "exchanges": exchanges.run,
        "tree": tree.run,
        "live": live.run,
        "churn": churn.run,
        "signed": signed.run,
        "flood": flood.run,
        "cost": cost.run,
        "cluster": crowd.run,
        "busy": busy.run,
        "daemon": daemon.run,
        "scale": scale.run,
        "stops": stops.run,
        "switches": switches.run,
        "reading": reading.run,
        "crowd": crowd.run_large,
    }
    election, large = ballots(arguments.ballots, 504, 7), ballots(arguments.large, 5000, 10)
    setup = Setup(election, large, arguments.quick)
    results: dict[str, list[Figure]] = {}
    for part in arguments.parts or [part for part in PARTS if part != "crowd"]:
        note(f"Measuring {part}...")
        figures = results[part] = list(runners[part](setup))
        if not arguments.json:
            print_table(HEADERS, [figure.row() for figure in figures], title=part)
            print(flush=True)
    if arguments.json:
        parts = {part: [each.as_json() for each in figures] for part, figures in results.items()}
        print(json.dumps(parts, indent=2))
    if arguments.quick:
        note("This was a quick run: the targets are not meant for its sizes.")
    return 0
