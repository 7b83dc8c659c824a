"""The container's health check: exit 0 if the node answers /healthz.

Flags, variables and the topology all have a say in where the node listens, so this asks the
kernel. It uses a bare socket, since importing an HTTP client would cost more CPU than a settled
node does.
"""

import contextlib
import os
import socket
import sys
from collections.abc import Iterable

_PATIENCE = 8.0
_LISTENING = b"0A"
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def check(processes: Iterable[str]) -> str | None:
    """What is wrong with the node among `processes`, if anything."""
    for process in processes:
        address = None
        # The process may have ended, or be another user's.
        with contextlib.suppress(OSError):
            arguments = _words(f"/proc/{process}/cmdline")
            if b"node" in arguments:
                tls = _has_certificate(arguments, _words(f"/proc/{process}/environ"))
                address = _listening_address(process)
        if address:
            try:
                return None if _status(address, tls) == b"200" else "/healthz did not answer 200"
            except OSError as error:
                return f"no answer from /healthz: {error}"
    return "no node is listening"


def _words(path: str) -> list[bytes]:
    with open(path, "rb") as file:
        return file.read().split(b"\0")


def _has_certificate(arguments: list[bytes], variables: list[bytes]) -> bool:
    settings = (variable.upper().partition(b"=") for variable in variables)
    return any(argument.startswith(b"--tls-cert") for argument in arguments) or any(
        name == b"RANKMESH_TLS_CERT" and value for name, _, value in settings
    )


def _listening_address(process: str) -> tuple[str, int] | None:
    held = set()
    for descriptor in os.listdir(f"/proc/{process}/fd"):
        with contextlib.suppress(FileNotFoundError):
            held.add(os.readlink(f"/proc/{process}/fd/{descriptor}".encode()))
    for table, family in (("tcp", socket.AF_INET), ("tcp6", socket.AF_INET6)):
        with open(f"/proc/net/{table}", "rb") as rows:
            for _, local, _, state, _, _, _, _, _, inode, *_ in map(bytes.split, rows):
                if state == _LISTENING and b"socket:[%s]" % inode in held:
                    digits, port = local.split(b":")
                    # The address is printed as 32-bit words, in the processor's byte order.
                    words = (int(digits[at : at + 8], 16) for at in range(0, len(digits), 8))
                    packed = b"".join(word.to_bytes(4, sys.byteorder) for word in words)
                    host = socket.inet_ntop(family, packed)
                    return _LOOPBACK.get(host, host), int(port, 16)
    return None


def _status(address: tuple[str, int], tls: bool) -> bytes:
    host, port = address
    # A host given as text would load the IDNA codec.
    connection = socket.create_connection((host.encode(), port), _PATIENCE)  # type: ignore[arg-type]
    if tls:
        import ssl

        # The node is asking itself, and sends nothing secret.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
        connection = context.wrap_socket(connection)
    with connection, connection.makefile("rb") as reply:
        connection.sendall(b"GET /healthz HTTP/1.0\r\nHost: localhost\r\n\r\n")
        return b"".join(reply.read().split()[1:2])


if __name__ == "__main__":
    sys.exit(check(sorted(filter(str.isdigit, os.listdir("/proc")), key=int)))
