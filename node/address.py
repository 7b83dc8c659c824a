"""A node's URL: checking it, and telling when two spellings are one address."""

import ipaddress
import re
from dataclasses import dataclass
from urllib.parse import urlsplit

from node.errors import InputError

DEFAULT_PORT = 7420
_SCHEME_PORTS = {"http": 80, "https": 443}
# Underscores are no part of DNS host names, but container networks resolve them.
_HOST_NAME = re.compile(r"(?:[a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}")


@dataclass(frozen=True)
class Address:
    """Equal for any two URLs that plainly reach the same server."""

    host: str
    port: int
    prefix: str


def parse_url(url: str) -> Address:
    scheme, separator, rest = url.partition("://")
    if not separator or scheme.lower() not in _SCHEME_PORTS:
        raise InputError("it must start with http:// or https://")
    if re.search(r"[\s\\]", url) or not url.isprintable():
        raise InputError("it holds a space, a backslash or a control character")
    if "?" in rest or "#" in rest:
        raise InputError('it may have a path, but no "?" or "#" part')
    authority = rest.partition("/")[0]
    if "@" in authority:
        raise InputError("it cannot hold a user or password; nodes use the cluster key")
    if authority.count(":") > 1 and not authority.startswith("["):
        raise InputError("an IPv6 address goes in brackets, as in http://[fd00::1]:7420")
    if not (parts := re.fullmatch(r"(\[[^]]*:[^]]*]|[^]:[]+)(?::(.*))?", authority)):
        raise InputError("it has no host name or address")
    port = str(_SCHEME_PORTS[scheme.lower()]) if parts[2] is None else parts[2]
    if not re.fullmatch(r"[0-9]{1,5}", port) or not 0 < int(port) < 65536:
        raise InputError("the port must be a number from 1 to 65535")
    host = canonical_host(parts[1].strip("[]"))
    prefix = urlsplit(url).path.rstrip("/")
    return Address("127.0.0.1" if host == "localhost" else host, int(port), prefix)


def canonical_host(host: str) -> str:
    """An IP address in its shortest form, or a host name in lower-case ASCII."""
    if ":" in host or re.fullmatch(r"[0-9.]+", host):
        try:
            address = ipaddress.ip_address(host)
        except ValueError:
            raise InputError(f'"{host}" is not an IP address') from None
        if address.is_unspecified:
            raise InputError(f"others cannot call {host}; to bind to it, use --listen")
        return str(address)
    try:
        name = host.encode("idna").decode("ascii").lower().removesuffix(".")
    except UnicodeError:
        name = ""
    if len(name) > 253 or not _HOST_NAME.fullmatch(name):
        raise InputError(f'"{host}" is not a host name')
    return name
