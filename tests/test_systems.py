"""Where the commands cannot run, they say so in one line."""

import subprocess
import sys

from tests.support.daemons import ROOT


def failure(setup, package, *arguments):
    program = f"import signal, sys; from {package}.__main__ import main; {setup}; sys.exit(main())"
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True, cwd=ROOT
    )
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    return line


def test_the_daemon_refuses_windows():
    assert "Windows is not supported" in failure(
        "sys.platform = 'win32'; del signal.SIGHUP", "node"
    )


def test_a_missing_library_is_named():
    topology = "deploy/example/topology.toml"
    line = failure("sys.modules['networkx'] = None", "bootstrap", "check", topology)
    assert "needs the library networkx" in line
