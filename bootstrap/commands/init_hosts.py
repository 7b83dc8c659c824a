"""`rankmesh init --hosts`: write or update a folder for each real host."""

import argparse
import shlex
from collections.abc import Sequence
from dataclasses import replace

from bootstrap.commands import init_kubernetes as kubernetes
from bootstrap.commands import init_notes as notes
from bootstrap.commands.cluster_options import (
    decision_table,
    given,
    note_if_slow,
    refuse_reading_options,
)
from bootstrap.commands.options import read_profile, rules_that_fit
from bootstrap.files.ballots import Profile
from bootstrap.files.hosts import HostList, read_hosts
from bootstrap.files.items import read_items
from bootstrap.folders.automation import KEYS, NO_AUTOMATION, read_automation
from bootstrap.folders.hostfolders import (
    assign_ballots,
    carry_links,
    kept_ballots,
    retire,
    write_hosts,
)
from bootstrap.folders.keyring import choose_keys, hosts_keyring, keys_in_use
from bootstrap.folders.services import Service
from bootstrap.planning.design import Design, lay_links
from bootstrap.planning.graphs import GRAPHS
from bootstrap.terminal import note, some_of
from node.address import parse_url
from node.errors import InputError
from node.ranking.names import did_you_mean, quoted
from node.textfile import read_text
from node.tomlfile import TomlFile
from node.topology import Topology, load_topology


def for_hosts(arguments: argparse.Namespace) -> None:
    directory = arguments.directory
    previous = _previous(arguments) if arguments.update else None
    stored = read_automation(directory) if previous else NO_AUTOMATION
    automation = stored.changed(given(arguments, *KEYS))
    service = Service.of(automation)
    if previous and service != Service.of(stored):
        raise InputError(f"--update cannot change --name; make a new folder beside {directory}")

    tls = arguments.tls or (previous is not None and (directory / "tls" / "ca.pem").exists())
    earlier = [parse_url(url) for url in previous.urls.values()] if previous else []
    listed = read_hosts(arguments.hosts, port=arguments.base_port, tls=tls, earlier=earlier)
    for sentence in listed.notes:
        note(sentence)
    listed, site = kubernetes.prepare(arguments, listed, automation, tls=tls)
    notes.renames([host.name or host.id for host in listed.hosts], [h.id for h in listed.hosts])

    profile = _profile(arguments, previous)
    ballots = assign_ballots(listed, profile)
    design = _design(arguments, profile.items, listed, previous)
    kept = kept_ballots(directory, listed, ballots, design) if previous else []
    if kept and ballots:
        note(f"Keeping the earlier ballot of {some_of(kept)}: {arguments.ballots} has no new one.")
    keys_before = keys_in_use(directory, previous) if previous else None
    usual = keys_before or "cluster"
    if usual == "cluster" and any(host.keys for host in listed.hosts):
        usual = "both" if previous else "node"
    kind = choose_keys(arguments.keys, design.algorithm, usual)
    keyring = hosts_keyring(directory, listed, kind, previous)
    note_if_slow(len(listed.hosts))
    topology = write_hosts(
        directory,
        listed,
        design,
        ballots,
        tls=tls,
        automation=automation,
        keyring=keyring,
        update=bool(previous),
    )

    if previous:
        for name in previous.urls.keys() - topology.urls.keys():
            retire(directory, name)
        notes.changes(previous, topology)
    elif arguments.name and not arguments.base_port:
        note("Each ranking on a host needs a port of its own, which --base-port gives.")
    notes.scripts(directory, stored, automation)
    notes.keys(directory, keys_before, kind, topology)
    if not topology.plan.policy:
        notes.no_decision(automation, asked=arguments.decision is False)
    if arguments.result_file and not site:
        notes.result_file(automation)
    silent = [name for name in topology.urls if name not in ballots and name not in kept]
    if silent and "probe" not in automation.values:
        note(f"No ballot for {some_of(silent)}. A node relays until `rankmesh vote` gives it one.")
    folder = shlex.quote(str(directory))
    push = f"deploy/push.sh {folder}/hosts/ID HOST"
    if site:
        steps = kubernetes.finish(directory, site, topology, previous)
    elif previous:
        steps = [(push, f"for each host: updates {service.config}, and its node")]
    else:
        steps = [(f"{push} WHEEL", f"for each host: fills {service.config}, starts {service.name}")]
    notes.summary(
        f"{'Updated' if previous else 'Wrote'} {folder}",
        topology,
        *steps,
        (f"rankmesh status {folder} --wait", "see whether the nodes agree"),
    )


def _previous(arguments: argparse.Namespace) -> Topology:
    directory = arguments.directory
    if not (directory / "hosts").is_dir():
        raise InputError(f"--update: {directory} is not a folder from `rankmesh init --hosts`")
    if arguments.tls and not (directory / "tls" / "ca.pem").exists():
        raise InputError(f"--update cannot turn TLS on; make a new folder in place of {directory}")
    return load_topology(directory / "topology.toml")


def _profile(arguments: argparse.Namespace, previous: Topology | None) -> Profile:
    dropped = arguments.drop or ()
    items = read_items(arguments.items) or (previous.plan.election.items if previous else None)
    if arguments.ballots:
        if previous and items:
            # The file may still name what is retired, now or before.
            gone = _retired(previous, items)
            items = (*items, *gone)
            arguments = argparse.Namespace(**vars(arguments) | {"drop": [*dropped, *gone]})
        return read_profile(arguments.ballots, arguments, items)
    if arguments.nodes:
        raise InputError("--nodes takes a sample of ballots, so it needs --ballots FILE")
    if items is None:
        raise InputError(
            'give --ballots FILE, or --items "a,b,c" if the hosts will vote themselves'
        )
    refuse_reading_options(arguments, "--best", "--drop")
    for name in dropped:
        if name not in (*items, *(previous.retired if previous else ())):
            raise InputError(f"--drop: there is no item {quoted(name)}{did_you_mean(name, items)}")
    return Profile(tuple(item for item in items if item not in dropped), ())


def _retired(previous: Topology, items: Sequence[str]) -> list[str]:
    """A host may hold a ballot that names an item of any earlier day."""
    earlier = (*previous.retired, *previous.plan.election.items)
    return [item for item in earlier if item not in items]


def _design(
    arguments: argparse.Namespace, items: Sequence[str], listed: HostList, previous: Topology | None
) -> Design:
    urls = {host.id: host.url for host in listed.hosts}
    seed = arguments.seed or 0
    if previous and not arguments.graph:
        links = carry_links(previous, list(urls), seed)
    else:
        links = lay_links(list(urls), arguments.graph or GRAPHS[0], seed)
    if previous is None:
        design = Design(items, rules_that_fit(arguments.rules, items), urls, links)
        table = None
    else:
        # Nodes that differ in the election refuse each other, so nothing changes unless asked to.
        plan, election = previous.plan, previous.plan.election
        design = Design(
            items,
            arguments.rules or election.rules,
            urls,
            links,
            plan.algorithm,
            plan.stop_at,
            election.local_kemeny_start,
            _retired(previous, items),
        )
        # As it was written, so that what it leaves to a default stays so.
        table = TomlFile(read_text(previous.source), previous.source).values.get("decision")
    decision = decision_table(arguments, table)
    return replace(design, decision=decision, **given(arguments, "algorithm", "stop_at"))
