"""From the names in a file to the ballots of an election, in the same way for every format."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, compress, islice, pairwise, repeat

import numpy as np
from numpy.typing import NDArray

from bootstrap.files.ballots.cells import is_no_vote, may_be_no_vote
from bootstrap.files.ballots.plausibility import note_typos
from bootstrap.files.ballots.profile import Profile
from bootstrap.files.ballots.source import MAX_VOTERS
from bootstrap.files.ballots.votes import Indexes, Votes
from bootstrap.terminal import plural, some_of
from node.errors import InputError
from node.ranking.ballot import Ballot, ItemIndex
from node.ranking.names import did_you_mean, fold, printable, quoted

_MOST_NOTES = 5
_MOST_NAMED = 12
_VOTES_AT_ONCE = 5000


def to_profile(votes: Votes) -> Profile:
    source = votes.source
    _check_voters(votes)
    counts = np.frombuffer(votes.counts, np.int64)
    if not counts[votes.sizes > 0].any():
        raise source.error(None, "holds no ballots")
    past_limit = np.flatnonzero(counts.clip(max=MAX_VOTERS + 1).cumsum() > MAX_VOTERS)
    if len(past_limit):
        cause = f"the file has more than {MAX_VOTERS:,} voters"
        raise source.error(votes.lines[past_limit[0]], cause)

    skipped = _names_to_skip(votes)
    listed = source.items or votes.declared or _infer_items(votes, skipped)
    items = tuple(item for item in listed if item not in skipped)
    if len(items) < 2:
        named = f"only {quoted(items[0])}" if items else "no item"
        raise source.error(None, f"names {named}, and a ranking needs two items")

    item = _item_of_name(votes, items, skipped)[votes.mentions]
    item[_repeats(votes, item, items)] = -1
    ballots = list(_ballots(votes, item, len(items)))
    ranks_any = list(map(bool, ballots))
    blank = [vote for vote, ranks in enumerate(ranks_any) if not ranks]
    _note_blank(votes, blank)
    repeated = map(repeat, compress(ballots, ranks_any), compress(votes.counts, ranks_any))
    if not (counted := tuple(chain.from_iterable(repeated))):
        raise source.error(None, f"holds no ballots without {some_of(sorted(skipped))}")
    return Profile(
        items,
        counted,
        tuple(compress(votes.voters, ranks_any)) if any(votes.voters) else None,
        tuple(votes.voters[vote] for vote in blank if votes.voters[vote]),
        tuple(source.notes),
        _summary(votes, len(counted), items),
    )


def _summary(votes: Votes, voters: int, items: Sequence[str]) -> str:
    names = some_of([quoted(item) for item in items], _MOST_NAMED)
    left_out = f"; left out {'; '.join(votes.left_out)}" if votes.left_out else ""
    found = f"{plural(voters, 'voter')}, {plural(len(items), 'item')} ({names})"
    layout = votes.layout
    if votes.source.reading.layout == "transposed":
        layout = f"a transposed table, with {layout.replace('column', 'row')}"
    return printable(f"Read {votes.source.name} as {layout}: {found}{left_out}.")


def _check_voters(votes: Votes) -> None:
    voters, error = votes.voters, votes.source.error
    if not any(voters):
        return
    if nameless := voters.count(""):
        cause = "this ballot has no voter's name, and others have; give it one"
        raise error(votes.lines[voters.index("")], f"{cause}, or use --voter-column none", nameless)
    folded = list(map(fold, voters))
    if again := len(folded) - len(set(folded)):
        first: dict[str, int] = {}
        vote = next(at for at, name in enumerate(folded) if first.setdefault(name, at) != at)
        cause = (
            f"the voter {quoted(voters[vote])} already voted on line "
            f"{votes.lines[first[folded[vote]]]}; remove one ballot, give the two voters "
            "different names, or count both with --voter-column none"
        )
        raise error(votes.lines[vote], cause, again)


def _names_to_skip(votes: Votes) -> set[str]:
    """Those that the user dropped, the file withdrew, or that only mark a blank."""
    source = votes.source
    names = list(dict.fromkeys([*(source.items or ()), *votes.declared, *votes.names]))
    listed = set(source.items or votes.declared)
    dropped: set[str] = set()
    for name in source.reading.drop:
        alike = [other for other in names if fold(other) == fold(name)]
        if not alike:
            raise source.error(None, f"has no {quoted(name)} to --drop{did_you_mean(name, names)}")
        # A list of items may tell "a" from "A".
        dropped.update(other for other in alike if other == name or not {name, other} <= listed)
    marks = {
        name
        for name in votes.names
        if is_no_vote(name)
        and not (name in votes.declared or name in votes.quoted or fold(name) in source.known)
    }
    for what, found in (("dropped", dropped), ("withdrawn", votes.withdrawn), ("blanks", marks)):
        if found:
            votes.left_out.append(f"{some_of(sorted(map(quoted, found)))} ({what})")
    return dropped | votes.withdrawn | marks


def _infer_items(votes: Votes, skipped: set[str]) -> list[str]:
    """The names in order of first use.

    Spellings that differ in case are one item, unless a ballot ranks both.
    """
    uses = {name: times for name, times in votes.uses.items() if name not in skipped}
    distinct = _spelt_twice_on_a_ballot(votes)
    spellings: dict[str, list[str]] = {}
    for name in uses:
        spellings.setdefault(name if fold(name) in distinct else fold(name), []).append(name)
    totals = {
        max(names, key=uses.__getitem__): sum(uses[name] for name in names)
        for names in spellings.values()
    }
    note_typos(votes, totals)
    for name in filter(may_be_no_vote, totals):
        text = f"{quoted(name)} counts as an item; if it marks a blank, --drop leaves it out"
        votes.source.note(votes.first_line(name), text)
    return list(totals)


def _spelt_twice_on_a_ballot(votes: Votes) -> set[str]:
    folded = list(map(fold, votes.names))
    spellings = Counter(folded)
    varies = np.array([spellings[name] > 1 for name in folded])[votes.mentions]
    met: dict[str, int] = {}
    twice, current = set(), -1
    for vote, code in zip(votes.vote_of_mention[varies], votes.mentions[varies], strict=True):
        if vote != current:
            met, current = {}, vote
        if met.setdefault(folded[code], code) != code:
            twice.add(folded[code])
    return twice


def _item_of_name(votes: Votes, items: Sequence[str], skipped: set[str]) -> Indexes:
    """By the name's code, with -1 for one that is not counted."""
    index = ItemIndex(items)
    found = np.full(len(votes.names), -1, np.int32)
    for name, line in votes.declared.items():
        try:
            if name not in skipped:
                index.find(name)
        except InputError as error:
            raise votes.source.error(line, f"{error}; --drop counts without it") from None
    for name in votes.names:
        try:
            if name not in skipped:
                found[votes.codes[name]] = index.find(name)
        except InputError as error:
            lines = votes.uses[name]
            raise votes.source.error(votes.first_line(name), str(error), lines) from None
    return found


def _repeats(votes: Votes, item: Indexes, items: Sequence[str]) -> NDArray[np.intp]:
    """The mentions of an item that its ballot has ranked already. Only --keep-first allows any."""
    found = []
    for start, end in _batches(votes):
        at = start + np.flatnonzero(item[start:end] >= 0)
        keys = votes.vote_of_mention[at] * np.int64(len(items)) + item[at]
        found.append(np.delete(at, np.unique(keys, return_index=True)[1]))
    again = np.concatenate(found)
    if len(again):
        faulty = np.unique(votes.vote_of_mention[again])
        if not votes.source.reading.keep_first:
            cause = (
                f"item {quoted(items[item[again[0]]])} is repeated; "
                "--keep-first keeps the first mention, and --drop leaves out a name that is no item"
            )
            raise votes.source.error(votes.lines[faulty[0]], cause, len(faulty))
        votes.left_out.append(f"the repeats on {plural(len(faulty), 'line')}")
    return again


def _batches(votes: Votes) -> Iterator[tuple[int, int]]:
    """Stretches of the mentions, of whole votes, so that the working arrays stay small."""
    ends = np.append(0, votes.sizes.cumsum())
    return pairwise([*ends[:-1:_VOTES_AT_ONCE].tolist(), int(ends[-1])])


def _ballots(votes: Votes, item: Indexes, items: int) -> Iterator[Ballot]:
    """One for each vote. Equal tiers are one object, so a ballot is little more than pointers."""
    alone = np.fromiter(((each,) for each in range(items)), object, items)
    ties: dict[tuple[int, ...], tuple[int, ...]] = {}
    for batch, (start, end) in enumerate(_batches(votes)):
        at = np.flatnonzero(item[start:end] >= 0)
        ranked = item[start + at]
        opens = np.flatnonzero(np.diff(votes.opens_tier[start:end].cumsum()[at], prepend=0))
        tiers = alone[ranked[opens]].tolist()
        sizes = np.diff(opens, append=len(at))
        for tier in np.flatnonzero(sizes > 1).tolist():
            tie = tuple(sorted(ranked[opens[tier] : opens[tier] + sizes[tier]].tolist()))
            tiers[tier] = ties.setdefault(tie, tie)
        first = batch * _VOTES_AT_ONCE
        count = min(_VOTES_AT_ONCE, len(votes.lines) - first)
        lengths = np.bincount(votes.vote_of_mention[start + at[opens]] - first, minlength=count)
        yield from map(tuple, map(islice, repeat(iter(tiers)), lengths.tolist()))


def _note_blank(votes: Votes, blank: Sequence[int]) -> None:
    for vote in blank[:_MOST_NOTES]:
        whose = quoted(votes.voters[vote]) if votes.voters[vote] else "this ballot"
        votes.source.note(votes.lines[vote], f"{whose} ranks nothing and is not counted")
    if total := sum(votes.counts[vote] for vote in blank):
        votes.left_out.append(plural(total, "empty ballot"))
