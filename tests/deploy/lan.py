"""Hosts that boot systemd, on a slow and lossy network of their own.

Each host is a container with no Docker network. Its one link runs through a wirefilter, which
delays both ways, to a bridge. The bridge and the filters live in a namespace of their own, so no
packet can reach the machine's network.
"""

import contextlib
import secrets
import subprocess

from tests.deploy.images import run
from tests.support.waiting import wait_until

PACKAGES = [
    *("python3-pip", "python3-venv", "systemd", "systemd-sysv", "dbus", "procps", "sudo"),
    *("openssh-server", "curl", "iputils-ping", "prometheus"),
]

# systemd needs to write to the container's own control group, which Docker mounts read-only.
BOOT = """
group=/sys/fs/cgroup; [ -d $group/systemd ] && group=$group/systemd
mount -o remount,bind,rw $group
systemctl disable prometheus
exec /lib/systemd/systemd
"""


class Lan(contextlib.ExitStack):
    """Between two hosts, a packet takes `delay_ms` and is lost `loss_percent` of the time."""

    def __init__(self, engine, image, scratch, delay_ms, loss_percent):
        super().__init__()
        self.engine, self.image, self.scratch = engine, image, scratch
        self.delay_ms, self.loss_percent = delay_ms, loss_percent
        self.switch = f"rankmesh-test-{secrets.token_hex(4)}"
        self.hosts = {}

    def build(self, names, volumes):
        run("ip", "netns", "add", self.switch)
        self.callback(run, "ip", "netns", "delete", self.switch)
        self._ip("link add lan up type bridge")
        addresses = {name: f"10.74.20.{number}" for number, name in enumerate(names, 1)}
        for number, name in enumerate(names):
            self._boot(name, volumes)
            self._plug_in(name, number, addresses[name])
        table = "".join(f"{address} {name}.lan {name}\n" for name, address in addresses.items())
        for name in names:
            self.shell(name, f"printf '{table}' >> /etc/hosts")
            self.shell(name, "systemctl is-system-running --wait || true")

    def shell(self, host, script, user="root"):
        return run("docker", "exec", "-u", user, self.hosts[host].id, "bash", "-ec", script)

    def beside(self, host, *command, **options):
        """Run one of this machine's programs in the host's network namespace."""
        pid = self.hosts[host].attrs["State"]["Pid"]
        return run("nsenter", f"--target={pid}", "--net", *command, **options)

    def _boot(self, name, volumes):
        host = self.hosts[name] = self.engine.containers.create(
            self.image,
            ["sh", "-c", BOOT],
            hostname=name,
            network_mode="none",
            cgroupns="private",
            # What systemd has on a real host, and needs in order to confine a service.
            cap_add=["SYS_ADMIN", "SYS_PTRACE"],
            environment={"container": "docker"},
            tmpfs={"/run": "", "/run/lock": ""},
            volumes=volumes,
        )
        self.callback(host.remove, force=True)
        host.start()
        host.reload()

    def _plug_in(self, name, n, address):
        pid = self.hosts[name].attrs["State"]["Pid"]
        self._ip(f"link add host{n} type veth peer eth0 netns {pid}")
        if self.delay_ms:
            self._delay(n)
        else:
            self._ip(f"link set host{n} master lan up")
        self.beside(name, "ip", "address", "add", f"{address}/24", "dev", "eth0")
        self.beside(name, "ip", "link", "set", "eth0", "up")
        drop = f"iif eth0 numgen random mod 100 < {self.loss_percent} drop"
        rules = f"table ip loss {{ chain in {{ type filter hook input priority 0; {drop}; }}; }}\n"
        if self.loss_percent:
            self.beside(name, "nft", "-f", "-", input=rules)

    def _delay(self, n):
        self._ip(
            f"link add near{n} up type bridge",
            f"tuntap add in{n} mode tap",
            f"tuntap add out{n} mode tap",
            f"link set host{n} master near{n} up",
            f"link set in{n} master near{n} up",
            f"link set out{n} master lan up",
        )
        socket = self.scratch / f"hub{n}"
        self._spawn("vde_switch", "--hub", "--tap", f"in{n}", "--sock", socket)
        wait_until((socket / "ctl").exists, "the hub")
        # A packet crosses the sender's filter and then the receiver's.
        self._spawn("wirefilter", "-v", f"{socket}:tap://out{n}", "-d", self.delay_ms // 2)

    def _ip(self, *commands):
        run("ip", "-netns", self.switch, "-batch", "-", input="\n".join(commands) + "\n")

    def _spawn(self, *command):
        # Both programs read commands from stdin, and exit when it closes.
        process = subprocess.Popen(
            ["ip", "netns", "exec", self.switch, *map(str, command)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
        )
        self.enter_context(process)
        self.callback(process.kill)
