"""POST /gossip/…: lets in a neighbour's authenticated message, and nothing else."""

from urllib.parse import unquote

from aiohttp import hdrs, web

from node.gossip.wire import PROTOCOL_VERSION, Refused
from node.service.configuration import Configuration
from node.service.http.connection import Connection
from node.service.http.responses import Rejection, read_body
from node.service.mesh import envelope
from node.service.mesh.driver import Driver

_STATUS = {"malformed": 400, "version": 400, "stranger": 403, "cluster": 409, "replay": 409}


class GossipRoute:
    def __init__(self, driver: Driver, configuration: Configuration) -> None:
        self._driver = driver
        self._node = driver.member.name
        self.configure(configuration)

    def configure(self, configuration: Configuration) -> None:
        plan = configuration.topology.plan
        self._tls = configuration.tls is not None
        self._limit = plan.max_message_bytes
        self._callers: dict[str, tuple[str, envelope.Seals]] = {}
        for neighbor in plan.neighbors[self._node]:
            seals = envelope.Seals(configuration, neighbor, self._node, other=neighbor)
            self._callers[seals.link] = (neighbor, seals)

    def add_routes(self, app: web.Application) -> None:
        app.router.add_post(envelope.PATH, self._answer)
        app.router.add_post("/gossip/{other:.*}", self._refuse_version)

    async def _answer(self, request: web.Request) -> web.Response:
        headers = request.headers
        link = headers.get(envelope.LINK, "")
        # A browser marks every POST, so no web page can gossip with a node that has no keys.
        if hdrs.ORIGIN in headers:
            raise Rejection(403, "this route is for nodes, not browsers", "origin")
        if link not in self._callers:
            raise self._unknown(link)
        try:
            body = await read_body(request.content, request.content_length, self._limit)
        except Rejection as error:
            text = f"{error}; do the two nodes have the same items, rules and nodes?"
            raise Rejection(error.status, text, error.reason) from None
        # A reload may have come while the body was on its way.
        if not (caller := self._callers.get(link)):
            raise self._unknown(link)
        sender, seals = caller
        connection = Connection.of(request)
        if self._tls and connection.certified != sender:
            raise Rejection(403, f'this takes the certificate of "{sender}"', "certificate")
        signatures = envelope.signatures_in(headers)
        admitted = seals.admit(body, signatures)
        if seals and not admitted:
            cause = "is not signed with a known key" if signatures else "is not signed"
            raise Rejection(403, f'the message from "{sender}" {cause}', "signature")
        if signatures and not seals:
            # The caller would refuse the unsigned reply, after this node had acted on its request.
            text = f'"{sender}" has keys and "{self._node}" has none'
            raise Rejection(403, text, "signature")
        try:
            reply = self._driver.answer(sender, body)
        except Refused as refused:
            text = f'the message from "{sender}" was refused: {refused}'
            raise Rejection(_STATUS[refused.reason], text, refused.reason) from None

        if connection.neighbor is None:
            connection.set_apart(sender)
        response = web.Response(body=reply)
        response.headers[hdrs.CONTENT_TYPE] = envelope.CONTENT_TYPE
        if admitted:
            seal, signature = admitted
            response.headers[envelope.SIGNATURE] = seal.sign_reply(signature, reply)
        return response

    def _unknown(self, link: str) -> Rejection:
        names = [unquote(name)[:64] for name in link.split(" ")]
        if len(names) != 2:
            return Rejection(400, f"the {envelope.LINK} header must name two nodes", "malformed")
        if names[1] != self._node:
            return Rejection(403, f'this is "{self._node}", not "{names[1]}"', "stranger")
        return Rejection(403, f'"{names[0]}" is not a neighbour of "{self._node}"', "stranger")

    async def _refuse_version(self, request: web.Request) -> web.Response:
        text = f"this node speaks protocol version {PROTOCOL_VERSION}, at {envelope.PATH}"
        raise Rejection(400, text, "version")
