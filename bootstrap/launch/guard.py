"""A small process that ends the nodes and removes their files when the launcher is gone.

No handler of the launcher's runs after `kill -9`, but its end of a pipe always closes. The guard
leads the process group that the nodes join, waits for that pipe, and then kills the group. It runs
as a script on the standard library alone.
"""

import os
import shutil
import signal
import sys


def main() -> None:
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    try:
        sys.stdin.buffer.read()
        shutil.rmtree(sys.argv[1], ignore_errors=True)
    finally:
        os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    main()
