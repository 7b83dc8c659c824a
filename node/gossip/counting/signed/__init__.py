"""The proof for `algorithm = "signed"`: each node holds every member's entry, and counts alone.

Invariant: a count is the sum of one entry from each node on its roster, signed by that node.

Nothing that a neighbour says is believed, but for entries, which prove themselves (table.py),
and for what it says of its own link (feed.py). No count waits for anybody, but at a start.
"""

import math
from dataclasses import dataclass

import numpy as np

from node.gossip.counting.proof import Context, Misconduct, Proof
from node.gossip.counting.signed.author import RENEW_AFTER, Author
from node.gossip.counting.signed.entry import Forged, position_of, positions, says_the_same
from node.gossip.counting.signed.feed import BEHIND, COUNTED, CURRENT, MESSAGE_COST, WANTS_ALL, Feed
from node.gossip.counting.signed.spreader import Spreader
from node.gossip.counting.signed.table import Table, reach
from node.gossip.counting.signed.tally import Tally
from node.gossip.events import Event
from node.gossip.links.link import Cause, Link, State
from node.gossip.plan import Vote
from node.gossip.results.archive import Count
from node.gossip.results.result import Result
from node.gossip.results.roster import Roster
from node.gossip.results.standing import Standing, Wait
from node.gossip.wire import Entries, Message

_TOO_MUCH = "it sent more than an honest node can"


@dataclass(frozen=True, eq=False)
class SignedCount(Count):
    entries: tuple[bytes, ...] = ()


class Signed(Proof):
    def __init__(self, context: Context, vote: Vote, before: Proof | None, now: float) -> None:
        super().__init__(context, vote, before, now)
        assert context.keyring is not None
        dead_after = context.timing.dead_after
        lifetime = 2 * RENEW_AFTER + max(RENEW_AFTER, dead_after)
        self.table: Table = Table(self._plan, context.keyring, lifetime)
        self._waits_until: float = now + dead_after if dead_after else math.inf
        released = False
        if isinstance(before, Signed) and before._plan.counts_like(self._plan):
            self.table.inherit(before.table)
            self._waits_until = before._waits_until
            released = (
                before._author.released and self._plan.position[context.name] in self.table.links
            )
        self._spreader = Spreader(context)
        self._author: Author = Author(context, context.keyring, self.table, self._spreader.feeds)
        self._author.released = released
        self._tally = Tally(self._plan, self.table)
        self._replaced = 0  # a bitmap of the entries that the tally has yet to look at
        self._uncounted = True  # the tally has changed since the latest count
        self._awaited = 0  # a bitmap of those without whom there is no count
        self._shape = self._reached = -1
        self.roster = self.count = None
        self.progress_at = now
        self.urgent = dict.fromkeys(context.links)
        self._archive.next_stage(now)
        self._advance(now)

    @property
    def final(self) -> bool:
        return self.count is not None

    def tick(self, now: float) -> None:
        self._advance(now)

    def waiting(self, now: float) -> Wait | None:
        names = tuple(self._plan.members[position] for position in positions(self._awaited))
        return Wait("report", names, max(0.0, now - self.progress_at)) if names else None

    def link_troubled(self, now: float) -> None:
        self._advance(now)

    def link_changed(self, link: Link, now: float) -> None:
        feed = self._feed(link)
        feed.upheavals.spend(1, now)
        if link.state in (State.DROPPED, State.OVERDUE):
            feed.heard = feed.is_current = False
        else:
            feed.call_by(now)
        self._advance(now)

    def charge(self, link: Link, now: float) -> None:
        feed = self._spreader.feeds[link.name]
        if not feed.tolerates(MESSAGE_COST, now):
            raise Misconduct(_TOO_MUCH)
        if feed.upheavals.left(now) < 1 and self._context.timing.dead_after:
            raise Misconduct("it came and went more often than an honest node can")

    def hear(self, link: Link, message: Message, now: float) -> None:
        if message.entries is None or message.members != self._plan.members_digest:
            return
        feed, (took, flags, data) = self._feed(link), message.entries
        size = self._plan.entry_bytes
        if not feed.tolerates(len(data) // size, now):
            raise Misconduct(_TOO_MUCH)
        feed.acknowledged(took, self.table.entries)
        try:
            for start in range(0, len(data), size):
                self._take(data[start : start + size], feed, now)
        except Forged as forged:
            raise Misconduct(f"it sent {forged}") from None
        if data:
            feed.took = message.sequence
        if not feed.owed and not self._spreader.wants_all(now):
            feed.due = math.inf
            self.urgent.pop(link.name, None)
        if flags & CURRENT and not feed.is_current:
            feed.is_current = True
            feed.call_by(now)  # it may be waiting to hear that it counts
        feed.heard, feed.wants_all = True, bool(flags & WANTS_ALL)
        feed.is_behind = bool(flags & BEHIND)
        if flags & COUNTED and self._context.timing.dead_after:
            self._waits_until = -math.inf
        self._advance(now)

    def tell(self, link: Link, message: Message, request: Message | None, now: float) -> None:
        feed, own, count = self._feed(link), 1 << self._author.position, self.count
        self.urgent.pop(link.name, None)
        wanted = 0 if link.cause is Cause.OTHER_MEMBERS else -1 if self._author.released else ~own
        number = self._archive.results
        data, left = feed.send(self.table.entries, wanted, message.sequence, number, now)
        flags = WANTS_ALL * self._spreader.wants_all(now) | BEHIND * self._uncounted
        if self._author.released and not left & own:
            flags |= CURRENT
        if count and not left and count.roster.is_majority(self._plan):
            flags |= COUNTED * (not count.roster.missing >> feed.position & 1)
        message.entries = Entries(feed.took, flags, data)
        self._set_alarm(now)

    def has_reached(self, link: Link, count: Count) -> bool:
        feed = self._feed(link)
        return not feed.is_behind and (not feed.owed or feed.complete >= count.result.number)

    def standing(self) -> Standing:
        return Standing(
            plan=self._plan,
            roster=self.last_roster,
            result=self.count.result if self.count else None,
            estimate=np.append(self._tally.total, self._tally.voters),
            medians=None,
            roll_call_open=self.roster is None,
            outdated=self.outdated,
        )

    def _voted(self, now: float) -> None:
        self._advance(now)

    def _feed(self, link: Link) -> Feed:
        feed = self._spreader.feeds[link.name]
        if feed.boot != link.boot:
            feed.meet(link.boot, self.table.held)
        return feed

    def _take(self, signed: bytes, source: Feed, now: float) -> None:
        position = position_of(signed)
        before = self.table.entries.get(position)
        if signed == before:
            source.owed &= ~(1 << position)
        elif position == self._author.position:
            self._author.meet_own(signed)
        elif self.table.admit(signed, now):
            self._spread(position, before, source, now)

    def _spread(self, position: int, before: bytes | None, source: Feed | None, now: float) -> None:
        is_renewal = before is not None and says_the_same(before, self.table.entries[position])
        when = self._spreader.haste(position, is_renewal, now)
        self._spreader.owe(1 << position, when, source, now)
        self._replaced |= 1 << position

    def _advance(self, now: float) -> None:
        self._spreader.watch_links(now)
        own, was_released = self._author.position, self._author.released
        before = None if self._author.is_outbid else self.table.entries[own]
        if self._author.sign_if_due(self._vote, now):
            self._spread(own, before, None, now)
        if self._author.released and not was_released:
            for feed in self._spreader.feeds.values():
                feed.call_by(now)
        self.table.expire(now)
        self._count(now)
        self._set_alarm(now)

    def _set_alarm(self, now: float) -> None:
        self.urgent.update(dict.fromkeys(self._spreader.take_due(now)))
        self.tick_at = min(
            self._spreader.next_due,
            self._author.wake_at,
            self.table.next_expiry,
            self._waits_until if now < self._waits_until else math.inf,
        )

    def _count(self, now: float) -> None:
        plan, table, tally = self._plan, self.table, self._tally
        everyone, waits = (1 << len(plan.members)) - 1, now < self._waits_until
        if waits and table.held != everyone:
            self._shape, self._reached = -1, table.held  # for the estimate
        elif self._shape != table.shape:
            self._shape = table.shape
            self._reached = reach(table.links, self._author.position)
        if tally.update(self._reached, self._replaced):
            self._uncounted = True
            self.revision += self.count is None
        self._replaced = 0
        missing = everyone ^ self._reached
        drops_none = not self._context.timing.dead_after
        self._awaited = missing if waits or not self._author.released else 0
        if self._awaited:
            self._withdraw(now)
        elif self._uncounted or not self.count or self.count.stage != self._author.stage:
            roster = Roster(missing, self._reached.bit_count(), tally.voters)
            if not roster.is_majority(plan):
                self._prove(roster, now)
            elif not self._is_cut_off():
                self._prove(roster, now)
                self._waits_until = math.inf if drops_none else -math.inf

    def _is_cut_off(self) -> bool:
        plan, links = self._plan, self._context.links
        failing = sum(1 << plan.position[n] for n in links if links[n].down)
        if not failing & self.table.links[self._author.position]:
            return False
        in_touch = reach(self.table.links, self._author.position, avoid=failing)
        return 2 * in_touch.bit_count() <= len(plan.members)

    def _withdraw(self, now: float) -> None:
        if self.count is not None:
            self.roster = self.count = None
            self.progress_at = now
            self._archive.next_stage(now)
            self.revision += 1

    def _prove(self, roster: Roster, now: float) -> None:
        self._archive.results += 1
        result = Result.exact(self._archive.results, self._tally.total, self._plan)
        self.roster = self.last_roster = roster
        self.count = SignedCount(
            *(self._plan, (0, self._context.boot), roster, result, self._author.stage),
            entries=tuple(self._tally.entries.values()),
        )
        self._uncounted, self.progress_at = False, now
        self.revision += 1
        self._context.events.append(Event("audit", f"count {result.number} finished"))
        self._archive.keep(self.count, now)
