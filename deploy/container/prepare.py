"""The compose file's `setup` service: fill each node's /etc/rankmesh from the cluster folder.

Mounting the folder into the nodes would not do. Its keys are private to the operator, its URLs
are the host's, and every node would see every ballot and every private key.

Each argument is SERVICE=ID.
"""

import os
import secrets
import sys
from pathlib import Path
from urllib.parse import urlsplit

import tomli_w

from node.errors import InputError
from node.textfile import read_text
from node.tomlfile import TomlFile
from node.topology import load_topology

PORT = 7420
NODE_USER = (10001, 10001)


def prepare(
    services: dict[str, str], cluster: Path, keys: Path, nodes: Path, owner: tuple[int, int]
) -> None:
    shared = {
        "topology.toml": container_topology(cluster / "topology.toml", services),
        "cluster.key": secret("cluster.key", cluster, keys),
        "token": secret("token", cluster, keys),
    }
    for node_id, service in services.items():
        for name, content in shared.items():
            install(nodes / service / name, content, owner)
        own = {
            "ballot.txt": cluster / "ballots" / f"{node_id}.txt",
            "identity.key": cluster / "keys" / "nodes" / f"{node_id}.key",
            "ca.pem": cluster / "tls" / "ca.pem",
            "node.pem": cluster / "tls" / f"{node_id}.pem",
            "node.key": cluster / "tls" / f"{node_id}.key",
        }
        for name, source in own.items():
            if source.is_file():
                install(nodes / service / name, source.read_bytes(), owner)
            else:
                (nodes / service / name).unlink(missing_ok=True)
        for script in filter(Path.is_file, cluster.glob("scripts/*")):
            folder = nodes / service / "scripts"
            folder.mkdir(exist_ok=True)
            install(folder / script.name, script.read_bytes(), owner, mode=0o700)


def container_topology(path: Path, services: dict[str, str]) -> bytes:
    """The topology at `path`, with each node at its service's name."""
    urls = load_topology(path).urls
    document = TomlFile(read_text(path), str(path)).values
    for (node_id, url), entry in zip(urls.items(), document["nodes"].values(), strict=True):
        if node_id not in services:
            raise InputError(f'{path}: node "{node_id}" has no service in docker-compose.yml')
        entry["url"] = f"{urlsplit(url).scheme}://{services[node_id]}:{PORT}"
    return tomli_w.dumps(document).encode()


def secret(name: str, cluster: Path, keys: Path) -> bytes:
    """The folder's own secret, or else one made at the first start and kept."""
    if (cluster / "keys" / name).is_file():
        return (cluster / "keys" / name).read_bytes()
    if not (keys / name).is_file():
        install(keys / name, f"{secrets.token_hex(32)}\n".encode(), (os.getuid(), os.getgid()))
    return (keys / name).read_bytes()


def install(path: Path, content: bytes, owner: tuple[int, int], mode: int = 0o600) -> None:
    """Replace `path` in one step, since a running node may reload at any moment."""
    draft = path.with_name(f".{path.name}.new")
    draft.unlink(missing_ok=True)
    draft.touch(mode=mode)
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    os.chown(draft, *owner)
    draft.replace(path)


def main() -> int:
    pairs = (argument.split("=", 1) for argument in sys.argv[1:])
    services = {node_id: service for service, node_id in pairs}
    try:
        prepare(services, Path("/cluster"), Path("/keys"), Path("/nodes"), NODE_USER)
    except (InputError, OSError) as error:
        print(f"setup: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    print(f"setup: wrote the files of {len(services)} nodes", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
