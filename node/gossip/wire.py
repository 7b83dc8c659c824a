"""The one message that peers exchange, and its msgpack form.

On the wire it is a flat array: the version, the cluster digest, the numbers of `Message`
in order, then its byte strings (nil where absent), then one array with the additions, which
the first release neither sends nor reads. Anything after that, or at the end of an inner
array, is ignored, which leaves room for later releases. Decoding checks all of it before any
of it is used, so a refused message changes nothing.
"""

from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any, NamedTuple

import msgpack
import numpy as np

from node.gossip.plan import FLOW_LIMIT, MAX_DEGREE, Plan, Vector

PROTOCOL_VERSION = 1
REASONS = ("malformed", "version", "cluster", "stranger", "replay")

# Ids and counters stay under this, which leaves room to add one.
NUMBER_BITS = 62

# Kinds of message. A hello carries the session numbers alone; the last two are replies.
HELLO, NEWS, BUSY, AVERAGED = range(4)

# Names one record of a link: a counter and its writer's boot id (ledger.py).
Stamp = tuple[int, int]
NO_STAMP: Stamp = (0, 0)


class Refused(Exception):
    """A peer's message was turned away and changed nothing."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class Earlier(NamedTuple):
    """The proven result of an earlier epoch (archive.py)."""

    epoch: int
    salt: int
    number: int
    age_ms: int
    voters: int
    missing: bytes
    box: bytes


class Sums(NamedTuple):
    """The tree's part (tree.py)."""

    thorough: int  # the roll call uses every live link
    invites: int  # the sender's roll call waits for the receiver
    received: int  # the receiver's latest report that the sender holds
    number: int  # of the report in `total`, or of the receiver's report that is in that tally
    total: bytes | None  # upward a subtree's sum, downward the tally


class Entries(NamedTuple):
    """The part of signed ballots (signed/feed.py)."""

    took: int  # the receiver's last message whose entries the sender has taken in
    flags: int
    data: bytes  # whole entries, end to end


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
    # The additions, which are sent if this is set.
    extended: bool = False
    seen_epoch: int = 0  # the newest proven result that the sender has seen
    seen_number: int = 0
    hold: int = 0  # why the sender holds this link out (link.py)
    trial: int = 0  # pad the reply (size_trials.py)
    padding: bytes | None = None
    earlier: Earlier | None = None
    sums: Sums | None = None
    entries: Entries | None = None
    leaving: int = 0  # the sender is stopping, and takes in nothing more
    moves: int = 0  # how often the sender's host has moved to another network


_NAMES = tuple(field.name for field in fields(Message))
_FIRST_RELEASE = _NAMES[: _NAMES.index("extended")]
_values = attrgetter(*_FIRST_RELEASE)
_additions = attrgetter(*_NAMES[len(_FIRST_RELEASE) + 1 :])
_NUMBERS = _NAMES.index("flow")
_LENGTH = 2 + len(_FIRST_RELEASE)
_MOST_HOLDS = 3
_PADDING_HEADER = 5
_NUMBER_TYPES = frozenset({int, bool})
_BYTES_TYPES = frozenset({bytes, type(None)})
_WIRE_INT = np.dtype("<i8")


def encode(message: Message, plan: Plan) -> bytes:
    message.members = plan.members_digest
    parts = (PROTOCOL_VERSION, plan.cluster_digest, *_values(message))
    body: bytes = msgpack.packb((*parts, _additions(message)) if message.extended else parts)
    return body


def pad(message: Message, body: bytes, size: int, plan: Plan) -> bytes:
    """The encoded message `body`, made at least `size` bytes long if the limit allows."""
    size = min(size, plan.max_message_bytes - _PADDING_HEADER)
    if size <= len(body):
        return body
    message.padding = bytes(size - len(body) - 1)
    return encode(message, plan)


def decode(body: bytes, plan: Plan) -> Message:
    try:
        parts = msgpack.unpackb(body, max_array_len=64, max_map_len=0, max_ext_len=0)
    except (ValueError, TypeError, msgpack.UnpackException):
        raise Refused("malformed", "the message is not the msgpack that peers send") from None
    if type(parts) is not list or len(parts) < 2 or type(parts[0]) is not int:
        raise Refused("malformed", "the message has no protocol version")
    if parts[0] != PROTOCOL_VERSION:
        raise Refused("version", f"protocol version {parts[0]} is not {PROTOCOL_VERSION}")
    values = _checked(parts[2:], _NUMBERS, len(_FIRST_RELEASE))
    if parts[1] != plan.cluster_digest:
        raise Refused(
            "cluster", "the two nodes differ in items, rules, algorithm, stop_at or [decision]"
        )
    message = Message(*values)
    if len(parts) > _LENGTH and type(parts[_LENGTH]) is list:
        _read_additions(parts[_LENGTH], message)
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
    """Request and reply while averaging: an offer, a flow, and half the time a second flow.

    Under "signed" they carry one entry instead.
    """
    largest = 2**NUMBER_BITS - 1
    ids = ("boot", "to_boot", "writer", "salt")
    header = Message(extended=True)
    for name in ids:
        setattr(header, name, largest)
    news = plan.entry_bytes if plan.algorithm == "signed" else 20 * plan.width
    return 2 * len(encode(header, plan)) + news


def _checked(values: Any, numbers: int, length: int) -> list[Any]:
    """The first `length` values: so many numbers, and then byte strings or nils."""
    if type(values) is list and len(values) >= length:
        first = values[:numbers]
        if (
            _NUMBER_TYPES.issuperset(map(type, first))
            and _BYTES_TYPES.issuperset(map(type, values[numbers:length]))
            and min(first) >= 0
            and not max(first) >> NUMBER_BITS
        ):
            return values[:length]
    raise Refused("malformed", "the message has missing or ill-typed fields")


def _read_additions(values: list[Any], message: Message) -> None:
    message.extended = True
    message.seen_epoch, message.seen_number, hold, message.trial, _ = _checked(values, 4, 5)
    message.hold = min(hold, _MOST_HOLDS)
    earlier, sums, entries = [*values[5:8], None, None, None][:3]
    if len(values) >= 10:
        message.leaving, message.moves = _checked(values[8:], 2, 2)
    if earlier is not None:
        message.earlier = Earlier(*_checked(earlier, 5, 7))
    if sums is not None:
        message.sums = Sums(*_checked(sums, 4, 5))
    if entries is not None:
        took, flags, data = _checked(entries, 2, 3)
        message.entries = Entries(took, flags, data or b"")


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
    roll = message.missing if message.audit else message.report
    if roll is not None:
        _check_roll(roll, bool(message.audit), message.voters, plan)
    for box in (message.result, message.report if message.audit else None):
        if box is not None:
            _check_length(box, plan.box_bytes)
    if earlier := message.earlier:
        _check_length(earlier.box, plan.box_bytes)
        _check_roll(earlier.missing, True, earlier.voters, plan)
    if message.sums and message.sums.total is not None:
        _check_length(message.sums.total, plan.size * plan.box_type.itemsize)
    if message.entries and len(message.entries.data) % plan.entry_bytes:
        raise Refused("malformed", "an entry in the message has the wrong length")


def _check_roll(roll: bytes | None, of_missing: bool, voters: int, plan: Plan) -> None:
    listed = len(plan.members)
    bits = int.from_bytes(roll or b"", "little")
    present = listed - bits.bit_count() if of_missing else bits.bit_count()
    if roll is None or bits >> listed or not present or voters > present:
        raise Refused("malformed", "the roll in the message does not fit the member list")


def _check_length(box: bytes | None, length: int) -> None:
    if box is None or len(box) != length:
        raise Refused("malformed", "a box in the message has the wrong length")
