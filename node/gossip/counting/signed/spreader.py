"""Which links are told of a new entry at once, and which at their next heartbeat.

News is pushed along the plan's two forests, which stay connected without any one node that the
whole topology can do without. A node that has trouble on one of those links asks all its
neighbours to push, and pushes to them all.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

from node.gossip.counting.proof import Context
from node.gossip.counting.signed.allowance import Allowance
from node.gossip.counting.signed.feed import Feed
from node.gossip.links.link import State

# An honest member signs no faster than half of this. Any more of its entries wait at each node.
PUSHES_A_SECOND, PUSHES_AT_ONCE = 4, 20
_SLOW_LANE = 1.0
# An entry that is only signed anew has this long to cross the longest possible path.
_RENEWAL_SECONDS = 300.0
_WIDE_HEARTBEATS = 2


class Spreader:
    def __init__(self, context: Context) -> None:
        plan = context.plan
        self.feeds = {name: Feed(plan, plan.position[name]) for name in context.links}
        self._context = context
        self._forest = plan.forests[context.name]
        self._authors: dict[int, Allowance] = defaultdict(_pushes)
        self._wide_until = -math.inf

    def wants_all(self, now: float) -> bool:
        return now < self._wide_until

    def watch_links(self, now: float) -> None:
        links = self._context.links
        if any(links[name].state not in (State.UP, State.CONNECTING) for name in self._forest):
            if not self.wants_all(now):
                for feed in self.feeds.values():
                    feed.call_by(now)
            self._wide_until = now + _WIDE_HEARTBEATS * self._context.timing.heartbeat

    def haste(self, position: int, is_renewal: bool, now: float) -> float:
        """By when a new entry of this member should be pushed."""
        if is_renewal:
            return now + _RENEWAL_SECONDS / len(self._context.plan.members)
        return now if self._authors[position].spend(1, now) else now + _SLOW_LANE

    def owe(self, news: int, when: float, source: Feed | None, now: float) -> None:
        for name, feed in self.feeds.items():
            if feed is source:
                feed.owed &= ~news
                continue
            feed.owed |= news
            if name in self._forest or feed.wants_all or self.wants_all(now):
                feed.call_by(when)

    def take_due(self, now: float) -> Iterator[str]:
        for name, feed in self.feeds.items():
            if feed.due <= now:
                feed.due = math.inf
                yield name

    @property
    def next_due(self) -> float:
        return min((feed.due for feed in self.feeds.values()), default=math.inf)


def _pushes() -> Allowance:
    return Allowance(PUSHES_A_SECOND, PUSHES_AT_ONCE)
