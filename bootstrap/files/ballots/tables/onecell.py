"""The table with each whole ranking in one cell: ballot text, or a list such as `b;a;c;`."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.plausibility import refuse_implausible, refuse_other_notations
from bootstrap.files.ballots.tables.roles import voters_and_counts
from bootstrap.files.ballots.tables.table import Claim, Column, Support, Table, names_in
from bootstrap.files.ballots.votes import Votes
from node.ranking.names import fold, quoted

_TEXT = ">"
_ASKS_FOR_ORDER = re.compile(r"\b(rank(ed|ing)?|order|prioriti[sz]e|sort|arrange|preferences?)\b")


def claims(table: Table, columns: Sequence[Column]) -> Iterator[Claim]:
    for column in columns:
        asked = table.reading.layout == "ballots" and len(table.chosen) == 1
        titled = column.words in headings.BALLOT_HEADINGS
        marked = _TEXT in "".join(column.answers)
        worded = (column.is_text or marked) and not (column.is_auxiliary or column.is_dates)
        ranks = column.share(cells.is_bare_rank) > 0.5 and not marked
        if not (asked or worded or (titled and column.answers and not ranks)):
            continue
        if any(fold(cell) in table.known for cell in column.answers if _TEXT in cell):
            continue
        mark = _mark_of(table, column)
        if mark or titled or asked:
            support = _support(table, column, mark) if mark else Support.SHAPE
            support = Support.FULL if len(table.chosen) == 1 else support
            read = partial(_read, table, column, mark or _TEXT, support)
            yield Claim(support, column.heading, [column], read)


def _mark_of(table: Table, column: Column) -> str | None:
    """What stands between the names, if the cells are lists."""
    listing = column.share(lambda cell: ";" in cell[:-1]) or _ASKS_FOR_ORDER.search(column.words)
    if listing and column.holds_lists:
        return ";"
    titled = column.words in headings.BALLOT_HEADINGS
    # Most voters may name one item only, which then is on the longer ballots too.
    longer = {fold(name) for cell in column.answers if _TEXT in cell for name in cell.split(_TEXT)}
    alone = titled or (longer & column.names) - names_in(table.without([column]))
    if column.share(lambda cell: re.search("[^>=]>[^>=]", cell)) > (0 if alone else 0.5):
        return _TEXT
    if titled and column.share(lambda cell: "=" in cell or cell.startswith('"')):
        return _TEXT
    if all(fold(cell) in table.known for cell in column.answers):
        return None
    for mark in ("\n", ";", "|", ",", " "):
        lists = [[fold(name) for name in _split(cell, mark)] for cell in column.answers]
        names = [name for each in lists for name in each]
        several = {cell for cell, each in zip(column.answers, lists, strict=True) if each[1:]}
        if column.share(several.__contains__) <= 0.5:
            continue
        if table.known.issuperset(names) or _is_reordered(lists):
            if mark != " " or _are_single_words(lists):
                return mark
        elif mark in ";|" or (mark == "," and table.reading.layout == "ballots"):
            return mark
    return None


def _split(cell: str, mark: str) -> list[str]:
    """A list may come as a program prints it: ["a", "b"]."""
    if cell.startswith("[") and cell.endswith("]"):
        return [name for part in cell[1:-1].split(mark) if (name := part.strip().strip("'\""))]
    return [name for part in cell.split(mark) if (name := " ".join(part.split()))]


def _are_single_words(lists: Sequence[Sequence[str]]) -> bool:
    """They recur, unlike a sentence's, and none always leads another, as in "Red Fir"."""
    words = Counter(word for each in lists for word in each)
    pairs = Counter(pair for each in lists for pair in pairwise(each))
    joined = any(words[a] == words[b] == times > 1 for (a, b), times in pairs.items())
    return 2 * len(words) <= words.total() and not joined and all(map(headings.words, words))


def _is_reordered(lists: Sequence[Sequence[str]]) -> bool:
    pairs = {(a, b) for each in lists for at, a in enumerate(each[:30]) for b in each[at + 1 : 30]}
    return any(a != b and (b, a) in pairs for a, b in pairs)


def _support(table: Table, column: Column, mark: str) -> Support:
    """A form writes ticked boxes as it writes a ranking, but only a ranking names every item."""
    if mark == _TEXT:
        # Beside columns for the places, it only sums them up.
        placed = any(headings.place_of(other.heading) and other.is_text for other in table.columns)
        return Support.GROUP if placed else Support.FULL
    lists = [_split(cell, mark) for cell in column.answers]
    whole = len(set(map(frozenset, lists))) == 1
    asks = _ASKS_FOR_ORDER.search(column.words)
    if whole and (len(lists) > 1 or asks):
        return Support.FULL
    if asks or column.words in headings.BALLOT_HEADINGS:
        return Support.NONE if mark == " " else Support.GROUP
    return Support.SHAPE if whole else Support.NONE


def _read(table: Table, column: Column, mark: str, support: Support) -> Votes:
    if not (support or table.reading.layout or table.reading.question):
        raise table.error(
            f"the {column.label} holds lists, which may be rankings or just ticked boxes; "
            f"give --columns {column.number} if they are rankings, best first"
        )
    if _is_data(column, mark) and not (mark == _TEXT and table.chosen):
        raise table.error(
            f"column {column.number} holds whole ballots, but the table has no header; "
            'add one such as "voter,ballot", or save plain ballot text as a .txt file'
        )
    votes = Votes(table.source, f"a ranking in each cell of the {column.label}")
    voters, counts = voters_and_counts(table, votes, [column])
    rows = zip(table.lines.tolist(), column.cells(), voters, counts.tolist(), strict=True)
    for line, cell, voter, count in table.source.track(rows, len(voters)):
        if cells.is_blank(cell) and fold(cell) not in table.known:
            cell = ""
        tiers = votes.split(line, cell) if mark == _TEXT else [[x] for x in _split(cell, mark)]
        votes.add(line, tiers, voter, count)
    for name in [name for name in votes.names if "\n" in name][:1]:
        table.source.warn(votes.first_line(name), "a name spans lines; is a quote out of place?")
    if mark == _TEXT:
        refuse_other_notations(votes)
    else:
        _refuse_ties(votes)
        refuse_implausible(votes)
    return votes


def _is_data(column: Column, mark: str) -> bool:
    if mark == _TEXT:
        return not column.heading or _TEXT in column.heading
    names = {name for cell in column.answers for name in _split(cell, mark)}
    return bool(column.heading) and names.issuperset(_split(column.heading, mark))


def _refuse_ties(votes: Votes) -> None:
    for name in votes.names:
        parts = [part.strip() for part in re.split("[=>]", name)]
        if len(parts) > 1 and not votes.source.items and any(part in votes.codes for part in parts):
            cause = f'{quoted(name)} mixes two notations; write every ballot as "a > b = c"'
            raise votes.source.error(votes.first_line(name), cause)
