"""Ballots as a file spells them, which is what every reader produces.

They are kept in flat arrays, since an object for each would not let a million fit in memory.
"""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bootstrap.files.ballots.source import MAX_CELLS, Source
from node.errors import InputError
from node.ranking.ballot import split_ballot

Indexes = NDArray[np.int32]

_CELLS_AT_ONCE = 2**16


class Votes:
    def __init__(self, source: Source, layout: str) -> None:
        self.source = source
        # For the summary: "Read FILE as <layout>: ...; left out <left_out>".
        self.layout = layout
        self.left_out: list[str] = []
        # The items that the file lists, each with its line. Ballot text lists none.
        self.declared: dict[str, int] = {}
        # Names that the file itself says not to count.
        self.withdrawn: set[str] = set()
        # Names in double quotes, which are items whatever they look like.
        self.quoted: set[str] = set()
        self.codes: dict[str, int] = {}

        # An entry for each vote. `voters` has "" for one with no name.
        self.lines = array("i")
        self.counts = array("q")
        self.voters: list[str] = []
        self._sizes = array("i")
        # An entry for each mention of a name: vote by vote, best first.
        self._mentions = array("i")
        self._opens_tier = array("b")

    def declare(self, line: int, name: str) -> None:
        if not name:
            raise self.source.error(line, "an item has no name")
        if name in self.declared:
            raise self.source.error(line, f'the item "{name}" is listed twice')
        self.declared[name] = line

    def code(self, name: str) -> int:
        return self.codes.setdefault(name, len(self.codes))

    def split(self, line: int, text: str) -> list[list[str]]:
        """The tiers of names in ballot text."""
        try:
            tiers = split_ballot(text) if text.strip() else []
        except InputError as error:
            raise self.source.error(line, str(error)) from None
        if '"' in text:
            self.quoted.update(name for tier in tiers for name in tier if f'"{name}"' in text)
        return tiers

    def add(
        self, line: int, tiers: Iterable[Iterable[str]], voter: str = "", count: int = 1
    ) -> None:
        before = len(self._mentions)
        for tier in tiers:
            for position, name in enumerate(tier):
                self._mentions.append(self.code(name))
                self._opens_tier.append(not position)
        if len(self._mentions) > MAX_CELLS:
            raise self.source.too_large(MAX_CELLS, "names on its ballots")
        self._sizes.append(len(self._mentions) - before)
        self.lines.append(line)
        self.counts.append(count)
        self.voters.append(voter)

    def add_rows(
        self,
        lines: Indexes,
        names: Indexes,
        levels: Indexes,
        voters: Sequence[str],
        counts: NDArray[np.int64],
    ) -> None:
        """Many votes at once: a row of name codes for each, or -1, and each name's level.

        Lower levels are better, and equal ones tie.
        """
        step = 1 + _CELLS_AT_ONCE // max(1, names.shape[1])
        for start in range(0, len(names), step):
            self._add_mentions(names[start : start + step], levels[start : start + step])
        self.lines.frombytes(lines.tobytes())
        self.counts.frombytes(counts.tobytes())
        self.voters += voters

    def _add_mentions(self, names: Indexes, levels: Indexes) -> None:
        order = np.argsort(levels, axis=1, kind="stable")
        names, levels = (np.take_along_axis(each, order, axis=1) for each in (names, levels))
        named = names >= 0
        sizes = named.sum(axis=1, dtype=np.int32)
        opens = np.diff(levels[named], prepend=-1) != 0
        opens[(sizes.cumsum() - sizes)[sizes > 0]] = True
        self._mentions.frombytes(names[named].tobytes())
        self._opens_tier.frombytes(opens.tobytes())
        self._sizes.frombytes(sizes.tobytes())

    # The rest is for when every vote has been added.

    @cached_property
    def names(self) -> list[str]:
        return list(self.codes)

    @property
    def mentions(self) -> Indexes:
        return np.frombuffer(self._mentions, np.int32)

    @property
    def sizes(self) -> Indexes:
        return np.frombuffer(self._sizes, np.int32)

    @cached_property
    def vote_of_mention(self) -> Indexes:
        return np.repeat(np.arange(len(self.lines), dtype=np.int32), self.sizes)

    @property
    def opens_tier(self) -> NDArray[np.bool_]:
        return np.frombuffer(self._opens_tier, np.bool_)

    @cached_property
    def uses(self) -> dict[str, int]:
        """How many lines mention each name, in order of first mention."""
        times = np.bincount(self.mentions, minlength=len(self.codes)).tolist()
        order = np.argsort(self._first_mentions).tolist()
        return {self.names[code]: times[code] for code in order if times[code]}

    def first_line(self, name: str) -> int:
        return self.lines[self._first_vote(name)]

    def first_ballot(self, name: str) -> list[str]:
        """The names in the first vote that has this one."""
        return self._ballot(self._first_vote(name))

    def first_ballots(self) -> Iterator[list[str]]:
        """The names in each of the first thousand votes."""
        return map(self._ballot, range(min(1000, len(self.lines))))

    def _ballot(self, vote: int) -> list[str]:
        start, end = np.searchsorted(self.vote_of_mention, np.array([vote, vote + 1], np.int32))
        return [self.names[code] for code in self.mentions[start:end]]

    def _first_vote(self, name: str) -> int:
        return int(self.vote_of_mention[self._first_mentions[self.codes[name]]])

    @cached_property
    def _first_mentions(self) -> Indexes:
        first = np.full(len(self.codes), len(self.mentions), np.int32)
        np.minimum.at(first, self.mentions, np.arange(len(self.mentions), dtype=np.int32))
        return first
