"""A node's own Ed25519 key: what it signs, how it is written down, and the keys of its links."""

import re

from nacl.bindings import crypto_scalarmult
from nacl.encoding import RawEncoder
from nacl.exceptions import CryptoError
from nacl.hash import blake2b
from nacl.signing import SigningKey, VerifyKey

from node.errors import InputError

KEY_BYTES = 32
SIGNATURE_BYTES = 64
TEXT_VERSION = 1

_LINK_LABEL = b"rankmesh link key 1\n"
_TEXT = re.compile(r"rankmesh-(public|private)-([0-9]{1,6})-(.*)", re.DOTALL)
_MISTAKEN = {
    "public": "this is a private key, which only its own host may hold; make a new one with "
    "rankmesh keygen, and list the public key that it prints",
    "private": "this is a public key; the private one is in the file that rankmesh keygen wrote",
}


class NodeKey:
    def __init__(self, seed: bytes) -> None:
        self._key = SigningKey(seed)
        self.public = bytes(self._key.verify_key)

    def sign(self, message: bytes) -> bytes:
        return self._key.sign(message).signature

    def link_key(self, other: bytes) -> bytes:
        """The secret that only this key's holder and the holder of `other` can work out."""
        shared = crypto_scalarmult(bytes(self._key.to_curve25519_private_key()), _x25519(other))
        ends = b"".join(sorted((self.public, other)))
        return blake2b(_LINK_LABEL + ends, KEY_BYTES, key=shared, encoder=RawEncoder)

    def private_text(self) -> str:
        return _text("private", bytes(self._key))


def verify(public: bytes, message: bytes, signature: bytes) -> bool:
    try:
        VerifyKey(public).verify(message, signature)
    except CryptoError:
        return False
    return True


def public_text(public: bytes) -> str:
    return _text("public", public)


def parse_public(text: str) -> bytes:
    public = _parse("public", text)
    try:
        # libsodium refuses points of small order here, and any outside the main subgroup.
        _x25519(public)
    except CryptoError:
        raise InputError("no private key has this public key; copy it again") from None
    return public


def parse_private(text: str) -> NodeKey:
    return NodeKey(_parse("private", text))


def _x25519(public: bytes) -> bytes:
    return bytes(VerifyKey(public).to_curve25519_public_key())


def _text(kind: str, key: bytes) -> str:
    return f"rankmesh-{kind}-{TEXT_VERSION}-{key.hex()}"


def _parse(kind: str, text: str) -> bytes:
    """No message quotes the text, which may be a secret."""
    found = _TEXT.fullmatch(text.strip().lower())
    if not found:
        raise InputError(
            f"a {kind} key starts with rankmesh-{kind}-{TEXT_VERSION}-; rankmesh keygen makes one"
        )
    if found[1] != kind:
        raise InputError(_MISTAKEN[kind])
    if int(found[2]) != TEXT_VERSION:
        raise InputError(
            f"the key is in format version {found[2]}, and this rankmesh reads version "
            f"{TEXT_VERSION}; upgrade rankmesh on this host"
        )
    if not re.fullmatch(f"[0-9a-f]{{{2 * KEY_BYTES}}}", found[3]):
        raise InputError(f"a key ends in {2 * KEY_BYTES} hexadecimal digits; copy it again")
    return bytes.fromhex(found[3])
