"""The one message that peers exchange, and its msgpack form.

On the wire it is a flat array: the version, the cluster digest, the numbers of `Message`
in order, then its byte strings (nil where absent). Anything after those is ignored, which
leaves room for later releases. Decoding checks all of it before any of it is used, so a
refused message changes nothing.
"""

from dataclasses import dataclass, fields
from operator import attrgetter

import msgpack
import numpy as np

from node.gossip.plan import FLOW_LIMIT, MAX_DEGREE, Plan, Vector

PROTOCOL_VERSION = 1
REASONS = ("malformed", "version", "cluster", "stranger", "replay")

# Ids and counters stay under this, which leaves room to add one.
NUMBER_BITS = 62

# Kinds of message. A hello carries the session numbers alone; the last two are replies.
HELLO, NEWS, BUSY, AVERAGED = range(4)


class Refused(Exception):
    """A peer's message was turned away and changed nothing."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


@dataclass(slots=True)
class Message:
    # The session (link.py).
    kind: int = HELLO
    boot: int = 0
    sequence: int = 0
    to_boot: int = 0
    heard: int = 0
    members: int = 0  # the digest of the sender's member list
    retry: int = 0  # the sender's last call on this link failed
    twin: int = 0  # the sender hears two processes under the receiver's id
    # The ledger: the stamp of the sender's record of this link.
    counter: int = 0
    writer: int = 0
    # The algorithm (algorithms.py).
    overlap: int = 0  # the sender's other open calls, if it holds no lock for this one
    plain: int = 0  # momentum has been given up
    round: int = 0
    moved: int = 0  # this link has had its move in that round
    # The proof (proof.py).
    epoch: int = 0
    salt: int = 0
    audit: int = 0  # 0 is the roll call
    child: int = 0  # the receiver is the sender's parent
    voters: int = 0
    frozen_counter: int = 0
    frozen_writer: int = 0
    lacking: int = 0  # the sender needs `frozen_flow`
    finished: int = 0  # the last audit whose result the sender holds
    final: int = 0
    # Each of these is sent only when the receiver needs it.
    flow: bytes | None = None
    offer: bytes | None = None
    frozen_flow: bytes | None = None
    report: bytes | None = None
    missing: bytes | None = None
    result: bytes | None = None


_NAMES = tuple(field.name for field in fields(Message))
_values = attrgetter(*_NAMES)
_LENGTH = 2 + len(_NAMES)
_FIRST_BYTES = 2 + _NAMES.index("flow")
_NUMBER_TYPES = frozenset({int, bool})
_BYTES_TYPES = frozenset({bytes, type(None)})
_WIRE_INT = np.dtype("<i8")


def encode(message: Message, plan: Plan) -> bytes:
    message.members = plan.members_digest
    body: bytes = msgpack.packb((PROTOCOL_VERSION, plan.cluster_digest, *_values(message)))
    return body


def decode(body: bytes, plan: Plan) -> Message:
    try:
        parts = msgpack.unpackb(body, max_array_len=64, max_map_len=0, max_ext_len=0)
    except (ValueError, TypeError, msgpack.UnpackException):
        raise Refused("malformed", "the message is not the msgpack that peers send") from None
    if type(parts) is not list or len(parts) < 2 or type(parts[0]) is not int:
        raise Refused("malformed", "the message has no protocol version")
    if parts[0] != PROTOCOL_VERSION:
        raise Refused("version", f"protocol version {parts[0]} is not {PROTOCOL_VERSION}")
    numbers = parts[2:_FIRST_BYTES]
    if (
        len(parts) < _LENGTH
        or not _NUMBER_TYPES.issuperset(map(type, numbers))
        or not _BYTES_TYPES.issuperset(map(type, parts[_FIRST_BYTES:_LENGTH]))
        or min(numbers) < 0
        or max(numbers) >> NUMBER_BITS
    ):
        raise Refused("malformed", "the message has missing or ill-typed fields")
    if parts[1] != plan.cluster_digest:
        raise Refused("cluster", "the two nodes differ in items, rules, algorithm or stop_at")
    message = Message(*parts[2:_LENGTH])
    if message.kind > AVERAGED or not message.boot or message.overlap > MAX_DEGREE:
        raise Refused("malformed", "a number in the message is out of range")
    _check_vectors(message, plan)
    # Under another member list these fields have other sizes, and are never read.
    if message.members == plan.members_digest:
        _check_proof(message, plan)
    return message


def to_bytes(vector: Vector) -> bytes:
    return vector.astype(_WIRE_INT, copy=False).tobytes()


def to_vector(data: bytes) -> Vector:
    return np.frombuffer(data, _WIRE_INT)


def typical_exchange_bytes(plan: Plan) -> int:
    """Request and reply while averaging: an offer, a flow, and half the time a second flow."""
    largest = 2**NUMBER_BITS - 1
    ids = ("boot", "to_boot", "writer", "salt")
    header = Message()
    for name in ids:
        setattr(header, name, largest)
    return 2 * len(encode(header, plan)) + 20 * plan.width


def _check_vectors(message: Message, plan: Plan) -> None:
    for data in (message.offer, message.flow, message.frozen_flow):
        if data is not None and len(data) != 8 * plan.width:
            raise Refused("malformed", "a vector in the message has the wrong length")
    for data in (message.flow, message.frozen_flow):
        if data and not _is_in_range(data):
            raise Refused("malformed", "a flow in the message is out of range")


def _is_in_range(flow: bytes) -> bool:
    # Most flows are under 2**48, which their two highest bytes show without a call to numpy.
    signs = flow[7::8]
    if signs == flow[6::8] and not signs.translate(None, b"\x00\xff"):
        return True
    # Shifted and read as unsigned, both ends of the range take one comparison.
    return bool((to_vector(flow) + FLOW_LIMIT).view(np.uint64).max() <= 2 * FLOW_LIMIT)


def _check_proof(message: Message, plan: Plan) -> None:
    listed = len(plan.members)
    roll = message.missing if message.audit else message.report
    if roll is not None:
        bits = int.from_bytes(roll, "little")
        present = listed - bits.bit_count() if message.audit else bits.bit_count()
        if bits >> listed or not present or message.voters > present:
            raise Refused("malformed", "the roll in the message does not fit the member list")
    for box in (message.result, message.report if message.audit else None):
        if box is not None and len(box) != plan.box_bytes:
            raise Refused("malformed", "a box in the message has the wrong length")
