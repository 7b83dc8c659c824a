"""A node's private key as a file. This runs on hosts too, which have only the daemon's libraries.

install.sh calls it in two ways:

    make FILE                 print the public half of the key in FILE, made if there is none
    choose FOLDER FILE...     print the first FILE whose key the host folder's topology lists
"""

import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from bootstrap.folders.staging import write_file
from node.errors import InputError
from node.identity import KEY_BYTES, NodeKey, public_text
from node.service.keys import read_node_key
from node.textfile import error_at, read_text
from node.topology import load_topology


def new_key() -> NodeKey:
    return NodeKey(os.urandom(KEY_BYTES))


def write_key(path: Path, key: NodeKey) -> None:
    heading = f"# Keep this file private. The topology lists {public_text(key.public)}"
    write_file(path, f"{heading}\n{key.private_text()}\n", private=True)


def make_key(path: Path) -> NodeKey:
    """On disk before its public half is shown, since there is no other copy."""
    write_key(path, key := new_key())
    with path.open() as file:
        os.fsync(file.fileno())
    return key


def choose(folder: Path, files: Sequence[Path]) -> Path:
    topology = load_topology(folder / "topology.toml")
    ids = re.findall("(?m)^RANKMESH_ID=(.*)", read_text(folder / "node.env"))
    node = topology.check_id(ids[-1].strip("\"' ") if ids else "")
    for path in files:
        if path.exists() and read_node_key(path).public in topology.keys.get(node, ()):
            return path
    cause = (
        f'this host has no private key for the one listed for "{node}"; make one with '
        "push.sh --keygen, put what that prints on the host's line in the hosts file, and update"
    )
    raise error_at("topology.toml", None, cause)


def main(job: str, path: Path, *files: Path) -> None:
    if job == "make":
        print(public_text((read_node_key if path.exists() else make_key)(path).public))
    else:
        print(choose(path, files))


if __name__ == "__main__":
    try:
        main(sys.argv[1], *map(Path, sys.argv[2:]))
    except (InputError, OSError) as error:
        sys.exit(str(error))
