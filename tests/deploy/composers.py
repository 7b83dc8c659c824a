"""The two Compose programs that our files must suit.

Debian 12 packages only 1.29. Where `docker compose` is missing, micromamba fetches conda-forge's
build of v2 into .cache/.
"""

import shutil
import subprocess

from tests.deploy.images import CACHE, one_at_a_time, run
from tests.support.needs import require

V2_RELEASE = "2.40.1"


def compose_command(version):
    """`version` is "v1" or "v2"."""
    require(shutil.which("docker"), "Docker is not installed")
    if version == "v1":
        require(_release("docker-compose").startswith("1."), "docker-compose 1.29 is not installed")
        return ["docker-compose"]
    return ["docker", "compose"] if _release("docker", "compose") else [_downloaded_v2()]


def _release(*command):
    if not shutil.which(command[0]):
        return ""
    return subprocess.run([*command, "version", "--short"], capture_output=True, text=True).stdout


def _downloaded_v2():
    prefix = CACHE / f"compose-{V2_RELEASE}"
    program = prefix / "bin" / "docker-compose"
    with one_at_a_time("compose"):
        if not program.exists():
            require(shutil.which("micromamba"), "neither Compose v2 nor micromamba is installed")
            run(
                *("micromamba", "create", "--yes", "--prefix", prefix, "--channel=conda-forge"),
                f"docker-compose={V2_RELEASE}",
            )
    return program
