"""Ballot text, one ballot a line, each optionally after `voter: `."""

import re
from collections.abc import Sequence
from dataclasses import replace

from bootstrap.files.ballots.cells import is_number
from bootstrap.files.ballots.plausibility import is_list_of, refuse_other_notations
from bootstrap.files.ballots.source import Source
from bootstrap.files.ballots.votes import Votes
from bootstrap.files.csvrows import read_rows
from bootstrap.files.headings import BALLOT_HEADINGS, place_of, words
from node.ranking.names import did_you_mean, fold
from node.textfile import refuse_commented_ballots

SUFFIXES: tuple[str, ...] = ()

# The space after the colon keeps "10:30 > 11:00" a ballot with no voter.
_VOTER = re.compile(r'([^">=:]+):(?:\s+(.*))?')
_MOST_TITLE_LINES = 5
_MOST_ABOVE_A_HEADING = 20


def owns(source: Source) -> bool:
    return True


def read(source: Source) -> Votes:
    votes = Votes(source, "ballot text")
    lines = list(source.lines)
    for _ in range(_MOST_TITLE_LINES):
        if len(lines) < 2 or not _is_title(source, lines):
            break
        number, title = lines.pop(0)
        source.note(number, f'skipped the title "{title}"')
    named = _names_voters(source, lines)
    anonymous = source.reading.voter_column == "none"
    for number, line in source.track(lines, len(lines)):
        if named and (parts := _VOTER.fullmatch(line)):
            voter = "" if anonymous else parts[1].strip()
            votes.add(number, votes.split(number, parts[2] or ""), voter)
        else:
            votes.add(number, votes.split(number, line))
    refuse_other_notations(votes)
    refuse_commented_ballots(source.text, source.name, source.items or sorted(votes.names))
    return votes


def read_column(source: Source) -> Votes:
    """Ballot text that went through a spreadsheet, which quotes whole lines."""
    source.refuse_table_options()
    rows = read_rows(source.text, source.name)
    saved = source.text.split("\n")
    lines = [""] * len(saved)
    for row in rows:
        line = saved[row.line - 1].strip().rstrip(",;\t")
        whole_cell = not line.startswith('"') or re.fullmatch(r'"([^"]|"")*"', line)
        lines[row.line - 1] = row.cells[0] if whole_cell and len(row.cells) == 1 else line
        if "\n" in row.cells[0]:
            raise source.error(row.line, "a cell spans lines; is a quote out of place?")
    text = "\n".join(lines)
    for row in rows[:_MOST_ABOVE_A_HEADING]:
        cell = row.cells[0]
        heads = words(cell) in BALLOT_HEADINGS or (place_of(cell) == 1 and not is_number(cell))
        if heads and text.count(cell) == 1 and fold(cell) not in source.known:
            lines[row.line - 1] = ""
            break
    return read(replace(source, text="\n".join(lines)))


def _known_names(lines: Sequence[tuple[int, str]], skip: int) -> set[str]:
    """Roughly every name in these lines, but for the first `skip` of each."""
    spelt = {name for _, line in lines for name in re.split("[>=]", line)[skip:]}
    return {fold(name.strip(' \t"')) for name in spelt if name.strip()}


def _is_title(source: Source, lines: list[tuple[int, str]]) -> bool:
    """Whether the first line is a title, and not a ballot that ranks one item."""
    number, line = lines[0]
    if re.search('[>=]|^"', line):
        return False
    below = [(n, text.split(": ", 1)[-1]) for n, text in lines[1:]] + lines[1:]
    names = source.known or _known_names(below, 0)
    if fold(line) in names or fold(line.split(": ", 1)[-1]) in names or is_list_of(line, names):
        return False
    if all(_VOTER.fullmatch(text) for _, text in lines[1:]) and _VOTER.fullmatch(line):
        return False
    set_apart = lines[1][0] > number + 1 and (len(lines) == 2 or lines[2][0] == lines[1][0] + 1)
    if source.items:
        return set_apart or not did_you_mean(line, source.items)
    if not any(re.search("[>=]", text) for _, text in lines):
        return False
    longest = min(len(name.split()) for name in names) if names else 0
    longest = max([longest, *(len(name.split()) for name in _known_names(lines[1:], 1))])
    if set_apart or line.endswith(":") or len(line.split()) > longest + 1:
        return True
    cause = (
        f'"{line}" is on no other ballot, so it may be a title or a vote for one item; '
        'start a title with "#", or put the item in double quotes'
    )
    raise source.error(number, cause)


def _names_voters(source: Source, lines: list[tuple[int, str]]) -> bool:
    """Whether `x: ` at the start of a line is a voter, and not part of an item's name."""
    if not any(_VOTER.fullmatch(line) for _, line in lines):
        return False
    names = source.known or _known_names(lines, 1)
    prefixed = [
        (number, parts[1].strip())
        for number, line in lines
        if (parts := _VOTER.fullmatch(line))
        and fold(re.split("[>=]", line)[0].strip()) not in names
    ]
    if prefixed and not source.reading.layout and all(voter.isdigit() for _, voter in prefixed):
        number, voter = prefixed[0]
        cause = (
            f'"{voter}:" may be a voter or a number of ballots; '
            "give --layout text for voters, or --layout abif for numbers"
        )
        raise source.error(number, cause)
    return bool(prefixed)
