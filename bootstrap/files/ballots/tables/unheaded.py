"""Columns of choices whose headings give no places, or that have none.

They are read from left to right. Columns that share a name belong together. Voters who agree
keep the columns apart, so one that shares none is left out only if it is unlike the rest as well.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.plausibility import refuse_implausible
from bootstrap.files.ballots.tables import lookalikes, numbers
from bootstrap.files.ballots.tables.choices import NAME_THEM, read_places
from bootstrap.files.ballots.tables.table import Claim, Column, Support, Table, listed, names_in
from bootstrap.files.ballots.votes import Votes
from node.ranking.names import fold, quoted


def claims(table: Table, columns: Sequence[Column]) -> Iterator[Claim]:
    numeric = numbers.holding_numbers([c for c in columns if table.chosen or not c.is_auxiliary])
    if table.chosen:
        support = Support.NONE if numeric else Support.SHAPE
        yield Claim(support, "", columns, partial(read, table, columns))
        return
    worded = [c for c in columns if c.names and not c.is_auxiliary and c not in numeric]
    mixed = [b for b in _blocks(worded) if len(b) > 1 and lookalikes.repeats(b) <= 0.5]
    rankings = [block for block in mixed if not lookalikes.are_grades(block)]
    support = Support.SHAPE if rankings or not table.is_headed else Support.NONE
    yield Claim(support, "", next(iter(rankings), columns), partial(_pick, table, columns))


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


def _pick(table: Table, free: Sequence[Column]) -> Votes:
    columns = [c for c in free if not c.is_auxiliary and (c.heading or not table.is_headed)]
    columns = [c for c in columns if table.has_few_rows or not c.counts_up]
    shared = [column for column in columns if _recurs(table, column, columns)]
    alike = _headed_alike(columns)
    core = shared or alike or columns
    found = [c for c in columns if c in shared or not _is_unlike(table, c, core)]
    found = without_labels(table, found, columns)
    joined = shared or all(len(column.names) < 2 for column in alike)
    if alike and joined and set(shared) <= set(alike) <= set(found) and not table.known:
        # Like headings join their columns, after "Favourite", or `ch1` before `ch6` and `ch11`.
        before = [c for c in found if c.number == alike[0].number - 1]
        agreed = [c for c in before if len(c.names) == 1 and _shapes([c]) & _shapes(alike)]
        found = [c for c in before if c.end == "best" or c in agreed] + alike
    left = [c for c in columns if c.names and c not in found and not table.known]
    if not names_in(found) or (len(found) == 1 and any(column.asks for column in left)):
        raise table.error("no column holds ranks or choices; name those that do with --columns")
    for column in left:
        beside = found[0].number - 1 <= column.number <= found[-1].number + 1
        voters = column.is_unique and not any(c.names_voters for c in table.columns)
        fact = column.is_fact and not column.asks
        if beside and not (voters or fact or column.holds_lists):
            table.warn(f"the {column.label} is left out, but may hold choices; {NAME_THEM}")
    # A column may be called "gateway" and hold choices.
    called = [c for c in free if c.is_text and not c.is_unique and _recurs(table, c, found)]
    called = [c for c in called if c.is_auxiliary and not lookalikes.repeats([*found, c])]
    return read(table, [column for column in free if column in found or column in called])


def _shapes(columns: Sequence[Column]) -> set[str]:
    """Those of the names that are no plain words."""
    names = (name for name in names_in(columns) if len(name) < 4 or not name.isalpha())
    return {re.sub(r"\d+", "0", re.sub(r"[^\W\d]", "a", name)) for name in names}


def _recurs(table: Table, column: Column, columns: Sequence[Column]) -> bool:
    others = (other.names for other in columns if other is not column)
    return any(column.names & names for names in ([table.known] if table.known else others))


def _is_unlike(table: Table, column: Column, others: Sequence[Column]) -> bool:
    """It holds numbers, dates or lists, or is headed as a fact, and the others are not all so."""
    traits: tuple[Callable[[Column], bool], ...] = (
        lambda c: c.is_plain_numbers and (len(c.names) > 1 or c.largest < 2),
        lambda c: c.holds_lists,
        lambda c: c.asks,
        lambda c: headings.is_fact(c.heading) and not c.asks,
    )
    if column.is_fact or column.is_numeric:
        # Voters who agree give one name, and a question gets several answers.
        several = column not in others and len(column.names) > 1
        if table.known or (column.asks and (several or headings.is_clerical(column.heading))):
            return True
    rest = [other for other in others if not other.is_unique] or others
    dates = column.is_dates and not any(c.share(cells.is_date) for c in others if c is not column)
    return dates or any(trait(column) and not all(map(trait, rest)) for trait in traits)


def without_labels(table: Table, columns: Sequence[Column], free: Sequence[Column]) -> list[Column]:
    """A first column names the voters if its cells all differ, and none is a later choice."""
    names = names_in(free)
    if column := next((column for column in free if fold(column.heading) in names), None):
        raise table.error(
            f"this row may be a header or a ballot, since {quoted(column.heading)} is a choice "
            'below; head the columns "first", "second" and so on'
        )
    found = [column for column in columns if column.heading or not table.is_headed]
    while len(found) > 1 and not _recurs(table, found[0], found):
        _doubt_joined(table, found[0], names)
        if not (found[0].is_unique or table.known):
            break
        label = found.pop(0)
        if not table.known and table.has_few_rows:
            raise table.error(
                f"the {label.label} may hold voters or first choices; give --voter-column "
                f"{label.number}, or {NAME_THEM}"
            )
    return found


def _doubt_unrelated(table: Table, columns: Sequence[Column]) -> None:
    # "Worst" is the last choice only of a voter who ranks every item.
    whole = len(names_in(columns)) == len(columns)
    for column in columns:
        if column.end == "worst" and not (whole and column is columns[-1]):
            cause = f"the {column.label} seems to hold the item liked least; {NAME_THEM}"
            table.doubt(cause, sure=column is columns[0])
    blocks = _blocks(columns)
    agreed = all(len(block) > 1 or len(block[0].names) == 1 for block in blocks)
    if blocks[1:] and (table.is_headed or not agreed) and _headed_alike(columns) != columns:
        left, right = max(pairwise(blocks), key=lambda pair: len(pair[0]) + len(pair[1]))
        lone = [b[0] for b in blocks if len(b) == 1 and not all(c.is_fact for c in columns)]
        facts = (c for c in lone if headings.is_clerical(c.heading) and not c.asks)
        counts = (c for c in lone if not c.heading and c.is_plain_numbers)
        table.doubt(
            f"no name is both in column {listed(left)} and in column {listed(right)}, so they may "
            f"not be choices of one ranking; {NAME_THEM}",
            sure=any(facts) or any(len(column.names) > 1 for column in counts),
        )


def _headed_alike(columns: Sequence[Column]) -> list[Column]:
    """The most columns whose headings differ in one number or word, as "Wybór 1" and "Wybór 2"."""
    groups: dict[str, list[Column]] = {}
    for column in columns:
        words = re.findall(r"\d+|[^\W\d]+", fold(column.heading))[:50]
        for at in range(len(words)) if len(words) > 1 else ():
            groups.setdefault(" ".join([*words[:at], "*", *words[at + 1 :]]), []).append(column)
    return max((group for group in groups.values() if len(group) > 1), key=len, default=[])


def _doubt_joined(table: Table, column: Column, names: set[str]) -> None:
    """`ann: a, b, c` splits at its commas into a name and two choices."""
    rests = partial(re.compile(r":\s*|\s+").split, maxsplit=1)
    joined = column.share(lambda cell: not names.isdisjoint(map(fold, rests(cell)[1:])))
    if joined > 0.5 and len(column.answers) > 1:
        table.doubt(
            f"{quoted(column.cell(0))} seems to be a voter or a count, and then a first choice; "
            'separate the two like the other cells, or put ">" between the items',
            sure=column.is_unique or column.cell(0)[:1].isdigit(),
        )


def read(table: Table, columns: Sequence[Column]) -> Votes:
    """Each of these columns is a choice."""
    if not table.chosen:
        lookalikes.refuse_contests(table, table.free)
    if guessed := not (table.reading.layout or table.known):
        lookalikes.doubt_choices(table, columns)
    places = {column: place for place, column in enumerate(columns)}
    digits = {column: re.findall("[0-9]{1,6}", column.heading) for column in columns}
    if not table.chosen and all(len(found) == 1 for found in digits.values()):
        places = {column: int(found[0]) for column, found in digits.items()}
    elif not table.chosen:
        headed = "took this row as the header, and " if columns[0].heading else ""
        table.note(f"{headed}read the columns as choices, best on the left")
    votes = read_places(table, places)
    if guessed:
        refuse_implausible(votes)
    if not (table.known or table.chosen):
        _doubt_unrelated(table, columns)
    return votes
