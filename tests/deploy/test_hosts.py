"""What a host needs: the systemd unit, the install scripts and wheels for its processor."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.deploy.images import ROOT, download_wheels, run
from tests.support.needs import require

UNIT = ROOT / "deploy" / "rankmesh.service"
TEMPLATE = ROOT / "deploy" / "rankmesh@.service"


@pytest.fixture
def unit(tmp_path):
    """The unit, with the program where it is on this machine."""
    require(shutil.which("systemd-analyze"), "systemd is not installed")
    text = UNIT.read_text().replace("/opt/rankmesh/bin", str(Path(sys.executable).parent))
    (tmp_path / UNIT.name).write_text(text)
    return tmp_path / UNIT.name


def complaints(unit):
    # A misspelt directive is only a warning, with exit status 0.
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    return [line for line in done.stderr.splitlines() if done.returncode or unit.name in line]


def test_systemd_has_no_complaint(unit):
    assert complaints(unit) == []
    unit.write_text(unit.read_text().replace("ProtectHome", "ProtectHone"))
    assert "ProtectHone" in complaints(unit)[0]


def test_the_template_differs_from_the_unit_only_in_its_folders():
    template = TEMPLATE.read_text()
    assert template.replace("rankmesh-%i", "rankmesh").replace(" for %i", "") == UNIT.read_text()
    assert not re.search(r"(?m)(/etc/|/var/lib/|Directory=)rankmesh(?!-%i)", template)


def test_systemd_has_no_complaint_about_the_pair_for_root(unit):
    for path in (ROOT / "deploy" / "as-root").glob("rankmesh*"):
        text = path.read_text().replace("/opt/rankmesh/bin", str(Path(sys.executable).parent))
        unit.with_name(path.name.replace("@", "@rankmesh")).write_text(text)
    for kind in ("path", "service"):
        assert complaints(unit.with_name(f"rankmesh-as-root@rankmesh.{kind}")) == []


def test_the_unit_is_open_only_where_a_node_needs_it(unit):
    security = ["systemd-analyze", "security", "--offline=true", unit]
    run(*security, "--threshold=15")
    checks = json.loads(run(*security, "--json=short"))
    exposed = {check["name"] for check in checks if check["set"] is False}
    assert exposed <= {
        "DeviceAllow=",  # ProtectClock= allows reading the real-time clock
        "IPAddressDeny=",
        "PrivateNetwork=",
        "ProcSubset=",
        "RestrictAddressFamilies=~AF_(INET|INET6)",
        "RestrictAddressFamilies=~AF_NETLINK",
        "RestrictAddressFamilies=~AF_UNIX",
        "RootDirectory=/RootImage=",
    }


def test_every_dependency_has_a_wheel_for_raspberry_pi_os_12(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    download_wheels(project["dependencies"], "3.11", "aarch64", tmp_path)
    wheels = [path.name for path in tmp_path.iterdir()]
    assert any(name.startswith("numpy-") for name in wheels)
    assert all(name.endswith(("-any.whl", "_aarch64.whl")) for name in wheels)


@pytest.mark.parametrize("arguments", [["install.sh", "."], ["push.sh", ".", "host"]])
def test_the_host_scripts_refuse_another_folder(arguments, tmp_path):
    command = [ROOT / "deploy" / arguments[0], *arguments[1:]]
    # With an empty PATH, a script that failed to refuse could run no ssh and change no file.
    nothing = {"PATH": str(tmp_path)}
    done = subprocess.run(command, cwd=tmp_path, env=nothing, capture_output=True, text=True)
    assert done.returncode == 2
    assert "has no node.env" in done.stderr
