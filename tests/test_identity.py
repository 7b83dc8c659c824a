import hashlib
import json
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric import ed25519, x25519

from node.errors import InputError
from node.identity import NodeKey, parse_private, parse_public, public_text, verify

VECTORS = json.loads((Path(__file__).parent / "vectors/link-keys-v1.json").read_text())
KEY, OTHER = NodeKey(bytes(32)), NodeKey(bytes(range(32)))


@pytest.mark.parametrize("vector", VECTORS)
def test_keys_and_link_keys_match_the_vectors(vector):
    a, b = map(parse_private, vector["private"])
    assert [a.private_text(), b.private_text()] == vector["private"]
    assert [a.public, b.public] == list(map(parse_public, vector["public"]))
    assert a.link_key(b.public).hex() == b.link_key(a.public).hex() == vector["link_key"]


@pytest.mark.parametrize("vector", VECTORS)
def test_another_library_derives_the_same_link_keys(vector):
    seeds = [bytes.fromhex(text[-64:]) for text in vector["private"]]
    a, b = (
        x25519.X25519PrivateKey.from_private_bytes(hashlib.sha512(s).digest()[:32]) for s in seeds
    )
    ends = sorted(
        ed25519.Ed25519PrivateKey.from_private_bytes(seed).public_key().public_bytes_raw()
        for seed in seeds
    )
    text = b"rankmesh link key 1\n" + b"".join(ends)
    derived = hashlib.blake2b(text, key=a.exchange(b.public_key()), digest_size=32)
    assert derived.hexdigest() == vector["link_key"]


def test_a_signature_holds_for_one_key_and_one_message():
    signature = KEY.sign(b"a > b")
    assert verify(KEY.public, b"a > b", signature)
    assert not verify(KEY.public, b"b > a", signature)
    assert not verify(OTHER.public, b"a > b", signature)
    assert not verify(KEY.public, b"a > b", signature[:-1])
    assert not verify(b"", b"a > b", signature)


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (parse_public, KEY.private_text(), "this is a private key"),
        (parse_private, public_text(KEY.public), "this is a public key"),
        (parse_private, "0f" * 32, "starts with rankmesh-private-1-"),
        (parse_private, KEY.private_text()[:-1], "64 hexadecimal digits"),
        (parse_public, public_text(KEY.public).replace("-1-", "-2-"), "upgrade rankmesh"),
        # Points of order 4, 1 and 2.
        (parse_public, public_text(bytes(32)), "no private key has"),
        (parse_public, public_text(b"\1" + bytes(31)), "no private key has"),
        (parse_public, public_text((2**255 - 20).to_bytes(32, "little")), "no private key has"),
    ],
)
def test_a_bad_key_is_explained_and_never_quoted(parse, text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        parse(text)
    assert text[-20:] not in str(caught.value)
