"""What a benchmark is given, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bootstrap.files.ballots import Profile
from lab.paper.ballots import as_ballots, identity, item_names, mallows
from node.ranking.ballot import Ballot

_DISPERSION = 0.8


def made_up(voters: int, items: int, seed: int = 0) -> Profile:
    """Complete ballots that loosely agree."""
    ranks = mallows(np.random.default_rng(seed), voters, identity(items), _DISPERSION)
    return Profile(item_names(items), as_ballots(ranks))


@dataclass(frozen=True)
class Setup:
    election: Profile
    large: Profile
    quick: bool = False

    def size(self, full: int, quick: int) -> int:
        return quick if self.quick else full


def at_most(profile: Profile, voters: int, seed: int = 0) -> Profile:
    return profile.sample(min(voters, len(profile.ballots)), seed)


def reversed_ballot(ballot: Ballot, items: int) -> Ballot:
    unranked = tuple(sorted(set(range(items)).difference(*ballot)))
    return tuple(tier for tier in (unranked, *reversed(ballot)) if tier)


@dataclass(frozen=True)
class Figure:
    """A measurement beside its baseline. The targets bound the ratio of the two."""

    what: str
    unit: str
    ours: float
    baseline: float | None = None
    most: float | None = None
    least: float | None = None

    @property
    def ratio(self) -> float | None:
        return self.ours / self.baseline if self.baseline else None

    @property
    def met(self) -> bool | None:
        """With no baseline, the targets bound the figure itself."""
        value = self.ours if self.ratio is None else self.ratio
        if self.most is not None:
            return value <= self.most
        return None if self.least is None else value >= self.least

    def row(self) -> Sequence[str]:
        sign, bound = ("≥", self.least) if self.most is None else ("≤", self.most)
        target = "" if bound is None else f"{sign} {bound:.3g}"
        outcome = {True: "met", False: "MISSED", None: ""}[self.met]
        numbers = (_number(value) for value in (self.ours, self.baseline, self.ratio))
        return (f"{self.what} ({self.unit})", *numbers, target, outcome)

    def as_json(self) -> dict[str, Any]:
        return {**vars(self), "ratio": self.ratio, "met": self.met}


HEADERS = ("What", "rankmesh", "Baseline", "Ratio", "Target", "")


def _number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
