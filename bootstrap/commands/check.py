"""`rankmesh check`: whether a topology is valid, and how well it will gossip."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bootstrap.commands import Subparsers
from bootstrap.commands.cluster_options import note_if_slow, refuse_reading_options
from bootstrap.commands.options import add_reading_options, read_profile, served_rule
from bootstrap.terminal import note, plural, print_table, some_of
from node.errors import InputError
from node.ranking.names import did_you_mean, printable, quoted

if TYPE_CHECKING:
    from node.ranking.ballot import Ballot
    from node.topology import Topology

EXAMPLES = """\
examples:
  rankmesh check topology.toml
  rankmesh check topology.toml --ballots votes.csv --rule copeland
  rankmesh check my-cluster --json          a folder, with its own ballots
"""


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "check",
        help="check a topology and predict how it gossips",
        description="Check a topology, and show its weak points and how fast it will agree.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("topology", type=Path, metavar="TOPOLOGY", help="a topology file or a cluster folder")
    add("--ballots", metavar="FILE", help="ballots to bound the mixing time for")
    add("--rule", metavar="R", help="the rule to bound it for (default: the topology's first)")
    add("--seed", type=int, default=0, metavar="S", help="to sample surplus ballots (default: 0)")
    add("--json", action="store_true", help="print one JSON object")
    add_reading_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from bootstrap.folders.keyring import check_private_keys
    from bootstrap.planning.checks import inspect_topology
    from bootstrap.planning.mixing import mixing_time
    from node.gossip.plan.spectrum import Spectrum
    from node.ranking.catalog import MEDIAN_RULE
    from node.topology import load_topology

    path = arguments.topology
    topology = load_topology(path / "topology.toml" if path.is_dir() else path)
    election = topology.plan.election
    rule = served_rule(arguments.rule or election.rules[0], election.rules)
    ballots = _folder_ballots(path, topology) if path.is_dir() else []
    if arguments.ballots:
        ballots = _file_ballots(arguments, topology)
    else:
        refuse_reading_options(arguments)

    note_if_slow(len(topology.urls))
    spectrum = Spectrum.of(topology.plan.neighbors)
    report = inspect_topology(topology, spectrum)
    if path.is_dir():
        check_private_keys(path, topology)
        report["warnings"] += _folder_warnings(path, topology)
    report["mixing_time"] = None
    if ballots:
        mixing = mixing_time(election, rule, ballots, spectrum, report["diameter"])
        report["mixing_time"] = asdict(mixing)
        if rule == MEDIAN_RULE:
            report["warnings"].append(f"the paper has no bound for {rule}, so these are footrule's")
    if 0 < len(ballots) < report["nodes"]:
        report["warnings"].append(
            f"only {len(ballots):,} of {report['nodes']:,} nodes have a ballot, "
            "and the bounds on mixing time assume that all do"
        )

    if arguments.json:
        print(json.dumps(report))
        return 0
    print_table(("", ""), _rows(report), title=f"{topology.source} is valid.")
    for warning in report["warnings"]:
        print(printable(f"Warning: {warning}."))
    return 0


def _folder_warnings(folder: Path, topology: Topology) -> Iterator[str]:
    from bootstrap.folders.keyring import key_file, keys_in_use

    if not (folder / "hosts").is_dir():
        # A host's own folder has neither hosts/ nor keys/.
        lost = [name for name in topology.keys if not key_file(folder, name).exists()]
        if lost and (folder / "keys").is_dir():
            yield f"keys/nodes/ has no key for {some_of(lost)}, which cannot run from this folder"
    elif keys_in_use(folder, topology) == "both":
        yield "the hosts still accept the cluster key; finish with `init --update --keys node`"


def _file_ballots(arguments: argparse.Namespace, topology: Topology) -> list[Ballot]:
    items = topology.plan.election.items
    # An item that is dropped must be one that the topology no longer has.
    for name in set(items).intersection(arguments.drop or ()):
        raise InputError(f"--drop: {topology.source} still lists {quoted(name)} among its items")
    profile = read_profile(arguments.ballots, arguments, items)
    nodes = len(topology.urls)
    if len(profile.ballots) > nodes:
        note(f"Taking a sample of {nodes:,} of the {len(profile.ballots):,} ballots, one a node.")
        profile = profile.sample(nodes, arguments.seed)
    return list(profile.ballots)


def _folder_ballots(folder: Path, topology: Topology) -> list[Ballot]:
    from node.textfile import read_ballot_file

    paths = {path: path.stem for path in folder.glob("ballots/*.txt")}
    paths |= {path: path.parent.name for path in folder.glob("hosts/*/ballot.txt")}
    for path, name in paths.items():
        if name not in topology.urls and not name.startswith("."):
            hint = did_you_mean(name, topology.urls)
            raise InputError(f'{path}: no node has the id "{name}", so nobody casts this{hint}')
    own = [path for path, name in paths.items() if name in topology.urls]
    items = topology.plan.election.items
    files = sorted([*own, *folder.glob("ballot.txt")])
    # A ballot whose items are all retired is empty, and is not counted.
    return [*filter(None, (read_ballot_file(path, items, topology.retired) for path in files))]


def _decision(table: dict[str, Any] | None) -> str:
    if table is None:
        return "none: the winner is whatever ranks first, on however few ballots"
    text = f"by {table['rule']}, on {plural(table['quorum'], 'ballot')} or more"
    if table["may_strand"] is not None:
        text += f"; an item may strand {plural(table['may_strand'], 'host')}"
    return text


def _rows(report: dict[str, Any]) -> list[tuple[str, str]]:
    least, most = report["degree"]["least"], report["degree"]["most"]
    degree = plural(most, "neighbour") if least == most else f"{least} to {most} neighbours"
    algorithm = report["algorithm"]
    if algorithm == "pairwise" != report["best_algorithm"]:
        algorithm += f" ({report['best_algorithm']} would be faster on this graph)"
    cut = report["cut_nodes"]
    rows = [
        ("Nodes", f"{report['nodes']:,}, with {plural(report['links'], 'link')}; {degree} each"),
        ("Election", f"{plural(report['items'], 'item')}; {', '.join(report['rules'])}"),
        ("Algorithm", algorithm),
        ("Decision", _decision(report["decision"])),
        ("Node keys", f"{report['node_keys']:,} of {report['nodes']:,} nodes have one"),
        ("Tree", report["tree_advice"]),
        ("Diameter", plural(report["diameter"], "hop")),
        ("Spectral gap", f"{report['spectral_gap']:.3g} (1 is best; near 0 is slow)"),
        ("Laplacian λ2", f"{report['algebraic_connectivity']:.3g}"),
        (
            "Cut nodes",
            f"{some_of(cut, 10)}: the failure of any one splits the cluster"
            if cut
            else "none: no single failure splits the cluster",
        ),
        (
            "Message size",
            f"about {report['exchange_bytes']:,} bytes an exchange; "
            f"at most {report['max_message_bytes']:,} a message",
        ),
    ]
    if not (mixing := report["mixing_time"]):
        return [*rows, ("Mixing time", "give --ballots FILE to bound it")]
    basis = f"{mixing['rule']}, {plural(mixing['voters'], 'ballot')}"
    rows.append(("Mixing time", f"{basis}, stability radius {mixing['stability_radius']:.3g}"))
    for label, key, unit in (
        ("  synchronous", "synchronous_rounds", "rounds"),
        ("  pairwise", "pairwise_exchanges", "exchanges"),
    ):
        least, most = mixing[key]["at_least"], mixing[key]["at_most"]
        if most is None:
            rows.append((label, f"{least:,} {unit} or more; no upper bound at a radius of 0"))
        else:
            rows.append((label, f"{least:,} to {most:,} {unit}"))
    return rows
