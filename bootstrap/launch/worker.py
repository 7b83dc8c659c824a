"""A process that hosts many daemons, each with its own HTTP server and port.

Its argument is a JSON file with each node's settings. It writes a byte to stdout for each node
that listens, and starts gossip when a byte arrives on stdin. Until then no node calls out, so none
backs off from a neighbour that is still starting, and no outgoing connection takes a node's port.
"""

import asyncio
import gc
import json
import logging
import os
import signal
import sys
from pathlib import Path

from node.errors import InputError
from node.service.daemon import Daemon
from node.settings import Settings
from node.topology import load_topology

# Hundreds of calls in flight outlive the default threshold, and would be walked many times.
GC_THRESHOLD = 50_000
# Thousands of new connections in one turn of the loop would outlast the servers' patience, be
# refused, and all come back together.
_CALLS_IN_FLIGHT = 400


async def host(nodes: list[Settings]) -> None:
    # One copy for all: a parse for each node would grow with the square of the cluster.
    topology = load_topology(nodes[0].topology)
    turns = asyncio.Semaphore(_CALLS_IN_FLIGHT)
    daemons = [Daemon(settings, topology, turns) for settings in nodes]
    for daemon in daemons:
        await daemon.listen()
        os.write(sys.stdout.fileno(), b".")
    # The daemons live as long as the process, so the collector need not walk them again.
    gc.freeze()
    gc.set_threshold(GC_THRESHOLD)
    await asyncio.to_thread(os.read, sys.stdin.fileno(), 1)
    for daemon in daemons:
        daemon.begin_gossip()
    stopping = asyncio.Event()
    if nodes[0].probe or nodes[0].on_change:
        # A command has a session of its own, so only its node can end it.
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stopping.set)
    await stopping.wait()
    await asyncio.gather(*(daemon.stop() for daemon in daemons))


def main() -> int:
    # These nodes keep nothing on disk and all stop together, so only commands need winding down.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    nodes = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    try:
        asyncio.run(host([Settings(**settings) for settings in nodes]))
    except (InputError, OSError) as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
