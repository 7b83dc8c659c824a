"""A real Kubernetes API server. micromamba fetches conda-forge's programs into .cache/."""

import contextlib
import json
import secrets
import shutil
import subprocess

from bootstrap.folders.certificates import issue, new_authority
from tests.deploy.images import CACHE, one_at_a_time, run
from tests.support.daemons import free_port
from tests.support.needs import require
from tests.support.waiting import wait_until

RELEASE = "1.34.3"
PROGRAMS = CACHE / f"kubernetes-{RELEASE}" / "bin"


def fetch_programs():
    with one_at_a_time("kubernetes"):
        if not (PROGRAMS / "kube-apiserver").exists():
            require(shutil.which("micromamba"), "micromamba, which fetches Kubernetes, is missing")
            run(
                *("micromamba", "create", "--yes", "--prefix", PROGRAMS.parent),
                *("--override-channels", "--channel=conda-forge", "etcd"),
                *(f"kubernetes-{part}={RELEASE}" for part in ("server", "node", "client")),
            )


class ControlPlane(contextlib.ExitStack):
    """`inside` is a command to run each program under, and `nodes` get a kubeconfig each."""

    def __init__(self, folder, address="127.0.0.1", inside=(), nodes=()):
        super().__init__()
        self.folder, self.address, self.inside, self.port = folder, address, inside, free_port()
        self.users = {"admin": ("admin", "system:masters")}
        self.users |= {node: (f"system:node:{node}", "system:nodes") for node in nodes}
        self.processes = {}

    def start(self):
        folder = self.folder
        self._write_credentials()
        store, peers = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
        self.spawn(
            *("etcd", f"--data-dir={folder}/etcd", "--unsafe-no-fsync"),
            *(f"--listen-client-urls={store}", f"--advertise-client-urls={store}"),
            f"--listen-peer-urls={peers}",
        )
        self.spawn(
            *("kube-apiserver", f"--etcd-servers={store}", f"--secure-port={self.port}"),
            *(f"--bind-address={self.address}", f"--advertise-address={self.address}"),
            *(
                f"--tls-cert-file={folder}/server.pem",
                f"--tls-private-key-file={folder}/server.key",
            ),
            *(f"--token-auth-file={folder}/tokens.csv", "--authorization-mode=Node,RBAC"),
            f"--service-account-key-file={folder}/server.pem",
            f"--service-account-signing-key-file={folder}/server.key",
            *("--service-account-issuer=test", "--service-cluster-ip-range=198.51.100.0/24"),
            *("--endpoint-reconciler-type=none", "--kubelet-preferred-address-types=InternalIP"),
        )
        wait_until(self._ready, "the API server", 120)

    def spawn(self, program, *arguments):
        with (self.folder / f"{program}.log").open("w") as log:
            command = [*self.inside, PROGRAMS / program, *arguments]
            process = subprocess.Popen(command, stdout=log, stderr=log, env={})
        self.processes[program] = process
        self.callback(process.wait)
        self.callback(process.kill)

    def kubeconfig(self, user="admin"):
        return self.folder / f"{user}.kubeconfig"

    def attempt(self, *arguments, **options):
        command = [*self.inside, PROGRAMS / "kubectl", f"--kubeconfig={self.kubeconfig()}"]
        return subprocess.run(
            [*command, *arguments],
            capture_output=True,
            text=True,
            env={"HOME": self.folder},
            **options,
        )

    def kubectl(self, *arguments, **options):
        done = self.attempt(*arguments, **options)
        assert done.returncode == 0 and not done.stderr, done.stdout + done.stderr
        return done.stdout

    def get(self, *what, namespace="rankmesh"):
        return json.loads(self.kubectl("get", *what, "--namespace", namespace, "--output=json"))

    def _ready(self):
        for program, process in self.processes.items():
            assert process.poll() is None, (self.folder / f"{program}.log").read_text()
        return self.attempt("get", "--raw=/readyz").returncode == 0

    def _write_credentials(self):
        authority = new_authority()
        server = issue(authority, "kubernetes", [self.address])
        files = {"ca.pem": authority.certificate_pem, "tokens.csv": ""}
        files |= {"server.pem": server.certificate_pem, "server.key": server.key_pem}
        cluster = {
            "server": f"https://{self.address}:{self.port}",
            "certificate-authority": "ca.pem",
        }
        for user, (name, group) in self.users.items():
            token = secrets.token_hex(16)
            files["tokens.csv"] += f"{token},{name},{name},{group}\n"
            files[self.kubeconfig(user).name] = json.dumps(
                {
                    "clusters": [{"name": "test", "cluster": cluster}],
                    "users": [{"name": "test", "user": {"token": token}}],
                    "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
                    "current-context": "test",
                }
            )
        self.folder.mkdir(mode=0o700, exist_ok=True)
        for name, text in files.items():
            (self.folder / name).write_text(text)
