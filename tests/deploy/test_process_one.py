"""A node as process 1, as in the bare image, where no init reaps a command's orphans."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.deploy.images import ROOT
from tests.support.needs import require

PROGRAM = """
import asyncio, os, psutil
from node.service.voting import command
from tests.support.waiting import eventually

async def main():
    assert os.getpid() == 1
    command._REAP_SECONDS = 0.001
    orphans = command.Command("sh -c 'sleep 9 & true & exit 3'", "a", 30, wants_output=True)
    for _ in range(40):
        (failure,) = await asyncio.gather(orphans.run(b"", {}), return_exceptions=True)
        assert str(failure) == "it exited with status 3", failure
    await eventually(lambda: psutil.pids() == [1], "the zombies to go", 10)

asyncio.run(main())
"""


@pytest.mark.system
def test_orphans_are_reaped_and_a_commands_own_status_is_not():
    require(os.geteuid() == 0 and shutil.which("unshare"), "needs root and unshare")
    alone = ["unshare", "--pid", "--fork", "--mount-proc"]
    subprocess.run([*alone, sys.executable, "-c", PROGRAM], cwd=ROOT, check=True)
