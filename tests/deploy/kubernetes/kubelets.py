"""Real kubelets, fenced in.

A kubelet left to itself changes the machine: kernel settings, cgroups, mounts, and folders that
Docker uses too. So these run in new network, mount, pid, uts, ipc and cgroup namespaces, on a
bridge with no link out, and everything ends with the namespaces' first process. Each host has
namespaces of its own inside those, with its own containerd and its own /var/lib.
"""

import contextlib
import json
import os
import secrets
import shutil
import subprocess
from pathlib import Path

import psutil

from tests.deploy.images import run
from tests.deploy.kubernetes.control import PROGRAMS, ControlPlane
from tests.support.needs import require
from tests.support.waiting import wait_until

GATEWAY = "192.0.2.1"
SANDBOX = "registry.test/sandbox:1"
CGROUPS = Path("/sys/fs/cgroup")
# What a kubelet would write. It finds these in private files, and is told to write nothing.
KERNEL = {"vm/overcommit_memory": 1, "kernel/panic": 10, "kernel/panic_on_oops": 1}
ENVIRONMENT = {"PATH": f"{PROGRAMS}:/usr/sbin:/usr/bin:/sbin:/bin"}

PRIVATE_FOLDERS = "for folder in /run /var/lib /var/log /opt; do mount -t tmpfs none $folder; done"

FENCE = """
{private_folders}
umount --recursive /sys/fs/cgroup
mount -t tmpfs none /sys/fs/cgroup
{cgroups}
mount --make-rshared /
ip link set lo up
ip link add lan type bridge
ip address add {gateway}/24 dev lan
ip link set lan up
touch {folder}/fenced
# The test's end, however it comes, closes this pipe.
read -r _
"""

# It has a new /proc, so the kernel's settings are covered here.
HOST = """
{private_folders}
{kernel}
mount --make-rshared /
hostname {name}
until ip link set eth0 up 2>/dev/null; do sleep 0.1; done
ip link set lo up
ip address add {address}/24 dev eth0
ip route add default via {gateway}
containerd --config {folder}/containerd.toml &
until ctr version >/dev/null 2>&1; do sleep 0.1; done
ctr --namespace k8s.io images import {images}
kubelet --config {folder}/kubelet.json --kubeconfig {kubeconfig} --node-ip {address} \\
    --cloud-provider= &
wait $!
"""

CONTAINERD = """
version = 2
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "{sandbox}"
restrict_oom_score_adj = true
disable_hugetlb_controller = true
cni.conf_dir = "{folder}/cni"
"""

KUBELET = {
    "apiVersion": "kubelet.config.k8s.io/v1beta1",
    "kind": "KubeletConfiguration",
    "protectKernelDefaults": True,
    "cgroupDriver": "cgroupfs",
    "failSwapOn": False,
    "makeIPTablesUtilChains": False,
    "oomScoreAdj": 0,
    "resolvConf": "",
    "volumePluginDir": "/var/lib/volume-plugins",
    "authentication": {"anonymous": {"enabled": True}, "webhook": {"enabled": False}},
    "authorization": {"mode": "AlwaysAllow"},
}
# A node is not ready without a pod network, although no pod here uses one.
NETWORK = {"cniVersion": "1.0.0", "name": "none", "plugins": [{"type": "loopback"}]}


def require_fence():
    tools = ("containerd", "ctr", "runc", "ip", "nsenter", "unshare")
    require(os.geteuid() == 0 and all(map(shutil.which, tools)), f"needs root and {tools}")
    require((CGROUPS / "memory").is_dir(), "the kubelets are fenced in only under cgroup v1")


def kernel_settings():
    return {name: Path("/proc/sys", name).read_text() for name in KERNEL}


class Cluster(contextlib.ExitStack):
    """`addresses` has each host's, in 192.0.2.0/24. `images` is an archive from `docker save`."""

    def __init__(self, folder, addresses, images):
        super().__init__()
        self.folder, self.addresses, self.images = folder, addresses, images
        self.first_processes = {}

    def start(self):
        self._fence_in()
        control = ControlPlane(self.folder / "control", GATEWAY, self.inside, self.addresses)
        self.control = self.enter_context(control)
        # First, since nsenter does not pass a signal on.
        self.callback(self._end_all)
        control.start()
        common = (f"--kubeconfig={control.kubeconfig()}", "--leader-elect=false", "--secure-port=0")
        control.spawn("kube-scheduler", *common)
        control.spawn("kube-controller-manager", *common, "--flex-volume-plugin-dir=/run/plugins")
        for name in self.addresses:
            self._boot(name)
        wait_until(self._all_ready, "the kubelets", 300)

    def power_off(self, name):
        self.first_processes.pop(name).kill()

    def files_of(self, name):
        """The host's root folder."""
        return Path(f"/proc/{self.first_processes[name].pid}/root")

    def _fence_in(self):
        self.cgroups = self._make_cgroups()
        join = "".join(f"echo $$ > {path}/cgroup.procs\n" for path in self.cgroups.values())
        # Mounted anew in the cgroup namespace, each hierarchy shows only what is below ours.
        mounts = "\n".join(
            f"mkdir {place}; mount -t cgroup -o {'none,' * ('=' in kind)}{kind} cgroup {place}"
            for kind in self.cgroups
            for place in [CGROUPS / kind.removeprefix("name=")]
        )
        script = FENCE.format(
            private_folders=PRIVATE_FOLDERS, cgroups=mounts, gateway=GATEWAY, folder=self.folder
        )
        command = ["sh", "-ec", f'{join}exec "$@"', "sh", *_unshared(script, "--cgroup")]
        self.fence = subprocess.Popen(command, stdin=subprocess.PIPE, env=ENVIRONMENT)
        self.callback(self._end_all)
        wait_until(lambda: self.fence.poll() is not None or (self.folder / "fenced").exists())
        assert self.fence.poll() is None, "the namespaces could not be set up"
        (first,) = psutil.Process(self.fence.pid).children()
        self.beside = ["nsenter", f"--target={first.pid}", "--net"]
        spaces = ("--mount", "--pid", "--uts", "--ipc", "--cgroup")
        self.inside = ["sh", "-ec", f'{join}exec "$@"', "sh", *self.beside, *spaces]

    def _end_all(self):
        self.fence.stdin.close()
        self.fence.wait(120)

    def _make_cgroups(self):
        own, made = f"rankmesh-test-{secrets.token_hex(4)}", {}
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, kind, path = line.split(":", 2)
            if kind:
                made[kind] = CGROUPS / kind.removeprefix("name=") / path.lstrip("/") / own
                _make_cgroup(made[kind])
                self.callback(_remove_cgroup, made[kind])
        return made

    def _boot(self, name):
        folder = self.folder / name
        (folder / "cni").mkdir(parents=True)
        (folder / "cni" / "none.conflist").write_text(json.dumps(NETWORK))
        (folder / "containerd.toml").write_text(CONTAINERD.format(sandbox=SANDBOX, folder=folder))
        (folder / "kubelet.json").write_text(json.dumps(KUBELET | {"cgroupRoot": f"/{name}"}))
        for path in self.cgroups.values():
            _make_cgroup(path / name)
        kernel = "\n".join(
            f"echo {value} > /run/{number}\nmount --bind /run/{number} /proc/sys/{setting}"
            for number, (setting, value) in enumerate(KERNEL.items())
        )
        script = HOST.format(
            private_folders=PRIVATE_FOLDERS,
            kernel=kernel,
            name=name,
            address=self.addresses[name],
            gateway=GATEWAY,
            folder=folder,
            images=self.images,
            kubeconfig=self.control.kubeconfig(name),
        )
        with (folder / "log").open("w") as log:
            command = [*self.inside, *_unshared(script)]
            host = subprocess.Popen(command, stdout=log, stderr=log, env=ENVIRONMENT)
        self.callback(host.wait)
        self.callback(self._end_all)
        # nsenter, then unshare, then the host's first process.
        _, first, *_ = wait_until(lambda: _descendants(host.pid, at_least=2), f"{name} to boot")
        self.first_processes[name] = first
        peer = ("peer", "name", "eth0", "netns", first.pid)
        run(*self.beside, "ip", "link", "add", name, "up", "master", "lan", "type", "veth", *peer)

    def _all_ready(self):
        for name, first in self.first_processes.items():
            assert first.is_running(), (self.folder / name / "log").read_text()[-3000:]
        conditions = [
            c for n in self.control.get("nodes")["items"] for c in n["status"]["conditions"]
        ]
        ready = [each for each in conditions if (each["type"], each["status"]) == ("Ready", "True")]
        return len(ready) == len(self.addresses)


def _unshared(script, *more):
    spaces = ("--net", "--mount", "--pid", "--uts", "--ipc", *more, "--propagation=private")
    return ["unshare", *spaces, "--mount-proc", "--fork", "--kill-child", "sh", "-ec", script]


def _descendants(pid, at_least):
    found = psutil.Process(pid).children(recursive=True)
    return found if len(found) >= at_least else None


def _make_cgroup(path):
    path.mkdir()
    for name in ("cpuset.cpus", "cpuset.mems"):
        if (path / name).exists():
            (path / name).write_text((path.parent / name).read_text())


def _remove_cgroup(path):
    def removed():
        with contextlib.suppress(OSError):
            for folder, _, _ in os.walk(path, topdown=False):
                Path(folder).rmdir()
        return not path.exists()

    wait_until(removed, f"{path} to empty")
