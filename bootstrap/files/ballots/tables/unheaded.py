"""Columns of choices whose headings give no places, or that have none.

They are read from left to right. Columns that share a name belong together. Voters who agree
keep the columns apart, so one that shares none is left out only if it is unlike the rest as well.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations, pairwise

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.plausibility import refuse_implausible
from bootstrap.files.ballots.tables import transposed
from bootstrap.files.ballots.tables.choices import read_places, repeats
from bootstrap.files.ballots.tables.table import Claim, Column, Support, Table, listed, names_in
from bootstrap.files.ballots.votes import Votes
from node.quantity import is_time, unit_of
from node.ranking.names import fold, quoted

_MOST_SIDES = 8


def claims(table: Table, columns: Sequence[Column]) -> Iterator[Claim]:
    numeric = table.holding_numbers(columns)
    if table.chosen:
        support = Support.NONE if numeric else Support.SHAPE
        yield Claim(support, "", columns, partial(_read, table, columns, plain=True))
        return
    worded = [c for c in columns if c.names and not c.is_auxiliary and c not in numeric]
    rankings = [b for b in _blocks(worded) if len(b) > 1 and repeats(b) <= 0.5 and not _graded(b)]
    named = any(column.names & table.known for column in worded)
    support = Support.SHAPE if rankings or named or not table.is_headed else Support.NONE
    yield Claim(support, "", next(iter(rankings), columns), partial(_find_and_read, table, columns))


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


def _graded(columns: Sequence[Column]) -> bool:
    """Whether the headings seem to be the items, and the cells say in words how good each is."""
    names = names_in(columns)
    words = 2 * sum(map(cells.is_grade, names)) > len(names) and all(c.heading for c in columns)
    entries = [column.head.entry for column in columns]
    return words or (all(entries) and not re.search("[0-9]", "".join(entries)))


def _find_and_read(table: Table, free: Sequence[Column]) -> Votes:
    known = table.known
    columns = [c for c in free if not c.is_auxiliary and (c.heading or not table.is_headed)]
    everywhere = names_in(columns)
    _refuse_contests(table, free)
    for column in columns:
        if fold(column.heading) in everywhere:
            raise table.error(
                f"this row may be a header or a ballot, since {quoted(column.heading)} is a choice "
                'below; head the columns "first", "second" and so on'
            )

    def recurs(column: Column) -> bool:
        shared = (other.names for other in columns if other is not column)
        return any(column.names & names for names in ([known] if known else shared))

    if len(columns) > 1 and not recurs(columns[0]):
        _refuse_joined(table, columns[0], everywhere)
    likely = [c for c in columns if recurs(c) or not (known and (c.is_fact or c.is_numeric))]
    found = _without_facts(likely, list(filter(recurs, columns)))
    while len(found) > 1 and not recurs(found[0]) and (known or found[0].is_unique):
        label = found.pop(0)
        if not known and len(table.lines) < 3:
            raise table.error(
                f"the {label.label} may hold voters or first choices; give --voter-column "
                f"{label.number}, or name the choices with --columns"
            )
        if not known and any(column.names_voters for column in table.columns):
            table.warn(_may_be_choice(label))
    lone = len(found) == 1 and not known and columns[-1].is_numeric and not columns[-1].is_fact
    if (lone and columns[-1] not in found) or not any(column.names for column in found):
        raise table.error("no column holds ranks or choices; name those that do with --columns")
    dropped = [column for column in columns if column.names and column not in found]
    plain = all(column.number < found[0].number and column.is_unique for column in dropped)
    # A column may be called "gateway" and hold choices.
    called = [c for c in free if c.is_auxiliary and c.is_text and not c.is_unique and recurs(c)]
    found = [c for c in free if c in found or (c in called and not repeats([*found, c]))]
    return _read(table, found if known else _related(table, found, plain=plain), plain=plain)


def _without_facts(columns: list[Column], sharing: list[Column]) -> list[Column]:
    """Leave out the dates, numbers, questions and facts about the voter, unless choices are so."""
    traits: tuple[Callable[[Column], bool], ...] = (
        lambda c: c.share(lambda cell: cell.endswith(";")) == 1,
        lambda c: c.is_dates,
        # One number on every ballot may be a name, as 1984 is.
        lambda c: c.share(cells.is_number) == 1 and (len(c.answers) > 1 or c.largest < 2),
        lambda c: c.is_numeric and headings.is_clerical(c.heading),
        lambda c: c.asks and any(_has_gap(c, other) for other in sharing),
        lambda c: c.asks,
    )
    sure = [*sharing, *_headed_alike(columns)]
    found = [c for c in columns if c in sure or c.asks or not headings.is_fact(c.heading)]
    for trait in traits:
        rest = [c for c in found if c in sure or not trait(c)]
        labels = sum(column.is_unique and column not in sharing for column in rest[:1])
        if len(rest) - labels > (trait is traits[-1]) and not any(map(trait, sharing)):
            found = rest
    return found


def _has_gap(*pair: Column) -> bool:
    """Whether some row fills the right one of two columns only, as choices seldom do."""
    left, right = sorted(pair, key=lambda column: column.number)
    return any(later and not cell for cell, later in zip(left.sample, right.sample, strict=True))


def _may_be_choice(column: Column) -> str:
    return f"the {column.label} is left out, but may hold choices; name them all with --columns"


def _related(table: Table, columns: list[Column], *, plain: bool) -> list[Column]:
    blocks = _blocks(columns)
    mixed = [column for block in blocks if len(block) > 1 for column in block]
    alike = _headed_alike(columns)
    if alike and set(mixed) <= set(alike) and (mixed or all(len(c.names) < 2 for c in alike)):
        # Like headings join their columns, after one such as "Favourite".
        best = [c for c in columns if c.end == "best" and c.number == alike[0].number - 1]
        for column in columns:
            if column.number in (alike[0].number - 1, alike[-1].number + 1) and column not in best:
                table.warn(_may_be_choice(column))
        return best + alike
    # "Worst" is the last choice only of a voter who ranks every item.
    whole = len(names_in(columns)) == len(columns)
    for column in columns:
        if column.end == "worst" and not (whole and column is columns[-1]):
            cause = f"the {column.label} seems to hold the item liked least"
            fix = "name the choices with --columns, best first"
            table.doubt(f"{cause}; {fix}", plain=plain and column is not columns[0])
    if not plain and blocks[0] == mixed and all(block[0].asks for block in blocks[1:]):
        for (column,) in blocks[1:]:
            table.warn(_may_be_choice(column))
        return mixed
    agreed = all(len(block) > 1 or len(block[0].names) == 1 for block in blocks)
    if len(blocks) > 1 and (table.is_headed or not agreed):
        left, right = max(pairwise(blocks), key=lambda pair: len(pair[0]) + len(pair[1]))
        table.doubt(
            f"no name is both in column {listed(left)} and in column {listed(right)}, so they may "
            "not be choices of one ranking; name the columns that are with --columns, best first",
            plain=plain,
        )
    return columns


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
    joined = column.share(lambda cell: not names.isdisjoint(map(fold, rests(cell)[1:])))
    if joined > 0.5 and len(column.answers) > 1:
        raise table.error(
            f"{quoted(column.cell(0))} seems to be a voter or a count, and then a first choice; "
            'separate the two like the other cells, or put ">" between the items'
        )


def _refuse_contests(table: Table, columns: Sequence[Column]) -> None:
    """Two columns hold the sides, and a third says which won: by its heading, or by its name."""
    worded = [column for column in columns if column.is_text][:_MOST_SIDES]
    for one, other, winner in combinations(worded, 3):
        rows = list(zip(winner.sample, one.sample, other.sample, strict=True))
        # Such a header passes for a ballot, since its words recur below, in one column only.
        sides = {headings.words(side.heading or side.cell(0)) for side in (one, other)}
        sides |= {side.rpartition(" ")[2] for side in sides if table.is_headed}
        played = {headings.words(cell) for row in rows[1:] for cell in row[1:]}
        said = set(map(headings.words, winner.answers))
        once = winner.heading or winner.answers[winner.cell(0)] == 1
        by_side = once and len(sides & said) > 1 and played.isdisjoint(sides | said)
        won = sum(headings.words(cell) in sides for cell in winner.sample) if by_side else 0
        if len(worded) == 3 and not (table.reading.keep_first or repeats([one, other])):
            won += sum(cell in (a, b) for cell, a, b in rows if a and b)
        if one.names & other.names and 2 * won > len(rows) > 1:
            raise table.error(
                f"the {winner.label} seems to say who won a contest of two, and such contests are "
                "not read; give each voter's ranking, or name the choices with --columns"
            )


def _read(table: Table, columns: Sequence[Column], *, plain: bool) -> Votes:
    checked = not (table.reading.layout or table.known)
    repeated = 0 if table.reading.keep_first else repeats(columns)
    if checked and (_graded(columns) or (repeated > 0.5 and len(table.lines) > 2)):
        table.doubt(
            f"the columns {listed(columns)} seem to hold answers or grades, not a ranking; "
            "replace the words by numbers, or give --layout choices if they are the items",
            plain=plain and not (repeated or all(c.share(cells.is_score) for c in columns)),
        )
    if checked and columns[0].heading and not table.reading.voter_column:
        transposed.doubt_rows_of_places(table, columns)
    numbers = [re.findall("[0-9]{1,6}", column.heading) for column in columns]
    if all(len(found) == 1 for found in numbers) and not table.chosen:
        places = {column: int(found[0]) for column, found in zip(columns, numbers, strict=True)}
    else:
        places = {column: place for place, column in enumerate(columns)}
        if not table.chosen:
            headed = "took this row as the header, and " if columns[0].heading else ""
            table.note(f"{headed}read the columns as choices, best on the left")
    votes = read_places(table, places)
    measured = [name for name in votes.names if unit_of(name)]
    varied = any(map(is_time, measured)) or len(measured) > len(columns)
    if checked and varied and 2 * len(measured) > len(votes.names) and not table.chosen:
        table.doubt(
            f"{quoted(measured[0])} may be a measurement, not an item; give --best, with a header "
            "that names the items, or give --layout choices if it is an item",
            plain=len(votes.names) <= 2 * len(columns) + 2,
        )
    if checked:
        refuse_implausible(votes)
    return votes
