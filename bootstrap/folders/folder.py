"""A cluster folder for one machine: topology, ballots, keys and a compose file."""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from bootstrap.files.ballots import Profile
from bootstrap.files.ids import numbered_ids, safe_ids
from bootstrap.folders.automation import NO_AUTOMATION, Automation
from bootstrap.folders.keyring import CLUSTER_KEY_ONLY, new_keyring
from bootstrap.folders.staging import refuse_to_overwrite, staged, write_file
from bootstrap.planning.design import DecisionTable, Design, lay_links, topology_text
from node.address import DEFAULT_PORT
from node.errors import InputError
from node.ranking.ballot import format_ballot
from node.topology import DEFAULT_RULES, Topology, parse_topology

KEY_FILES = ("cluster.key", "token")
# Keeps secrets out of a repository that the folder is put in.
IGNORED = "keys/\n*.key\ntoken\n"


def write_cluster(
    directory: str | PathLike[str],
    profile: Profile,
    *,
    graph: str = "small-world",
    rules: Sequence[str] = DEFAULT_RULES,
    base_port: int = DEFAULT_PORT,
    seed: int = 0,
    algorithm: str | None = None,
    stop_at: str = "ranking",
    tls: bool = False,
    compose: bool = True,
    keys: bool = True,
    node_keys: bool = False,
    decision: DecisionTable | None = None,
    automation: Automation = NO_AUTOMATION,
) -> Topology:
    """One node per ballot, then one that only relays per abstainer, on consecutive ports."""
    directory = Path(directory)
    refuse_to_overwrite(directory)
    ids = node_ids(profile, tls=tls)
    if not 0 < base_port <= 65536 - len(ids):
        raise InputError(
            f"{len(ids)} nodes from port {base_port} do not fit in the ports 1 to 65535; "
            "change --base-port or --nodes"
        )
    scheme = "https" if tls else "http"
    urls = {name: f"{scheme}://127.0.0.1:{port}" for port, name in enumerate(ids, base_port)}
    links = lay_links(ids, graph, seed)
    keyring = new_keyring(ids) if node_keys or algorithm == "signed" else CLUSTER_KEY_ONLY
    design = Design(profile.items, rules, urls, links, algorithm, stop_at)
    text = topology_text(replace(design, decision=decision, keys=keyring.public))
    topology = parse_topology(text, str(directory / "topology.toml"))

    with staged(directory) as stage:
        write_file(stage / "topology.toml", text)
        (stage / "ballots").mkdir()
        for name, ballot in zip(ids, profile.ballots, strict=False):
            write_file(
                stage / "ballots" / f"{name}.txt", format_ballot(ballot, profile.items) + "\n"
            )
        if keys:
            write_file(stage / ".gitignore", IGNORED)
            for name in KEY_FILES:
                write_file(stage / "keys" / name, new_secret(), private=True)
        keyring.write(stage, directory)
        if tls:
            _write_certificates(stage / "tls", ids)
        if automation.values:
            automation.write(stage)
        if compose:
            from bootstrap.folders.compose import write_compose

            write_compose(stage, topology)
    return topology


def without_ballots(items: Sequence[str], count: int) -> Profile:
    """Nodes that vote later, by a probe or through the API."""
    return Profile(tuple(items), (), (), tuple(numbered_ids(count)))


def node_ids(profile: Profile, *, tls: bool = False) -> list[str]:
    """The voters' ids in the order of their ballots, then the abstainers'."""
    if profile.voters is None:
        return numbered_ids(len(profile.ballots))
    # tls/ca.pem is the authority's, so it cannot be a node's too.
    return safe_ids(profile.voters + profile.abstainers, reserved=["ca"] if tls else [])


def new_secret() -> str:
    return secrets.token_hex(32) + "\n"


def _write_certificates(folder: Path, ids: Sequence[str]) -> None:
    # These load cryptography and YAML, which `up` has no use for.
    from bootstrap.folders.certificates import issue, new_authority
    from bootstrap.folders.compose import service_names

    authority = new_authority()
    write_file(folder / "ca.pem", authority.certificate_pem)
    write_file(folder / "ca.key", authority.key_pem, private=True)
    for name, container in service_names(ids).items():
        credential = issue(authority, name, ["127.0.0.1", "localhost", container])
        write_file(folder / f"{name}.pem", credential.certificate_pem)
        write_file(folder / f"{name}.key", credential.key_pem, private=True)
