"""Running `rankmesh` as a user would, on ports that no other test has."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil

from bootstrap.launch.ports import free_ports
from tests.support.waiting import wait_until

ROOT = Path(__file__).resolve().parents[2]
RANKMESH = [sys.executable, "-m", "bootstrap"]


def spare_ports(count):
    """Far from 7420, which the README's commands and the compose example use."""
    return free_ports(count, first=21000)


def rankmesh(*arguments, **options):
    command = [*RANKMESH, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=ROOT, **options)


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Up:
    """A `rankmesh up` in the background, with its output and scratch files under `folder`."""

    def __init__(self, folder, arguments):
        self.scratch = folder / "scratch"
        self.scratch.mkdir()
        self._stdout, self._stderr = folder / "stdout", folder / "stderr"
        with self._stdout.open("w") as stdout, self._stderr.open("w") as stderr:
            self.process = subprocess.Popen(
                [*RANKMESH, "up", *map(str, arguments)],
                stdout=stdout,
                stderr=stderr,
                cwd=ROOT,
                env=os.environ | {"TMPDIR": str(self.scratch)},
            )

    @property
    def stdout(self):
        return self._stdout.read_text()

    @property
    def stderr(self):
        return self._stderr.read_text()

    def wait_to_say(self, text, timeout=240):
        def said_or_ended():
            return text in self.stderr or self.process.poll() is not None

        wait_until(said_or_ended, repr(text), timeout)
        assert text in self.stderr

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def daemon(self, name):
        (process,) = [child for child in self.children() if f"--id={name}" in child.cmdline()]
        return process


@contextmanager
def launched(folder, *arguments, until="Ctrl-C stops the cluster", timeout=240):
    up = Up(folder, arguments)
    try:
        up.wait_to_say(until, timeout)
        yield up
    finally:
        up.process.terminate()
        up.process.wait()
        # Pytest shows this only for a test that failed.
        print(up.stderr)
