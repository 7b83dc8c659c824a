"""The files in a host's folder that systemd reads: node.env, the units, and what they run."""

import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from bootstrap.files.hosts import Host
from bootstrap.folders.assets import ASSETS, copy_tree
from bootstrap.folders.automation import Automation
from bootstrap.folders.keyring import HOST_KEY
from bootstrap.folders.scripts import unpack, write_scripts
from bootstrap.folders.staging import write_file
from node.address import DEFAULT_PORT
from node.settings import variable
from node.textfile import read_text
from node.topology import Topology

AS_ROOT = "as-root.json"
_BEGIN = "# From automation.toml. An update rewrites these, so change one by repeating it below."
_END = "# End of automation.toml."


@dataclass(frozen=True)
class Service:
    """Where one ranking lives on a host. The units and install.sh use the same names."""

    name: str
    unit_file: str
    config: str
    state: str
    results: str

    @classmethod
    def of(cls, automation: Automation) -> "Service":
        name = automation.values.get("name")
        home = f"rankmesh-{name}" if name else "rankmesh"
        return cls(
            f"rankmesh@{name}" if name else "rankmesh",
            "rankmesh@.service" if name else "rankmesh.service",
            *(f"{parent}/{home}" for parent in ("/etc", "/var/lib", "/run")),
        )


def write_service(
    folder: Path, existing: Path, host: Host, automation: Automation, topology: Topology
) -> None:
    """Add to `folder`, which holds the host's other files. `existing` is the one it updates."""
    service = Service.of(automation)
    if (existing / "node.env").exists():
        settings = read_text(existing / "node.env").rstrip("\n") + "\n"
    else:
        settings = _new_settings(host, service, tls=(folder / "ca.pem").exists())
    # The file may have been edited, so nothing that is in it goes, except our own block and the
    # keys that are no longer in use.
    if not (folder / "cluster.key").exists():
        settings = _without(settings, "secret_file")
    elif not (existing / "cluster.key").exists():
        settings = _with(settings, "secret_file", f"{service.config}/cluster.key")
    if host.id in topology.keys:
        settings = _with(settings, "key_file", f"{service.config}/{HOST_KEY}")
    else:
        settings = _without(settings, "key_file")
    if automation.acts or topology.plan.policy:
        # Without it a power cut would lose the winner.
        settings = _with(settings, "data_dir", service.state)
    if (folder / "ballot.txt").exists() and not re.search("(?m)^RANKMESH_BALLOT", settings):
        settings += f"RANKMESH_BALLOT_FILE={service.config}/ballot.txt\n"
    write_file(folder / "node.env", _with_automation(settings, automation, service), private=True)

    shutil.copyfile(ASSETS / service.unit_file, folder / service.unit_file)
    write_scripts(folder, automation.scripts)
    if name := automation.values.get("name"):
        write_file(folder / "name", f"{name}\n")
    if command := automation.values.get("as_root"):
        words = unpack(command, automation.scripts, service.config)
        orders = {"version": 1, "command": words, "items": list(topology.plan.election.items)}
        write_file(folder / AS_ROOT, json.dumps(orders, indent=2) + "\n", private=True)
        copy_tree(ASSETS / "as-root", folder)


def _with(settings: str, name: str, value: str) -> str:
    """Unless the file has that setting already."""
    if re.search(f"(?m)^[ \t]*{variable(name)}=", settings):
        return settings
    return f"{settings}{variable(name)}={value}\n"


def _without(settings: str, name: str) -> str:
    return re.sub(f"(?m)^[ \t]*{variable(name)}=.*\n", "", settings)


def _new_settings(host: Host, service: Service, *, tls: bool) -> str:
    lines = [
        f"# This node's settings. Its folder belongs at {service.config}.",
        f"RANKMESH_ID={host.id}",
        f"RANKMESH_TOPOLOGY={service.config}/topology.toml",
        f"RANKMESH_SECRET_FILE={service.config}/cluster.key",
        f"RANKMESH_TOKEN_FILE={service.config}/token",
        f"RANKMESH_DATA_DIR={service.state}",
    ]
    if tls:
        files = {"CA": "ca.pem", "CERT": "node.pem", "KEY": "node.key"}
        lines += [f"RANKMESH_TLS_{key}={service.config}/{name}" for key, name in files.items()]
    if host.address.prefix or (host.url.lower().startswith("https") and not tls):
        lines += ["# The url is a proxy's. It must forward to this port."]
        lines += [f"RANKMESH_LISTEN=:{DEFAULT_PORT}"]
    return "\n".join(lines) + "\n"


def _with_automation(settings: str, automation: Automation, service: Service) -> str:
    values = automation.node_settings(service.config, service.results)
    lines = [f"{variable(key)}={_quote(value)}" for key, value in values.items()]
    block = "\n".join([_BEGIN, *lines, _END, ""]) if lines else ""
    old = re.search(f"(?ms)^{re.escape(_BEGIN)}$.*?^{re.escape(_END)}\n", settings)
    return settings[: old.start()] + block + settings[old.end() :] if old else settings + block


def _quote(value: str) -> str:
    """As systemd's EnvironmentFile= reads it, and a shell too."""
    if re.fullmatch(r"[\w./%-]+", value, re.ASCII):
        return value
    return '"' + re.sub(r'["\\$`]', r"\\\g<0>", value) + '"'
