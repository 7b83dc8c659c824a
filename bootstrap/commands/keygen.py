"""`rankmesh keygen`: make a node's key. It needs only the daemon's libraries."""

import argparse
from contextlib import suppress
from pathlib import Path

from bootstrap.commands import Subparsers
from node.errors import InputError

EXAMPLES = """\
examples:
  rankmesh keygen dock.key       then list what it prints as `key` under [nodes.dock],
                                 and start that node with --key-file dock.key
"""


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "keygen",
        help="make a node's key",
        description="Write a new private key to FILE, and print its public half.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    parser.add_argument("file", type=Path, metavar="FILE", help="a file that does not exist yet")


def run(arguments: argparse.Namespace) -> int:
    from bootstrap.folders.hostkey import make_key
    from node.identity import public_text
    from node.service.keys import read_node_key

    path = arguments.file
    if path.exists() or path.is_symlink():
        hint = ""
        with suppress(InputError):
            if path.is_file():
                hint = f". Its public half is {public_text(read_node_key(path).public)}"
        raise InputError(f"{path} exists, and a key is never written over{hint}")
    print(public_text(make_key(path).public))
    return 0
