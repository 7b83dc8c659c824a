"""The Kubernetes objects of one ranking."""

import base64
import hashlib
import json
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bootstrap.folders.automation import Automation
from bootstrap.folders.scripts import FOLDER as SCRIPTS
from node.settings import variable

Manifest = dict[str, Any]
Files = Mapping[str, bytes]

IDENTITY = "identity.key"
# The files of a host's folder, each with the setting that names it.
SHARED_FILES = {"cluster.key": "secret_file", "token": "token_file", "ca.pem": "tls_ca"}
OWN_FILES = {
    IDENTITY: "key_file",
    "node.pem": "tls_cert",
    "node.key": "tls_key",
    "ballot.txt": "ballot_file",
    # With node keys, each host has a token of its own too.
    "token": "token_file",
}
DATA = "/var/lib/rankmesh"
_SHARED, _OWN = "/etc/rankmesh", "/etc/rankmesh-own"
_USER = 10001
_NAME = "rankmesh"


@dataclass(frozen=True)
class Site:
    namespace: str
    image: str
    nodes: tuple[str, ...]
    port: int
    tls: bool
    automation: Automation

    @property
    def home(self) -> str:
        """On each host. It holds `own` and `data`."""
        return f"/var/lib/rankmesh-pods/{self.namespace}"


def namespace(site: Site) -> Manifest:
    # No stricter level allows the host's network or folders.
    labels = {"pod-security.kubernetes.io/enforce": "privileged"}
    metadata = {"name": site.namespace, "labels": labels}
    return {"apiVersion": "v1", "kind": "Namespace", "metadata": metadata}


def config_map(site: Site, topology: str) -> Manifest:
    return _object(site, "v1", "ConfigMap", _NAME) | {"data": {"topology.toml": topology}}


def shared_secret(site: Site, shared: Files) -> Manifest:
    scripts = {_script_key(name): text for name, text in site.automation.scripts.items()}
    return _object(site, "v1", "Secret", _NAME) | {"data": _encoded({**shared, **scripts})}


def own_secret(site: Site, node: str, own: Files) -> Manifest:
    return _object(site, "v1", "Secret", f"own-{node}", node) | {"data": _encoded(own)}


def setup_job(site: Site, node: str, own: Files) -> Manifest:
    """Root, since only root may write in a new folder of the host's, but with no capability."""
    container = _container(site, "setup") | {
        "command": ["python3", "-IS", "/opt/rankmesh/furnish.py", "/own", "/host"],
        "volumeMounts": [_mount("own", "/own"), _mount("host", "/host", writable=True)],
    }
    pod = _pod([node], user=0) | {
        "restartPolicy": "OnFailure",
        "containers": [container],
        "volumes": [
            {"name": "own", "secret": {"secretName": f"own-{node}", "defaultMode": 0o400}},
            {"name": "host", "hostPath": {"path": site.home, "type": "DirectoryOrCreate"}},
        ],
    }
    # A Job cannot be changed, and one for a host that is off stays, so each has its own name.
    name = f"setup-{node[:40].rstrip('.-')}-{_digest(json.dumps([pod, _encoded(own)]))}"
    return _object(site, "batch/v1", "Job", name, node) | {
        "spec": {
            # It goes once it has worked, so the next apply also mends a host that was wiped.
            "ttlSecondsAfterFinished": 0,
            "backoffLimit": 2**31 - 1,
            "template": {"metadata": {"labels": {"rankmesh/node": node}}, "spec": pod},
        }
    }


def daemon_set(site: Site, shared: Files, own: Mapping[str, Collection[str]]) -> Manifest:
    """`own` names the files that each node finds on its host."""
    labels = {"app.kubernetes.io/name": _NAME}
    scheme = "https" if site.tls else "http"
    scrape = {"scrape": "true", "scheme": scheme, "port": str(site.port), "path": "/metrics"}
    annotations = {f"prometheus.io/{key}": value for key, value in scrape.items()}
    pod = _pod(site.nodes, user=_USER) | {
        "containers": [_node(site, shared, own, scheme)],
        "volumes": [
            {"name": "shared", "projected": _projection(site, shared)},
            # The pod waits until the Job has made these.
            {"name": "own", "hostPath": {"path": f"{site.home}/own", "type": "Directory"}},
            {"name": "data", "hostPath": {"path": f"{site.home}/data", "type": "Directory"}},
            {"name": "tmp", "emptyDir": {"medium": "Memory", "sizeLimit": "64Mi"}},
        ],
    }
    return _object(site, "apps/v1", "DaemonSet", _NAME) | {
        "spec": {
            "selector": {"matchLabels": labels},
            # Time to be counted again before the next one stops.
            "minReadySeconds": 10,
            # A host that is off takes up one of these places.
            "updateStrategy": {"rollingUpdate": {"maxUnavailable": math.ceil(len(site.nodes) / 4)}},
            "template": {"metadata": {"labels": labels, "annotations": annotations}, "spec": pod},
        }
    }


def _node(site: Site, shared: Files, own: Mapping[str, Collection[str]], scheme: str) -> Manifest:
    settings = {
        "topology": f"{_SHARED}/topology.toml",
        "listen": f":{site.port}",
        "data_dir": DATA,
        "watch": "true",
        **{SHARED_FILES[name]: f"{_SHARED}/{name}" for name in shared},
        **site.automation.node_settings(_SHARED, DATA),
    }
    # All pods have the same variables, so a shell sets any that only some nodes need.
    exceptions = ""
    for name, setting in OWN_FILES.items():
        holders = [node for node in site.nodes if name in own[node]]
        if len(holders) == len(site.nodes):
            settings[setting] = f"{_OWN}/{name}"
        elif holders:
            export = f"export {variable(setting)}={_OWN}/{name}"
            exceptions += f"case $RANKMESH_ID in {'|'.join(holders)}) {export};; esac\n"
    start = (
        {"command": ["sh", "-c", f"{exceptions}exec python3 -P -m node\n"]} if exceptions else {}
    )
    # Not /readyz: a node that is alone, or the first with a new election, would halt a rollout.
    check = {
        "httpGet": {"path": "/healthz", "port": scheme, "scheme": scheme.upper()},
        "timeoutSeconds": 5,
    }
    return _container(site, "node") | {
        **start,
        "workingDir": DATA,
        "env": [
            {"name": variable("id"), "valueFrom": {"fieldRef": {"fieldPath": "spec.nodeName"}}},
            # Kubernetes would expand $(NAME), and make one $ of two.
            *({"name": variable(k), "value": v.replace("$", "$$")} for k, v in settings.items()),
        ],
        "ports": [{"name": scheme, "containerPort": site.port}],
        "startupProbe": check | {"periodSeconds": 2, "failureThreshold": 90},
        "readinessProbe": check | {"periodSeconds": 10},
        "livenessProbe": check | {"periodSeconds": 20},
        "volumeMounts": [
            _mount("shared", _SHARED),
            _mount("own", _OWN),
            _mount("data", DATA, writable=True),
            _mount("tmp", "/tmp", writable=True),
        ],
    }


def _projection(site: Site, shared: Files) -> Manifest:
    """One volume, so that the topology and the secrets change in one step."""
    items: list[Manifest] = [{"key": name, "path": name} for name in shared]
    for name in site.automation.scripts:
        items.append({"key": _script_key(name), "path": f"{SCRIPTS}/{name}", "mode": 0o550})
    sources = [{"configMap": {"name": _NAME}}, {"secret": {"name": _NAME, "items": items}}]
    return {"defaultMode": 0o440, "sources": sources}


def _pod(nodes: Sequence[str], user: int) -> Manifest:
    # A term for each, since a field is matched against one value only.
    terms = [
        {"matchFields": [{"key": "metadata.name", "operator": "In", "values": [node]}]}
        for node in nodes
    ]
    required = {"requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": terms}}
    return {
        "affinity": {"nodeAffinity": required},
        # A listed node runs, whatever its taints.
        "tolerations": [{"operator": "Exists"}],
        # The nodes need neither the cluster's network nor its DNS, which may be what is down.
        "hostNetwork": True,
        "dnsPolicy": "Default",
        # A Service named rankmesh would set RANKMESH_* variables.
        "enableServiceLinks": False,
        "automountServiceAccountToken": False,
        "securityContext": {
            "runAsNonRoot": user != 0,
            "runAsUser": user,
            "runAsGroup": _USER,
            "fsGroup": _USER,
            "seccompProfile": {"type": "RuntimeDefault"},
        },
    }


def _container(site: Site, name: str) -> Manifest:
    return {
        "name": name,
        "image": site.image,
        "imagePullPolicy": "IfNotPresent",
        "terminationMessagePolicy": "FallbackToLogsOnError",
        "resources": {
            "requests": {"cpu": "10m", "memory": "96Mi"},
            "limits": {"cpu": "1", "memory": "512Mi"},
        },
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
    }


def _object(site: Site, version: str, kind: str, name: str, node: str | None = None) -> Manifest:
    labels = {"app.kubernetes.io/name": _NAME} | ({"rankmesh/node": node} if node else {})
    metadata = {"name": name, "namespace": site.namespace, "labels": labels}
    return {"apiVersion": version, "kind": kind, "metadata": metadata}


def _mount(name: str, path: str, *, writable: bool = False) -> Manifest:
    return {"name": name, "mountPath": path, "readOnly": not writable}


def _script_key(name: str) -> str:
    """A Secret's keys allow fewer characters than a file's name."""
    return f"script-{_digest(name)}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:10]


def _encoded(files: Files) -> dict[str, str]:
    return {name: base64.b64encode(content).decode() for name, content in files.items()}
