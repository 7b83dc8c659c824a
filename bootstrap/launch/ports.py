"""Finding a run of free loopback ports, and explaining a taken one."""

import errno
import os
import socket
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from bootstrap.terminal import CommandError
from node.address import DEFAULT_PORT, parse_url

LAST_PORT = 65535
_BLOCK = 100


def ephemeral_ports() -> range:
    """The ports that the kernel hands to outgoing connections, at any moment."""
    try:
        low, high = map(int, Path("/proc/sys/net/ipv4/ip_local_port_range").read_text().split())
    except (OSError, ValueError):
        low, high = 49152, LAST_PORT
    return range(low, high + 1)


def address_of(url: str) -> tuple[str, int]:
    address = parse_url(url)
    return address.host, address.port


def _bind_error(host: str, port: int) -> OSError | None:
    try:
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
            # As the daemon does, so that the last run's closed connections do not count.
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((host, port))
    except OSError as error:
        return error
    return None


def check_free(urls: Mapping[str, str], advice: str) -> None:
    """Raise CommandError, ending in `advice`, if a node could not listen on its URL."""
    for name, url in urls.items():
        host, port = address_of(url)
        error = _bind_error(host, port)
        if error is None:
            continue
        cause = os.strerror(error.errno or 0).lower()
        if error.errno == errno.EADDRINUSE:
            cause = "the port is already in use"
            if port in (ephemeral := ephemeral_ports()):
                cause += (
                    f", perhaps by an outgoing connection, since the system takes those from"
                    f" ports {ephemeral[0]} to {ephemeral[-1]}"
                )
        raise CommandError(f"node {name} cannot listen on {host}:{port}: {cause}. {advice}")


def _claim(ports: range, claims: ExitStack) -> bool:
    # Seconds pass between choosing ports and listening on them. UDP ports of the same numbers
    # keep a second launcher away meanwhile, and the kernel frees them however this one ends.
    try:
        for port in ports[::_BLOCK]:
            claims.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", port))
    except OSError as error:
        if error.errno != errno.EADDRINUSE:
            raise
        return False
    return not any(_bind_error("127.0.0.1", port) for port in ports)


@contextmanager
def free_ports(count: int, first: int = DEFAULT_PORT) -> Iterator[range]:
    """Hold `count` consecutive free ports, outside the ephemeral range if they fit there."""
    ephemeral = ephemeral_ports()
    runs = [range(base, base + count) for base in range(first, LAST_PORT - count + 2, _BLOCK)]
    runs.sort(key=lambda run: run.start < ephemeral.stop and ephemeral.start < run.stop)
    for run in runs:
        with ExitStack() as claims:
            if _claim(run, claims):
                yield run
                return
    raise CommandError(
        f"there are no {count:,} free ports in a row from {first} up. Run fewer nodes with --nodes."
    )
