"""One folder per host, each ready to be copied to /etc/rankmesh."""

import shutil
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path

import networkx as nx

from bootstrap.files.ballots import Profile
from bootstrap.files.hosts import Host, HostList
from bootstrap.files.ids import safe_id
from bootstrap.folders.assets import ASSETS
from bootstrap.folders.certificates import Credential, issue, new_authority, still_fits
from bootstrap.folders.folder import IGNORED, KEY_FILES, new_secret
from bootstrap.folders.monitoring import write_monitoring
from bootstrap.folders.staging import refuse_to_overwrite, staged, write_file
from bootstrap.planning.design import Design, Links, lay_links, topology_text
from node.address import DEFAULT_PORT
from node.errors import InputError
from node.ranking.ballot import format_ballot
from node.ranking.names import did_you_mean, fold, quoted
from node.textfile import read_ballot_file, read_text
from node.topology import Topology, parse_topology

ON_HOST = "/etc/rankmesh"


def assign_ballots(listed: HostList, profile: Profile) -> dict[str, str]:
    """Each voting host's ballot text: by the voter's name, or else in the order of both files."""
    texts = [format_ballot(ballot, profile.items) for ballot in profile.ballots]
    hosts = listed.hosts
    if profile.voters is None:
        if len(texts) > len(hosts):
            raise InputError(
                f"there are {len(texts)} ballots for the {len(hosts)} hosts in {listed.source}; "
                f"add hosts, or take a sample with --nodes {len(hosts)}"
            )
        return {host.id: text for host, text in zip(hosts, texts, strict=False)}

    # Later entries win, so a host's own name beats another's address.
    ids = {host.address.host: host.id for host in hosts}
    ids |= {fold(host.id): host.id for host in hosts}
    ids |= {fold(host.name): host.id for host in hosts if host.name}
    voters: dict[str, str] = {}
    for voter in profile.voters:
        if not (node := ids.get(fold(voter)) or ids.get(fold(safe_id(voter)))):
            hint = did_you_mean(voter, [host.id for host in hosts])
            fix = hint or f'; add a line "{safe_id(voter) or "ID"} ADDRESS"'
            raise InputError(
                f"{listed.source}: no host is named {quoted(voter)}, as a voter is{fix}"
            )
        if node in voters:
            both = f"{quoted(voters[node])} and {quoted(voter)}"
            raise InputError(f'{listed.source}: the voters {both} both match the host "{node}"')
        voters[node] = voter
    return dict(zip(voters, texts, strict=True))


def kept_ballots(
    directory: Path, listed: HostList, ballots: Mapping[str, str], items: Sequence[str]
) -> list[str]:
    """The hosts whose ballot an update leaves alone. One that no longer reads would stop a node."""
    paths = {host.id: directory / "hosts" / host.id / "ballot.txt" for host in listed.hosts}
    kept = [name for name, path in paths.items() if name not in ballots and path.exists()]
    for name in kept:
        read_ballot_file(paths[name], items)
    return kept


def carry_links(previous: Topology, ids: list[str], seed: int) -> Links:
    """The links between hosts that stay, plus links for newcomers and across any gap left."""
    fresh = nx.Graph(lay_links(ids, "small-world", seed))
    graph = nx.Graph(nx.Graph(previous.plan.neighbors).subgraph(ids))
    graph.add_nodes_from(ids)
    graph.add_edges_from(fresh.edges([name for name in ids if name not in previous.urls]))
    parts = nx.utils.UnionFind(ids)
    for link in graph.edges:
        parts.union(*link)
    for one, other in sorted(map(sorted, fresh.edges)):
        if parts[one] != parts[other]:
            parts.union(one, other)
            graph.add_edge(one, other)
    return {name: set(graph[name]) for name in ids}


def write_hosts(
    directory: Path,
    listed: HostList,
    design: Design,
    ballots: Mapping[str, str],
    *,
    tls: bool,
    update: bool = False,
) -> Topology:
    """With `update`, the folder's keys, authority, settings and ballots carry over."""
    if not update:
        refuse_to_overwrite(directory)
    text = topology_text(design)
    topology = parse_topology(text, str(directory / "topology.toml"))
    keys = {
        name: read_text(directory / "keys" / name) if update else new_secret() for name in KEY_FILES
    }
    authority = None
    if tls and update:
        authority = Credential.load(directory / "tls" / "ca.pem", directory / "tls" / "ca.key")
    elif tls:
        authority = new_authority()

    with staged(directory) as stage:
        write_file(stage / "topology.toml", text)
        if not update:
            write_file(stage / ".gitignore", IGNORED)
            for name, secret in keys.items():
                write_file(stage / "keys" / name, secret, private=True)
        if authority:
            write_file(stage / "tls" / "ca.pem", authority.certificate_pem)
            write_file(stage / "tls" / "ca.key", authority.key_pem, private=True)
        for host in listed.hosts:
            folder, existing = stage / "hosts" / host.id, directory / "hosts" / host.id
            write_file(folder / "topology.toml", text)
            for name, secret in keys.items():
                write_file(folder / name, secret, private=True)
            if host.id in ballots:
                write_file(folder / "ballot.txt", ballots[host.id] + "\n", private=True)
            if authority:
                _write_credential(folder, existing, host, authority)
            settings = _settings(host, existing, tls=tls, voter=host.id in ballots)
            write_file(folder / "node.env", settings)
            shutil.copyfile(ASSETS / "rankmesh.service", folder / "rankmesh.service")
        write_monitoring(stage, topology.urls)
    return topology


def retire(directory: Path, node_id: str) -> None:
    """Move a removed host's folder aside, where no loop over hosts/ will copy it."""
    folder, retired = directory / "hosts" / node_id, directory / "retired"
    if folder.exists():
        retired.mkdir(exist_ok=True)
        names = (retired / (f"{node_id}-{n}" if n > 1 else node_id) for n in count(1))
        folder.rename(next(path for path in names if not path.exists()))


def _write_credential(folder: Path, existing: Path, host: Host, authority: Credential) -> None:
    write_file(folder / "ca.pem", authority.certificate_pem)
    if (existing / "node.pem").exists() and (existing / "node.key").exists():
        held = Credential.load(existing / "node.pem", existing / "node.key")
        if still_fits(held, authority, host.id, _names(host)):
            return
    credential = issue(authority, host.id, _names(host))
    write_file(folder / "node.pem", credential.certificate_pem)
    write_file(folder / "node.key", credential.key_pem, private=True)


def _names(host: Host) -> list[str]:
    return [host.address.host, *(["localhost"] if host.address.host == "127.0.0.1" else [])]


def _settings(host: Host, existing: Path, *, tls: bool, voter: bool) -> str:
    """node.env. One that exists may have been edited, so it only gains a ballot's line."""
    ballot = f"RANKMESH_BALLOT_FILE={ON_HOST}/ballot.txt"
    if (existing / "node.env").exists():
        text = read_text(existing / "node.env").rstrip("\n") + "\n"
        has_one = any(line.startswith("RANKMESH_BALLOT") for line in text.split("\n"))
        return f"{text}{ballot}\n" if voter and not has_one else text
    lines = [
        f"# This node's settings. Its folder belongs at {ON_HOST}.",
        f"RANKMESH_ID={host.id}",
        f"RANKMESH_TOPOLOGY={ON_HOST}/topology.toml",
        f"RANKMESH_SECRET_FILE={ON_HOST}/cluster.key",
        f"RANKMESH_TOKEN_FILE={ON_HOST}/token",
        "RANKMESH_DATA_DIR=/var/lib/rankmesh",
    ]
    if voter:
        lines.append(ballot)
    if tls:
        files = {"CA": "ca.pem", "CERT": "node.pem", "KEY": "node.key"}
        lines += [f"RANKMESH_TLS_{key}={ON_HOST}/{name}" for key, name in files.items()]
    if host.address.prefix or (host.url.lower().startswith("https") and not tls):
        lines += ["# The url is a proxy's. It must forward to this port."]
        lines += [f"RANKMESH_LISTEN=:{DEFAULT_PORT}"]
    return "\n".join(lines) + "\n"
