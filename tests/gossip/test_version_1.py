"""What released nodes send. A change that fails here would split a cluster during an upgrade."""

import msgpack
import pytest

from node.gossip import wire
from node.gossip.plan import Vote
from tests.support.simulated import complete, plan_for

BALLOT = ((2,), (0, 3))
FIELDS = """
    kind boot sequence to_boot heard members retry twin counter writer overlap plain round moved
    epoch salt audit child voters frozen_counter frozen_writer lacking finished final
    flow offer frozen_flow report missing result
"""
MESSAGE = bytes.fromhex(
    "dc002001c408d7266d956992eb4d0102030000cf3332c03c6a899d47000000000000000000000000000000000000"
    "c0c42800000000030000000000000006000000000000000000000000000000030000000000000001000000c0c0c0c0"
)
EVERY_RULE = "0 0 1 0 0 0 1 1 1 0 0 1 0 0 0 1 1 1 0 0 0 0 0 0 1 1 1 1 1 1 0 0 0 1 1 1 12 24 0 12"


@pytest.mark.parametrize(
    ("rules", "digest", "box", "vector"),
    [
        (["borda"], "d7266d956992eb4d", "<i2", "3 6 0 3 1"),
        (["borda", "copeland"], "8159f43bcf7ada98", "<i2", "2 0 1 0 0 2 1"),
        (["all"], "c051a41c07bfa178", "<i4", EVERY_RULE + " 2 0 1 0 0 2 1 0 0 0 0"),
    ],
)
def test_a_digest_keeps_its_layout(rules, digest, box, vector):
    plan = plan_for(complete("ab"), rules, stop_at="ranking")
    assert (plan.cluster_digest.hex(), plan.box_type.str) == (digest, box)
    assert plan.embed(Vote(BALLOT)).tolist() == [int(value) << 32 for value in vector.split()]


def test_a_message_keeps_its_bytes_and_may_grow_at_the_end():
    plan = plan_for(complete("ab"), ["borda"], stop_at="ranking")
    message = wire.Message(
        wire.NEWS, boot=2, sequence=3, offer=wire.to_bytes(plan.embed(Vote(BALLOT)))
    )
    assert list(wire.Message.__slots__)[:30] == FIELDS.split()
    assert wire.encode(message, plan) == MESSAGE
    longer = msgpack.packb([*msgpack.unpackb(MESSAGE), 7, b"new"])
    assert wire.decode(longer, plan) == message
