"""What one node backs, which winner stands, and when the node may act on it.

1. The winner changes only on a count that this process took part in, and in which more than half
   of the listed nodes back one item. Without a policy, first place in such a count wins.
2. The node backs the leader once that has led for the hold. It changes its backing only on a count
   that includes the backing before: counts overlap, and two items would take turns for ever.
   Nodes in step can still chase each other's backing, so quick changes bring random pauses.
3. It acts on a winner once its live neighbours hold the count, or its patience is over, since
   acting may cut the links that would have carried the news.
4. A try of the search is never a winner.

The caller gives `hear` each `unheard` count, and calls `step` after that, whenever the member's
revision moves, and at `wake_at`. At the start and when `backs` changes, it keeps that, gives the
member the ballot and stance, and calls `cast`.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from random import Random

from node.deciding.margin import Margin
from node.deciding.search import Search
from node.gossip.member import Member
from node.gossip.plan import Plan
from node.gossip.results.archive import Count
from node.gossip.results.standing import proven_report
from node.ranking.catalog import MEDIAN_RULE
from node.ranking.decision import Decision, Stance

_FIRST_LOOK_SECONDS = 0.01
_LAST_LOOK_SECONDS = 0.2
# A change of backing is quick this soon after the last pause. The pauses double, up to a limit.
_QUICK_SECONDS = 2.0
_FIRST_PAUSE, _MOST_DOUBLINGS = 0.25, 5


def deciding_rule(plan: Plan) -> str:
    """The rule that names the winner: the policy's, or the first that can be proven, if any can."""
    provable = (rule for rule in plan.election.rules if rule != MEDIAN_RULE)
    return plan.policy.rule if plan.policy else next(provable, MEDIAN_RULE)


def stance_of(items: Sequence[str], backs: str | None, unusable: Collection[str]) -> Stance:
    backed = items.index(backs) if backs in items else None
    return Stance(backed, frozenset(at for at, item in enumerate(items) if item in unusable))


@dataclass(frozen=True)
class Habits:
    hold: float = 0.0
    patience: float = 0.0
    """For passing a winner on. A node that does not act needs none."""
    search_after: float | None = None


@dataclass(frozen=True)
class Switch:
    before: str
    stranded: int
    """The hosts that could not use the winner before."""
    at: float


class Decider:
    def __init__(
        self,
        member: Member,
        habits: Habits,
        margin: Margin,
        unusable: Callable[[], Collection[str]],
        backs: str | None,
        rng: Random,
        now: float,
    ) -> None:
        self._member = member
        self._habits = habits
        self._margin = margin
        self._unusable = unusable
        self._plan = member.plan
        self._rng = rng
        self._quick_changes = 0
        self._pause_until = -math.inf
        self.backs = backs if backs in member.plan.election.items else None
        """The margin goes to this item. Under a policy it is in the tally too."""
        self.backs_since = now
        self.winner: str | None = None
        self.switch: Switch | None = None
        self.switches = 0
        self.passed_on: str | None = None
        """The winner that the node may act on."""
        self.count: Count | None = None
        """The newest on the present items that this process took part in."""
        self.candidate: str | None = None
        """The item that it will back at `due`, if that still leads."""
        self.due = math.inf
        self.search: Search | None = None
        if habits.search_after:
            self.search = Search(habits.search_after, rng, self._places, self._company)
        self.wake_at = now
        self._heard: Count | None = None
        self._stage = math.inf if self.backs else 0  # of the first count that can include `backs`
        self._was_cut_off = False  # since it last heard a count
        self._may_return = False  # from a search
        self._passing: tuple[Count, float] | None = None

    @property
    def decision(self) -> Decision | None:
        return self.count.decision if self.count and self._plan.policy else None

    @property
    def trying(self) -> str | None:
        return self.search.trying if self.search else None

    def unheard(self) -> Count | None:
        archive, plan = self._member.archive, self._plan
        count = archive.firsthand if plan.policy else archive.newest
        is_new = count and count is not self._heard and count.plan.counts_like(plan)
        return count if is_new else None

    def hear(self, count: Count, now: float) -> None:
        """Where the rule is slow, the caller has had the count judged in a thread."""
        self._heard, self._was_cut_off, items = count, False, count.plan.election.items
        if decision := count.decision:
            leader = None if decision.leader is None else items[decision.leader]
            backed = None if decision.backed is None else items[decision.backed]
        elif (report := proven_report(count, deciding_rule(self._plan))) and report["settled"]:
            # Ties stand in the order of the items, so every node takes the same winner from them.
            leader = backed = report["ranking"][0]
        else:
            return
        # A result that was only handed to this node may be from a neighbour that was cut off.
        if count.had_part:
            self.count = count
            if backed:
                self._declare(backed, count, now)
            # The winner may be what cut the network, so hosts that have met decide before they go.
            self._may_return = backed is not None and backed in (leader, self.trying)
        if count.stage >= self._stage:
            self._consider(leader, backed, decision is not None and decision.has_quorum, now)

    def step(self, now: float) -> None:
        has_majority = self._member.has_majority
        if not has_majority:
            self._was_cut_off = True
            if self._plan.policy:
                self.candidate, self.due = None, math.inf
        elif self._was_cut_off and self._member.quiet and self.count:
            self.hear(self.count, now)  # the links came back before it took another count
        if now >= self.due:
            self.backs, self.backs_since, self._stage = self.candidate, now, math.inf
            self.candidate, self.due = None, math.inf
            self._pause(now)
        self.wake_at = self.due
        self._pass_on(now)
        if self.search:
            self.search.step(has_majority, now)
            self._may_return &= has_majority or self._passing is not None
            self.wake_at = min(self.wake_at, self.search.wake_at)

    def cast(self) -> None:
        if self._stage == math.inf:
            self._stage = self._member.archive.stage

    def reloaded(self) -> None:
        """Call as soon as the member has another plan."""
        before, plan = self._plan, self._member.plan
        self._plan, items = plan, plan.election.items
        if before.counts_like(plan) and deciding_rule(before) == deciding_rule(plan):
            return
        self.count = self._heard = self.candidate = self._passing = None
        self.due, self._may_return = math.inf, False
        self.backs = self.backs if self.backs in items else None
        self.winner = self.passed_on = self.winner if self.winner in items else None
        if self.search:
            self.search.end()

    def _declare(self, winner: str, count: Count, now: float) -> None:
        if winner == self.winner:
            return
        if self.winner is not None:
            before = count.plan.election.items.index(self.winner)
            stranded = count.decision.unusable[before] if count.decision else 0
            self.switch = Switch(self.winner, stranded, now)
            self.switches += 1
            self._margin.switched()
        self.winner, self._passing = winner, (count, now)

    def _consider(self, leader: str | None, backed: str | None, quorum: bool, now: float) -> None:
        if backed and self.backs not in (backed, leader):
            # The others have been through the hold, and this node has only to catch up.
            leader, hold = backed, 0.0
        elif leader == backed or self.backs is None or (quorum and self.winner is None):
            hold = 0.0
        else:
            hold = self._habits.hold
        if leader in (None, self.backs):
            self.candidate, self.due = None, math.inf
        else:
            due = min(self.due, now + hold) if leader == self.candidate else now + hold
            self.candidate, self.due = leader, max(due, self._pause_until)

    def _pause(self, now: float) -> None:
        is_quick = now < self._pause_until + _QUICK_SECONDS
        self._quick_changes = self._quick_changes + 1 if is_quick else 0
        self._pause_until = now
        if (doublings := min(self._quick_changes - 2, _MOST_DOUBLINGS)) >= 0:
            self._pause_until += self._rng.uniform(0, _FIRST_PAUSE * 2**doublings)

    def _pass_on(self, now: float) -> None:
        if self.trying and self._may_return and self.count and not self._passing:
            self._passing = (self.count, now)
        if not self._passing:
            return
        count, since = self._passing
        if now < since + self._habits.patience and self._is_awaited(count, now):
            look = min(max(now - since, _FIRST_LOOK_SECONDS), _LAST_LOOK_SECONDS)
            self.wake_at = min(self.wake_at, now + look)
            return
        self.passed_on, self._passing = self.winner, None
        if self.search and self.trying and self._may_return:
            self.search.end()

    def _is_awaited(self, count: Count, now: float) -> bool:
        """Whether a live neighbour is known to hold neither this count nor the newest."""
        behind = set(self._member.pass_on(count, now))
        if behind and self.count and self.count is not count:
            behind.intersection_update(self._member.pass_on(self.count, now))
        return bool(behind)

    def _places(self) -> tuple[Sequence[str], str | None]:
        items, unusable = self._plan.election.items, self._unusable()
        return [item for item in items if item not in unusable] or items, self.backs

    def _company(self) -> int:
        roster = self._member.standing().roster
        return roster.present if roster else 1
