"""A count's entries in plain words, from which anyone with the topology can check it."""

from typing import Any

from node.gossip.counting.signed import SignedCount
from node.gossip.counting.signed.entry import Form, key_start, positions
from node.gossip.plan import Plan
from node.identity import SIGNATURE_BYTES
from node.ranking.ballot import ballot_to_names

RECEIPT_VERSION = 1


def scope(plan: Plan) -> dict[str, str]:
    """What every signature covers beside its entry."""
    return {"cluster": plan.cluster_digest.hex(), "members": f"{plan.members_digest:016x}"}


def receipt_of(count: SignedCount) -> dict[str, Any]:
    plan, form = count.plan, Form(count.plan)
    items, entries = plan.election.items, []
    for signed in sorted(count.entries):
        entry = form.read(signed)
        ballot, stance = entry.vote
        entries.append(
            {
                "id": plan.members[entry.position],
                "version": entry.version,
                "ranking": ballot and ballot_to_names(ballot, items),
                "backs": None if stance.backs is None else items[stance.backs],
                "unusable": [items[item] for item in sorted(stance.unusable)],
                "links": [plan.members[position] for position in positions(entry.links)],
                "key": key_start(signed).hex(),
                "signature": signed[-SIGNATURE_BYTES:].hex(),
            }
        )
    return {"version": RECEIPT_VERSION, **scope(plan), "entries": entries}
