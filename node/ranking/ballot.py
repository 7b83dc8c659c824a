"""Ballots, and their text and JSON forms.

`ch36 > ch1 = ch11` is best first, `=` ties, and items left out share last place. A name in double
quotes may hold any character, with `""` for a quote.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache, partial

from node.errors import InputError
from node.ranking.names import did_you_mean, fold, quoted

Ballot = tuple[tuple[int, ...], ...]
"""Tiers of item indexes, best first. Only ranked items appear, and each tier is sorted."""

_NAME = re.compile(r'\s*+(?:"(?P<quoted>(?:[^"]|"")*+)"\s*+|(?P<bare>(?!")[^>=]*+))')
# Ballot files also give `#` and `:` a meaning, for comments and voters.
_NEEDS_QUOTES = re.compile(r'[>="#:]|^\s|\s$|^$')
_MOST_LISTED = 12

_composed = partial(unicodedata.normalize, "NFC")


class BallotError(InputError):
    """A ballot that cannot be read. The caller adds where it came from."""


class ItemIndex:
    """Finds an item by name: exactly, then in any Unicode form, then in any case or spacing.

    Retired items are found too, at the indexes after the last item.
    """

    def __init__(self, items: Sequence[str], retired: Sequence[str] = ()) -> None:
        self.items = tuple(items)
        self.retired = tuple(retired)
        self._names = self.items + self.retired
        self._exact = {name: index for index, name in enumerate(self._names)}

    def matches(self, name: str) -> list[int]:
        if name in self._exact:
            return [self._exact[name]]
        return self._by_form.get(_composed(name)) or self._by_fold.get(fold(name), [])

    def find(self, name: str) -> int:
        if name in self._exact:
            return self._exact[name]
        if not (matches := self.matches(name)):
            raise BallotError(f"unknown item {quoted(name)}{self._hint(name)}")
        if len(matches) > 1:
            candidates = " or ".join(quoted(self._names[index]) for index in matches)
            raise BallotError(f"item {quoted(name)} is ambiguous: it could be {candidates}")
        return matches[0]

    def ballot(self, tiers: Iterable[Iterable[str]]) -> Ballot:
        """The ballot with these tiers of names. It is empty if they are all retired."""
        seen: set[int] = set()
        ballot = []
        for names in tiers:
            tier = []
            for name in names:
                index = self.find(name)
                if index in seen:
                    raise BallotError(f"item {quoted(self._names[index])} is repeated")
                seen.add(index)
                if index < len(self.items):
                    tier.append(index)
            if tier:
                ballot.append(tuple(sorted(tier)))
        return tuple(ballot)

    @cached_property
    def _by_form(self) -> dict[str, list[int]]:
        return self._grouped(_composed)

    @cached_property
    def _by_fold(self) -> dict[str, list[int]]:
        return self._grouped(fold)

    def _grouped(self, key: Callable[[str], str]) -> dict[str, list[int]]:
        groups: dict[str, list[int]] = {}
        for index, name in enumerate(self._names):
            groups.setdefault(key(name), []).append(index)
        return groups

    def _hint(self, name: str) -> str:
        parts = [fold(part) for part in re.split(r"[,;<\s]+", name, maxsplit=2)[:2]]
        if len(parts) == 2 and all(part in self._by_fold for part in parts):
            return '; put ">" between items, best first, or "=" for a tie'
        if suggestion := did_you_mean(name, self.items):
            return suggestion
        if len(self.items) <= _MOST_LISTED:
            return f"; the items are {', '.join(map(quoted, self.items))}"
        return ""


# A file of ballots asks for the same index once per line.
_index_of = lru_cache(maxsize=8)(ItemIndex)


def split_ballot(text: str) -> list[list[str]]:
    """The tiers of names in ballot text, for a caller that does not know the items yet."""
    if not text.strip():
        raise BallotError('the ballot is empty: name at least one item, as in "a > b = c"')
    tiers: list[list[str]] = [[]]
    position = 0
    while True:
        match = _NAME.match(text, position)
        if match is None:
            raise BallotError(f"a quote is never closed: {quoted(text[position:].strip())}")
        separator = text[match.end() : match.end() + 1]
        if match["quoted"] is not None:
            name = match["quoted"].replace('""', '"')
        elif not (name := match["bare"].strip()):
            where = f'after "{text[position - 1]}"' if position else f'before "{separator}"'
            raise BallotError(f"an item is missing {where} at column {max(position, 1)}")
        tiers[-1].append(name)
        if not separator:
            return tiers
        if separator == ">":
            tiers.append([])
        elif separator != "=":
            raise BallotError(
                f'expected ">" or "=" after {quoted(name)} at column {match.end() + 1}'
            )
        position = match.end() + 1


def parse_ballot(text: str, items: Sequence[str], retired: Sequence[str] = ()) -> Ballot:
    return _index_of(tuple(items), tuple(retired)).ballot(split_ballot(text))


def format_ballot(ballot: Ballot, items: Sequence[str]) -> str:
    """Text that `parse_ballot` reads back as this ballot, whatever the names."""
    return " > ".join(" = ".join(_spelled(items[index]) for index in tier) for tier in ballot)


def _spelled(name: str) -> str:
    if name.isprintable() and not _NEEDS_QUOTES.search(name):
        return name
    return '"' + name.replace('"', '""') + '"'


def ballot_from_names(ranking: object, items: Sequence[str], retired: Sequence[str] = ()) -> Ballot:
    """Read the JSON form, `["ch36", ["ch1", "ch11"]]`, from any decoded value."""
    return _index_of(tuple(items), tuple(retired)).ballot(_tiers(ranking))


def what_is_left(ranking: object, index: ItemIndex) -> Ballot:
    """Read the JSON form of a ballot that was once accepted, so that an unknown name has gone."""
    tiers = _tiers(ranking)
    names = [name for tier in tiers for name in tier]
    # An item may have been respelt, but "Lon" must not pass for the "lon" that stood beside it.
    items = set(index.items)
    taken = {index.find(name) for name in names if name in items}
    gone = set()
    for name in names:
        if name not in items:
            matches = index.matches(name)
            if len(matches) == 1 and matches[0] not in taken:
                taken.add(matches[0])
            else:
                gone.add(name)
    return index.ballot([name for name in tier if name not in gone] for tier in tiers)


def _tiers(ranking: object) -> list[Sequence[str]]:
    if not isinstance(ranking, list | tuple):
        raise BallotError('a ranking must be a list, as in ["a", ["b", "c"]]')
    if not ranking:
        raise BallotError("the ballot is empty: name at least one item")
    tiers: list[Sequence[str]] = []
    for position, entry in enumerate(ranking, start=1):
        tier = entry if isinstance(entry, list | tuple) else [entry]
        if not tier or not all(isinstance(name, str) for name in tier):
            raise BallotError(
                f"entry {position} of the ranking must be an item's name or a list of tied names"
            )
        tiers.append(tier)
    return tiers


def ballot_to_names(ballot: Ballot, items: Sequence[str]) -> list[str | list[str]]:
    return [items[tier[0]] if len(tier) == 1 else [items[i] for i in tier] for tier in ballot]
