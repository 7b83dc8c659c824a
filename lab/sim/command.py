"""The commands that run the simulated network: `settle`, `faults` and `explore`."""

import argparse
import json
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from bootstrap.planning.graphs import GRAPHS
from bootstrap.terminal import note, print_ranking, print_table, progress
from node.errors import InputError
from node.gossip.plan import ALGORITHMS

if TYPE_CHECKING:
    from lab.sim.explore import Budget, Explored

_BATCH = 50
# One seed in this many also has a story of a fleet that acts.
_ACTING = 5


def register(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    def add(name: str, purpose: str, example: str) -> argparse.ArgumentParser:
        return subparsers.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=f"example:\n  rankmesh-lab {name} {example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )

    settle = add(
        "settle",
        "count the exchanges until every simulated node holds the exact Copeland tally",
        "--ballots election.soi --graph grid --loss 0.1",
    )
    settle.add_argument("--ballots", type=Path, required=True, metavar="FILE")
    settle.add_argument("--nodes", type=int, metavar="N", help="a seeded sample of N ballots")
    settle.add_argument("--graph", choices=GRAPHS, default="small-world")
    settle.add_argument("--algorithm", choices=ALGORITHMS, help="default: as `rankmesh init` picks")
    settle.add_argument("--loss", type=float, default=0.0, metavar="P", help="of each exchange")
    settle.add_argument("--seed", type=int, default=0, metavar="S")
    settle.add_argument("--json", action="store_true")
    settle.set_defaults(run=_settle)

    faults = add("faults", "check the guarantees under seeded fault schedules", "--count 100000")
    faults.add_argument("--count", type=int, default=1000, help="how many schedules")
    faults.add_argument("--first", type=int, default=0, metavar="S", help="the first seed")
    faults.add_argument("--seed", type=int, metavar="S", help="replay one schedule, step by step")
    faults.set_defaults(run=_faults)

    explore = add("explore", "check every order of events on three nodes", "--moves 0 --drops 2")
    explore.add_argument("--algorithm", choices=("pairwise", "tree"), default="pairwise")
    explore.add_argument(
        "--moves", type=int, default=1, help="exchanges that move a flow; in the tree, new ballots"
    )
    explore.add_argument("--losses", type=int, default=1, help="lost replies")
    explore.add_argument("--drops", type=int, default=1, help="links that node b gives up")
    explore.add_argument(
        "--orders", type=int, default=1, help="how many of the 24 ways to break ties between epochs"
    )
    explore.set_defaults(run=_explore)


def _settle(arguments: argparse.Namespace) -> int:
    from bootstrap.files.ballots import read_ballots
    from lab.sim.settle import Cluster, make_plan
    from node.ranking.election import Election

    if not 0 <= arguments.loss < 1:
        raise InputError(f"--loss is {arguments.loss:g}; it must be at least 0 and under 1")
    profile = read_ballots(arguments.ballots)
    if arguments.nodes is not None:
        profile = profile.sample(arguments.nodes, arguments.seed)
    count = len(profile.ballots)
    election = Election(profile.items, ["copeland"])
    plan = make_plan(election, arguments.graph, count, arguments.seed, arguments.algorithm)
    cluster = Cluster(plan, profile.ballots, arguments.seed, arguments.loss)
    with progress(f"Settling {count:,} simulated nodes", count) as advance:
        cluster.on_quiet = advance
        run = cluster.settle()
    result = cluster.report("copeland")
    cluster.on_quiet = lambda: None
    change = cluster.change_one()
    if arguments.json:
        counts = {"exchanges": run.exchanges, "bytes": run.bytes, "algorithm": plan.algorithm}
        counts["change_exchanges"] = change.exchanges
        print(json.dumps({**counts, "result": result}, indent=2))
    else:
        print_ranking(result)
        print(f"{run.exchanges:,} {plan.algorithm} exchanges, {run.bytes:,} bytes.")
        print(f"{change.exchanges:,} more after one ballot changes.")
    return 0


def _play(seeds: range) -> tuple[Counter[str], list[str]]:
    from lab.sim.acting_schedule import ActingSchedule
    from lab.sim.schedule import play_all

    counts, failures = play_all(seeds)
    acting = [seed for seed in seeds if not seed % _ACTING]
    acting_counts, acting_failures = play_all(acting, ActingSchedule)
    return counts + acting_counts, failures + acting_failures


def _faults(arguments: argparse.Namespace) -> int:
    from lab.sim.acting_schedule import ActingSchedule
    from lab.sim.referee import Violation
    from lab.sim.schedule import Schedule

    if arguments.seed is not None:
        try:
            Schedule(arguments.seed, narrate=print).play()
            if not arguments.seed % _ACTING:
                ActingSchedule(arguments.seed, narrate=print).play()
        except Violation as violation:
            print(f"Failed: {violation}.")
            return 1
        print("Passed.")
        return 0
    if arguments.count < 1:
        raise InputError(f"--count is {arguments.count}; it must be at least 1")
    seeds = range(arguments.first, arguments.first + arguments.count)
    batches = [seeds[start : start + _BATCH] for start in range(0, len(seeds), _BATCH)]
    totals: Counter[str] = Counter()
    failed = 0
    with ProcessPoolExecutor() as pool, progress("Playing schedules", len(seeds)) as advance:
        try:
            for counts, failures in pool.map(_play, batches):
                totals += counts
                failed += len(failures)
                for failure in failures:
                    note(failure)
                advance(counts["schedules"])
        finally:
            pool.shutdown(cancel_futures=True)
    print_table(("What", "Count"), [(name, f"{count:,}") for name, count in sorted(totals.items())])
    print(f"{len(seeds) - failed} passed, {failed} failed")
    return 1 if failed else 0


def _explore_one(algorithm: str, budget: "Budget", case: tuple[str, tuple[int, ...]]) -> "Explored":
    from lab.sim.explore_audits import AuditExplorer
    from lab.sim.explore_tree import TreeExplorer

    explorer = TreeExplorer if algorithm == "tree" else AuditExplorer
    return explorer(case[0], budget, case[1]).run()


def _explore(arguments: argparse.Namespace) -> int:
    from lab.sim import explore
    from lab.sim.referee import Violation

    budget = explore.Budget(arguments.moves, arguments.losses, arguments.drops)
    if min(budget) < 0 or arguments.orders < 1:
        raise InputError("--moves, --losses and --drops must be at least 0, --orders at least 1")
    orders = explore.salt_orders()[: arguments.orders]
    cases = [(graph, salts) for graph in explore.GRAPHS for salts in orders]
    states = results = trapped = 0
    with ProcessPoolExecutor() as pool, progress("Exploring", len(cases)) as advance:
        try:
            for explored in pool.map(partial(_explore_one, arguments.algorithm, budget), cases):
                states += explored.states
                results += explored.results
                trapped += explored.trapped
                advance()
        except Violation as violation:
            print(f"Failed: {violation}.")
            return 1
        finally:
            pool.shutdown(cancel_futures=True)
    trap = f", {trapped:,} of them inside the restart trap" if trapped else ""
    print(f"{states:,} states{trap}.")
    print(f"All {results:,} ways to reach a result were sound.")
    return 0
