"""Ballots as a file spells them, and their matching to items."""

import difflib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from bootstrap.files.ballots.profile import Profile
from node.errors import InputError
from node.ranking.ballot import Ballot, ItemIndex
from node.ranking.names import fold, printable
from node.textfile import error_at

# A count in a file is expanded to one ballot per voter.
MAX_VOTERS = 10_000_000


@dataclass(frozen=True)
class Vote:
    line: int
    tiers: list[list[str]]
    voter: str | None = None
    count: int = 1

    @property
    def names(self) -> Iterator[str]:
        return (name for tier in self.tiers for name in tier)


@dataclass
class Draft:
    source: str
    votes: list[Vote] = field(default_factory=list)
    # The items that the file's header lists, each with its line. Ballot text lists none.
    declared: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def error(self, line: int | None, cause: str) -> InputError:
        return error_at(self.source, line, cause)

    def note(self, line: int, text: str) -> None:
        self.notes.append(printable(f"{self.source}, line {line}: {text}"))

    def declare(self, line: int, name: str) -> None:
        if not name:
            raise self.error(line, "an item has no name")
        if name in self.declared:
            raise self.error(line, f'the item "{name}" is listed twice')
        self.declared[name] = line

    def profile(self, items: Sequence[str] | None) -> Profile:
        self._check_voters()
        votes = [vote for vote in self.votes if vote.tiers and vote.count]
        if not votes:
            raise self.error(None, "holds no ballots")
        items = tuple(items or self.declared or self._infer_items())
        if len(items) < 2:
            raise self.error(None, f'names only "{items[0]}", and a ranking needs two items')
        index = ItemIndex(items)

        def resolve(line: int, tiers: Sequence[Sequence[str]]) -> Ballot:
            try:
                return index.ballot(tiers)
            except InputError as error:
                raise self.error(line, str(error)) from None

        for name, line in self.declared.items():
            resolve(line, [[name]])
        ballots: list[Ballot] = []
        for vote in votes:
            if len(ballots) + vote.count > MAX_VOTERS:
                raise self.error(vote.line, f"the file has more than {MAX_VOTERS:,} voters")
            ballots += [resolve(vote.line, vote.tiers)] * vote.count

        blank = [vote for vote in self.votes if not vote.tiers]
        for vote in blank:
            whose = f'"{vote.voter}"' if vote.voter else "this ballot"
            self.note(vote.line, f"{whose} ranks nothing and is not counted")
        voters = tuple(vote.voter for vote in votes if vote.voter)
        abstainers = tuple(vote.voter for vote in blank if vote.voter)
        return Profile(items, tuple(ballots), voters or None, abstainers, tuple(self.notes))

    def _check_voters(self) -> None:
        if not any(vote.voter for vote in self.votes):
            return
        lines: dict[str, int] = {}
        for vote in self.votes:
            if not vote.voter:
                raise self.error(vote.line, "this ballot has no voter's name, and others have")
            if (first := lines.setdefault(fold(vote.voter), vote.line)) != vote.line:
                cause = (
                    f'the voter "{vote.voter}" already voted on line {first}; '
                    "remove one ballot, or give the two voters different names"
                )
                raise self.error(vote.line, cause)

    def _infer_items(self) -> list[str]:
        """The names in order of first use.

        Spellings that differ in case are one item, unless a ballot ranks both.
        """
        distinct: set[str] = set()
        first_line: dict[str, int] = {}
        for vote in self.votes:
            folds = Counter(fold(name) for name in set(vote.names))
            distinct.update(key for key, times in folds.items() if times > 1)
            for name in vote.names:
                first_line.setdefault(name, vote.line)
        uses = Counter(name for vote in self.votes for name in vote.names)
        spellings: dict[str, list[str]] = {}
        for name in first_line:
            spellings.setdefault(name if fold(name) in distinct else fold(name), []).append(name)
        totals = {
            max(names, key=uses.__getitem__): sum(uses[name] for name in names)
            for names in spellings.values()
        }
        self._note_typos(totals, first_line)
        return list(totals)

    def _note_typos(self, uses: dict[str, int], first_line: dict[str, int]) -> None:
        """With no list of items a typo is a new item, so point out names that look like one."""
        rare = [name for name, times in uses.items() if times == 1]
        common = [name for name, times in uses.items() if times > 1]
        by_line = {vote.line: vote for vote in self.votes}
        for name in rare[:20]:
            beside = {fold(other) for other in by_line[first_line[name]].names}
            absent = [other for other in common if fold(other) not in beside]
            if close := difflib.get_close_matches(name, absent, n=1, cutoff=0.7):
                self.note(
                    first_line[name],
                    f'"{name}" is on no other ballot and counts as an item of its own; '
                    f'did you mean "{close[0]}"? --items refuses unknown names',
                )
