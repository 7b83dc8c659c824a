"""Checks what hosts back and act on against the votes that were truly in their counts."""

from collections import Counter, defaultdict

from lab.sim.referee import Referee, insist
from node.gossip.member import Member
from node.gossip.plan import Plan, Vote
from node.gossip.results.archive import Count


def backers_in(votes: list[Vote]) -> Counter[int]:
    return Counter(vote.stance.backs for vote in votes if vote.stance.backs is not None)


def majority_in(plan: Plan, votes: list[Vote]) -> set[int]:
    return {item for item, count in backers_in(votes).items() if count > len(plan.members) // 2}


def leaders_in(plan: Plan, votes: list[Vote]) -> set[int]:
    """By the plain definition, and before the order of the items breaks the last tie."""
    assert plan.policy
    backers = backers_in(votes)
    ballots = [vote.ballot for vote in votes if vote.ballot is not None]
    best = set(backers)
    if len(ballots) >= (plan.policy.quorum or len(plan.members) // 2 + 1):
        tiers = plan.election.count(plan.policy.rule, ballots).tiers
        stranded = Counter(item for vote in votes for item in vote.stance.unusable)
        limit = len(votes) if plan.policy.may_strand is None else plan.policy.may_strand

        def worth(item: int) -> tuple[int, int]:
            place = next(place for place, tier in enumerate(tiers) if item in tier)
            return max(stranded[item] - limit, 0), place

        items = range(len(plan.election.items))
        best = {item for item in items if worth(item) == min(map(worth, items))}
    return {item for item in best if backers[item] == max(backers[other] for other in best)}


class ActingReferee:
    def __init__(self) -> None:
        self.counting = Referee()
        self.actions = 0
        self.backings = 0
        self._counts: dict[Member, list[Count]] = defaultdict(list)
        # What each process backs, and how many of its counts came before that.
        self._backs: dict[Member, tuple[int | None, int]] = {}
        self._acted_after: Counter[Member] = Counter()

    def observe(self, member: Member) -> None:
        """Call after every step of every member."""
        self.counting.observe(member)
        counts, backs = self._counts[member], member.vote.stance.backs
        if (count := member.archive.firsthand) and not (counts and counts[-1] is count):
            counts.append(count)
        before, since = self._backs.setdefault(member, (backs, 0))
        if backs != before and counts:
            self.backings += 1
            plan, votes = member.plan, map(self._votes, reversed(counts[since:]))
            insist(
                any(backs in majority_in(plan, each) | leaders_in(plan, each) for each in votes),
                f"{member.name} backs an item that had neither a quorum nor the most backers",
            )
        if backs != before:
            self._backs[member] = (backs, max(len(counts) - 2, 0))

    def acts(self, member: Member, winner: str) -> None:
        """Each action needs a count of this very process, no older than the last action's."""
        self.actions += 1
        plan, counts = member.plan, self._counts[member]
        for at in range(self._acted_after[member], len(counts)):
            votes = self.counting.votes_in(counts[at])
            took_part = any(cast.member is member for cast in votes)
            backed = majority_in(plan, [cast.vote for cast in votes])
            if took_part and plan.election.items.index(winner) in backed:
                self._acted_after[member] = at
                return
        insist(False, f"{member.name} acts on {winner}, which lacked a majority of backers")

    def _votes(self, count: Count) -> list[Vote]:
        return [cast.vote for cast in self.counting.votes_in(count)]
