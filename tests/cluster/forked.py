"""`rankmesh-node` in a process of its own, forked from one that has already done the imports.

The imports are nearly all that a short-lived daemon costs, and these tests start dozens.
"""

import multiprocessing
import os
import sys

from node.__main__ import main

_CONTEXT = multiprocessing.get_context("forkserver")
# Each child runs the top of the parent's script again, which imports pytest.
_CONTEXT.set_forkserver_preload(["node.service.process", "pytest"])


def fork_daemon(flags, log, group, source=None):
    """Start a daemon that appends to the file `log`, in the process group `group`.

    `source` is a folder with another release to run.
    """
    log.touch()
    process = _CONTEXT.Process(target=_run, args=(flags, log, group, source))
    process.start()
    return process


def _run(flags, log, group, source):
    os.setpgid(0, group)
    os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), 2)
    for name in [name for name in os.environ if name.startswith("RANKMESH_")]:
        del os.environ[name]
    if source:
        os.chdir(source)
        os.execv(sys.executable, [sys.executable, "-m", "node", *flags])
    sys.exit(main(flags))
