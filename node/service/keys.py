"""Files of secrets: a node's private key, the cluster keys and the bearer tokens."""

import hashlib
import hmac
import stat
from collections.abc import Sequence
from pathlib import Path

from node.errors import InputError
from node.identity import NodeKey, parse_private
from node.textfile import content_lines, error_at, read_text

SHORTEST_SECRET = 16
MOST_SECRETS = 16
_ADVICE = "make one with: openssl rand -hex 32"
_DIGEST = b"rankmesh-token-digest-1-"


def read_secrets(path: Path) -> tuple[bytes, ...]:
    """One secret a line. No message ever quotes one."""
    secrets = []
    for number, secret in content_lines(read_text(path)):
        if len(secret) < SHORTEST_SECRET:
            cause = f"a secret needs at least {SHORTEST_SECRET} characters; {_ADVICE}"
            raise error_at(str(path), number, cause)
        secrets.append(secret.encode())
    if not secrets:
        raise InputError(f"{path}: holds no secret; {_ADVICE}")
    if len(secrets) > MOST_SECRETS:
        raise InputError(f"{path}: {len(secrets)} secrets are over the limit of {MOST_SECRETS}")
    return tuple(secrets)


def read_node_key(path: Path) -> NodeKey:
    keys = []
    for number, line in content_lines(read_text(path)):
        try:
            keys.append(parse_private(line))
        except InputError as error:
            raise error_at(str(path), number, str(error)) from None
        if len(keys) > 1:
            cause = "a node has one private key; it is the topology that can list two"
            raise error_at(str(path), number, cause)
    if not keys:
        raise error_at(str(path), None, "holds no key; rankmesh keygen makes one")
    return keys[0]


def open_to_others(path: Path) -> bool:
    try:
        return bool(path.stat().st_mode & (stat.S_IROTH | stat.S_IWOTH))
    except OSError:
        return False


def token_digest(token: bytes) -> bytes:
    """A line for a token file that admits the token, and is of no use to whoever reads it."""
    return _DIGEST + hashlib.sha256(token).hexdigest().encode()


def token_matches(offered: bytes, tokens: Sequence[bytes]) -> bool:
    # Comparing digests hides the token's length too.
    digest = token_digest(offered)
    known = [token if token.startswith(_DIGEST) else token_digest(token) for token in tokens]
    matches = [hmac.compare_digest(digest, each) for each in known]
    return any(matches)
