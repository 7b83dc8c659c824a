"""The fixed sets of ballots: a Mallows mixture, and the files that the user names."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bootstrap.files.ballots import read_ballots
from bootstrap.terminal import note
from lab.paper.ballots import as_ballots, embed_pairs, identity, item_names, mallows, reverse
from lab.paper.estimates import Estimates
from lab.paper.kernels import Floats
from node.errors import InputError
from node.ranking.ballot import Ballot
from node.ranking.election import Election
from node.ranking.names import printable

TITLES = {"debian": "Debian 2005", "sushi": "Sushi"}

_PAPER_SHAPES = {"debian": (504, 7), "sushi": (5000, 10)}
# The paper normalizes partial ballots. On complete ones that only rescales Borda.
_PRODUCT_RULES = {"borda": "borda-normalized", "copeland": "copeland"}


@dataclass(frozen=True)
class Dataset:
    """Embedded ballots, with the scores (low is best) and radii of the daemon's central count."""

    name: str
    label: str
    start: Estimates
    truth: dict[str, Floats]
    radius: dict[str, float]

    @property
    def voters(self) -> int:
        return len(self.start.ranks)

    @property
    def items(self) -> int:
        return int(self.start.ranks.shape[1])


def mixture(rng: np.random.Generator, voters: int) -> Dataset:
    """Ten items: 70% of voters near one order and 30%, more loosely, near its reverse."""
    centre = identity(10)
    majority = int(rng.binomial(voters, 0.7))
    ranks = np.vstack(
        [mallows(rng, majority, centre, 0.4), mallows(rng, voters - majority, reverse(centre), 0.6)]
    )
    return from_ballots("mixture", "Mallows mixture", item_names(10), as_ballots(ranks))


def from_file(name: str, path: Path, sample: int | None, seed: int) -> Dataset:
    """Read the file given for "debian" or "sushi". One of another size is labelled a stand-in."""
    profile = read_ballots(path)
    for text in profile.notes:
        note(text)
    shape = len(profile.ballots), len(profile.items)
    if min(shape) < 2:
        raise InputError(f"{path}: an experiment needs at least 2 ballots and 2 items")
    role = TITLES[name] if shape == _PAPER_SHAPES[name] else f"Stand-in for {TITLES[name]}"
    if sample is not None and sample < len(profile.ballots):
        profile = profile.sample(sample, seed)
    try:
        label = f"{role} ({printable(path.name)})"
        return from_ballots(name, label, profile.items, profile.ballots)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def from_ballots(name: str, label: str, items: Sequence[str], ballots: Sequence[Ballot]) -> Dataset:
    election = Election(items, tuple(_PRODUCT_RULES.values()))
    ranks = np.array([election.ranks(ballot) for ballot in ballots])
    ranked = np.array([[max(1, sum(map(len, ballot)))] for ballot in ballots])
    normalized = np.where(ranks > ranked, 1.0, (ranks - 1) / ranked)
    counts = {rule: election.count(product, ballots) for rule, product in _PRODUCT_RULES.items()}
    return Dataset(
        name,
        label,
        Estimates(normalized, embed_pairs(ranks)),
        {
            "borda": np.array(counts["borda"].scores),
            "copeland": -np.array(counts["copeland"].scores, dtype=np.float64),
        },
        {rule: count.stability_radius for rule, count in counts.items()},
    )


def unbounded(datasets: Sequence[Dataset]) -> list[str]:
    """Notes that explain the bounds missing from a plot."""
    return [
        f"{dataset.label} has no {rule.title()} bound: a tie makes its stability radius 0."
        for dataset in datasets
        for rule, radius in dataset.radius.items()
        if radius == 0
    ]
