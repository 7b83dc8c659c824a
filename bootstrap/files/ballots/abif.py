"""ABIF's ranked ballots: `9:a>b=c`, with names bare, "quoted" or [in brackets].

`=a:[Full name]` declares a candidate, and a line in braces holds facts about the election.
"""

import re

from bootstrap.files.ballots.source import Source
from bootstrap.files.ballots.votes import Votes
from node.ranking.names import fold, quoted

SUFFIXES: tuple[str, ...] = (".abif",)

_NAME = r'\s*+(?:\[([^\]]+)]|"([^"]+)"|([^\[\]"#>=,/:]+))\s*+'
_CANDIDATE = re.compile(rf"=?{_NAME}:{_NAME}(?:#.*)?")
_BALLOT = re.compile(r"([0-9]{1,15})\s*:(.*)")
_ENTRY = re.compile(rf"{_NAME}(.?)")
_TOTAL = re.compile(r'\{\s*"?ballotcount"?\s*:\s*"?([0-9]{1,15})')
_NOT_READ = {
    "/": 'ABIF ratings, such as "a/5", are not read; keep only the order, as in "9:a>b"',
    ",": 'ABIF lists with commas state no order, and are not read; write "9:a>b=c"',
    ":": "data after an ABIF ballot is not read; remove it",
}


def owns(source: Source) -> bool:
    """`9: a > b` could as well be voter 9, so with a space it takes other signs of ABIF."""
    if any(re.match(r'=\s*\w+\s*:|\{\s*"?\w+"?\s*:[^{]*}$', line) for line in source.start):
        return any(map(_BALLOT.fullmatch, source.start))
    ballots = [_BALLOT.fullmatch(line) for line in source.start]
    if not all(ballot and re.match(r'[^\W\d]|["\[]|$', ballot[2]) for ballot in ballots):
        return False
    counts = [int(ballot[1]) for ballot in ballots if ballot]
    first_names = {fold(re.split("[>=]", line)[0]) for line in source.start}
    return (
        counts != list(range(1, len(counts) + 1))
        and not first_names & source.known
        and not any(re.search(r"[>=]\s*[0-9]+:", line) for line in source.start)
    )


def read(source: Source) -> Votes:
    votes = Votes(source, "ABIF")
    full_names: dict[str, str] = {}
    ballots = []
    total = None
    for number, line in source.lines:
        if _BALLOT.fullmatch(line):
            ballots.append((number, line))
        elif line.startswith("{"):
            total = (number, int(stated[1])) if (stated := _TOTAL.match(line)) else total
        elif (found := _CANDIDATE.fullmatch(line)) and (line[0] == "=" or found[4]):
            key, name = (part.strip() for part in found.groups() if part)
            full_names[key] = name
            votes.declare(number, name)
        else:
            raise source.error(number, 'expected a count and a ballot, such as "9:a>b=c"')
    for number, line in source.track(ballots, len(ballots)):
        count, _, text = line.partition(":")
        tiers = _tiers(votes, number, text.strip())
        tiers = [[full_names.get(name, name) for name in tier] for tier in tiers]
        votes.add(number, tiers, count=int(count))
    if total and total[1] != sum(votes.counts):
        cause = f"the file declares {total[1]} ballots but holds {sum(votes.counts)}"
        raise source.error(total[0], cause)
    if votes.declared:
        # A candidate need not be declared.
        for name in votes.names:
            votes.declared.setdefault(name, votes.first_line(name))
    return votes


def _tiers(votes: Votes, line: int, text: str) -> list[list[str]]:
    if text[:1] in ("", "#"):
        return []
    tiers: list[list[str]] = [[]]
    position = 0
    while entry := _ENTRY.match(text, position):
        tiers[-1].append((entry[1] or entry[2] or entry[3]).strip())
        if not entry[3]:
            votes.quoted.add(tiers[-1][-1])
        if entry[4] in ("", "#"):
            return tiers
        if entry[4] in _NOT_READ:
            raise votes.source.error(line, _NOT_READ[entry[4]])
        if entry[4] == ">":
            tiers.append([])
        elif entry[4] != "=":
            break
        position = entry.end()
    raise votes.source.error(line, f'expected names joined by ">" or "=", not {quoted(text)}')
