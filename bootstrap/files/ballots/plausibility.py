"""Whether the names that a reader found can be the items of an election.

Where a file lists no items, whatever a reader does not understand becomes one: `b, a, c`, `9 * a`
and `a:1` are all valid names. What gives them away is that they are made of other items, or that
they never recur. A name that could well be an item is counted, with a warning. Quotes or `--items`
overrule these checks.
"""

import difflib
import re
from collections import Counter
from collections.abc import Iterator, Sequence, Set
from itertools import islice

import numpy as np

from bootstrap.files.ballots.cells import number_in
from bootstrap.files.ballots.unread import WHAT_IS_READ
from bootstrap.files.ballots.votes import Votes
from node.errors import InputError
from node.ranking.names import fold, quoted

_BETWEEN = 'put ">" between items, best first'
_COUNTED = 'write a count on every line as "9:a>b", or after a ballot as "a > b * 9"'
_PAIRS = "write the names alone, best first, or make a table with a column for each item"
_NEVER_IN_A_NAME = (
    (re.compile(r"\s<\s|[→≻]|\s-$"), _BETWEEN),
    (re.compile(r"^[“„][^“”]*$"), 'use straight quotes (")'),
    (re.compile(r"\s~\s|^[{(\[].*,.*[])}]$"), 'put "=" between items that tie'),
    (re.compile(r"\|\|"), 'remove the tags before "||"'),
)
_VOTER = 'write a voter as "name: ", with a colon and a space'
_AROUND_AN_ITEM = (
    (re.compile(r"(.+?) +# .*"), "put a comment on a line of its own"),
    (re.compile(r"(.+?) ?[,;.]"), "remove the punctuation after it"),
    (re.compile(r"(?:[0-9]+[.)]|[-*•]) +(.+)"), "remove the list's numbers or bullets"),
    (re.compile(r"(.+?) ?(?:[*×^]| x) ?[0-9]+"), _COUNTED),
    (re.compile(r"[0-9]+(?: ?[*×x:,;] ?| (?:votes?|voters?|ballots?):? )(.+)"), _COUNTED),
    (re.compile(r"[^:\t]+[:\t] *(.+)"), _VOTER),
    (re.compile(r"[“„](.+)[”“]"), 'use straight quotes (")'),
)
# Names such as "Dune (2021)", "python:3" and "Paris, Texas" have these forms too.
_PERHAPS_AROUND_AN_ITEM = (
    (re.compile(r"(.+?)[,;\t] ?[0-9]+"), _COUNTED),
    (re.compile(r"(.+?) ?(?:[:/] ?[-0-9.]+|\([-0-9.]+(?: votes?)?\))"), _PAIRS),
    (re.compile(r"[^,;|]+[,;|] *(.+)"), _VOTER),
)
_QUOTE = "or put it in double quotes if it is one"
# "9", "1,200", "40%" or "(9 votes)".
_AMOUNT = r"(?:[0-9]+(?:[.,][0-9]+)*(?: ?%)?|[(\[][0-9][^()\[\]]*[)\]])"
_COUNT_FIRST = re.compile(r"[0-9]+(?: ?[*×] ?| ?x |: ?|\t)[^\W\d].*")
_NAME_AND_NUMBER = re.compile(r"(.*[^\W\d_].*?) ?[:=/(] ?(-?[0-9]*\.?[0-9]+)( ?\w{0,4})\)?")
# "a=12 b=18", but not the tie "5 GHz = 6 GHz = 60 GHz".
_ASSIGNMENTS = re.compile(
    r"(?m)\b[^\W\d]\w{0,30} ?= ?-?[0-9.]+\w{0,4}[ ,;]+[^\W\d]\w{0,30} ?= ?-?[0-9.]+\S{0,4} *$"
)
_OPEN_BRACKET = re.compile(r"[\[{(][^\]})]*")
_LONGEST_CHECKED = 1000
# No rule takes as many items as this.
_MOST_CHECKED = 10_000


def refuse_other_notations(votes: Votes) -> None:
    """For ballot text, where a name may hold anything but ">" and "="."""
    if votes.source.items:
        return
    text = votes.source.text
    found = _ASSIGNMENTS.search(text, 0, 2**18)
    only_ties = votes.opens_tier.sum() <= len(votes.lines)
    if found and only_ties and any(number_in(name) is not None for name in _unquoted(votes)):
        cause = f"{quoted(found[0])} seems to give items their values, but = is a tie"
        raise votes.source.error(text.count("\n", 0, found.start()) + 1, f"{cause}; {_PAIRS}")
    names = set(map(fold, votes.names))
    later = _names_beside(votes, slice(1, None))
    _refuse_number_at_an_end(votes, names, later, rf"{_AMOUNT}\s+(.+)")
    earlier = _names_beside(votes, slice(-1))
    _refuse_number_at_an_end(votes, names, earlier, rf"(.+?)\s+{_AMOUNT}")
    arrows = "->" in text
    doubtful: dict[str, str] = {}
    for name in _unquoted(votes):
        ballot = votes.first_ballot(name)
        beside = set(map(fold, ballot))
        fixes = list(_fixes(name, names, beside))
        if arrows and name.endswith("-") and all(each.endswith("-") for each in ballot[:-1]):
            fixes.append(_BETWEEN)
        if _COUNT_FIRST.fullmatch(name) and name not in later:
            fixes.append(_COUNTED)
        if fixes:
            raise _one_item(votes, name, f"{fixes[0]}, {_QUOTE}")
        if fix := next(_around(_PERHAPS_AROUND_AN_ITEM, name, names, beside), None):
            doubtful[name] = fix
    for name, fix in islice(doubtful.items(), 1):
        # A notation is on every line, and differs between them.
        sure = len(doubtful) > 1 and sum(map(votes.uses.__getitem__, doubtful)) >= len(votes.lines)
        _doubt(votes, name, f"{fix}, {_QUOTE}", sure=sure)
    refuse_implausible(votes)


def refuse_implausible(votes: Votes) -> None:
    """For any reading in which nothing but their place says that the names are items."""
    source = votes.source
    if source.items or not (names := _unquoted(votes)):
        return
    _refuse_pairs(votes, names)
    lone: dict[tuple[str, ...], str] = {}
    # "a b c" and "b a c" are two orders of the same words. So are "abc" and "bac", if all are.
    letters = len({"".join(sorted(fold(name))) for name in names}) == 1 and names[0].isalpha()
    for name in names:
        if _OPEN_BRACKET.fullmatch(name):
            raise _one_item(votes, name, "remove the brackets around the ballot")
        key = tuple(sorted(fold(name) if letters else _parts(name, r"[,;<|\s]")))
        if len(votes.first_ballot(name)) == 1 < len(key) and (
            lone.setdefault(key, fold(name)) != fold(name)
        ):
            raise _one_item(votes, name, f"{_BETWEEN}, or list the items with --items")
    uses: Counter[str] = Counter()
    for name, times in votes.uses.items():
        uses[fold(name)] += times
    if len(votes.lines) > 2 and max(uses.values()) == max(votes.counts) == 1:
        cause = (
            f"no name is on two ballots, so {quoted(names[0])} and the rest may be no items; "
            f"list them with --items if they are. {WHAT_IS_READ}"
        )
        # Lines of prose or of a log are long, and the first cells of such a table were left out.
        prose = len(names) > 20 or any(len(name.split()) > 3 for name in names)
        if prose or (votes.left_out and votes.sizes.max() == 1):
            raise source.error(votes.first_line(names[0]), cause)
        source.warn(votes.first_line(names[0]), cause)


def _refuse_pairs(votes: Votes, names: Sequence[str]) -> None:
    """Most names are such as `oak:1`, `oak:2` and `elm (3)`. So are `node:20` and `node:22`."""
    pairs = {name: found for name in names if (found := _NAME_AND_NUMBER.fullmatch(name[:200]))}
    stems = {fold(pair[1]) for pair in pairs.values()}
    if not (2 * len(pairs) > len(names) and 1 < len(stems) < len(pairs)):
        return
    ballots = [[pairs[name] for name in each if name in pairs] for each in votes.first_ballots()]
    if any(len({fold(pair[1]) for pair in ballot}) < len(ballot) for ballot in ballots):
        return
    # A version belongs to its name, while ranks and scores go from one item to another.
    numbers = {pair.group(2, 3) for pair in pairs.values()}
    sure = len(numbers) < len(pairs) or len(pairs) > 3 * len(stems)
    _doubt(votes, next(iter(pairs)), f"{_PAIRS}; or list the items with --items", sure=sure)


def note_typos(votes: Votes, uses: dict[str, int]) -> None:
    """With no list of items a typo is a new item, so point out names that look like one."""
    rare = [name for name, times in uses.items() if times == 1]
    common = [name for name, times in uses.items() if times > 1]
    for name in rare[:20]:
        beside = set(map(fold, votes.first_ballot(name)))
        absent = [other for other in common if fold(other) not in beside]
        if close := difflib.get_close_matches(name, absent, n=1, cutoff=0.7):
            votes.source.note(
                votes.first_line(name),
                f'"{name}" is on no other ballot and counts as an item of its own; '
                f'did you mean "{close[0]}"? --items refuses unknown names',
            )


def is_list_of(text: str, names: Set[str]) -> bool:
    """Whether the text is several of these folded names, with something but ">" between them."""
    splits = (_parts(text, r"[,;<|\s]"), _parts(text, "[,;<|\t]"))
    return any(len(parts) > 1 and names >= set(parts) for parts in splits)


def _unquoted(votes: Votes) -> list[str]:
    names = islice(votes.uses, _MOST_CHECKED)
    exempt = votes.quoted | set(votes.source.reading.drop)
    return [name for name in names if name not in exempt and len(name) <= _LONGEST_CHECKED]


def _names_beside(votes: Votes, side: slice) -> set[str]:
    """Those that are somewhere not first on a ballot ([1:]), or somewhere not last ([:-1])."""
    vote = votes.vote_of_mention
    return {votes.names[code] for code in np.unique(votes.mentions[side][vote[1:] == vote[:-1]])}


def _refuse_number_at_an_end(votes: Votes, names: set[str], inner: set[str], form: str) -> None:
    """A count that only a space sets off: every line has one, at the same end, and none within."""
    ends = [re.fullmatch(form, name) for name in _unquoted(votes) if name not in inner]
    counted = [end for end in ends if end]
    stems = [fold(end[1]) for end in counted]
    on_every_line = sum(votes.uses[end[0]] for end in counted) == len(votes.lines)
    # Two short ballots may well end in "Room 1" and "Room 2".
    rooms = len(set(stems)) == 1 and votes.sizes.min() < 3 and counted[0].start(1) == 0
    several = len(set(stems)) < len(stems) and not rooms
    if on_every_line and (several or names.intersection(stems)):
        beside = (map(fold, votes.first_ballot(end[0])) for end in counted)
        sure = any(
            stem in names and stem not in ballot for stem, ballot in zip(stems, beside, strict=True)
        )
        _doubt(
            votes,
            counted[0][0],
            f"{_COUNTED}, {_QUOTE}",
            sure=(sure or "votes)" in counted[0][0]) and len(counted) > 1,
        )


def _doubt(votes: Votes, name: str, fix: str, *, sure: bool) -> None:
    if sure:
        raise _one_item(votes, name, fix)
    votes.source.warn(votes.first_line(name), f"{quoted(name)} counts as one item; {fix}")


def _one_item(votes: Votes, name: str, fix: str) -> InputError:
    cause = f"{quoted(name)} would count as one item; {fix}"
    return votes.source.error(votes.first_line(name), cause)


def _parts(text: str, separator: str) -> list[str]:
    return [fold(part) for part in re.split(separator, text) if part.strip()]


def _fixes(name: str, names: set[str], beside: set[str]) -> Iterator[str]:
    # "Red Wine" may well stand on a ballot beside others, in an election with "Red" and "Wine".
    if is_list_of(name, names) and (len(beside) == 1 or re.search("[,;<|]", name)):
        yield _BETWEEN
    for pattern, fix in _NEVER_IN_A_NAME:
        if pattern.search(name):
            yield fix
    yield from _around(_AROUND_AN_ITEM, name, names, beside)


def _around(
    forms: Sequence[tuple[re.Pattern[str], str]], name: str, names: set[str], beside: set[str]
) -> Iterator[str]:
    for pattern, fix in forms:
        # A ballot that ranks both "v1:a" and "a" shows that they are two items.
        inner = (found := pattern.fullmatch(name)) and fold(found[1])
        if inner in names and inner not in beside:
            yield fix
