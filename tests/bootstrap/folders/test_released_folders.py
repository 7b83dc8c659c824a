"""Folders that each release wrote open whole in this one."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from bootstrap.folders.automation import read_automation
from tests.support.launcher import spare_ports
from tests.support.releases import FIRST_RELEASE, SECOND_RELEASE, unpack_release

pytestmark = pytest.mark.system

VOTES = "voter,a,b,c\ndock,1,2,3\ngate,2,1,3\nroof,1,3,2\n"
AUTOMATION = ("--probe=./probe", "--best=lowest", "--margin=10%", "--as-root=./probe", "--hold=5")


@pytest.fixture(scope="module", params=[FIRST_RELEASE, SECOND_RELEASE])
def release(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release") / request.param
    return unpack_release(request.param, folder, "node", "bootstrap", "deploy")


def old_init(release, *arguments):
    command = [sys.executable, "-m", "bootstrap", "init", *arguments]
    subprocess.run(command, env={"PYTHONPATH": str(release)}, check=True, capture_output=True)


def test_an_update_changes_none_of_what_the_user_stored(release, command, save):
    def stored():
        paths = (path for path in Path("site").rglob("*") if path.is_file())
        return {
            path: tomllib.loads(path.read_text()) if path.suffix == ".toml" else path.read_bytes()
            for path in paths
            # These are the release's own programs and dashboards, which an update renews.
            if path.suffix not in (".service", ".path", ".py") and "monitoring" not in path.parts
        }

    save("probe", "#!/bin/sh\necho a 1\n")
    hosts = ("--hosts", save("hosts.txt", "dock.lan\ngate.lan:7500\nroof.lan\n"))
    acting = AUTOMATION if release.name == SECOND_RELEASE else ()
    old_init(release, "site", *hosts, "--ballots", save("f.csv", VOTES), "--tls", *acting)
    before = stored()
    assert len(read_automation(Path("site")).values) == len(acting)
    assert json.loads(command("check", "site", "--json").stdout)["mixing_time"]["voters"] == 3
    command("init", "site", *hosts, "--update")
    assert stored() == before


def test_up_runs_a_folder_for_this_machine(release, command, save):
    with spare_ports(3) as ports:
        old_init(release, "here", "--ballots", save("f.csv", VOTES), f"--base-port={ports.start}")
        report = json.loads(
            command("up", "here", "--until-settled", "--json", "--processes=1").stdout
        )
    assert (report["ranking"], report["voters"]) == (["a", "b", "c"], 3)
