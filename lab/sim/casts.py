"""What the referee's parts share."""

from typing import NamedTuple

from node.gossip.member import Member
from node.gossip.plan import Vote


class Violation(AssertionError):
    """The protocol broke a guarantee."""


def insist(holds: object, complaint: str) -> None:
    if not holds:
        raise Violation(complaint)


class Cast(NamedTuple):
    """The `serial`-th vote of one process."""

    member: Member
    serial: int
    vote: Vote
