"""Ballot text, one ballot a line, each optionally after `voter: `."""

import re
from collections.abc import Sequence

from bootstrap.files.ballots.draft import Draft, Vote
from bootstrap.files.ballots.slips import is_list_of, refuse_slips
from node.errors import InputError
from node.ranking.ballot import split_ballot
from node.ranking.names import did_you_mean, fold
from node.textfile import content_lines, refuse_commented_ballots

# The space after the colon keeps "10:30 > 11:00" a ballot with no voter.
_VOTER = re.compile(r'([^">=:]+):(?:\s+(.*))?')
_MOST_TITLE_LINES = 5


def read_lines(text: str, source: str, items: Sequence[str] | None) -> Draft:
    draft = Draft(source)
    lines = list(content_lines(text))
    while (
        len(draft.notes) < _MOST_TITLE_LINES and len(lines) > 1 and _is_title(draft, lines, items)
    ):
        number, title = lines.pop(0)
        draft.note(number, f'skipped the title "{title}"')
    named = _names_voters(draft, lines, items)
    for number, line in lines:
        if named and (parts := _VOTER.fullmatch(line)):
            tiers = split_names(draft, number, parts[2] or "")
            draft.votes.append(Vote(number, tiers, parts[1].strip()))
        else:
            draft.votes.append(Vote(number, split_names(draft, number, line)))
    if not items:
        refuse_slips(draft, dict(lines))
    names = {name for vote in draft.votes for name in vote.names}
    refuse_commented_ballots(text, source, items or sorted(names))
    return draft


def split_names(draft: Draft, line: int, text: str) -> list[list[str]]:
    try:
        return split_ballot(text) if text.strip() else []
    except InputError as error:
        raise draft.error(line, str(error)) from None


def _known_names(lines: Sequence[tuple[int, str]], skip: int) -> set[str]:
    """Roughly every name in these lines, but for the first `skip` of each."""
    return {
        fold(name.strip(' \t"'))
        for _, line in lines
        for name in re.split("[>=]", line)[skip:]
        if name.strip()
    }


def _is_title(draft: Draft, lines: list[tuple[int, str]], items: Sequence[str] | None) -> bool:
    """Whether the first line is a title, and not a ballot that ranks one item."""
    number, line = lines[0]
    if re.search('[>=]|^"', line):
        return False
    below = [(n, text.split(": ", 1)[-1]) for n, text in lines[1:]] + lines[1:]
    names = {fold(item) for item in items} if items else _known_names(below, 0)
    if fold(line) in names or fold(line.split(": ", 1)[-1]) in names or is_list_of(line, names):
        return False
    if all(_VOTER.fullmatch(text) for _, text in lines[1:]) and _VOTER.fullmatch(line):
        return False
    set_apart = lines[1][0] > number + 1 and (len(lines) == 2 or lines[2][0] == lines[1][0] + 1)
    if items:
        return set_apart or not did_you_mean(line, items)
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
    raise draft.error(number, cause)


def _names_voters(draft: Draft, lines: list[tuple[int, str]], items: Sequence[str] | None) -> bool:
    """Whether `x: ` at the start of a line is a voter, and not part of an item's name."""
    names = {fold(item) for item in items} if items else _known_names(lines, 1)
    prefixed = [
        (number, parts[1].strip())
        for number, line in lines
        if (parts := _VOTER.fullmatch(line))
        and fold(re.split("[>=]", line)[0].strip()) not in names
    ]
    if prefixed and all(voter.isdigit() for _, voter in prefixed):
        number, voter = prefixed[0]
        cause = (
            f'"{voter}:" may be a voter or a number of ballots; write "voter-{voter}:" for a '
            'voter, and for a number repeat the line or use a CSV file with a "count" column'
        )
        raise draft.error(number, cause)
    return bool(prefixed)
