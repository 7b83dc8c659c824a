"""What a node knows before it speaks to anyone: the cluster's shape and its own pace."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from node.errors import InputError
from node.gossip.plan.backbone import two_forests, uplinks
from node.gossip.plan.spectrum import Spectrum, Tuning, symmetric
from node.ranking.ballot import Ballot
from node.ranking.decision import NO_STANCE, Policy, Stance
from node.ranking.election import Election

__all__ = ["ALGORITHMS", "FLOW_LIMIT", "MAX_DEGREE", "Plan", "Timing", "Tuning", "Vector", "Vote"]

Vector = NDArray[np.int64]

ALGORITHMS = ("pairwise", "accelerated", "synchronous", "tree", "signed")

# A ballot is under 2**40 in fixed point. With these two limits no estimate can overflow
# int64, whatever a peer sends.
FLOW_LIMIT = 2**52
MAX_DEGREE = 1000

# An audit's box is cut off at this many times the largest possible tally.
BOX_REACH = 4
MEDIAN_BOX_UNIT = 2**20

# Under "signed" every node holds an entry of each member.
MOST_SIGNERS = 1000
MOST_ENTRY_BYTES = 2**20
_BATCH_BYTES = 2**14

_UNTUNED = Tuning()


@dataclass(frozen=True)
class Timing:
    interval: float = 0.02
    timeout: float = 5.0
    dead_after: float = 30.0

    @property
    def heartbeat(self) -> float:
        """Longest silence on a healthy link: a few may be lost before it is dropped.

        The cap keeps idle connections open.
        """
        return min(self.dead_after / 4, 45.0) if self.dead_after else 10.0

    @property
    def probation(self) -> float:
        """How long a neighbour that keeps restarting must stay up, to be counted again."""
        return min(self.dead_after, 30.0)


class Vote(NamedTuple):
    """All that one node adds to the tally."""

    ballot: Ballot | None
    stance: Stance = NO_STANCE


class Plan:
    """One topology, laid out for the protocol. Any number of members may share it.

    A tally holds the election's coordinates, and then with a policy those of the stances. A
    ledger vector goes on with one that is 1 for a ballot and 0 for none, and then (for
    `footrule-admm`) one dual variable per item.
    """

    def __init__(
        self,
        election: Election,
        neighbors: Mapping[str, Iterable[str]],
        algorithm: str = "pairwise",
        stop_at: str = "ranking",
        tuning: Tuning = _UNTUNED,
        policy: Policy | None = None,
    ) -> None:
        self.election = election
        self.neighbors = symmetric(neighbors)
        self.members = tuple(self.neighbors)
        self.position = {name: position for position, name in enumerate(self.members)}
        self.link_count = sum(map(len, self.neighbors.values())) // 2
        self.algorithm = algorithm
        self.stop_at = stop_at
        self.policy = policy
        for name, others in self.neighbors.items():
            if len(others) > MAX_DEGREE:
                raise InputError(
                    f'node "{name}" has {len(others)} neighbours and the limit is {MAX_DEGREE}; '
                    "use a sparser graph, such as small-world"
                )
        if algorithm in ("tree", "signed") and election.wants_median:
            raise InputError(
                f'algorithm "{algorithm}" adds ballots up, and rule "footrule-admm" is not a sum; '
                'use rule "footrule", which proves the same medians, or another algorithm'
            )
        self.tuning = self._complete(tuning)

        self.cluster_digest = _digest(
            *(election.items, sorted(election.rules), election.local_kemeny_start),
            *(algorithm, stop_at, *(astuple(policy) if policy else ())),
        )
        self.members_digest = int.from_bytes(_digest(self.members)) >> 2

        self.medians = len(election.items) if election.wants_median else 0
        self.size = election.size + (2 * len(election.items) if policy else 0)
        self.averaged = self.size + 1
        self.width = self.averaged + self.medians
        self.scale_bits = min(32, 40 - int(election.largest).bit_length())
        self.zero: Vector = np.zeros(self.width, dtype=np.int64)
        self.zero.flags.writeable = False

        reach = max(
            BOX_REACH * election.largest * len(self.members),
            (self.medians + 1) * MEDIAN_BOX_UNIT if self.medians else 0,
        )
        self.box_type = np.dtype("<i2" if reach < 2**15 else "<i4" if reach < 2**31 else "<i8")
        self.box_bytes = 2 * (self.size + self.medians) * self.box_type.itemsize
        self.roster_bytes = (len(self.members) + 7) // 8
        self.max_message_bytes = 3 * 8 * self.width + 2 * (self.box_bytes + self.roster_bytes) + 512
        # A head and a signature, each item's place, and two bitmaps (signed/entry.py).
        items = len(election.items)
        self.entry_bytes = 28 + 64 + 2 * items + (items + 7) // 8 + self.roster_bytes
        self.batch_entries = max(1, _BATCH_BYTES // self.entry_bytes)
        if algorithm == "signed":
            self.max_message_bytes = self.batch_entries * self.entry_bytes + 512
            self._check_room_for_entries()

    def addend(self, vote: Vote) -> Vector:
        """A node's term of the tally."""
        vector = np.zeros(self.size, np.int64)
        if vote.ballot is not None:
            vector[: self.election.size] = self.election.embed(vote.ballot)
        if self.policy:
            vector[self.election.size :] = vote.stance.embed(len(self.election.items))
        return vector

    def embed(self, vote: Vote) -> Vector:
        """A node's own term of the ledger, in fixed point."""
        vector = self.zero.copy()
        vector[: self.size] = self.addend(vote)
        vector[self.size] = vote.ballot is not None
        return vector << self.scale_bits

    @cached_property
    def uplinks(self) -> dict[str, str | None]:
        """The backbone, along which the tree's roll call asks first."""
        return uplinks(self.neighbors)

    @cached_property
    def forests(self) -> dict[str, set[str]]:
        """The links along which signed entries are pushed."""
        return two_forests(self.neighbors)

    def counts_like(self, other: "Plan") -> bool:
        """Whether a result under one plan reads the same under the other."""
        same_members = self.members_digest == other.members_digest
        return same_members and self.cluster_digest == other.cluster_digest

    def same_as(self, other: "Plan") -> bool:
        return (self.cluster_digest, self.neighbors, self.tuning) == (
            other.cluster_digest,
            other.neighbors,
            other.tuning,
        )

    def _check_room_for_entries(self) -> None:
        listed, items = len(self.members), len(self.election.items)
        why = 'under algorithm "signed" every node holds every ballot, and'
        if listed > MOST_SIGNERS:
            raise InputError(
                f'{why} {listed} nodes are over the limit of {MOST_SIGNERS}; use algorithm "tree"'
            )
        if (size := listed * self.entry_bytes) > MOST_ENTRY_BYTES:
            raise InputError(
                f"{why} those of {listed} nodes on {items} items take {size} bytes, which is "
                f'over the limit of {MOST_ENTRY_BYTES}; list fewer items, or use algorithm "tree"'
            )

    def _complete(self, tuning: Tuning) -> Tuning:
        """Solve only for what the algorithm needs and the file left out."""
        if self.algorithm == "accelerated" and None in (tuning.omega, tuning.decay):
            spectrum = Spectrum.of(self.neighbors)
            return replace(
                tuning,
                omega=tuning.omega or spectrum.omega(),
                decay=tuning.decay or spectrum.decay(),
            )
        if self.algorithm == "synchronous" and tuning.alpha is None:
            return replace(tuning, alpha=Spectrum.of(self.neighbors).alpha())
        return tuning


def _digest(*parts: object) -> bytes:
    return hashlib.sha256(json.dumps(parts).encode()).digest()[:8]
