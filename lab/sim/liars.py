"""Members of a signed cluster that lie. Each is a real member whose messages are rewritten."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from random import Random

from node.gossip import wire
from node.gossip.counting.signed import Signed
from node.gossip.counting.signed.entry import LAST_VERSION, Entry, Form, key_start
from node.gossip.member import Member
from node.gossip.plan import Vote
from node.identity import SIGNATURE_BYTES, NodeKey
from node.ranking.ballot import Ballot

LIES = (
    *("forge", "pose_as_another", "replay", "sign_twice"),
    *("withhold", "flood", "claim_huge_version", "report_false_links"),
)


class Liar:
    """Each lie is a method that turns the entries of a message into others."""

    def __init__(
        self, key: NodeKey, lies: Sequence[str], rng: Random, ballot: Callable[[int], Ballot]
    ) -> None:
        """`ballot` makes one up, on that many items."""
        self.lies = lies
        self.seen: dict[bytes, None] = {}  # every entry that it has ever held
        self._key = key
        self._rng = rng
        self._ballot = ballot

    def tamper(self, member: Member, body: bytes) -> bytes:
        plan = member.plan
        message = wire.decode(body, plan)
        if message.entries is None or not isinstance(member.proof, Signed):
            return body
        self._plan, self._form, self._held = plan, Form(plan), member.proof.table.entries
        self._own = self._form.read(self._held[plan.position[member.name]])
        self.seen.update(dict.fromkeys(self._held.values()))
        data, size = message.entries.data, plan.entry_bytes
        entries = [data[start : start + size] for start in range(0, len(data), size)]
        entries = getattr(self, self._rng.choice(self.lies))(entries)
        data = b"".join(entries[: plan.batch_entries])
        message.entries = message.entries._replace(data=data)
        return wire.encode(message, plan)

    def forge(self, entries: list[bytes]) -> list[bytes]:
        """Another's entry, with a new ballot over its old signature."""
        genuine = self._rng.choice(list(self._held.values()))
        content = self._form.content(self._altered(genuine), key_start(genuine))
        return [*entries, content + genuine[-SIGNATURE_BYTES:]]

    def pose_as_another(self, entries: list[bytes]) -> list[bytes]:
        genuine = self._rng.choice(list(self._held.values()))
        return [*entries, self._form.sign(self._altered(genuine), self._key)]

    def replay(self, entries: list[bytes]) -> list[bytes]:
        old = [signed for signed in self.seen if len(signed) == self._plan.entry_bytes]
        return self._rng.sample(old, min(len(old), 5))

    def sign_twice(self, entries: list[bytes]) -> list[bytes]:
        """Each neighbour gets another ballot, under one version."""
        return [*entries, self._sign(version=LAST_VERSION - 1, vote=self._vote())]

    def withhold(self, entries: list[bytes]) -> list[bytes]:
        return []

    def flood(self, entries: list[bytes]) -> list[bytes]:
        count = self._rng.choice([1, 3, self._plan.batch_entries])
        vote, version = self._vote(), self._own.version + len(self.seen)
        fresh = [self._sign(version=version + step, vote=vote) for step in range(min(count, 3))]
        return (fresh * count)[:count]

    def claim_huge_version(self, entries: list[bytes]) -> list[bytes]:
        version = self._rng.choice([LAST_VERSION - 60, LAST_VERSION, LAST_VERSION, 2**64 - 1])
        return [*entries, self._form.sign(replace(self._own, version=version), self._key)]

    def report_false_links(self, entries: list[bytes]) -> list[bytes]:
        listed = len(self._plan.members)
        links = self._rng.choice([2**listed - 1, self._rng.getrandbits(listed)])
        return [*entries, self._sign(self._own.version + 1, self._own.vote, links)]

    def _vote(self) -> Vote:
        return Vote(self._ballot(len(self._plan.election.items)))

    def _altered(self, genuine: bytes) -> Entry:
        entry = self._form.read(genuine)
        return replace(entry, version=entry.version + 1, vote=self._vote())

    def _sign(self, version: int, vote: Vote, links: int | None = None) -> bytes:
        links = self._own.links if links is None else links
        entry = Entry(self._own.position, min(version, LAST_VERSION), vote, links)
        return self._form.sign(entry, self._key)
