"""What `rankmesh init` tells its user."""

from collections.abc import Sequence
from pathlib import Path

from bootstrap.folders.automation import Automation
from bootstrap.folders.keyring import key_file
from bootstrap.folders.scripts import FOLDER
from bootstrap.folders.services import Service
from bootstrap.terminal import note, plural, some_of
from node.ranking.names import printable
from node.topology import Topology


def renames(names: Sequence[str], ids: Sequence[str]) -> None:
    if renamed := [f'"{a}" is {b}' for a, b in zip(names, ids, strict=True) if a != b]:
        note(f"As node ids, {some_of(renamed)}.")


def scripts(directory: Path, before: Automation, after: Automation) -> None:
    if new := [name for name, text in after.scripts.items() if before.scripts.get(name) != text]:
        note(f"Copied {some_of(new)} to {directory / FOLDER}/. The nodes get what is there.")


def result_file(automation: Automation) -> None:
    service = Service.of(automation)
    path = automation.node_settings(service.config, service.results).get("result_file")
    if path and any(Path(path).is_relative_to(own) for own in (service.results, service.state)):
        note(f"Each host keeps the result in {path}.")
    elif path:
        note(
            f"A node may not write {path} until you add ReadWritePaths={Path(path).parent} with "
            f"`systemctl edit {service.name}`. A file name alone goes to {service.results}/."
        )


def keys(directory: Path, before: str | None, after: str, topology: Topology) -> None:
    """`before` and `after` are values of --keys."""
    if after == "both":
        note(
            "The nodes still accept the cluster key. Once every host has this update, "
            "finish with --update --keys node."
        )
    elif before not in (None, "both", after):
        note(
            "The keys changed: updated hosts refuse the others until all have the new files. "
            "--keys both, as a step between, avoids that."
        )
    if before == "node" != after:
        note("The old cluster key works again. Replace it if a host that had it was lost.")
    for name in [name for name, listed in topology.keys.items() if len(listed) > 1]:
        path = key_file(directory, name)
        drop = f"delete {path}" if path.exists() else "take the old key off its line"
        note(
            f"{name} has two keys. Once every host has this update, {drop}, update again, "
            f"and push to {name} first."
        )


def no_decision(automation: Automation, *, asked: bool) -> None:
    if automation.values.keys() >= {"hold", "as_root"}:
        note(
            "Warning: without [decision], --hold delays only --on-change. "
            "--as-root runs for each proven winner."
        )
    if "probe" in automation.values and automation.acts and not asked:
        note(
            "With no [decision], a single ballot can move these hosts. Once all of them run "
            "0.3.0 or later, add it with --update --decision."
        )


def changes(previous: Topology, topology: Topology) -> None:
    before, after = previous.urls, topology.urls
    old, new = previous.plan.election.items, topology.plan.election.items
    lists = {
        "Added": [name for name in after if name not in before],
        "Moved to retired/": [name for name in before if name not in after],
        "At a new address": [name for name in after if before.get(name) not in (None, after[name])],
        "New items": [item for item in new if item not in old],
        "Retired items": [item for item in old if item not in new],
    }
    for what, names in lists.items():
        if names:
            note(f"{what}: {some_of(names)}.")
    if (topology.keys and not previous.keys) or (topology.plan.policy and not previous.plan.policy):
        note("Only 0.3.0 and later read this topology, so give push.sh the wheel for older hosts.")
    if previous.plan.cluster_digest != topology.plan.cluster_digest:
        note("The election changed: updated hosts refuse the others until all have the new file.")


def summary(what: str, topology: Topology, *steps: tuple[str, str]) -> None:
    plan = topology.plan
    how = {"tree": "sums up a tree", "signed": "signed ballots"}.get(
        plan.algorithm, f"{plan.algorithm} gossip"
    )
    print(
        printable(
            f"{what}: {plural(len(plan.members), 'node')}, {plural(plan.link_count, 'link')}, "
            f"{plural(len(plan.election.items), 'item')}, {how} for "
            f"{', '.join(plan.election.rules)}."
        )
    )
    print("\nNext:")
    width = max(len(step) for step, _ in steps)
    for step, purpose in steps:
        print(printable(f"  {step:{width}}  # {purpose}"))
