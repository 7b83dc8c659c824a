"""The container's health check: exit 0 if the node answers /healthz.

It runs every few seconds in every container, so it uses a bare socket. Importing an HTTP
client would cost more CPU than a settled node does.
"""

import os
import socket
import sys


def healthy() -> bool:
    host, _, port = os.environ["RANKMESH_LISTEN"].rpartition(":")
    host = {"0.0.0.0": "127.0.0.1", "[::]": "::1"}.get(host, host.strip("[]"))
    # A host given as text would load the IDNA codec.
    address = (host.encode(), int(port))
    connection = socket.create_connection(address, timeout=8)  # type: ignore[arg-type]
    if os.environ.get("RANKMESH_TLS_CERT"):
        import ssl

        # The node is asking itself, and sends nothing secret.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
        connection = context.wrap_socket(connection)
    with connection, connection.makefile("rb") as reply:
        connection.sendall(b"GET /healthz HTTP/1.0\r\nHost: localhost\r\n\r\n")
        return reply.read().split()[1:2] == [b"200"]


if __name__ == "__main__":
    try:
        sys.exit(0 if healthy() else "/healthz did not answer 200")
    except OSError as error:
        sys.exit(f"no answer from /healthz: {error}")
