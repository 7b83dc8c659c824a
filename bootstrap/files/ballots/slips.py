"""Ballot text in another notation, which with no list of items would be read as odd names.

`b, a, c` or `a > b # mine` is valid ballot text, for items called "b, a, c" and "b # mine". What
gives it away is that the name is made of other items. Quotes or `--items` overrule these checks.
"""

import re
from collections.abc import Iterator, Mapping

from bootstrap.files.ballots.draft import Draft
from node.ranking.names import fold, quoted

_BETWEEN = 'put ">" between items, best first'
_NEVER_IN_A_NAME = (
    (re.compile(r"\s<\s|[→≻]|\s-$"), _BETWEEN),
    (re.compile(r"^[“„][^“”]*$"), 'use straight quotes (")'),
)
_AROUND_AN_ITEM = (
    (re.compile(r"(.+?) +# .*"), "put a comment on a line of its own"),
    (re.compile(r"(.+?) ?[,;.]"), "remove the punctuation after it"),
    (re.compile(r"(?:[0-9]+[.)]|[-*•]) +(.+)"), "remove the list's numbers or bullets"),
    (re.compile(r"(.+?) ?(?:[*×]| x) ?[0-9]+"), "repeat the line for each voter who casts it"),
    (re.compile(r"[^:\t]+[:\t] *(.+)"), 'write a voter as "name: ", with a colon and a space'),
    (re.compile(r"[“„](.+)[“”]"), 'use straight quotes (")'),
)
_LONGEST_CHECKED = 1000


def refuse_slips(draft: Draft, lines: Mapping[int, str]) -> None:
    """`lines` holds the text of each vote, by its line number."""
    names = {fold(name) for name in {name for vote in draft.votes for name in vote.names}}
    seen: set[str] = set()
    lone: dict[frozenset[str], str] = {}
    for vote in draft.votes:
        if not (fresh := [name for name in vote.names if name not in seen]):
            continue
        seen.update(fresh)
        text = lines[vote.line]
        # A ballot that ranks both "v1:a" and "a" shows that they are two items.
        beside = {fold(name) for name in vote.names}
        for name in fresh:
            if f'"{name}"' in text or len(name) > _LONGEST_CHECKED:
                continue
            fixes = list(_fixes(name, names, beside))
            if name.endswith("-") and 0 < text.count("->") == text.count(">"):
                fixes.append(_BETWEEN)
            # "a b c" and "b a c" are two orders of the same words.
            words = frozenset(_parts(name))
            if len(beside) == 1 < len(words) and lone.setdefault(words, fold(name)) != fold(name):
                fixes.append(_BETWEEN)
            if fixes:
                cause = (
                    f"{quoted(name)} would count as one item; {fixes[0]}, "
                    "or put it in double quotes if it is one"
                )
                raise draft.error(vote.line, cause)


def is_list_of(text: str, names: set[str]) -> bool:
    """Whether the text is several of these folded names, with something but ">" between them."""
    splits = (_parts(text), _parts(text, "[,;<|\t]"))
    return any(len(parts) > 1 and names.issuperset(parts) for parts in splits)


def _parts(text: str, separator: str = r"[,;<|\s]") -> list[str]:
    return [fold(part) for part in re.split(separator, text) if part.strip()]


def _fixes(name: str, names: set[str], beside: set[str]) -> Iterator[str]:
    for pattern, fix in _NEVER_IN_A_NAME:
        if pattern.search(name):
            yield fix
    for pattern, fix in _AROUND_AN_ITEM:
        if (
            (found := pattern.fullmatch(name))
            and fold(found[1]) in names
            and (fold(found[1]) not in beside)
        ):
            yield fix
    # "Red Wine" may well stand on a ballot beside others, in an election with "Red" and "Wine".
    if is_list_of(name, names) and (len(beside) == 1 or re.search("[,;<|]", name)):
        yield _BETWEEN
