"""What `init --kubernetes` writes, as a real API server takes it."""

import base64
import json
import shlex

import pytest

from bootstrap.__main__ import main
from tests.deploy.kubernetes.control import ControlPlane, fetch_programs

pytestmark = [pytest.mark.system, pytest.mark.xdist_group("kubernetes")]

# Each is something else to YAML, if it is left bare.
NODES = ["007", "0o7", "1e3", "2001-01-01", "no", "null", "y", "x" * 39 + "." + "x" * 23]
ITEMS = ["on", "a: b", "---", "$(HOME)", "Zürich", "{x}", "*y"]
WORDS = "$(RANKMESH_ID) $$ \"a\": 'b' # \\n"


@pytest.fixture(scope="module")
def control(tmp_path_factory):
    fetch_programs()
    with ControlPlane(tmp_path_factory.mktemp("control")) as control:
        control.start()
        yield control


@pytest.fixture
def init(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hosts.txt").write_text(
        "name,address\n" + "".join(f"{node},192.0.2.{n}\n" for n, node in enumerate(NODES, 1))
    )

    def run(*options):
        assert main(["init", "site", "--hosts=hosts.txt", *options]) == 0
        return tmp_path / "site" / "kubernetes"

    return run


def test_text_stays_text_and_an_update_applies(control, init, tmp_path):
    script = tmp_path / "my äct.sh"
    script.write_bytes(b"#!/bin/sh\n# \xff\n")
    folder = init(
        *("--kubernetes", "--image=1e3", "--tls", "--keys=node", f"--items={','.join(ITEMS)}"),
        *("--on-change", shlex.join([f"./{script.name}", WORDS]), "--hold=1e3"),
    )
    # kubectl() fails on a warning too, such as one from the namespace's Pod Security level.
    control.kubectl("apply", "--validate=strict", "-k", folder)

    topology = control.get("configmap", "rankmesh")["data"]["topology.toml"]
    assert topology == (folder.parent / "topology.toml").read_text()
    pod = control.get("daemonset", "rankmesh")["spec"]["template"]["spec"]
    (required,) = pod["affinity"]["nodeAffinity"].values()
    terms = required["nodeSelectorTerms"]
    assert [term["matchFields"][0]["values"][0] for term in terms] == sorted(NODES)
    jobs = control.get("jobs")["items"]
    assert sorted(job["metadata"]["labels"]["rankmesh/node"] for job in jobs) == sorted(NODES)
    variables = {each["name"]: each.get("value") for each in pod["containers"][0]["env"]}
    command = [f"/etc/rankmesh/scripts/{script.name}", WORDS.replace("$", "$$")]
    assert shlex.split(variables["RANKMESH_ON_CHANGE"]) == command
    assert (variables["RANKMESH_HOLD"], pod["containers"][0]["image"]) == ("1e3", "1e3")
    shared = control.get("secret", "rankmesh")["data"].values()
    assert script.read_bytes() in map(base64.b64decode, shared)

    # No Job has run, as on hosts that are off, and a Job cannot be changed.
    init("--update", "--image=rankmesh:2", "--on-change=")
    assert "daemonset.apps/rankmesh configured" in control.kubectl("apply", "-k", folder)

    daemon_set = folder / "daemonset.yaml"
    daemon_set.write_text(daemon_set.read_text().replace("hostNetwork", "hostNetwerk"))
    assert "hostNetwerk" in control.attempt("apply", "--dry-run=server", "-k", folder).stderr


def test_but_for_the_hosts_network_and_folders_the_pod_is_restricted(control, init):
    folder = init("--kubernetes", "--image=rankmesh:1", "--items=a,b", "--name=plain")
    control.kubectl("apply", "-k", folder)
    pod = control.get("daemonset", "rankmesh", namespace="rankmesh-plain")["spec"]["template"][
        "spec"
    ]
    control.kubectl("create", "namespace", "strict")
    control.kubectl("create", "serviceaccount", "default", "--namespace=strict")
    control.kubectl("label", "namespace/strict", "pod-security.kubernetes.io/enforce=restricted")

    def refusal():
        manifest = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "one"}, "spec": pod}
        options = ("--namespace=strict", "--dry-run=server", "--filename=-")
        return control.attempt("create", *options, input=json.dumps(manifest)).stderr

    assert "violates PodSecurity" in refusal()
    pod["hostNetwork"] = False
    pod["containers"][0]["ports"][0].pop("hostPort", None)
    for volume in pod["volumes"]:
        if volume.pop("hostPath", None):
            volume["emptyDir"] = {}
    assert refusal() == ""
    assert pod["containers"][0]["securityContext"]["readOnlyRootFilesystem"]
    assert pod["enableServiceLinks"] is False
