"""One folder per host, each ready for deploy/install.sh."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

import networkx as nx

from bootstrap.files.ballots import Profile
from bootstrap.files.hosts import Host, HostList
from bootstrap.files.ids import safe_id
from bootstrap.folders.automation import FILE, NO_AUTOMATION, Automation
from bootstrap.folders.certificates import Credential, issue, new_authority, still_fits
from bootstrap.folders.folder import IGNORED, KEY_FILES, new_secret
from bootstrap.folders.hostkey import write_key
from bootstrap.folders.keyring import CLUSTER_KEY_ONLY, HOST_KEY, Keyring, key_file, own_tokens
from bootstrap.folders.monitoring import write_monitoring
from bootstrap.folders.services import AS_ROOT, write_service
from bootstrap.folders.staging import refuse_to_overwrite, staged, write_file
from bootstrap.planning.design import Design, Links, lay_links, topology_text
from node.errors import InputError
from node.ranking.ballot import format_ballot
from node.ranking.names import did_you_mean, fold, quoted
from node.service.keys import read_node_key, read_secrets
from node.textfile import read_ballot_file, read_text
from node.topology import Topology, parse_topology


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
    directory: Path, listed: HostList, ballots: Mapping[str, str], design: Design
) -> list[str]:
    """The hosts whose ballot an update leaves alone. One that no longer reads would stop a node."""
    paths = {host.id: directory / "hosts" / host.id / "ballot.txt" for host in listed.hosts}
    kept = [name for name, path in paths.items() if name not in ballots and path.exists()]
    for name in kept:
        read_ballot_file(paths[name], design.items, design.retired)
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
    automation: Automation = NO_AUTOMATION,
    keyring: Keyring = CLUSTER_KEY_ONLY,
    update: bool = False,
) -> Topology:
    """With `update`, the folder's keys, authority, settings and ballots carry over."""
    if not update:
        refuse_to_overwrite(directory)
    text = topology_text(replace(design, keys=keyring.public))
    topology = parse_topology(text, str(directory / "topology.toml"))
    authority = None
    if tls and update:
        authority = Credential.load(directory / "tls" / "ca.pem", directory / "tls" / "ca.key")
    elif tls:
        authority = new_authority()

    stale = []
    with staged(directory) as stage:
        write_file(stage / "topology.toml", text)
        if automation.values or (directory / FILE).exists():
            automation.write(stage)
        if not update:
            write_file(stage / ".gitignore", IGNORED)
            for name in KEY_FILES:
                write_file(stage / "keys" / name, new_secret(), private=True)
        keys = (directory if update else stage) / "keys"
        keyring.write(stage, directory)
        if authority:
            write_file(stage / "tls" / "ca.pem", authority.certificate_pem)
            write_file(stage / "tls" / "ca.key", authority.key_pem, private=True)
        for host in listed.hosts:
            folder, existing = stage / "hosts" / host.id, directory / "hosts" / host.id
            write_file(folder / "topology.toml", text)
            if keyring.cluster:
                for name in KEY_FILES:
                    write_file(folder / name, read_text(keys / name), private=True)
            else:
                tokens = own_tokens(read_secrets(keys / "token"), host.id)
                write_file(folder / "token", tokens, private=True)
                stale.append(existing / "cluster.key")
            if key := keyring.private.get(host.id):
                write_key(folder / HOST_KEY, key)
            elif _is_outdated(existing / HOST_KEY, topology.keys.get(host.id, ())):
                stale.append(existing / HOST_KEY)
            if "as_root" not in automation.values:
                stale.append(existing / AS_ROOT)
            if host.id in ballots:
                write_file(folder / "ballot.txt", ballots[host.id] + "\n", private=True)
            if authority:
                _write_credential(folder, existing, host, authority)
            write_service(folder, existing, host, automation, topology)
        write_monitoring(stage, topology.urls)
    for path in stale:
        path.unlink(missing_ok=True)
    return topology


def retire(directory: Path, node_id: str) -> None:
    """Move a removed host's folder aside, where no loop over hosts/ will copy it.

    Its key goes too, so that a later host with this id gets a new one.
    """
    folder, retired = directory / "hosts" / node_id, directory / "retired"
    if (key := key_file(directory, node_id)).exists():
        folder.mkdir(exist_ok=True)
        key.replace(folder / HOST_KEY)
    if folder.exists():
        retired.mkdir(exist_ok=True)
        names = (retired / (f"{node_id}-{n}" if n > 1 else node_id) for n in count(1))
        folder.rename(next(path for path in names if not path.exists()))


def _is_outdated(path: Path, listed: Sequence[bytes]) -> bool:
    return path.exists() and read_node_key(path).public not in listed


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
