"""Columns of choices whose headings give no places, or that have none.

Only their cells show that they belong together: the same names recur among them.
"""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.plausibility import name_with_number, refuse_implausible
from bootstrap.files.ballots.tables import transposed
from bootstrap.files.ballots.tables.choices import end_of, read_places
from bootstrap.files.ballots.tables.table import (
    Claim,
    Column,
    Support,
    Table,
    holding_numbers,
    listed,
)
from bootstrap.files.ballots.votes import Votes
from node.quantity import unit_of
from node.ranking.names import fold, quoted

_GRADE = re.compile(
    r"(very |strongly |somewhat |not |most |least )?(best|worst|good|bad|poor|fair|ok|okay|great"
    r"|excellent|high|low|medium|middle|top|bottom|last|agree|disagree|neutral|important|preferred"
    r"|satisfied|yes|no|maybe|true|false|ja|nein|oui|non|sí|gut|mittel|schlecht|hoch|niedrig"
    r"|(love|like|dislike|hate)( it)?|meh"
    r"|up|down|one|two|three|four|five|i{1,3}|iv|(?![0-9]+:[0-9]{2})[\W\d]+|[<>~≈] ?[0-9].*)"
)
# With fewer rows than this, voters may agree by chance on which columns an item goes in.
_ROWS_TO_MIX = 10


def claims(table: Table, columns: Sequence[Column]) -> Iterator[Claim]:
    if table.chosen:
        support = Support.NONE if holding_numbers(columns) else Support.SHAPE
        yield Claim(support, "", columns, partial(_read, table, columns))
        return
    plain = [column for column in columns if not column.is_auxiliary]
    numeric = holding_numbers(plain)
    blocks = _blocks([column for column in plain if column.names and column not in numeric])
    mixed = [block for block in blocks if len(block) > 1]
    rankings = [block for block in mixed if not _mostly_repeats(block) and not _are_grades(block)]
    headless = not any(column.heading for column in table.columns)
    support = Support.SHAPE if rankings or headless else Support.NONE
    claimed = rankings[0] if rankings else plain
    yield Claim(support, "", claimed, lambda: _read(table, _choice_columns(table, plain)))


def _blocks(columns: Sequence[Column]) -> list[list[Column]]:
    """The columns, cut wherever no name stands on both sides."""
    last = {name: at for at, column in enumerate(columns) for name in column.names}
    blocks: list[list[Column]] = []
    reach = -1
    for at, column in enumerate(columns):
        if at > reach and (column.names or not blocks):
            blocks.append([])
        blocks[-1].append(column)
        reach = max([reach, *(last[name] for name in column.names)])
    return blocks


def _mostly_repeats(columns: Sequence[Column]) -> bool:
    rows = zip(*(column.sample for column in columns), strict=True)
    answers = [[cell for cell in row if not cells.is_unranked(cell)] for row in rows]
    return 2 * sum(len(set(row)) < len(row) for row in answers) > len(answers)


def _are_grades(columns: Sequence[Column]) -> bool:
    """Whether the headings are the items, and the cells say in words how good each is."""
    names = set().union(*(column.names for column in columns))
    graded = 2 * sum(bool(_GRADE.fullmatch(name)) for name in names) > len(names)
    in_grid = all(
        c.head.question is not None and not re.search("[0-9]", c.head.entry) for c in columns
    )
    return in_grid or (graded and all(column.heading for column in columns))


def _choice_columns(table: Table, columns: Sequence[Column]) -> list[Column]:
    known = table.source.known
    everywhere = set().union(*(column.names for column in columns))
    for column in columns:
        if fold(column.heading) in everywhere:
            raise table.error(
                f"this row may be a header or a ballot, since {quoted(column.heading)} is a choice "
                'below; head the columns "first", "second" and so on'
            )
    if not known and (pair := name_with_number(everywhere)):
        raise table.error(
            f"{quoted(pair)} seems to be an item with its rank or score; write the names alone, "
            "best first, or make a table with a column for each item"
        )
    if any(column.heading for column in columns):
        columns = [column for column in columns if column.heading]

    def recurs(column: Column) -> bool:
        if known:
            return bool(column.names & known)
        return any(other is not column and other.names & column.names for other in columns)

    # Plain numbers, dates and facts about the voter are no choices unless they recur as such.
    numeric = {column for column in columns if column.share(cells.is_number) == 1}
    numeric = set() if numeric == set(columns) else numeric.difference(_headed_alike(columns))
    found = [c for c in columns if recurs(c) or not (c.is_background or c in numeric)]
    if len(found) > 1 and not recurs(found[0]):
        _refuse_joined(table, found[0], everywhere)
    while len(found) > 1 and not recurs(found[0]) and (known or _names_rows(table, found[0])):
        found.pop(0)
    asked = [c for c in columns if c not in found and c.is_text and headings.is_question(c.heading)]
    if not any(column.names for column in found) or (len(found) == 1 and asked and not known):
        raise table.error("no column holds ranks or choices; name those that do with --columns")
    if known:
        return found
    _refuse_grades(table, found)
    # "Worst" is the last choice only of a voter who ranks every item.
    whole = len(set().union(*(column.names for column in found))) == len(found)
    for column in found:
        if end_of(column) == "worst" and not (whole and column is found[-1]):
            raise table.error(
                f"the {column.label} seems to hold the item liked least, but the choices are read "
                "best first; name the columns in that order with --columns"
            )
    return _related(table, found)


def _refuse_grades(table: Table, columns: Sequence[Column]) -> None:
    reading = table.source.reading
    repeats = len(table.lines) > 2 and not reading.keep_first and _mostly_repeats(columns)
    if not reading.layout and (repeats or _are_grades(columns)):
        raise table.error(
            f"the columns {listed(columns)} seem to hold answers or grades, not a ranking; "
            "replace the words by numbers, or give --layout choices if they are the items"
        )


def _headed_alike(columns: Sequence[Column]) -> list[Column]:
    """The most columns whose headings differ in one number or word, as "Wybór 1" and "Wybór 2"."""
    groups: dict[str, list[Column]] = {}
    for column in columns:
        words = re.findall(r"\d+|[^\W\d]+", fold(column.heading))[:50]
        for at in range(len(words)) if len(words) > 1 else ():
            groups.setdefault(" ".join([*words[:at], "*", *words[at + 1 :]]), []).append(column)
    return max((group for group in groups.values() if len(group) > 1), key=len, default=[])


def _refuse_joined(table: Table, column: Column, names: set[str]) -> None:
    """`ann: a, b, c` splits at its commas into a name and two choices."""
    rests = partial(re.compile(r":\s*|\s+").split, maxsplit=1)
    if column.share(lambda cell: not names.isdisjoint(map(fold, rests(cell)[1:]))) > 0.5:
        raise table.error(
            f"{quoted(column.cell(0))} seems to be a voter or a count, and then a first choice; "
            'separate the two like the other cells, or put ">" between the items'
        )


def _names_rows(table: Table, column: Column) -> bool:
    """Whether a first column, which holds nobody's later choice, holds voters."""
    if not column.is_unique or len(table.lines) > 2:
        return column.is_unique
    raise table.error(
        f"the {column.label} may hold voters or first choices; give --voter-column "
        f"{column.number}, or name the choices with --columns"
    )


def _related(table: Table, columns: list[Column]) -> list[Column]:
    blocks = _blocks(columns)
    # Like headings join columns that the voters keep apart.
    alike = _headed_alike(columns)
    mixed = [column for block in blocks if len(block) > 1 for column in block]
    if alike and set(mixed) <= set(alike) and (mixed or all(len(c.names) < 2 for c in alike)):
        return alike
    agreed = all(len(block) > 1 or len(block[0].names) == 1 for block in blocks)
    few = len(table.lines) < _ROWS_TO_MIX or all(len(column.names) < 2 for column in columns)
    if len(blocks) > 1 and not (agreed and few and not columns[0].heading):
        left, right = max(pairwise(blocks), key=lambda pair: len(pair[0]) + len(pair[1]))
        raise table.error(
            f"no name is both in column {listed(left)} and in column {listed(right)}, so they may "
            "not be choices of one ranking; name the columns that are with --columns, best first"
        )
    return columns


def _read(table: Table, columns: Sequence[Column]) -> Votes:
    reading = table.source.reading
    if not (reading.layout or table.source.known):
        _refuse_grades(table, columns)
        if columns[0].heading and not reading.voter_column:
            transposed.refuse_rows_of_places(table, columns)
    numbers = [re.findall("[0-9]{1,6}", column.heading) for column in columns]
    if all(len(found) == 1 for found in numbers) and not table.chosen:
        places = {column: int(found[0]) for column, found in zip(columns, numbers, strict=True)}
    else:
        places = {column: place for place, column in enumerate(columns)}
        if not table.chosen:
            headed = "took this row as the header, and " if columns[0].heading else ""
            table.source.note(
                table.header_line, f"{headed}read the columns as choices, best on the left"
            )
    votes = read_places(table, places)
    if not (reading.layout or table.source.known):
        measured = [name for name in votes.names if unit_of(name)]
        if 2 * len(measured) > len(votes.names) > votes.sizes.max():
            raise table.error(
                f"{quoted(measured[0])} seems to be a measurement, not an item; add a header that "
                "names the items and give --best, or give --layout choices if it is an item"
            )
        refuse_implausible(votes)
    return votes
