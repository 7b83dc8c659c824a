"""`rankmesh init --kubernetes`. tests/deploy/kubernetes gives its output to real Kubernetes."""

import base64
import os
import runpy
import stat
import subprocess
from pathlib import Path

import pytest
import yaml

from node.identity import NodeKey, public_text
from node.service.daemon import Daemon
from node.settings import read_settings
from tests.support.daemons import ROOT

HOSTS = "dock 192.0.2.1\ngate.site-2 192.0.2.2\nroof 2001:db8::7\n"
NODES = ["dock", "gate.site-2", "roof"]
FIRST = ("--kubernetes", "--image=rankmesh:1", "--items=a,b")
furnish = runpy.run_path(ROOT / "deploy" / "container" / "furnish.py")["furnish"]


@pytest.fixture
def init(command, save):
    def run(*options, hosts=HOSTS, status=0):
        return command("init", "site", "--hosts", save("hosts.txt", hosts), *options, status=status)

    return run


def objects(kind):
    folder = Path("site/kubernetes")
    listed = yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]
    found = [each for name in listed for each in yaml.safe_load_all((folder / name).read_text())]
    return {each["metadata"]["name"]: each for each in found if each["kind"] == kind}


def secret(name):
    return {key: base64.b64decode(text) for key, text in objects("Secret")[name]["data"].items()}


def pod_of(workload):
    return workload["spec"]["template"]["spec"]


def nodes_of(workload):
    (required,) = pod_of(workload)["affinity"]["nodeAffinity"].values()
    return [term["matchFields"][0]["values"][0] for term in required["nodeSelectorTerms"]]


def mounted_secrets(workload):
    volumes = pod_of(workload)["volumes"]
    sources = [
        each for volume in volumes for each in volume.get("projected", {}).get("sources", [])
    ]
    named = [each["secret"] for each in volumes + sources if "secret" in each]
    return [each.get("name") or each["secretName"] for each in named]


def variables_on(node):
    """What the node's process gets, after any shell in front of it."""
    (container,) = pod_of(objects("DaemonSet")["rankmesh"])["containers"]
    given = {each["name"]: each.get("value", node) for each in container["env"]}
    script = container.get("command", ["env"])[-1].replace("python3 -P -m node", "env")
    printed = subprocess.check_output(["/bin/sh", "-c", script], env=given, text=True)
    return dict(line.split("=", 1) for line in printed.splitlines() if line.startswith("RANKMESH"))


@pytest.mark.parametrize("options", [(), ("--tls",), ("--tls", "--keys=node")])
def test_each_pod_has_all_that_its_node_needs(init, save, monkeypatch, tmp_path, options):
    init(*FIRST, *options, "--ballots", save("votes.csv", "voter,a,b\nroof,2,1\n"))
    for node in NODES:
        files = {f"etc/rankmesh/{name}": text for name, text in secret("rankmesh").items()}
        files |= {f"etc/rankmesh-own/{name}": text for name, text in secret(f"own-{node}").items()}
        topology = objects("ConfigMap")["rankmesh"]["data"]["topology.toml"]
        files["etc/rankmesh/topology.toml"] = topology.encode()
        for name, content in files.items():
            (tmp_path / node / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / node / name).write_bytes(content)
        with monkeypatch.context() as pod:
            for name, value in variables_on(node).items():
                pod.setenv(name, f"{tmp_path / node}{value}" if value[0] == "/" else value)
            daemon = Daemon(read_settings([]))
        assert daemon.settings.id == node and daemon.settings.watch and daemon.settings.token_file
        assert (daemon.member.ballot is not None) == (node == "roof")
        assert bool(daemon.settings.secret_file) != ("--keys=node" in options)


def test_a_pod_can_get_no_other_nodes_private_key(init):
    init(*FIRST, "--tls", "--keys=node")
    owners = {path.read_bytes(): path.parent.name for path in Path("site/hosts").glob("*/*.key")}
    assert len(owners) == 6
    owners[Path("site/tls/ca.key").read_bytes()] = "the operator"
    (daemon_set,) = objects("DaemonSet").values()
    assert nodes_of(daemon_set) == NODES
    for workload in (daemon_set, *objects("Job").values()):
        contents = [text for name in mounted_secrets(workload) for text in secret(name).values()]
        keys = [owners[text] for text in contents if text in owners]
        assert keys == ([] if workload is daemon_set else nodes_of(workload) * 2)
        assert pod_of(workload)["automountServiceAccountToken"] is False
    assert stat.S_IMODE(Path("site/kubernetes/keys/secrets.yaml").stat().st_mode) == 0o600
    assert "keys/" in Path("site/.gitignore").read_text().split()


@pytest.mark.parametrize("keys", ["cluster", "node"])
def test_a_pod_gets_its_own_hosts_token(init, keys):
    init(*FIRST, f"--keys={keys}")
    for node in NODES:
        tokens = [secret(name).get("token") for name in ("rankmesh", f"own-{node}")]
        assert set(tokens) == {None, Path("site/hosts", node, "token").read_bytes()}


def test_a_host_that_made_its_own_key_is_told_where_it_goes(init):
    hosts = HOSTS.replace("192.0.2.1", f"192.0.2.1 {public_text(NodeKey(bytes(32)).public)}")
    assert "own/identity.key" in init(*FIRST, hosts=hosts).stderr
    assert "identity.key" not in secret("own-dock")
    assert variables_on("dock")["RANKMESH_KEY_FILE"] == "/etc/rankmesh-own/identity.key"


def test_an_update_keeps_keys_image_and_patches_and_restarts_only_if_it_must(init):
    init(*FIRST, "--tls", "--keys=node")
    kustomization = Path("site/kubernetes/kustomization.yaml")
    kustomization.write_text(patched := kustomization.read_text() + "patches: []\n")
    before = {kind: objects(kind) for kind in ("DaemonSet", "Secret", "Job")}

    init("--update", "--items=a,c")
    assert {kind: objects(kind) for kind in before} == before
    assert '"c"' in objects("ConfigMap")["rankmesh"]["data"]["topology.toml"]

    hosts = HOSTS.replace("dock 192.0.2.1", "shed 192.0.2.9")
    assert "rankmesh/node=dock" in init("--update", "--image=rankmesh:2", hosts=hosts).stdout
    assert nodes_of(objects("DaemonSet")["rankmesh"]) == ["gate.site-2", "roof", "shed"]
    assert "own-dock" not in objects("Secret")
    assert objects("Secret")["own-roof"] == before["Secret"]["own-roof"]
    assert not objects("Job").keys() & before["Job"].keys()
    assert kustomization.read_text() == patched


def test_a_folder_for_hosts_can_move_to_kubernetes(init):
    init("--items=a,b", "--name=models")
    assert "-n rankmesh-models" in init("--update", *FIRST).stdout
    assert secret("rankmesh")["token"] == Path("site/keys/token").read_bytes()


def test_the_users_own_manifests_are_left_alone(init):
    init("--items=a,b")
    own = Path("site/kubernetes/daemonset.yaml")
    own.parent.mkdir()
    own.write_text("kind: DaemonSet\n")
    assert "push.sh" in init("--update").stdout
    assert "is not empty" in init("--update", *FIRST, status=2).stderr
    assert own.read_text() == "kind: DaemonSet\n"


def test_a_nodes_name_is_its_id_however_long(init):
    name = "gke--" + "x" * 58
    assert "As node ids" not in init(*FIRST, hosts=f"{name} 192.0.2.1\n").stderr
    assert nodes_of(objects("DaemonSet")["rankmesh"]) == [name]


@pytest.mark.parametrize(
    "hosts, options, cause",
    [
        ("Dock 192.0.2.1\n", FIRST, '"Dock" cannot be a node\'s name'),
        ("192.0.2.1\n", FIRST, "needs its node's name"),
        ("a 192.0.2.1:1\nb 192.0.2.2:2\n", FIRST, "different ports"),
        ("a http://a.lan/mesh\n", FIRST, "a proxy's"),
        (HOSTS, ("--kubernetes", "--items=a,b"), "needs --image"),
        (HOSTS, FIRST[1:], "needs --kubernetes"),
        (HOSTS, (*FIRST, "--image=a\nb: c"), "--image is"),
        (HOSTS, (*FIRST, "--name=a_b"), "use no _"),
        (HOSTS, (*FIRST, "--as-root=true"), "needs systemd"),
        (HOSTS, (*FIRST, "--result-file=/run/result"), "a file name alone"),
    ],
)
def test_what_a_daemon_set_cannot_run_is_refused_before_anything_is_written(
    init, hosts, options, cause
):
    assert cause in init(*options, hosts=hosts, status=2).stderr
    assert not Path("site").exists()


def test_the_setup_job_replaces_what_changed_and_keeps_the_hosts_own_key(tmp_path):
    given, home = tmp_path / "secret", tmp_path / "home"
    for folder in (given / "..data", home / "own"):
        folder.mkdir(parents=True)
    (home / "own" / "identity.key").write_text("made here")
    for text in ("old", "new"):
        (given / "node.key").write_text(text)
        furnish(given, home)
    modes = {str(p.relative_to(home)): stat.S_IMODE(p.stat().st_mode) for p in home.rglob("*")}
    assert modes == {"own": 0o750, "own/identity.key": 0o440, "own/node.key": 0o440, "data": 0o771}
    assert [path.read_text() for path in sorted(home.glob("own/*"))] == ["made here", "new"]
    assert (home / "data").stat().st_gid == os.getgid()
