"""Tables that read well as a row for each voter, and are something else.

These checks warn or refuse. They never change which columns are read.
"""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.tables import numbers
from bootstrap.files.ballots.tables.table import FEW, Column, Table, listed, names_in
from node.quantity import unit_of
from node.ranking.names import quoted

_TURN = (
    "give --layout transposed if there is a column for each voter, "
    "or --voter-column 1 if the rows are the voters"
)
_ROWS_OF_ITEMS = f"each row here seems to be an item; {_TURN}"
_MODELS = re.compile("(model|method|llm)( name)?")
_SIZED = re.compile(r"[-:][0-9.]+[bB]\b")
_NUMBERED_VOTER = re.compile(
    r"(voter|judge|juror|respondent|reviewer|rater|expert|participant|ballot) ?\w{1,3}|j[0-9]+"
)
_SURELY_MEASURED = re.compile("([mµμun]s|dBm?)$")
_MOST_NAMES = 20
_MOST_SIDES = 8


def doubt_rows_of_items(table: Table, columns: Sequence[Column]) -> None:
    """Such a table of numbers reads well the wrong way round, and elects a voter."""
    labels = [column for column in table.without(columns) if not column.is_dates]
    if any(column.words in headings.ITEM_HEADINGS for column in labels):
        raise table.error(_ROWS_OF_ITEMS)
    ranked = numbers.is_ranking(across := numbers.sampled(columns)).all()
    for label in () if table.known or ranked else labels:
        # Hosts have models too, and models may be judges.
        named, best = _MODELS.fullmatch(label.words), table.reading.best == "highest"
        board = label.share(_SIZED.search) > 0.5 or any(c.words == "rank" for c in columns)
        if label.is_unique and (named or board):
            (table.doubt if named and board and best else table.warn)(_ROWS_OF_ITEMS)
    if table.known or not labels or not (label := labels[0]).is_unique:
        return
    if label.kind == "voter" or (label.kind == "place" and label.words not in ("name", "id")):
        return
    items = label.kind == "item" or all(_NUMBERED_VOTER.fullmatch(c.words) for c in columns)
    whole = not table.has_few_rows and numbers.is_whole(across.T)
    turned = whole or (not ranked and numbers.is_strict(across.T).all())
    if turned and not numbers.is_strict(across).all():
        cause = f"each column ranks the rows, so the voters may be the columns; {_TURN}"
        table.doubt(cause, sure=whole and not ranked)
    elif items and (not ranked or numbers.is_ranking(across.T).all()):
        table.doubt(_ROWS_OF_ITEMS)


def doubt_missing_header(table: Table, columns: Sequence[Column]) -> None:
    """Items may be called 1, 6 and 11, but then something else shows that this row is a header."""
    row = np.array([[cells.number_in(column.heading) for column in columns]], float)
    units = {unit_of(cell) for column in columns for cell in column.answers}
    alike = not np.isnan(row).any() and any(unit_of(c.heading) in units for c in columns)
    named = any(c.is_auxiliary or c.kind or not c.heading for c in table.without(columns))
    ballot, ranked = (numbers.is_ranking(each).all() for each in (row, numbers.sampled(columns)))
    if alike and not (named or table.known) and (ballot or not ranked):
        table.doubt(
            f"this row holds numbers, such as {quoted(columns[0].heading)}, where the items should "
            "be; add a header that names them, or give --layout ranks if these are their names"
        )


def repeats(columns: Sequence[Column]) -> float:
    """The share of rows that hold a name twice."""
    rows = zip(*(column.sample for column in columns), strict=True)
    answers = [[cell for cell in row if not cells.is_unranked(cell)] for row in rows]
    return sum(len(set(row)) < len(row) for row in answers) / (len(answers) or 1)


def are_grades(columns: Sequence[Column]) -> bool:
    """Whether the headings seem to be the items, and the cells say in words how good each is."""
    names = names_in(columns)
    words = 2 * sum(map(cells.is_grade, names)) > len(names) and all(c.heading for c in columns)
    entries = [column.head.entry for column in columns]
    return words or (all(entries) and not re.search("[0-9]", "".join(entries)))


def doubt_choices(table: Table, columns: Sequence[Column]) -> None:
    """The cells may be grades or measurements, or each column one voter's list."""
    repeated = not table.has_few_rows and not table.reading.keep_first and repeats(columns) > 0.5
    if repeated or are_grades(columns):
        table.doubt(
            f"the columns {listed(columns)} seem to hold answers or grades, not a ranking; "
            "replace the words by numbers, or give --layout choices if they are the items",
            sure=all(column.share(cells.is_score) for column in columns),
        )
    names = {cell for column in columns for cell in column.answers}
    measured = sorted(filter(unit_of, names))
    if 2 * len(measured) > len(names) > len(columns) and "=" not in "".join(names_in(columns)):
        # Items recur, and measurements seldom do.
        most = min(_MOST_NAMES, sum(column.answers.total() for column in columns) / 2)
        most = most if _SURELY_MEASURED.search(measured[0]) else max(most, 2 * len(columns) + 2)
        table.doubt(
            f"{quoted(measured[0])} may be a measurement, not an item; give --best, with a header "
            "that names the items, or give --layout choices if it is an item",
            sure=len(measured) > most,
        )
    others = table.without(columns)
    ordinal = any(c.share(headings.place_of) == 1 > c.share(str.isdigit) for c in others)
    places = ordinal or any(headings.is_place_word(column.words) for column in others)
    lists = len(columns) > 1 and all(max(c.answers.values(), default=0) == 1 for c in columns)
    alike = len({frozenset(column.names) for column in columns}) == 1
    by_row = len(table.lines) == len(columns) or any(column.is_text for column in others)
    if lists and table.is_headed and not table.voter and (places or (alike and not by_row)):
        cause = f"the columns {listed(columns)} each seem to hold one voter's list; {_TURN}"
        table.doubt(cause, sure=places and alike)


def refuse_contests(table: Table, columns: Sequence[Column]) -> None:
    """Two columns hold the sides, and a third says which won: by its heading, or by its name."""
    worded = [column for column in columns if column.is_text][:_MOST_SIDES]
    may_repeat = table.reading.keep_first or table.reading.drop
    for one, other, winner in combinations(worded, 3):
        rows = list(zip(winner.sample, one.sample, other.sample, strict=True))
        # Such a header passes for a ballot, since its words recur below, in one column only.
        sides = {headings.words(side.heading or side.cell(0)) for side in (one, other)}
        alike = table.is_headed or len({side.partition(" ")[0] for side in sides}) == 1
        sides |= {side.rpartition(" ")[2] for side in sides if table.is_headed}
        played = {headings.words(cell) for row in rows[1:] for cell in row[1:]}
        said = set(map(headings.words, winner.answers))
        once = winner.heading or winner.answers[winner.cell(0)] == 1
        by_side = once and len(sides & said) > 1 and played.isdisjoint(sides | said)
        won = sum(headings.words(cell) in sides for cell in winner.sample) if by_side else 0
        if len(worded) == 3 and not (may_repeat or repeats([one, other])):
            won += sum(cell in (a, b) for cell, a, b in rows if not cells.is_unranked(cell))
        if one.names & other.names and 2 * won >= len(rows) > (1 if alike else FEW):
            raise table.error(
                f"the {winner.label} seems to say who won a contest of two, and such contests are "
                "not read; give each voter's ranking, or name the choices with --columns"
            )
