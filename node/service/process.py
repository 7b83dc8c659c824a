"""Runs one Daemon as a whole process: signals, logging and the service manager."""

import asyncio
import contextlib
import os
import signal
import socket
import time
from collections.abc import Sequence

from node.service.daemon import Daemon
from node.service.logs import NodeLog, configure_logging
from node.service.watch import Watch
from node.settings import Settings


def run(settings: Settings, unknown_variables: Sequence[str]) -> None:
    configure_logging(settings.log_format, settings.log_level)
    for name in unknown_variables:
        NodeLog(settings.id).warning("settings", f"ignoring {name}, which is not a setting")
    asyncio.run(_serve(settings))


async def _serve(settings: Settings) -> None:
    loop = asyncio.get_running_loop()
    stopping = asyncio.Event()
    watch = Watch(settings)

    def reload(asked: bool = True) -> None:
        if not stopping.is_set():
            _notify(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
            watch.catch_up()
            kept_old = "" if daemon.reload(asked) else "The last reload failed; see the log"
            _notify(f"READY=1\nSTATUS={kept_old}")

    # The handlers run at the first await at the earliest, when the daemon exists.
    loop.add_signal_handler(signal.SIGHUP, reload)
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stopping.set)
    daemon = Daemon(settings)
    await daemon.start()
    try:
        # Ready means listening. Waiting for a neighbour would fail the first host to boot.
        _notify("READY=1")
        _feed_watchdog(loop)
        watch.follow(lambda: reload(asked=False))
        await stopping.wait()
        _notify("STOPPING=1")
    finally:
        await daemon.stop()


def _feed_watchdog(loop: asyncio.AbstractEventLoop) -> None:
    limit = os.environ.get("WATCHDOG_USEC", "")
    if limit.isdecimal() and int(limit) > 0:
        _notify("WATCHDOG=1")
        loop.call_later(int(limit) / 1e6 / 3, _feed_watchdog, loop)


def _notify(state: str) -> None:
    """Tell systemd, if it is listening (sd_notify(3)). A failure is no reason to stop."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)
        channel.sendto(state.encode(), address)
