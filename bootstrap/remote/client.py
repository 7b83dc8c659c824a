"""Calling a node's HTTP API, with every failure put in plain words."""

import errno
import json
import os
import re
import socket
import ssl
from collections.abc import Mapping
from http import HTTPStatus
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

import aiohttp

from bootstrap.terminal import CommandError
from node.errors import InputError
from node.service.keys import read_secrets

Json = dict[str, Any]

# Whoever waits for a rule waits for one of these: footrule-admm never says "settled".
FINISHED = ("settled", "converged")
# Enough that silent hosts time out together, and well under the usual limit on open files.
AT_ONCE = 128

# What the commands rely on in each answer. Anything without it is some other server.
_FIELDS = {
    "/ballot": {"ranking", "text"},
    "/ranking": {"rule", "tiers", "scores", "settled", "state", "reason", "voters", "missing"},
    "/status": {"id", "items", "rules", "neighbors"},
    "/topology": {"rules", "nodes"},
}

_ERRNO = re.compile(r"\[Errno (\d+)\]")
# A container's published port does this until the node behind it listens.
_HUNG_UP = "connection closed without an answer; the node may be starting or stopping"


class NodeError(CommandError):
    """A call that failed. `status` is the HTTP status, if the node gave one."""

    def __init__(self, url: str, cause: str, status: int | None = None) -> None:
        super().__init__(f"{url}: {cause}")
        self.cause = cause
        self.status = status

    @property
    def is_overload(self) -> bool:
        busy = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.SERVICE_UNAVAILABLE)
        return self.status in busy or isinstance(self.__cause__, TimeoutError)


def node_url(text: str) -> str:
    """A node's base URL from what a user typed or pasted: `host:7420` will do."""
    text = text.strip()
    try:
        parts = urlsplit(text if "://" in text else f"http://{text}")
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or " " in text or "@" in parts.netloc:
        raise InputError(f'"{text}" is not a node\'s URL, such as http://127.0.0.1:7420')
    path = parts.path.rstrip("/")
    for route in _FIELDS:
        path = path.removesuffix(route)
    return f"{parts.scheme}://{parts.netloc}{path}"


def read_token(path: Path) -> str:
    """The first token of a token file, read as the daemon reads it."""
    return read_secrets(path)[0].decode()


def _trust(ca_file: Path | None) -> ssl.SSLContext | bool:
    if ca_file is None:
        return True
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise InputError(f"{ca_file}: not a PEM certificate") from None
    except OSError as error:
        raise InputError(f"{ca_file}: {error.strerror}") from None


def _cause(error: Exception, timeout: float) -> str:
    if isinstance(error, TimeoutError):
        return f"no answer in {timeout:g} s"
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        detail = getattr(error.certificate_error, "verify_message", error.certificate_error)
        return f"certificate not trusted ({detail}); give the cluster's ca.pem with --ca-file"
    if isinstance(error, aiohttp.ClientSSLError):
        return "TLS handshake failed; does the node serve plain http?"
    if isinstance(error, aiohttp.ClientConnectorError) and error.errno != errno.ECONNRESET:
        if isinstance(error.os_error, socket.gaierror):
            return f"host name {error.host} not found"
        # A host whose addresses fail in different ways has the numbers only in the message.
        numbers = [error.errno] if error.errno else _ERRNO.findall(str(error.os_error))
        if causes := dict.fromkeys(os.strerror(int(number)).lower() for number in numbers):
            return ", ".join(causes)
    if isinstance(error, aiohttp.ServerDisconnectedError | aiohttp.ClientOSError):
        return _HUNG_UP
    if isinstance(error, aiohttp.ClientResponseError):
        return "the answer is not HTTP"
    return str(error) or type(error).__name__


class Client:
    """Use as `async with Client() as client`. A failed call raises NodeError."""

    def __init__(
        self, ca_file: Path | None = None, token: str | None = None, timeout: float = 5.0
    ) -> None:
        self._trust = _trust(ca_file)
        self._token = token
        self._timeout = timeout

    async def __aenter__(self) -> Self:
        # Keeping a connection to each of thousands of nodes would run out of files.
        connector = aiohttp.TCPConnector(ssl=self._trust, force_close=True, limit=0)
        self._session = aiohttp.ClientSession(connector=connector)
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._session.close()

    async def ranking(self, url: str, rule: str | None = None, wait: float = 0.0) -> Json:
        """The `/ranking` object. The node holds the request up to `wait` seconds to settle."""
        query = {"rule": rule} if rule else {}
        if wait > 0:
            query["wait"] = f"{wait:.3f}"
        return await self.call("GET", url, "/ranking", query=query, patience=wait)

    async def metrics(self, url: str) -> dict[str, float]:
        """Each metric of `/metrics`, summed over its labels."""
        from prometheus_client.parser import text_string_to_metric_families

        status, content = await self._request("GET", url, "/metrics")
        if status != 200:
            raise NodeError(url, f"HTTP {status} for /metrics", status)
        totals: dict[str, float] = {}
        for family in text_string_to_metric_families(content.decode()):
            for sample in family.samples:
                totals[sample.name] = totals.get(sample.name, 0.0) + sample.value
        return totals

    async def call(
        self,
        method: str,
        url: str,
        route: str,
        *,
        query: Mapping[str, str] | None = None,
        body: bytes | None = None,
        patience: float = 0.0,
        token: str | None = None,
    ) -> Json:
        """A `token` is for this call, in place of the client's."""
        status, content = await self._request(method, url, route, query, body, patience, token)
        try:
            answer = json.loads(content)
        except ValueError:
            answer = None
        if isinstance(answer, dict):
            if status == 200 and answer.keys() >= _FIELDS[route]:
                return answer
            if status >= 400 and "error" in answer:
                raise NodeError(url, str(answer["error"]), status)
        raise NodeError(url, f"not a rankmesh node (HTTP {status} for {route})")

    async def _request(
        self,
        method: str,
        url: str,
        route: str,
        query: Mapping[str, str] | None = None,
        body: bytes | None = None,
        patience: float = 0.0,
        token: str | None = None,
    ) -> tuple[int, bytes]:
        token = (token or self._token) if route == "/ballot" else None
        try:
            async with self._session.request(
                method,
                url + route,
                params=query,
                data=body,
                headers={"Authorization": f"Bearer {token}"} if token else None,
                allow_redirects=False,
                timeout=aiohttp.ClientTimeout(total=self._timeout + patience),
            ) as response:
                return response.status, await response.read()
        except (aiohttp.ClientError, TimeoutError, UnicodeError) as error:
            cause = _cause(error, self._timeout + patience)
            if cause == _HUNG_UP and await self._wants_tls(url):
                cause = "the node answers only over TLS; did you mean https?"
            raise NodeError(url, cause) from error

    async def _wants_tls(self, url: str) -> bool:
        if not url.startswith("http:"):
            return False
        try:
            # Nothing is sent that needs trust, and nothing is read.
            async with self._session.get(
                f"https{url.removeprefix('http')}/healthz",
                ssl=False,
                allow_redirects=False,
                timeout=aiohttp.ClientTimeout(total=self._timeout),
            ):
                return True
        except (aiohttp.ClientError, TimeoutError):
            return False
