"""An entry, which is all that one member says of itself, and its signed form.

In one cluster every entry has the same length, and each content has one form. The version comes
right after the member's position, so of two entries of one member the greater bytes are the newer.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

from node.gossip.counting.keyring import PublicKeys, Verify
from node.gossip.plan import Plan, Vote
from node.identity import SIGNATURE_BYTES, NodeKey
from node.ranking.ballot import Ballot
from node.ranking.decision import NO_STANCE, Stance

LAST_VERSION = 2**53 - 1  # JSON's readers hold no larger number exactly

_LABEL = b"rankmesh entry 1\n"
# The position, the version, the start of the public key, and the item backed, counted from 1.
_HEAD = struct.Struct(">HQ16sH")
_KEY = slice(10, 26)


class Forged(Exception):
    """No honest node would have passed this on."""


@dataclass(frozen=True, slots=True)
class Entry:
    position: int
    version: int
    vote: Vote
    links: int  # bit i is set if its link to the i-th listed node is up


def positions(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest


def position_of(signed: bytes) -> int:
    return int.from_bytes(signed[:2])


def key_start(signed: bytes) -> bytes:
    return signed[_KEY]


def says_the_same(signed: bytes, other: bytes) -> bool:
    """Whether they differ in no more than version and signature."""
    return signed[_KEY.start : -SIGNATURE_BYTES] == other[_KEY.start : -SIGNATURE_BYTES]


class Form:
    """How the entries of one cluster are written."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._items = items = len(plan.election.items)
        self._places = struct.Struct(f">{items}H")
        self._unusable_at = _HEAD.size + self._places.size
        self._links_at = self._unusable_at + (items + 7) // 8
        self._scope = _LABEL + plan.cluster_digest + plan.members_digest.to_bytes(8)

    def sign(self, entry: Entry, key: NodeKey) -> bytes:
        content = self.content(entry, key.public)
        return content + key.sign(self._message(content))

    def content(self, entry: Entry, public: bytes) -> bytes:
        """All but the signature."""
        ballot, stance = entry.vote
        places = [0] * self._items
        for place, tier in enumerate(ballot or (), 1):
            for item in tier:
                places[item] = place
        backs = 0 if stance.backs is None else stance.backs + 1
        unusable = sum(1 << item for item in stance.unusable)
        return (
            _HEAD.pack(entry.position, entry.version, public, backs)
            + self._places.pack(*places)
            + unusable.to_bytes(self._links_at - self._unusable_at, "little")
            + entry.links.to_bytes(self._plan.roster_bytes, "little")
        )

    def key_of(self, signed: bytes, listed: PublicKeys) -> bytes | None:
        """None if this topology does not list its key, as while a key is being replaced."""
        if (position := position_of(signed)) >= len(self._plan.members):
            raise Forged("an entry of no member")
        keys = listed[self._plan.members[position]]
        return next((key for key in keys if key.startswith(key_start(signed))), None)

    def check(self, signed: bytes, public: bytes, verify: Verify) -> Entry:
        content, signature = signed[:-SIGNATURE_BYTES], signed[-SIGNATURE_BYTES:]
        name = self._plan.members[position_of(signed)]
        if not verify(public, self._message(content), signature):
            raise Forged(f"an entry for {name} with a bad signature")
        entry = self.read(signed)
        stance = entry.vote.stance
        if (
            max(stance.backs or 0, *stance.unusable, 0) >= self._items
            or (stance != NO_STANCE and not self._plan.policy)
            or entry.links >> len(self._plan.members)
            or entry.version > LAST_VERSION
            or self.content(entry, public) != content
        ):
            raise Forged(f"an ill-formed entry of {name}")
        return entry

    def read(self, signed: bytes) -> Entry:
        position, version, _, backs = _HEAD.unpack_from(signed)
        unusable = int.from_bytes(signed[self._unusable_at : self._links_at], "little")
        stance = Stance(backs - 1 if backs else None, frozenset(positions(unusable)))
        links = int.from_bytes(signed[self._links_at : -SIGNATURE_BYTES], "little")
        return Entry(position, version, Vote(self._ballot(signed), stance), links)

    def vote_bytes(self, signed: bytes) -> bytes:
        """Equal for entries with equal votes."""
        return signed[_KEY.stop : self._links_at]

    def _ballot(self, signed: bytes) -> Ballot | None:
        tiers: dict[int, list[int]] = {}
        for item, place in enumerate(self._places.unpack_from(signed, _HEAD.size)):
            if place:
                tiers.setdefault(place, []).append(item)
        return tuple(tuple(tiers[place]) for place in sorted(tiers)) or None

    def _message(self, content: bytes) -> bytes:
        return self._scope + content + self._plan.members[position_of(content)].encode()
