"""`rankmesh init --hosts --kubernetes`: manifests beside the hosts' folders."""

import argparse
import shlex
from pathlib import Path

from bootstrap.files.hosts import HostList
from bootstrap.folders.automation import Automation
from bootstrap.folders.kubernetes import (
    FOLDER,
    has_manifests,
    plan_site,
    stored_image,
    under_node_names,
    write_kubernetes,
)
from bootstrap.folders.kubernetes.manifests import IDENTITY, Site
from bootstrap.folders.staging import refuse_to_overwrite
from bootstrap.terminal import note, some_of
from node.errors import InputError
from node.topology import Topology


def prepare(
    arguments: argparse.Namespace, listed: HostList, automation: Automation, *, tls: bool
) -> tuple[HostList, Site | None]:
    """The hosts under their final ids, and the site if Kubernetes is asked for, now or earlier."""
    earlier = arguments.update and has_manifests(arguments.directory)
    if not earlier and not arguments.kubernetes:
        if arguments.image is not None:
            raise InputError("--image is for the pods, so it needs --kubernetes")
        return listed, None
    if not earlier and arguments.image is None:
        raise InputError("--kubernetes needs --image NAME; build one from deploy/Dockerfile")
    if not earlier:
        refuse_to_overwrite(arguments.directory / FOLDER)
    image = stored_image(arguments.directory) if arguments.image is None else arguments.image
    listed = under_node_names(listed)
    return listed, plan_site(listed, automation, image, tls=tls)


def finish(
    directory: Path, site: Site, topology: Topology, previous: Topology | None
) -> list[tuple[str, str]]:
    """Write the manifests. Returns the user's next steps."""
    large = write_kubernetes(directory, site, topology.keys)
    if theirs := [n for n in topology.keys if not (directory / "hosts" / n / IDENTITY).exists()]:
        note(
            f"Put the private key of {some_of(theirs)} on its host, as {site.home}/own/{IDENTITY}."
        )
    if "result_file" in site.automation.values:
        note(f"Each host keeps the result file in {site.home}/data/.")
    kubectl, folder = f"kubectl -n {site.namespace}", shlex.quote(str(directory / FOLDER))
    steps = [
        (f"kubectl apply {'--server-side ' * large}-k {folder}", "start or update the pods"),
        (f"{kubectl} rollout status daemonset/rankmesh", "wait for them"),
    ]
    for node in sorted(previous.urls.keys() - topology.urls.keys()) if previous else ():
        selector = shlex.quote(f"rankmesh/node={node}")
        steps.append((f"{kubectl} delete job,secret -l {selector}", "apply leaves these"))
    return steps
