"""The ballots of one election."""

import random
from dataclasses import dataclass, field, replace

from node.errors import InputError
from node.ranking.ballot import Ballot


@dataclass(frozen=True)
class Profile:
    items: tuple[str, ...]
    ballots: tuple[Ballot, ...]
    # One name per ballot, where the file names its voters.
    voters: tuple[str, ...] | None = None
    # Named in the file but ranking nothing. They are not counted, and their nodes relay.
    abstainers: tuple[str, ...] = ()
    # What the reader passed over or assumed. Whoever reads a file shows these to the user.
    notes: tuple[str, ...] = field(default=(), compare=False)
    # How the file was read, in one line: the layout, the voters, the items and what was left out.
    summary: str = field(default="", compare=False)

    def sample(self, count: int, seed: int) -> "Profile":
        """`count` of the ballots, drawn without replacement and kept in file order."""
        if not 1 <= count <= len(self.ballots):
            raise InputError(
                f"cannot take {count} of {len(self.ballots)} ballots; "
                f"--nodes must be from 1 to {len(self.ballots)}"
            )
        chosen = sorted(random.Random(seed).sample(range(len(self.ballots)), count))
        return replace(
            self,
            ballots=tuple(self.ballots[index] for index in chosen),
            voters=self.voters and tuple(self.voters[index] for index in chosen),
            abstainers=(),
        )
