"""Node keys for daemons under test, the same as the simulator's."""

from lab.sim.keys import key_of
from node.identity import public_text


def list_keys(nodes):
    for name, table in nodes.items():
        table["key"] = public_text(key_of(name).public)


def key_file(folder, name):
    path = folder / f"{name}.signing-key"
    if not path.exists():
        path.touch(mode=0o600)
        path.write_text(key_of(name).private_text() + "\n")
    return path
