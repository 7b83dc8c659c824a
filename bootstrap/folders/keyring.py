"""Which keys the nodes of a cluster folder know each other by.

The folder has the private key of each node for which it made one, in keys/nodes/ID.key. A host
that made its own is known only by the public half. keys/cluster.key is always there, and a host's
folder has a copy for as long as its node should accept that key.
"""

import hmac
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bootstrap.files.hosts import HostList
from bootstrap.folders.hostkey import new_key, write_key
from node.errors import InputError
from node.identity import NodeKey
from node.service.keys import read_node_key, token_digest
from node.topology import Topology

HOST_KEY = "identity.key"


@dataclass(frozen=True)
class Keyring:
    public: Mapping[str, tuple[bytes, ...]] = field(default_factory=dict)
    private: Mapping[str, NodeKey] = field(default_factory=dict)
    cluster: bool = True
    """Whether the nodes accept the cluster key."""

    def write(self, stage: Path, directory: Path) -> None:
        """Add to `stage` the private keys that `directory` lacks."""
        for name, key in self.private.items():
            if not key_file(directory, name).exists():
                write_key(key_file(stage, name), key)


CLUSTER_KEY_ONLY = Keyring()


def key_file(directory: Path, node_id: str) -> Path:
    return directory / "keys" / "nodes" / f"{node_id}.key"


def own_tokens(tokens: Sequence[bytes], node_id: str) -> str:
    """A host's token file, which admits the operator's `tokens` but does not hold them.

    With those, one host could change every other's ballot. Its first line is for that host alone.
    """
    own = hmac.new(tokens[0], f"rankmesh host token 1\n{node_id}".encode(), "sha256").hexdigest()
    return "".join(f"{line}\n" for line in (own, *(token_digest(t).decode() for t in tokens)))


def needs_cluster_key(topology: Topology) -> bool:
    return len(topology.keys) < len(topology.urls)


def keys_in_use(directory: Path, topology: Topology) -> str:
    """As `--keys` would say it, for a folder of hosts."""
    if not topology.keys:
        return "cluster"
    shared = any((directory / "hosts" / name / "cluster.key").exists() for name in topology.urls)
    return "both" if shared else "node"


def choose_keys(asked: str | None, algorithm: str | None, otherwise: str = "cluster") -> str:
    if algorithm != "signed":
        return asked or otherwise
    if asked not in (None, "node"):
        raise InputError(f'--keys {asked}: the algorithm "signed" takes node keys alone')
    return "node"


def new_keyring(ids: Sequence[str]) -> Keyring:
    private = {name: new_key() for name in ids}
    return Keyring({name: (key.public,) for name, key in private.items()}, private, cluster=False)


def hosts_keyring(
    directory: Path, listed: HostList, kind: str, previous: Topology | None
) -> Keyring:
    """A host's keys are the folder's and its line's, or else its earlier ones, or a new one."""
    if kind == "cluster":
        if any(host.keys for host in listed.hosts):
            raise InputError(f"--keys cluster has no use for the node keys in {listed.source}")
        return CLUSTER_KEY_ONLY
    public, private = {}, {}
    owners: dict[bytes, str] = {}
    for host in listed.hosts:
        path = key_file(directory, host.id)
        keys = host.keys
        if path.exists():
            private[host.id] = read_node_key(path)
            keys = tuple(dict.fromkeys((private[host.id].public, *keys)))
        keys = keys or (previous.keys.get(host.id, ()) if previous else ())
        if not keys:
            private[host.id] = new_key()
            keys = (private[host.id].public,)
        if len(keys) > 2:
            raise InputError(
                f'{listed.source}: with {path}, "{host.id}" has three keys; take one away'
            )
        for key in keys:
            if (owner := owners.setdefault(key, host.id)) != host.id:
                raise InputError(
                    f'"{host.id}" has the key of "{owner}", in {listed.source} or in '
                    f"{path.parent}; each needs its own"
                )
        public[host.id] = keys
    return Keyring(public, private, cluster=kind == "both")


def check_private_keys(directory: Path, topology: Topology) -> None:
    """Refuse a key file that would stop its node."""
    for name, listed in topology.keys.items():
        for path in (key_file(directory, name), directory / "hosts" / name / HOST_KEY):
            if path.exists() and read_node_key(path).public not in listed:
                raise InputError(
                    f'{path}: this is not the key that {topology.source} lists for "{name}"'
                )
