"""The code of earlier releases, from git."""

import shutil
import subprocess

from tests.support.launcher import ROOT
from tests.support.needs import require

FIRST_RELEASE = "945e719"
SECOND_RELEASE = "76ee497"


def unpack_first_release(folder, *paths):
    return unpack_release(FIRST_RELEASE, folder, *paths)


def unpack_release(commit, folder, *paths):
    require(shutil.which("git"), "git is not installed")
    command = ["git", "archive", commit, *paths]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    require(archive.returncode == 0, f"this checkout lacks commit {commit}")
    folder.mkdir(exist_ok=True)
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return folder
