"""Mutual TLS. A node is known by its certificate's common name, never by its address."""

import asyncio
import contextlib
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from node.errors import InputError

_NOT_YET_VALID = 9  # OpenSSL's X509_V_ERR_CERT_NOT_YET_VALID


@dataclass(frozen=True)
class Tls:
    server: ssl.SSLContext
    client: ssl.SSLContext
    authority: bytes


def load_tls(node: str, certificate: Path, key: Path, authority: Path) -> tuple[Tls, str | None]:
    """The two contexts, and a warning if the certificate is not valid by this host's clock."""
    for path in (certificate, key, authority):
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
    server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    # People and Prometheus need no certificate. The gossip route insists on one.
    server.verify_mode = ssl.CERT_OPTIONAL
    client = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    client.check_hostname = False
    for context in (server, client):
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        try:
            context.load_verify_locations(authority)
        except ssl.SSLError:
            raise InputError(f"{authority}: not a certificate in PEM form") from None
        try:
            # Without a password, OpenSSL would stop to ask the terminal for one.
            context.load_cert_chain(certificate, key, password="")
        except ssl.SSLError:
            raise InputError(
                f"{certificate} and {key}: not a certificate and its unencrypted key in PEM form"
            ) from None
    tls = Tls(server, client, authority.read_bytes())
    try:
        name = _greet_self(tls)
    except ssl.SSLError as error:
        cause = getattr(error, "verify_message", None) or error.reason
        text = f"{certificate}: neighbours that trust {authority} would refuse it: {cause}"
        # A host that boots in 1970 must keep running until its clock is set.
        if getattr(error, "verify_code", None) == _NOT_YET_VALID:
            return tls, f"{text}; check this host's clock"
        raise InputError(text) from None
    if name != node:
        raise InputError(f'{certificate}: the common name is "{name}", but the id is "{node}"')
    return tls, None


def peer_name(transport: asyncio.BaseTransport | None) -> str | None:
    """The common name that the other end has proven, if it has exactly one."""
    return _common_name(transport.get_extra_info("peercert") if transport else None)


def _common_name(certificate: Any) -> str | None:
    subject = certificate.get("subject", ()) if certificate else ()
    names = [value for part in subject for key, value in part if key == "commonName"]
    return names[0] if len(names) == 1 else None


def _greet_self(tls: Tls) -> str | None:
    """Shake hands in memory, which tries the certificate in both roles just as a neighbour will."""
    outward, inward = ssl.MemoryBIO(), ssl.MemoryBIO()
    client = tls.client.wrap_bio(inward, outward)
    server = tls.server.wrap_bio(outward, inward, server_side=True)
    for end in (client, server) * 3:
        with contextlib.suppress(ssl.SSLWantReadError):
            end.do_handshake()
    return _common_name(server.getpeercert())
