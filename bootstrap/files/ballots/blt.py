"""BLT, the format of STV programs.

It has the numbers of candidates and of seats, any withdrawn candidates as negative numbers, a
line for each ballot (`4 1 3=2 0`: a count, the candidates and a 0), a lone 0, the names and a
title. Line ends are optional, so a ballot may wrap, or share its line.
"""

import re
from collections.abc import Iterator

from bootstrap.files.ballots.source import Source
from bootstrap.files.ballots.votes import Votes
from node.ranking.names import quoted

SUFFIXES: tuple[str, ...] = (".blt",)

_SIZES = re.compile(r"([0-9]{1,6})\s+[0-9]{1,6}")
_WITHDRAWN = re.compile(r"(-[0-9]{1,6}\s*)+")
# A ballot may start with its id in brackets.
_BALLOT = re.compile(r"(?:\([^)]*\)\s*)?([0-9]{1,15})(?:\.0+)?((?:\s+[-0-9=]+)*)")
_CLOSED = re.compile(r"(^|\s)0$")
_NAMES = re.compile(r'"|[^\W\d]')
_NAME = re.compile(r'"((?:[^"]|"")*)"|(#.*)|(\S+)')


def owns(source: Source) -> bool:
    lines = [_bare(line) for line in source.start[:3]]
    return (
        len(lines) > 2
        and bool(_SIZES.fullmatch(lines[0]))
        and any(_BALLOT.fullmatch(line) and line.endswith("0") for line in lines[1:])
        # Not a table of two items that are called 6 and 11.
        and any(len(line.split()) != 2 for line in source.start)
    )


def read(source: Source) -> Votes:
    votes = Votes(source, "BLT")
    lines = source.lines
    if not lines or not (sizes := _SIZES.fullmatch(_bare(lines[0][1]))):
        cause = 'a BLT file starts with the numbers of candidates and of seats, such as "4 1"'
        raise source.error(lines[0][0] if lines else None, cause)
    start = next((at for at, (_, line) in enumerate(lines) if _NAMES.match(line)), len(lines))
    ends = [at for at in range(1, start) if re.search(r"^0$|\s0\s+0$", _bare(lines[at][1]))]
    if not ends:
        raise source.error(lines[-1][0], 'no line "0" ends the ballots; was the file cut short?')
    # A wrapped ballot's 0 may be alone on its line too, and names may be numbers.
    lone = [at for at in ends if _bare(lines[at][1]) == "0" and len(lines) - at > int(sizes[1])]
    closed = [at for at in lone if at > 1 and _CLOSED.search(_bare(lines[at - 1][1]))]
    end = closed[0] if closed else (lone or ends)[-1]
    names = _names(source, lines[end:], int(sizes[1]))
    for name in names:
        votes.declare(lines[end][0], name)
    by_key = {str(key): name for key, name in enumerate(names, 1)}

    def named(number: int, key: str) -> str:
        if key not in by_key:
            cause = f"there is no candidate {quoted(key)}: they go from 1 to {len(names)}"
            raise source.error(number, cause)
        return by_key[key]

    for number, line in _ballots(source, lines[1 : end + 1]):
        if _WITHDRAWN.fullmatch(line):
            votes.withdrawn.update(named(number, key) for key in re.findall("[0-9]+", line))
        elif ballot := _BALLOT.fullmatch(line):
            # "-" is a skipped place.
            places = [place for place in ballot[2].split() if place not in ("-", "0")]
            tiers = [[named(number, key) for key in place.split("=")] for place in places]
            votes.add(number, tiers, count=int(ballot[1]))
        else:
            raise source.error(number, _fault_of(line))
    return votes


def _ballots(source: Source, lines: list[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Each ballot's line and text. The last of `lines` ends with the 0 that ends them all."""
    bare = [(number, _bare(line)) for number, line in lines]
    bare[-1] = (bare[-1][0], bare[-1][1][:-1].strip())
    bare = [(number, line) for number, line in bare if line]
    closed = [bool(_CLOSED.search(line)) for _, line in bare]
    # Some programs end no ballot with a 0, and then a line is a ballot.
    wraps = bool(closed) and closed[-1]
    held: list[tuple[int, str]] = []
    for (number, line), closes in source.track(zip(bare, closed, strict=True), len(bare)):
        held.append((number, line))
        if closes or not wraps or _WITHDRAWN.fullmatch(line) or line.startswith("["):
            yield from _joined(source, held)
            held = []


def _joined(source: Source, lines: list[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Lines of which only the last ends in 0: one ballot, or several that lack theirs."""
    number, text = lines[0][0], " ".join(line for _, line in lines)
    keys = [key for key in re.findall("[0-9]+", text.rpartition(")")[2])[1:] if key != "0"]
    once_each = len(set(keys)) == len(keys) and "(" not in text[1:]
    if len(lines) > 1 and not once_each:
        yield from lines
    elif len(lines) > 1 or not re.search(r"\s0\s+[1-9(]", text):
        yield number, text
    elif once_each and text.split()[0] == "1":
        # Stack Exchange writes single ballots, with a 0 for a skipped place.
        source.note(1, "read a 0 inside a ballot as a skipped place")
        yield number, text
    else:
        yield from ((number, ballot) for ballot in re.split(r"(?<=\s0)\s+", text))


def _bare(line: str) -> str:
    return line.partition("#")[0].strip(",;\t ")


def _fault_of(line: str) -> str:
    if line.startswith("["):
        return "BLT options in square brackets are not read; remove the line"
    if re.match(r"[0-9]*[./][0-9]", line):
        return "fractional BLT weights are not read; each ballot counts a whole number of times"
    return 'expected a count, candidates and a 0, such as "4 1 3 2 0"'


def _names(source: Source, lines: list[tuple[int, str]], count: int) -> list[str]:
    """Names are quoted unless they are one word, but some programs give each a bare line."""
    rows = [
        [
            found[3] or found[1].replace('""', '"')
            for found in _NAME.finditer(line.rstrip(",;"))
            if not found[2]
        ]
        for _, line in lines[1:]
    ]
    if len(rows) == count + 1:
        return [" ".join(row).strip() for row in rows[:count]]
    names = [name.strip() for row in rows for name in row]
    if names and len(names) == count:
        source.note(lines[-1][0], f"took {quoted(names[-1])} as a name, so the file has no title")
    elif len(names) != count + 1:
        cause = f"expected {count} names and a title after this line, and found {len(names)} in all"
        raise source.error(lines[0][0], cause)
    return names[:count]
