"""`rankmesh init`: write a cluster folder, for this machine or for real hosts."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from bootstrap.commands import Subparsers
from bootstrap.commands.options import positive
from bootstrap.commands.tally import rule_names
from bootstrap.files.items import ITEMS_HELP, read_items
from bootstrap.folders.staging import refuse_to_overwrite
from bootstrap.planning.graphs import GRAPHS
from bootstrap.terminal import note, plural, some_of
from node.address import DEFAULT_PORT, parse_url
from node.errors import InputError
from node.ranking.names import printable

if TYPE_CHECKING:
    from bootstrap.files.ballots import Profile
    from bootstrap.files.hosts import HostList
    from bootstrap.planning.design import Design
    from node.topology import Topology

EXAMPLES = """\
examples:
  rankmesh init my-cluster --ballots votes.csv
  rankmesh init big --ballots election.soi --nodes 100 --graph grid --rules all
  rankmesh init site --hosts hosts.txt --items ch1,ch6,ch11 --tls
  rankmesh init site --hosts hosts.txt --update     after adding or removing a host
"""

# Above this the eigenproblems take long enough to look like a hang.
_SLOW_NODES = 1500


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "init",
        help="write a cluster folder",
        description="Write a cluster folder: topology, ballots and keys, with a compose file or, "
        "given --hosts, a folder to copy to each host.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("directory", type=Path, metavar="DIR", help="a new or empty folder")
    add("--ballots", metavar="FILE", help="CSV, PrefLib or ballot text: one node a ballot")
    add("--items", metavar="LIST", help=ITEMS_HELP)
    add("--nodes", type=positive, metavar="N", help="take a sample of N ballots")
    add("--graph", metavar="G", help=f"{', '.join(GRAPHS)} (default: the first)")
    add("--rules", type=rule_names, metavar="A,B", help="rules, or all (default: borda,copeland)")
    add(
        "--algorithm",
        choices=("pairwise", "accelerated", "synchronous"),
        help="default: the one that suits the graph",
    )
    add(
        "--stop-at", choices=("ranking", "exact"), help="prove the ranking (default), or scores too"
    )
    add(
        "--base-port",
        type=positive,
        metavar="P",
        help=f"the first node's port, or with --hosts every host's (default: {DEFAULT_PORT})",
    )
    add("--seed", type=int, default=0, metavar="S", help="for sample and graph (default: 0)")
    add("--tls", action="store_true", help="issue certificates for mutual TLS")
    add("--hosts", metavar="FILE", help='real hosts, one a line: "ADDRESS" or "ID ADDRESS"')
    add("--update", action="store_true", help="with --hosts: change DIR, keeping its keys")


def run(arguments: argparse.Namespace) -> int:
    if arguments.update and not arguments.hosts:
        raise InputError("--update changes a folder of real hosts, so it needs --hosts FILE")
    if not arguments.update:
        refuse_to_overwrite(arguments.directory)
    if arguments.nodes and not arguments.ballots:
        raise InputError("--nodes takes a sample of ballots, so it needs --ballots FILE")
    (_for_hosts if arguments.hosts else _for_this_machine)(arguments)
    return 0


def _for_this_machine(arguments: argparse.Namespace) -> None:
    from bootstrap.files.ballots import load_profile
    from bootstrap.folders.folder import node_ids, write_cluster

    if not arguments.ballots:
        raise InputError(
            "give --ballots FILE, or --hosts FILE and --items for hosts that vote later"
        )
    items = read_items(arguments.items)
    profile = load_profile(arguments.ballots, items, arguments.nodes, arguments.seed)
    if profile.voters:
        _note_renames(profile.voters + profile.abstainers, node_ids(profile, tls=arguments.tls))
    _note_if_slow(len(profile.ballots))
    options = ("graph", "rules", "base_port", "seed", "algorithm", "stop_at", "tls")
    given = {name: value for name in options if (value := getattr(arguments, name)) is not None}
    topology = write_cluster(arguments.directory, profile, **given)
    folder = shlex.quote(str(arguments.directory))
    _report(
        f"Wrote {folder}",
        topology,
        (f"rankmesh up {folder}", "run it here"),
        (f"cd {folder} && docker compose up", "or run it in containers"),
        (f"rankmesh status {folder}", "see whether the nodes agree"),
    )


def _for_hosts(arguments: argparse.Namespace) -> None:
    from bootstrap.files.ballots import load_profile
    from bootstrap.files.hosts import read_hosts
    from bootstrap.folders.hostfolders import (
        ON_HOST,
        assign_ballots,
        kept_ballots,
        retire,
        write_hosts,
    )

    directory = arguments.directory
    previous = _previous(arguments) if arguments.update else None
    tls = arguments.tls or (previous is not None and (directory / "tls" / "ca.pem").exists())
    earlier = [parse_url(url) for url in previous.urls.values()] if previous else []
    listed = read_hosts(arguments.hosts, port=arguments.base_port, tls=tls, earlier=earlier)
    for sentence in listed.notes:
        note(sentence)
    _note_renames([host.name or host.id for host in listed.hosts], [h.id for h in listed.hosts])

    items = read_items(arguments.items) or (previous.plan.election.items if previous else None)
    profile: Profile | None = None
    if arguments.ballots:
        profile = load_profile(arguments.ballots, items, arguments.nodes, arguments.seed)
        items = profile.items
    if items is None:
        raise InputError(
            'give --ballots FILE, or --items "a,b,c" if the hosts will vote themselves'
        )
    ballots = assign_ballots(listed, profile) if profile else {}
    kept = kept_ballots(directory, listed, ballots, items) if previous else []
    if kept and profile:
        note(f"Keeping the earlier ballot of {some_of(kept)}: {arguments.ballots} has no new one.")
    _note_if_slow(len(listed.hosts))
    design = _design(arguments, items, listed, previous)
    topology = write_hosts(directory, listed, design, ballots, tls=tls, update=bool(previous))

    if previous:
        for name in previous.urls.keys() - topology.urls.keys():
            retire(directory, name)
        _note_changes(previous, topology)
    hosts = directory / "hosts"
    if silent := [name for name in topology.urls if not (hosts / name / "ballot.txt").exists()]:
        note(f"No ballot for {some_of(silent)}. A node relays until `rankmesh vote` gives it one.")
    folder = shlex.quote(str(directory))
    start = "reload rankmesh" if previous else "enable --now rankmesh"
    _report(
        f"{'Updated' if previous else 'Wrote'} {folder}",
        topology,
        (f"{hosts}/ID/", f"copy to {ON_HOST} on that host, for the user rankmesh"),
        (f"systemctl {start}", "on each host, with its rankmesh.service installed"),
        (f"rankmesh status {folder}", "see whether the nodes agree"),
    )


def _previous(arguments: argparse.Namespace) -> Topology:
    from node.topology import load_topology

    directory = arguments.directory
    if not (directory / "hosts").is_dir():
        raise InputError(f"--update: {directory} is not a folder from `rankmesh init --hosts`")
    if arguments.tls and not (directory / "tls" / "ca.pem").exists():
        raise InputError(f"--update cannot turn TLS on; make a new folder in place of {directory}")
    return load_topology(directory / "topology.toml")


def _design(
    arguments: argparse.Namespace, items: Sequence[str], listed: HostList, previous: Topology | None
) -> Design:
    from bootstrap.folders.hostfolders import carry_links
    from bootstrap.planning.design import Design, lay_links
    from node.topology import DEFAULT_RULES

    urls = {host.id: host.url for host in listed.hosts}
    if previous and not arguments.graph:
        links = carry_links(previous, list(urls), arguments.seed)
    else:
        links = lay_links(list(urls), arguments.graph or GRAPHS[0], arguments.seed)
    if previous is None:
        rules = DEFAULT_RULES if arguments.rules is None else arguments.rules
        return Design(
            items, rules, urls, links, arguments.algorithm, arguments.stop_at or "ranking"
        )
    # Nodes that differ in any of these refuse each other, so none changes unless asked to.
    plan = previous.plan
    return Design(
        items,
        arguments.rules or plan.election.rules,
        urls,
        links,
        arguments.algorithm or plan.algorithm,
        arguments.stop_at or plan.stop_at,
        plan.election.local_kemeny_start,
    )


def _note_renames(names: Sequence[str], ids: Sequence[str]) -> None:
    if renamed := [f'"{a}" is {b}' for a, b in zip(names, ids, strict=True) if a != b]:
        note(f"As node ids, {some_of(renamed)}.")


def _note_if_slow(nodes: int) -> None:
    if nodes > _SLOW_NODES:
        note(f"Working out the spectrum of {nodes:,} nodes, so that they need not...")


def _note_changes(previous: Topology, topology: Topology) -> None:
    before, after = previous.urls, topology.urls
    changes = {
        "Added": [name for name in after if name not in before],
        "Moved to retired/": [name for name in before if name not in after],
        "At a new address": [name for name in after if before.get(name) not in (None, after[name])],
    }
    for what, names in changes.items():
        if names:
            note(f"{what}: {some_of(names)}.")
    if previous.plan.cluster_digest != topology.plan.cluster_digest:
        note("The election changed: updated hosts refuse the others until all have the new file.")


def _report(what: str, topology: Topology, *steps: tuple[str, str]) -> None:
    plan = topology.plan
    print(
        printable(
            f"{what}: {plural(len(plan.members), 'node')}, {plural(plan.link_count, 'link')}, "
            f"{plural(len(plan.election.items), 'item')}, {plan.algorithm} gossip for "
            f"{', '.join(plan.election.rules)}."
        )
    )
    print("\nNext:")
    width = max(len(step) for step, _ in steps)
    for step, purpose in steps:
        print(printable(f"  {step:{width}}  # {purpose}"))
