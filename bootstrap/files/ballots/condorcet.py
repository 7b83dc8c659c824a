"""The Condorcet Election Format: `tags || a > b ^7 * 9 # comment`, after `#/Name: value` lines."""

import re

from bootstrap.files.ballots.plausibility import refuse_other_notations
from bootstrap.files.ballots.source import MAX_VOTERS, Source
from bootstrap.files.ballots.votes import Votes
from bootstrap.files.headings import words
from node.ranking.names import fold, quoted

SUFFIXES: tuple[str, ...] = (".cvotes",)

_PARAMETER = re.compile(r"(?m)^[ \t]*#/([^:\n]+):(.*)")
_COUNTED = re.compile(r"(.*?)\s*\*\s*([0-9]{1,15})")
_WEIGHTED = re.compile(r"(.*?)\s*\^\s*([0-9]{1,15})")
_COMMENT = re.compile(r'("[^"]*")|#.*')
_EMPTY = ("/EMPTY/", "/EMPTY_RANKING/")


def owns(source: Source) -> bool:
    """A last name such as `a * 9` is a count, unless it is also ranked higher up, or is `2*4`."""
    if "#/" in source.text and "candidates" in _parameters(source):
        return True
    ballots = [re.split("[>=]", _uncommented(line)) for line in source.start]
    if source.suffix in (".csv", ".tsv") and any(re.search("[,;\t]", x) for x in source.start):
        return False
    higher = {fold(name) for ballot in ballots for name in ballot[:-1]} | source.known
    counted = [fold(ballot[-1]) for ballot in ballots if _COUNTED.fullmatch(ballot[-1])]
    return (
        any(len(ballot) > 1 for ballot in ballots)
        and any(not re.fullmatch(r"[0-9]+\*[0-9]+", name) for name in counted)
        and higher.isdisjoint(counted)
    )


def read(source: Source) -> Votes:
    votes = Votes(source, "the Condorcet format")
    parameters = _parameters(source)
    at, candidates = parameters.get("candidates", (0, ""))
    for name in filter(None, map(str.strip, candidates.split(";"))):
        votes.declare(at, name)
    allowed, weights = parameters.get("weight allowed", (0, ""))[1].lower() == "true", False
    for number, text in source.track(source.lines, len(source.lines)):
        line = _uncommented(text).rpartition("||")[2].strip()
        counted = _COUNTED.fullmatch(line)
        ranking, count = (counted[1], int(counted[2])) if counted else (line, 1)
        if weighted := _WEIGHTED.fullmatch(ranking):
            ranking, weights = weighted[1], True
            count *= int(weighted[2]) if allowed else 1
        _refuse_unread(source, number, re.sub('"[^"]*"', "", ranking))
        votes.add(
            number,
            [] if ranking in _EMPTY else votes.split(number, ranking),
            count=min(count, MAX_VOTERS + 1),
        )
    if weights and allowed:
        votes.layout += ", with each weight as that many voters"
    elif weights:
        votes.left_out.append('the weights, which need "#/Weight Allowed: true"')
    if "||" in source.text:
        votes.left_out.append("the tags")
    if votes.declared:
        _withdraw_unlisted(votes)
    else:
        refuse_other_notations(votes)
    at, implicit = parameters.get("implicit ranking", (0, ""))
    partial = (votes.sizes > 0) & (votes.sizes < len({*votes.declared, *votes.names}))
    if implicit.lower() == "false" and partial.any():
        cause = '"Implicit Ranking: false" is not read: here the items left out share last place'
        raise source.error(at, f"{cause}; remove this line to accept that")
    return votes


def _parameters(source: Source) -> dict[str, tuple[int, str]]:
    return {
        words(found[1]): (source.text.count("\n", 0, found.start()) + 1, found[2].strip())
        for found in _PARAMETER.finditer(source.text[: 2**20])
    }


def _uncommented(line: str) -> str:
    return _COMMENT.sub(r"\1", line).strip()


def _refuse_unread(source: Source, line: int, ranking: str) -> None:
    if ranking not in _EMPTY and (reserved := re.search("[*^<;,/]", ranking)):
        cause = (
            f'the Condorcet format reserves "{reserved[0]}"; write one ballot a line, as '
            '"a > b = c ^7 * 9", and put a name that holds it in double quotes'
        )
        raise source.error(line, cause)


def _withdraw_unlisted(votes: Votes) -> None:
    """The format says to ignore a name that is not among the candidates."""
    listed = {fold(name): name for name in votes.declared}
    for name in votes.names:
        if name in votes.declared:
            continue
        if fold(name) in listed:
            cause = f"{quoted(name)} is no candidate, but {quoted(listed[fold(name)])} is"
            raise votes.source.error(votes.first_line(name), f"{cause}; spell them alike")
        votes.withdrawn.add(name)
        cause = "is not among the candidates, so it is not counted"
        votes.source.note(votes.first_line(name), f"{quoted(name)} {cause}")
