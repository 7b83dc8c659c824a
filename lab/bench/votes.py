"""Ballots that can be read back out of a result, so that a busy fleet can be checked from outside.

Each node has a block of items to itself. It steps through the orders of its own block, and ties
the items within every other. So a block's order in a result is its owner's ballot.
"""

from collections.abc import Mapping, Sequence
from itertools import permutations

from bootstrap.remote.client import Json
from bootstrap.terminal import CommandError
from node.ranking.ballot import Ballot, format_ballot
from node.ranking.election import Election

# For each node, how many times it has voted anew.
Versions = dict[str, int]


class Votes:
    def __init__(self, nodes: Sequence[str], block: int, rules: Sequence[str]) -> None:
        self.items = tuple(f"{name}.{at}" for name in nodes for at in range(block))
        self.cast: Versions = dict.fromkeys(nodes, 0)
        self._election = Election(self.items, rules)
        self._orders = list(permutations(range(block)))
        self._blocks = {
            name: tuple(range(at * block, (at + 1) * block)) for at, name in enumerate(nodes)
        }
        self._counts: dict[tuple[object, ...], Json] = {}

    def ballot(self, name: str, version: int) -> Ballot:
        order = self._orders[version % len(self._orders)]
        tiers: list[tuple[int, ...]] = []
        for owner, block in self._blocks.items():
            tiers += [(block[at],) for at in order] if owner == name else [block]
        return tuple(tiers)

    def next_text(self, name: str) -> str:
        self.cast[name] += 1
        return format_ballot(self.ballot(name, self.cast[name]), self.items)

    def check(self, rule: str, result: Json, oldest: Mapping[str, int]) -> Versions:
        """Which ballots a result counts.

        Raises CommandError unless it is exactly the count of one ballot from each node, which
        that node has cast and which is no older than `oldest` says.
        """
        place = {item: at for at, item in enumerate(result["ranking"])}
        versions = {}
        for name, block in self._blocks.items():
            places = [place[self.items[item]] for item in block]
            order = tuple(sorted(range(len(block)), key=places.__getitem__))
            least = oldest.get(name, 0)
            versions[name] = least + (self._orders.index(order) - least) % len(self._orders)
            if versions[name] > self.cast[name]:
                raise CommandError(f"a result has an outdated ballot for {name}, or a made-up one")
        central = self._count(rule, versions)
        if any(result[key] != central[key] for key in ("tiers", "scores", "voters")):
            raise CommandError(f"a result under {rule} is not the count of the nodes' ballots")
        return versions

    def _count(self, rule: str, versions: Versions) -> Json:
        if (key := (rule, *versions.values())) not in self._counts:
            outcome = self._election.count(rule, [self.ballot(*vote) for vote in versions.items()])
            self._counts[key] = self._election.fields(rule, outcome) | {"voters": len(versions)}
        return self._counts[key]
