"""The exhaustive search, for the tree. Node b may also change its ballot, at any moment.

Every ballot of every process is a plurality vote for an item of its own, so a tally shows
exactly whose ballots are in it. It must have one from each node on its roster, and a node
that calls it current must find its present ballot there.
"""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from functools import cache

from lab.sim.explore import GRAPHS, NAMES, Budget, Explorer, Notes, Process, State
from lab.sim.referee import epochs_of, insist
from node.gossip.counting.tree import Tree
from node.gossip.member import Member
from node.gossip.plan import Plan
from node.ranking.election import Election

_FIRST_ITEMS = "abcb"  # whose each item is; the rest are b's later ballots


class TreeExplorer(Explorer):
    def __init__(self, graph: str, budget: Budget, salts: tuple[int, ...]) -> None:
        self._owners = _FIRST_ITEMS + "b" * budget.moves
        items = [f"{owner}{index}" for index, owner in enumerate(self._owners)]
        plan = Plan(Election(items, ["plurality"]), GRAPHS[graph], "tree")
        super().__init__(plan, tuple(((item,),) for item in range(4)), budget, salts)
        self._vote = cache(self._run_vote)

    def _prepare(self, members: list[Member]) -> None:
        # Node a is no longer idle, so that its wave can meet the centre's.
        epochs_of(members[0]).restart(0.0, above=2)

    def _successors(self, state: State) -> Iterator[tuple[str, State]]:
        yield from super()._successors(state)
        (a, b, c), budget = state
        if budget.moves:
            voter = self._vote(b, len(self._owners) - budget.moves)
            yield "b votes", ((a, voter, c), budget._replace(moves=budget.moves - 1))

    def _run_vote(self, number: int, item: int) -> int:
        process = self._load(number)
        with self._receiving(process, "b", frozenset()):
            process.member.set_ballot(((item,),), 0.0)
        return self._number(process)

    @contextmanager
    def _receiving(self, receiver: Process, name: str, notes: Notes) -> Iterator[None]:
        member = receiver.member
        before = member.proof.count
        yield
        if (count := member.proof.count) is None:
            return
        self._results += count is not before
        tally = count.result.box[: len(self._owners)].tolist()
        counted = sorted("".join(map(str.__mul__, self._owners, tally)))
        present = [name for name in NAMES if name not in count.roster.absent(count.plan)]
        insist(counted == present, f"the tally counts {counted}, and its roster is {present}")
        insist(count.roster.voters == len(present), "voters is wrong")
        assert member.ballot is not None
        insist(member.proof.outdated or tally[member.ballot[0][0]], "settled without its ballot")

    def _fingerprint(self, member: Member) -> Hashable:
        tree = member.proof
        assert isinstance(tree, Tree)
        roll, count, inner = tree.roll, tree.count, vars(tree)
        reports = {"": tree.report, **tree.branches}
        sources = [
            (number, stage == member.archive.stage, sorted(children.items()))
            for number, (stage, children) in inner["_sources"].items()
        ]
        return repr(
            (
                (member.ballot, tree.phase, tree.thorough, tree.last_roster, tree.outdated),
                (roll.epoch, roll.parent, sorted(roll.unheard), roll.subtree),
                sorted((name, r.number, r.total.tolist()) for name, r in reports.items() if r),
                count and (count.result.number, count.result.box.tolist()),
                (sources, inner["_received"]),
                [sorted(inner[name].items()) for name in ("_included", "_their_tally")],
            )
        )
