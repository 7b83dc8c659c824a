"""GET, PUT and DELETE /ballot, and who may use them."""

import errno
import json
from collections.abc import Callable
from urllib.parse import urlsplit

from aiohttp import hdrs, web

from node.errors import InputError
from node.ranking.ballot import (
    ItemIndex,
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
from node.service.voting.measurements import read_measurements, without_repeats
from node.service.voting.store import Kept
from node.service.voting.voter import Vote, Voter
from node.settings import Settings
from node.textfile import decode_text

_JSON_FORMS = '{"ranking": ["a", ["b", "c"]]} or {"measurements": {"a": -71, "b": -80}}'
_SHOWN = {"ranking", "text", "source", "measurements", "unit", "failed"}
_VALUE_BYTES = 32


class BallotRoutes:
    def __init__(
        self,
        voter: Voter,
        settings: Settings,
        configuration: Configuration,
        counters: Counters,
        log: NodeLog,
    ) -> None:
        self._voter = voter
        self._settings = settings
        self._counters = counters
        self._log = log
        self.configure(configuration)

    def configure(self, configuration: Configuration) -> None:
        self._tokens = configuration.tokens
        self._needs_token = not (configuration.address.loopback or self._settings.insecure)
        self._own_url = urlsplit(configuration.topology.urls[self._settings.id])
        # JSON may spend six bytes on each byte of a name.
        items = configuration.topology.plan.election.items
        names = sum(6 * len(item.encode()) + _VALUE_BYTES for item in items)
        self.limit = limits.BALLOT_BYTES + names

    def add_routes(self, app: web.Application) -> None:
        app.router.add_get("/ballot", self._get)
        app.router.add_put("/ballot", self._put)
        app.router.add_delete("/ballot", self._delete)

    async def _get(self, request: web.Request) -> web.Response:
        self.admit(request)
        return self._show()

    async def _put(self, request: web.Request) -> web.Response:
        self.admit(request)
        body = await read_body(request.content, request.content_length, self.limit)

        def read(index: ItemIndex) -> Vote:
            if not (vote := _parse(body, request.content_type, index, self._settings.best)):
                raise InputError("every item on the ballot is retired; to withdraw, use DELETE")
            return vote

        return await self._change(request, read)

    async def _delete(self, request: web.Request) -> web.Response:
        self.admit(request)
        return await self._change(request, lambda index: None)

    async def _change(
        self, request: web.Request, read: Callable[[ItemIndex], Vote]
    ) -> web.Response:
        try:
            with Connection.of(request).hold():
                await self._voter.change(read, self._accepted)
        except InputError as error:
            raise Rejection(400, str(error)) from None
        except OSError as error:
            self._counters.ballot_changes["failed"] += 1
            text = f"cannot keep the ballot on disk, so the old one stands: {error.strerror}"
            self._log.error("ballot_failed", text)
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            raise Rejection(507 if full else 500, text) from None
        return self._show()

    def _accepted(self, kept: Kept) -> None:
        self._counters.ballot_changes["accepted"] += 1
        self._log.info("ballot", "ballot replaced" if kept.ranking else "ballot withdrawn")

    def _show(self) -> web.Response:
        voter = self._voter
        shown: dict[str, object] = {"ranking": None, "text": None}
        if voter.ballot:
            shown["ranking"] = ballot_to_names(voter.ballot, voter.index.items)
            shown["text"] = format_ballot(voter.ballot, voter.index.items)
        if voter.probe_runs:
            shown["source"] = voter.source
        if failed := voter.failures():
            shown["failed"] = failed
        if voter.series:
            medians = voter.series.medians()
            shown["measurements"] = {
                item: float(medians[item]) for item in voter.index.items if item in medians
            }
            shown["unit"] = voter.series.unit
        return json_answer(encode(shown))

    def admit(self, request: web.Request) -> None:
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


def _parse(body: bytes, content_type: str, index: ItemIndex, best: str | None) -> Vote:
    text = decode_text(body, "the request body").strip()
    if not text:
        raise InputError("the request has no ballot; to withdraw one, use DELETE")
    # `curl -d` labels everything as a form, so JSON is also known by its look.
    if content_type == "application/json":
        return _from_json(text, index, best)
    try:
        return parse_ballot(text, index.items, index.retired)
    except InputError:
        if text.startswith("{"):
            return _from_json(text, index, best)
        raise


def _from_json(text: str, index: ItemIndex, best: str | None) -> Vote:
    try:
        value = json.loads(text, object_pairs_hook=without_repeats)
    except RecursionError:
        raise InputError(f"the JSON is nested too deeply; expected {_JSON_FORMS}") from None
    except ValueError as error:
        raise InputError(f"not valid JSON ({error}); expected {_JSON_FORMS}") from None
    keys = set(value) if isinstance(value, dict) else set()
    if keys - {"best"} == {"measurements"}:
        best = value.get("best", best)
        if best not in ("lowest", "highest"):
            raise InputError(
                "say which end of the measurements is good, with --best lowest or --best highest "
                'on the node or on rankmesh vote, or with the key "best"'
            )
        return read_measurements(value["measurements"], index, best)
    # What GET returned can be put back as it is.
    if keys != {"ranking"} and not {"ranking", "text"} <= keys <= _SHOWN:
        raise InputError(
            f'expected an object with the one key "ranking" or "measurements": {_JSON_FORMS}'
        )
    if value["ranking"] is None:
        raise InputError("the ranking is null; to withdraw the ballot, use DELETE")
    return ballot_from_names(value["ranking"], index.items, index.retired)
