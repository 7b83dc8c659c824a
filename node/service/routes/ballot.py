"""GET, PUT and DELETE /ballot, and who may use them."""

import errno
import json
from collections.abc import Callable, Sequence
from typing import cast
from urllib.parse import urlsplit

from aiohttp import hdrs, web

from node.errors import InputError
from node.ranking.ballot import (
    Ballot,
    ballot_from_names,
    ballot_to_names,
    format_ballot,
    parse_ballot,
)
from node.service.configuration import Configuration, is_ip_address, is_localhost
from node.service.counters import Counters
from node.service.http import limits
from node.service.http.connection import Connection
from node.service.http.responses import Rejection, encode, json_answer, read_body
from node.service.keys import token_matches
from node.service.logs import NodeLog
from node.service.mesh.driver import Driver
from node.service.voting.voter import Voter
from node.textfile import decode_text

_JSON_FORM = '{"ranking": ["a", ["b", "c"]]}'


class BallotRoutes:
    def __init__(
        self,
        voter: Voter,
        driver: Driver,
        configuration: Configuration,
        insecure: bool,
        counters: Counters,
        log: NodeLog,
    ) -> None:
        self._voter = voter
        self._driver = driver
        self._insecure = insecure
        self._counters = counters
        self._log = log
        self.configure(configuration)

    def configure(self, configuration: Configuration) -> None:
        self._tokens = configuration.tokens
        self._needs_token = not (configuration.address.loopback or self._insecure)
        self._own_url = urlsplit(configuration.topology.urls[self._driver.member.name])
        # JSON may spend six bytes on each byte of a name.
        names = sum(len(item.encode()) for item in configuration.topology.plan.election.items)
        self.limit = limits.BALLOT_BYTES + 6 * names

    def add_routes(self, app: web.Application) -> None:
        app.router.add_get("/ballot", self._get)
        app.router.add_put("/ballot", self._put)
        app.router.add_delete("/ballot", self._delete)

    async def _get(self, request: web.Request) -> web.Response:
        self._admit(request)
        return self._show()

    async def _put(self, request: web.Request) -> web.Response:
        self._admit(request)
        body = await read_body(request.content, request.content_length, self.limit)
        return await self._change(request, lambda items: _parse(body, request.content_type, items))

    async def _delete(self, request: web.Request) -> web.Response:
        self._admit(request)
        return await self._change(request, lambda items: None)

    async def _change(
        self, request: web.Request, read: Callable[[Sequence[str]], Ballot | None]
    ) -> web.Response:
        try:
            with cast(Connection, request.protocol).hold():
                await self._voter.change(read, self._apply)
        except InputError as error:
            raise Rejection(400, str(error)) from None
        except OSError as error:
            self._counters.ballot_changes["failed"] += 1
            text = f"cannot keep the ballot on disk, so the old one stands: {error.strerror}"
            self._log.error("ballot_failed", text)
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            raise Rejection(507 if full else 500, text) from None
        return self._show()

    def _apply(self, ballot: Ballot | None) -> None:
        self._counters.ballot_changes["accepted"] += 1
        self._log.info("ballot", "ballot withdrawn" if ballot is None else "ballot replaced")
        self._driver.set_ballot(ballot)

    def _show(self) -> web.Response:
        ballot, items = self._voter.ballot, self._voter.items
        if ballot is None:
            return json_answer(encode({"ranking": None, "text": None}))
        shown = {"ranking": ballot_to_names(ballot, items), "text": format_ballot(ballot, items)}
        return json_answer(encode(shown))

    def _admit(self, request: web.Request) -> None:
        if not self._same_origin(request):
            raise Rejection(403, "a page from another origin may not use /ballot", "origin")
        if self._tokens:
            scheme, _, token = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
            offered = token.strip().encode("utf-8", "surrogateescape")
            if scheme.lower() != "bearer" or not token_matches(offered, self._tokens):
                text = "wrong token" if token else "send the header Authorization: Bearer TOKEN"
                raise Rejection(401, text, "token", {hdrs.WWW_AUTHENTICATE: "Bearer"})
        elif self._needs_token:
            text = "off loopback, /ballot is closed until the node is given --token-file"
            raise Rejection(403, text, "token")
        elif not self._own_host(request.headers.get(hdrs.HOST, "")):
            text = "without a token, /ballot answers only at localhost, an IP address or its url"
            raise Rejection(403, text, "origin")

    def _same_origin(self, request: web.Request) -> bool:
        headers = request.headers
        # Browsers set this themselves, and it stays true behind a proxy that rewrites Host.
        if site := headers.get("Sec-Fetch-Site"):
            return site in ("same-origin", "none")
        origin = headers.get(hdrs.ORIGIN)
        if origin is None:
            return True
        own = (headers.get(hdrs.HOST, "").lower(), self._own_url.netloc.lower())
        authority = origin.partition("://")[2].lower()
        return bool(authority) and authority in own

    def _own_host(self, header: str) -> bool:
        """A page can point its own name at this node (DNS rebinding), but not one of these."""
        try:
            host = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        return is_ip_address(host) or is_localhost(host) or host == self._own_url.hostname


def _parse(body: bytes, content_type: str, items: Sequence[str]) -> Ballot:
    text = decode_text(body, "the request body").strip()
    if not text:
        raise InputError("the request has no ballot; to withdraw one, use DELETE")
    # `curl -d` labels everything as a form, so JSON is also known by its look.
    if content_type == "application/json":
        return _from_json(text, items)
    try:
        return parse_ballot(text, items)
    except InputError:
        if text.startswith("{"):
            return _from_json(text, items)
        raise


def _from_json(text: str, items: Sequence[str]) -> Ballot:
    try:
        value = json.loads(text)
    except RecursionError:
        raise InputError(f"the JSON is nested too deeply; expected {_JSON_FORM}") from None
    except ValueError as error:
        raise InputError(f"not valid JSON ({error}); expected {_JSON_FORM}") from None
    # "text" is let through so that what GET returned can be put back as it is.
    if not isinstance(value, dict) or value.keys() - {"text"} != {"ranking"}:
        raise InputError(f'expected an object with the one key "ranking", such as {_JSON_FORM}')
    if value["ranking"] is None:
        raise InputError("the ranking is null; to withdraw the ballot, use DELETE")
    return ballot_from_names(value["ranking"], items)
