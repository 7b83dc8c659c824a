"""What every experiment is given, and what it hands back."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from matplotlib.figure import Figure

from lab.paper.datasets import TITLES, Dataset, mixture
from lab.paper.kernels import Floats
from lab.paper.networks import Network

QUICK_NODES = 64
QUICK_TRIALS = 3

Row = Mapping[str, str | float | None]


@dataclass(frozen=True)
class Setup:
    seed: int = 0
    quick: bool = False
    trial_count: int | None = None
    files: Mapping[str, Dataset] = field(default_factory=dict)

    def rng(self, *purpose: object) -> np.random.Generator:
        """A stream for one purpose, so that no result depends on what else is run."""
        return np.random.default_rng([self.seed, zlib.crc32(repr(purpose).encode())])

    def network(self, kind: str, nodes: int) -> Network:
        return Network.make(kind, nodes, self.seed)

    def trials(self, usual: int) -> int:
        return self.trial_count or (QUICK_TRIALS if self.quick else usual)

    def nodes(self, usual: int) -> int:
        return QUICK_NODES if self.quick else usual

    def exchanges(self, usual: int, usual_nodes: int) -> int:
        """A quick run keeps the number of exchanges per node."""
        return usual * self.nodes(usual_nodes) // usual_nodes

    def datasets(self, *files: str) -> list[Dataset]:
        """The mixture, then those of `files` that the user gave."""
        given = [self.files[name] for name in files if name in self.files]
        return [mixture(self.rng("mixture"), self.nodes(1000)), *given]

    def left_out(self, *files: str) -> list[str]:
        return [
            f"{TITLES[name]} is left out: give its ballots with --{name} FILE."
            for name in files
            if name not in self.files
        ]


@dataclass(frozen=True)
class Curve:
    """A measure at each checkpoint, summarized over trials."""

    mean: Floats
    deviation: Floats
    trials: int

    @classmethod
    def of(cls, trials: Floats | Sequence[Sequence[float]]) -> Self:
        values = np.asarray(trials, dtype=np.float64)
        return cls(values.mean(axis=0), values.std(axis=0, ddof=1), len(values))

    @property
    def standard_error(self) -> Floats:
        return self.deviation / float(np.sqrt(self.trials))

    def columns(self, name: str, checkpoint: int) -> dict[str, float]:
        return {
            f"{name}_mean": float(self.mean[checkpoint]),
            f"{name}_sd": float(self.deviation[checkpoint]),
        }


@dataclass(frozen=True)
class Findings:
    """`rows` go to the CSV file, and `summary`, under `title`, to the terminal."""

    title: str
    summary: Sequence[Mapping[str, str]]
    rows: Sequence[Row]
    figure: Figure
    notes: Sequence[str] = ()
