"""Who took part in a count, as a bitmap over the member list."""

from functools import lru_cache
from typing import NamedTuple

from node.gossip.plan import Plan

EpochId = tuple[int, int]


class Roster(NamedTuple):
    missing: int  # bit i is set if the i-th listed node takes no part
    present: int
    voters: int

    @classmethod
    def read(cls, missing: bytes, voters: int, plan: Plan) -> "Roster":
        bits = unpack_bits(missing)
        return cls(bits, len(plan.members) - bits.bit_count(), voters)

    def is_majority(self, plan: Plan) -> bool:
        return 2 * self.present > len(plan.members)

    def absent(self, plan: Plan) -> tuple[str, ...]:
        if not self.missing:
            return ()
        return tuple(name for at, name in enumerate(plan.members) if self.missing >> at & 1)


@lru_cache(maxsize=256)
def reaches_majority(plan: Plan, roster: Roster, name: str, down: frozenset[str]) -> bool:
    """Whether paths through the roster may lead to most nodes, without the links to `down`."""
    if not down:
        return roster.is_majority(plan)
    seen, reached = {name, *roster.absent(plan)}, [name]
    for node in reached:
        found = set(plan.neighbors[node]) - seen - (down if node == name else set())
        seen |= found
        reached += found
    return 2 * len(reached) > len(plan.members)


def pack_bits(bits: int) -> bytes:
    return bits.to_bytes((bits.bit_length() + 7) // 8, "little")


def unpack_bits(data: bytes) -> int:
    return int.from_bytes(data, "little")
