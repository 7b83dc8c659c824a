"""Real keys for simulated hosts, made from their names."""

import hashlib
from functools import lru_cache

from node.gossip.counting.keyring import Keyring, PublicKeys
from node.gossip.plan import Plan
from node.identity import NodeKey, verify

# All hosts check the same entries, and share one processor.
_verify_once = lru_cache(2**12)(verify)


@lru_cache(2**11)
def key_of(name: str) -> NodeKey:
    return NodeKey(hashlib.sha256(name.encode()).digest())


@lru_cache(8)
def public_keys(members: tuple[str, ...]) -> PublicKeys:
    return {name: (key_of(name).public,) for name in members}


def keyring_of(name: str, plan: Plan, floor: int = 0) -> Keyring | None:
    if plan.algorithm != "signed":
        return None
    return Keyring(key_of(name), public_keys(plan.members), floor, _verify_once)
