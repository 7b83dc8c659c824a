"""What travels around a protocol message: who sent it to whom, and the proof of that.

A request's signature is HMAC-SHA256 over "request", the link and the body. A reply's is over
"reply", the link, the request's signature and the body. So a message cannot be turned around,
sent to another node or used to answer another request. The body names its cluster and carries
the sequence numbers that stop a replay; node.gossip checks both.
"""

import functools
import hmac
from collections.abc import Sequence
from urllib.parse import quote

from multidict import istr

from node.gossip.wire import PROTOCOL_VERSION
from node.service.keys import MOST_SECRETS

PATH = f"/gossip/v{PROTOCOL_VERSION}"
CONTENT_TYPE = "application/msgpack"
LINK = istr("Rankmesh-Link")
SIGNATURE = istr("Rankmesh-Signature")


def link_name(caller: str, callee: str) -> str:
    """Percent-encoding leaves no space or newline in an id, so the signed text is unambiguous."""
    return f"{quote(caller, safe='')} {quote(callee, safe='')}"


class Seal:
    """Signs and checks the calls in one direction of one link, and their replies."""

    def __init__(self, keys: Sequence[bytes], caller: str, callee: str) -> None:
        self.link = link_name(caller, callee)
        self._keys = keys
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


def _sign(key: bytes, message: bytes) -> str:
    state = _keyed(key).copy()
    state.update(message)
    return state.hexdigest()


@functools.lru_cache(MOST_SECRETS)
def _keyed(key: bytes) -> hmac.HMAC:
    """Setting up costs OpenSSL more than signing a message does."""
    return hmac.new(key, digestmod="sha256")
