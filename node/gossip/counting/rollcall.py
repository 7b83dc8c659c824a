"""Who takes part in an epoch, each of them once.

The links that an epoch uses, and the process at the far end of each, are fixed while it
lasts. If any of them changes, the node leaves by starting a higher epoch, and it never
returns to a lower one.

The roll call is Chang's echo algorithm. The node that started the epoch is the root, and
every other node takes as its parent the neighbour that it first heard the epoch from. A
node reports its subtree to its parent once each live link has either reported a subtree or
said that it is no child.

Invariant: when the root has heard from all its links, its roster lists every process that
is or ever will be in this epoch, and no id twice.

A process can join only over a live link of one that has joined, and that one does not
report until the link has answered, so nobody is left out and nobody can join later.
Subtrees are disjoint unless two processes carry one id, such as a node from before and
after its restart. That shows as an overlap where their branches meet, and the epoch is
abandoned.
"""

from collections.abc import Iterable

from node.gossip.results.roster import EpochId, Roster


class CountedTwice(Exception):
    def __init__(self, position: int) -> None:
        super().__init__(position)
        self.position = position


class RollCall:
    def __init__(
        self, epoch: EpochId, parent: str | None, links: Iterable[str], position: int, votes: bool
    ) -> None:
        self.epoch = epoch
        self.parent = parent
        self.links = tuple(links)
        self.unheard = {name for name in self.links if name != parent}
        self.children: dict[str, int] = {}  # the size of each one's subtree
        self.subtree = 1 << position
        self.voters = int(votes)

    def hear_child(self, neighbor: str, subtree: int, voters: int) -> None:
        if overlap := subtree & self.subtree:
            raise CountedTwice(overlap.bit_length() - 1)
        self.subtree |= subtree
        self.voters += voters
        self.children[neighbor] = subtree.bit_count()
        self.unheard.remove(neighbor)

    def roster(self, listed: int) -> Roster:
        """At the root, once every link has been heard."""
        everyone = (1 << listed) - 1
        return Roster(everyone ^ self.subtree, self.subtree.bit_count(), self.voters)
