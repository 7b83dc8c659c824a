"""The keys that a member signs and checks entries with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from node.identity import NodeKey, verify

Verify = Callable[[bytes, bytes, bytes], bool]
PublicKeys = Mapping[str, tuple[bytes, ...]]


@dataclass(frozen=True, eq=False)
class Keyring:
    own: NodeKey
    listed: PublicKeys
    # The least version to sign, from the wall clock. A wrong one costs a second signature.
    floor: int = 0
    verify: Verify = verify

    def same_as(self, other: "Keyring | None") -> bool:
        if other is None:
            return False
        return (self.own.public, self.listed) == (other.own.public, other.listed)
