"""`rankmesh verify`: check a receipt offline, and count it."""

import argparse

from bootstrap.commands import Subparsers
from bootstrap.commands.options import rule_names
from bootstrap.commands.tally import print_count
from bootstrap.terminal import note
from node.errors import InputError

EXAMPLES = """\
example:
  curl -H "Authorization: Bearer $(cat token)" http://dock:7420/receipt > receipt.json
  rankmesh verify receipt.json --topology topology.toml
"""


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "verify",
        help="check a signed result, with no network",
        description="Check every signature in a receipt against the topology, and count it.\n"
        "A receipt does not show that its ballots are the newest.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("receipt", metavar="RECEIPT", help="a node's answer to GET /receipt")
    add("--topology", required=True, metavar="FILE", help="with the nodes' public keys")
    add("--rule", type=rule_names, metavar="R", help="rules, or all (default: the cluster's first)")
    add("--json", action="store_true", help="print JSON, one line for each rule")


def run(arguments: argparse.Namespace) -> int:
    from bootstrap.files.receipts import check_receipt
    from node.ranking.election import Election
    from node.ranking.names import printable
    from node.textfile import read_text
    from node.topology import load_topology

    topology = load_topology(arguments.topology)
    served = topology.plan.election
    election = Election(served.items, arguments.rule or served.rules[:1], served.local_kemeny_start)
    votes = check_receipt(read_text(arguments.receipt), arguments.receipt, topology)
    missing = [name for name in topology.plan.members if name not in votes]
    absent = f" Missing: {printable(', '.join(missing))}." if missing else ""
    note(f"The signatures of {len(votes)} of {len(topology.urls)} nodes are good.{absent}")
    if not (ballots := [vote.ballot for vote in votes.values() if vote.ballot]):
        raise InputError("none of them holds a ballot")
    print_count(election, ballots, arguments.json, missing=missing)
    return 0
