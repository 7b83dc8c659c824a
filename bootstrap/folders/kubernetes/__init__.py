"""A fleet's `kubernetes/` folder, for `kubectl apply -k`. It is made from the hosts' folders.

All pods of a DaemonSet mount the same Secrets, so those hold only what all nodes share. What is
one node's own has a Secret that only a Job on that node mounts, and Kubernetes gives a kubelet
no other. The Job leaves it in a folder on the host, where the node's pod finds it.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath

import yaml

from bootstrap.files.hosts import HostList
from bootstrap.folders.automation import Automation
from bootstrap.folders.kubernetes import manifests
from bootstrap.folders.kubernetes.manifests import DATA, IDENTITY, OWN_FILES, SHARED_FILES, Site
from bootstrap.folders.kubernetes.text import MARK, as_yaml
from bootstrap.folders.staging import staged, write_file
from node.errors import InputError
from node.ranking.names import quoted
from node.textfile import read_text

FOLDER = "kubernetes"
_LABEL = "[a-z0-9]([-a-z0-9]*[a-z0-9])?"
# A node's name is a label's value too, and Kubernetes takes no longer one.
_NODE_NAME = re.compile(rf"(?=.{{1,63}}$){_LABEL}(\.{_LABEL})*")
# `kubectl apply` keeps a copy of each object in 256 KiB, and a Secret's is in base64.
_MOST_BYTES = 180_000

_KUSTOMIZATION = """\
# Written once by rankmesh. An update rewrites the files listed here, so add patches below.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
"""


def under_node_names(listed: HostList) -> HostList:
    """The hosts, each with exactly its Kubernetes name for an id."""
    hosts = []
    for host in listed.hosts:
        name = host.name or host.id
        if not host.name and re.fullmatch("[0-9.]+|.*:.*", host.address.host):
            cause = f"{host.address.host} needs its node's name before it"
        elif not _NODE_NAME.fullmatch(name):
            cause = (
                f"{quoted(name)} cannot be a node's name, which has up to 63 of a-z, 0-9, - and ."
            )
        else:
            hosts.append(replace(host, id=name))
            continue
        raise InputError(f"{listed.source}: {cause}; `kubectl get nodes` lists the names")
    return replace(listed, hosts=tuple(hosts))


def plan_site(listed: HostList, automation: Automation, image: str, *, tls: bool) -> Site:
    """Refuse, before anything is written, what one DaemonSet cannot run."""
    first = listed.hosts[0]
    for host in listed.hosts:
        if host.address.port != first.address.port:
            raise InputError(
                f'{listed.source}: "{first.id}" and "{host.id}" have different ports, '
                "and a DaemonSet's pods all listen on one"
            )
        if host.address.prefix or (host.url.lower().startswith("https") and not tls):
            raise InputError(
                f"{listed.source}: {host.url} is a proxy's; give the node's own address, "
                "and --tls for https"
            )
    if not re.fullmatch("[!-~]+", image):
        raise InputError(f"--image is {quoted(image)}: give a name such as REGISTRY/rankmesh:TAG")
    _check_automation(automation)
    name = automation.values.get("name")
    namespace = f"rankmesh-{name}" if name else "rankmesh"
    if not re.fullmatch(_LABEL, namespace):
        raise InputError(f"--name makes the namespace {namespace}: use no _, and no - at its end")
    nodes = tuple(sorted(host.id for host in listed.hosts))
    return Site(namespace, image, nodes, first.address.port, tls, automation)


def has_manifests(directory: Path) -> bool:
    """A folder of this name may be the user's own, from before `init` wrote one."""
    paths = filter(Path.is_file, (directory / FOLDER).glob("*.yaml"))
    return any(MARK.encode() in path.read_bytes() for path in paths)


def stored_image(directory: Path) -> str:
    path = directory / FOLDER / "daemonset.yaml"
    try:
        pod = yaml.safe_load(read_text(path))["spec"]["template"]["spec"]
        return str(pod["containers"][0]["image"])
    except (InputError, yaml.YAMLError, LookupError, TypeError):
        raise InputError(f"{path} names no image; give --image NAME") from None


def write_kubernetes(directory: Path, site: Site, keyed: Collection[str]) -> bool:
    """`keyed` have a node key. Returns whether `kubectl apply` needs --server-side for its size."""
    topology = read_text(directory / "topology.toml")
    own = {node: _files(directory / "hosts" / node, OWN_FILES) for node in site.nodes}
    shared = _files(directory / "hosts" / site.nodes[0], SHARED_FILES)
    is_common = all(files["token"] == shared["token"] for files in own.values())
    for holder in own.values() if is_common else [shared]:
        del holder["token"]
    # A host that made its own key has one that is not here.
    found = {node: {*own[node], IDENTITY} if node in keyed else {*own[node]} for node in own}
    files = {
        "namespace.yaml": [manifests.namespace(site)],
        "topology.yaml": [manifests.config_map(site, topology)],
        "daemonset.yaml": [manifests.daemon_set(site, shared, found)],
        "setup.yaml": [manifests.setup_job(site, node, own[node]) for node in site.nodes],
        # The folder's .gitignore leaves out any keys/.
        "keys/secrets.yaml": [
            manifests.shared_secret(site, shared),
            *(manifests.own_secret(site, node, own[node]) for node in site.nodes),
        ],
    }
    with staged(directory / FOLDER) as stage:
        for name, objects in files.items():
            # A command in the DaemonSet may hold a password.
            write_file(stage / name, as_yaml(objects), private=True)
        if not (directory / FOLDER / "kustomization.yaml").exists():
            resources = "".join(f"  - {name}\n" for name in files)
            write_file(stage / "kustomization.yaml", _KUSTOMIZATION + resources)
    scripts = sum(map(len, site.automation.scripts.values()))
    return max(len(topology.encode()), scripts) > _MOST_BYTES


def _files(folder: Path, names: Mapping[str, str]) -> dict[str, bytes]:
    return {name: (folder / name).read_bytes() for name in names if (folder / name).is_file()}


def _check_automation(automation: Automation) -> None:
    if "as_root" in automation.values:
        raise InputError("--as-root needs systemd, and no pod here is root; use --on-change")
    result = PurePosixPath(DATA, automation.values.get("result_file", "any"))
    if result.parent != PurePosixPath(DATA):
        raise InputError(f"--result-file: a pod writes only in {DATA}, so give a file name alone")
    if sum(map(len, automation.scripts.values())) > 1_000_000:
        raise InputError("the scripts are over the 1 MB that a Secret holds; put them in the image")
