"""`rankmesh init`: write a cluster folder, for this machine or for real hosts."""

import argparse
import shlex
from pathlib import Path

from bootstrap.commands import Subparsers
from bootstrap.commands.cluster_options import (
    add_automation,
    add_shape,
    decision_table,
    given,
    local_profile,
    note_if_slow,
)
from bootstrap.commands.options import BALLOTS_HELP, add_reading_options, positive, rules_that_fit
from bootstrap.folders.staging import refuse_to_overwrite
from node.address import DEFAULT_PORT
from node.errors import InputError

EXAMPLES = """\
examples:
  rankmesh init my-cluster --ballots votes.csv
  rankmesh init big --ballots election.soi --nodes 100 --graph grid --rules all
  rankmesh init site --hosts hosts.txt --items ch1,ch6,ch11 --tls
  rankmesh init site --hosts hosts.txt --update     after adding or removing a host
  rankmesh init site --hosts hosts.txt --items a,b --kubernetes --image REGISTRY/rankmesh:1
  rankmesh init site --hosts hosts.txt --items mirrors.txt \\
      --probe http-time --best lowest --margin 20% --on-change ./switch.sh
"""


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
    add("--ballots", metavar="FILE", help=f"one node a ballot: {BALLOTS_HELP}")
    add_shape(parser)
    add(
        "--base-port",
        type=positive,
        metavar="P",
        help=f"the first node's port, or with --hosts every host's (default: {DEFAULT_PORT})",
    )
    add(
        "--keys",
        choices=("cluster", "node", "both"),
        help="one key for all nodes (default), or one each (default for signed); "
        "both is the step between them, for --update",
    )
    add("--tls", action="store_true", help="issue certificates for mutual TLS")
    add = parser.add_argument_group("real hosts").add_argument
    add("--hosts", metavar="FILE", help='one a line: "[ID] ADDRESS [PUBLIC-KEY]"')
    add("--update", action="store_true", help="change DIR, keeping its keys")
    add("--name", help="run as the service rankmesh@NAME, beside other rankings")
    add("--as-root", metavar="COMMAND", help="as --on-change, but run by systemd as root")
    add("--kubernetes", action="store_true", help="also write DIR/kubernetes for kubectl apply -k")
    add("--image", metavar="NAME", help="the pods' image, built from deploy/Dockerfile")
    add_automation(parser)
    add_reading_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from bootstrap.commands.init_hosts import for_hosts

    for name in ("update", "name", "as_root", "kubernetes", "image"):
        if getattr(arguments, name) and not arguments.hosts:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} is for a folder of real hosts, so it needs --hosts FILE")
    if not arguments.update:
        if arguments.keys == "both":
            raise InputError("--keys both moves a running fleet to node keys, so it needs --update")
        refuse_to_overwrite(arguments.directory)
    (for_hosts if arguments.hosts else _for_this_machine)(arguments)
    return 0


def _for_this_machine(arguments: argparse.Namespace) -> None:
    from bootstrap.commands import init_notes as notes
    from bootstrap.folders.automation import KEYS, NO_AUTOMATION
    from bootstrap.folders.folder import node_ids, write_cluster
    from bootstrap.folders.keyring import choose_keys

    automation = NO_AUTOMATION.changed(given(arguments, *KEYS))
    if not (profile := local_profile(arguments)):
        raise InputError(
            "give --ballots FILE; or --items, with --probe COMMAND for nodes that measure, "
            "or with --hosts FILE for hosts that vote later"
        )
    ids = node_ids(profile, tls=arguments.tls)
    if profile.voters:
        notes.renames(profile.voters + profile.abstainers, ids)
    note_if_slow(len(ids))
    topology = write_cluster(
        arguments.directory,
        profile,
        rules=rules_that_fit(arguments.rules, profile.items),
        automation=automation,
        node_keys=choose_keys(arguments.keys, arguments.algorithm) == "node",
        decision=decision_table(arguments),
        **given(arguments, "graph", "base_port", "seed", "algorithm", "stop_at", "tls"),
    )
    notes.scripts(arguments.directory, NO_AUTOMATION, automation)
    folder = shlex.quote(str(arguments.directory))
    notes.summary(
        f"Wrote {folder}",
        topology,
        (f"rankmesh up {folder}", "run it here"),
        (f"cd {folder} && docker compose up", "or run it in containers"),
        (f"rankmesh status {folder}", "see whether the nodes agree"),
    )
