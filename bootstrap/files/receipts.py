"""Checking a receipt against a topology, with no network."""

import json

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from node.errors import InputError
from node.gossip.counting.signed.entry import LAST_VERSION, Entry, Forged, Form
from node.gossip.counting.signed.receipt import RECEIPT_VERSION, scope
from node.gossip.plan import Vote
from node.identity import verify
from node.ranking.ballot import ballot_from_names
from node.ranking.decision import Stance
from node.ranking.names import quoted
from node.textfile import error_at
from node.topology import Topology

_ADVICE = "save what a node answers to GET /receipt"


class _Entry(BaseModel):
    model_config = ConfigDict(strict=True)

    id: str
    version: int = Field(ge=0, le=LAST_VERSION)
    ranking: list[str | list[str]] | None
    backs: str | None
    unusable: list[str]
    links: list[str]
    key: str = Field(pattern="^[0-9a-f]{32}$")
    signature: str = Field(pattern="^[0-9a-f]{128}$")


class _Receipt(BaseModel):
    cluster: str
    members: str
    entries: list[_Entry]


def check_receipt(text: str, source: str, topology: Topology) -> dict[str, Vote]:
    """Each counted node's vote. Raises InputError unless all are genuine, and a majority."""
    try:
        return _votes(_parse(text), topology)
    except InputError as error:
        raise error_at(source, None, str(error)) from None


def _parse(text: str) -> _Receipt:
    try:
        found = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"this is not JSON, or it is cut short; {_ADVICE}") from None
    if isinstance(found, dict) and "error" in found:
        raise InputError(f"this is no receipt, but the node's refusal: {found['error']}")
    if not isinstance(found, dict) or not {"version", "entries"} <= found.keys():
        raise InputError(f"this is not a receipt; {_ADVICE}")
    if found["version"] != RECEIPT_VERSION:
        raise InputError(
            f"its format version is {found['version']!r}; this release reads {RECEIPT_VERSION}"
        )
    try:
        return _Receipt.model_validate(found)
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"][:3]))
        raise InputError(f"it is damaged at {place}: {problem['msg'].lower()}") from None


def _votes(receipt: _Receipt, topology: Topology) -> dict[str, Vote]:
    plan, own = topology.plan, scope(topology.plan)
    if plan.algorithm != "signed":
        raise InputError(f'{topology.source} has algorithm "{plan.algorithm}", not "signed"')
    if receipt.members != own["members"]:
        raise InputError(f"it was made under another list of nodes than {topology.source} has")
    if receipt.cluster != own["cluster"]:
        raise InputError(
            f"it was made under other items, rules or settings than {topology.source} has"
        )
    form = Form(plan)
    votes: dict[str, Vote] = {}
    for given in receipt.entries:
        if given.id in votes:
            raise InputError(f"{quoted(given.id)} has two entries")
        votes[given.id] = _check(given, form, topology)
    if 2 * len(votes) <= len(plan.members):
        raise InputError(f"only {len(votes)} of {len(plan.members)} nodes are in it: no majority")
    return votes


def _check(given: _Entry, form: Form, topology: Topology) -> Vote:
    plan, whose = topology.plan, f"the entry of {quoted(given.id)}"
    items = plan.election.items
    try:
        ballot = None if given.ranking is None else ballot_from_names(given.ranking, items)
        backs = None if given.backs is None else items.index(given.backs)
        vote = Vote(ballot, Stance(backs, frozenset(map(items.index, given.unusable))))
        links = sum({1 << plan.position[name] for name in given.links})
        entry = Entry(plan.position[given.id], given.version, vote, links)
    except InputError as error:
        raise InputError(f"{whose}: {error}") from None
    except (KeyError, ValueError):
        raise InputError(f"{whose} names a node or an item that is not listed") from None
    signed = form.content(entry, bytes.fromhex(given.key)) + bytes.fromhex(given.signature)
    if not (public := form.key_of(signed, topology.keys)):
        raise InputError(f"{whose} is signed with a key that {topology.source} does not list")
    try:
        return form.check(signed, public, verify).vote
    except Forged:
        raise InputError(f"{whose} is not what that node signed") from None
