"""Fitting a cluster to this machine: how many processes, and how fast its nodes may go."""

import math
import os
import resource
from collections.abc import Mapping, Sequence

from bootstrap.terminal import CommandError
from node.gossip.plan import Timing

# A process for each node costs about 60 MB and half a second of imports.
MOST_DAEMONS = 16
MOST_WORKERS = 64
# Standard streams, the event loop, files being read, and the people who call the API.
_SPARE_FILES = 64


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def raise_file_limit() -> int:
    """Lift the soft limit on open files, which children inherit, as far as allowed."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    # macOS reports no hard limit, yet refuses a soft one above its own.
    for wanted in (1 << 20, 10240):
        allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        if soft == resource.RLIM_INFINITY or soft >= allowed:
            return allowed
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
        except (OSError, ValueError):
            continue
        return allowed
    return soft


def share_out(
    neighbors: Mapping[str, Sequence[str]], file_limit: int, processes: int | None = None
) -> list[list[str]]:
    """Split the nodes among processes, using more than asked if the open-file limit needs it."""
    names = list(neighbors)
    # A node has its listening socket, and a connection each way on every link.
    files = {name: 1 + 2 * len(neighbors[name]) for name in names}
    if processes is None:
        processes = len(names) if len(names) <= MOST_DAEMONS else min(cores(), MOST_WORKERS)
    fewest = min(processes, len(names))
    most = min(max(fewest, MOST_WORKERS), len(names))
    for count in range(fewest, most + 1):
        groups = [names[start::count] for start in range(count)]
        busiest = max(sum(files[name] for name in group) for group in groups)
        # The launcher itself holds two pipes to each child.
        needed = _SPARE_FILES + max(busiest, 2 * count)
        if needed <= file_limit:
            return groups
    comfortable = _SPARE_FILES + sum(files.values()) // min(cores(), len(names))
    raise CommandError(
        f"{len(names):,} nodes need {sum(files.values()):,} open files, and the limit of"
        f" {file_limit:,} for each process is too low to share them out. Raise it with"
        f" `ulimit -n {max(needed, comfortable)}`, or use fewer nodes or a sparser graph."
    )


def pace(node_count: int) -> Timing:
    """The daemon's timing, slowed to match the number of nodes that share a core.

    Nodes that call faster than the cores can answer are locked most of the time, so their
    exchanges come back busy, and a crowded event loop must not pass for a dead neighbour. A call
    that times out costs a new connection and a retry, so on a busy machine short limits feed
    the delay that set them off.
    """
    usual = Timing()
    crowd = math.ceil(node_count / cores())
    return Timing(
        interval=max(usual.interval, crowd / 1500),
        timeout=max(usual.timeout, crowd / 4),
        dead_after=max(usual.dead_after, crowd),
    )
