"""What travels around a protocol message: who sent it to whom, and the proof of that.

A request's signature is HMAC-SHA256 over "request", the link and the body. A reply's is over
"reply", the link, the request's signature and the body. So a message cannot be turned around,
sent to another node or used to answer another request. The body names its cluster and carries
the sequence numbers that stop a replay; node.gossip checks both.

The key is the link's own, which comes from its ends' node keys, or the cluster's. While keys are
changing, a caller cannot know which one the other end holds, so it signs with each. The cluster
key's signature comes first, since that is the only one that a node without node keys reads. The
reply is signed with the kind of key that let the request in, and over that signature.
"""

import hmac
from collections.abc import Mapping, Sequence
from urllib.parse import quote

from multidict import istr

from node.gossip.wire import PROTOCOL_VERSION
from node.service.configuration import Configuration

PATH = f"/gossip/v{PROTOCOL_VERSION}"
CONTENT_TYPE = "application/msgpack"
LINK = istr("Rankmesh-Link")
SIGNATURE = istr("Rankmesh-Signature")
MORE_SIGNATURES = istr("Rankmesh-More-Signatures")


def link_name(caller: str, callee: str) -> str:
    """Percent-encoding leaves no space or newline in an id, so the signed text is unambiguous."""
    return f"{quote(caller, safe='')} {quote(callee, safe='')}"


class Seal:
    """Signs and checks the calls in one direction of one link, and their replies."""

    def __init__(self, keys: Sequence[bytes], caller: str, callee: str) -> None:
        self.link = link_name(caller, callee)
        # Setting one up costs OpenSSL more than signing a message does.
        self._keys = [hmac.new(key, digestmod="sha256") for key in keys]
        self._request = f"rankmesh {PROTOCOL_VERSION} request\n{self.link}\n".encode()
        self._reply = f"rankmesh {PROTOCOL_VERSION} reply\n{self.link}\n".encode()

    def sign_request(self, body: bytes) -> str:
        return _sign(self._keys[0], self._request + body)

    def accepts_request(self, body: bytes, signature: str) -> bool:
        return self._accepts(self._request + body, signature)

    def sign_reply(self, request_signature: str, body: bytes) -> str:
        return _sign(self._keys[0], self._reply + request_signature.encode() + body)

    def accepts_reply(self, request_signature: str, body: bytes, signature: str) -> bool:
        return self._accepts(self._reply + request_signature.encode() + body, signature)

    def _accepts(self, message: bytes, signature: str) -> bool:
        if signature.isascii():
            for key in self._keys:
                if hmac.compare_digest(_sign(key, message), signature):
                    return True
        return False


class Seals:
    """A Seal for each way in which the ends of a link may know each other. Empty without keys."""

    def __init__(self, configuration: Configuration, caller: str, callee: str, other: str) -> None:
        """`other` is whichever of the two is not this node."""
        self.link = link_name(caller, callee)
        rings = [configuration.keys] if configuration.keys else []
        if own := configuration.node_key:
            rings += [(own.link_key(key),) for key in configuration.topology.keys.get(other, ())]
        self._seals = [Seal(keys, caller, callee) for keys in rings]

    def __bool__(self) -> bool:
        return bool(self._seals)

    def sign_request(self, body: bytes) -> list[str]:
        return [seal.sign_request(body) for seal in self._seals]

    def admit(self, body: bytes, signatures: Sequence[str]) -> tuple[Seal, str] | None:
        """The seal that accepts one of the signatures, and that signature."""
        for seal in self._seals:
            for signature in signatures:
                if seal.accepts_request(body, signature):
                    return seal, signature
        return None

    def accepts_reply(self, signatures: Sequence[str], body: bytes, proof: str) -> bool:
        return any(
            seal.accepts_reply(signature, body, proof)
            for seal, signature in zip(self._seals, signatures, strict=True)
        )


def signature_headers(signatures: Sequence[str]) -> dict[str, str]:
    first, *more = signatures
    return {SIGNATURE: first, MORE_SIGNATURES: " ".join(more)} if more else {SIGNATURE: first}


def signatures_in(headers: Mapping[str, str]) -> list[str]:
    """A caller has at most three: the cluster's, and one for each of the callee's two keys."""
    first = headers.get(SIGNATURE)
    return [first, *headers.get(MORE_SIGNATURES, "").split()[:2]] if first else []


def _sign(key: hmac.HMAC, message: bytes) -> str:
    state = key.copy()
    state.update(message)
    return state.hexdigest()
