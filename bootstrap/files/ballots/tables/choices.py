"""The table with columns headed as first, second and later choices, holding the items' names."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby

import numpy as np

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.source import MAX_CELLS
from bootstrap.files.ballots.tables.roles import voters_and_counts
from bootstrap.files.ballots.tables.table import (
    Claim,
    Column,
    Support,
    Table,
)
from bootstrap.files.ballots.votes import Indexes, Votes
from node.ranking.names import fold

Places = Mapping[Column, int]


def claims(table: Table, columns: Sequence[Column]) -> Iterator[Claim]:
    """Columns whose headings give places: "first", "2nd", "Mayor Choice 3" and so on."""
    contests: dict[str, dict[Column, int]] = {}
    for column in columns:
        head = column.head
        if column.share(lambda cell: cell.endswith(";")) > 0.5:
            # Microsoft Forms ends a whole ranking so.
            continue
        if head.question is not None and (place := headings.place_of(head.entry)) is not None:
            contests.setdefault(head.question, {})[column] = place
        elif found := headings.contest_and_place(column.heading):
            contests.setdefault(found[0], {})[column] = found[1]
    # "What is your first choice?" and "And your second choice?" differ in more than the place.
    together = {column: place for each in contests.values() for column, place in each.items()}
    if len(contests) > 1 and sorted(together.values()) == list(range(1, len(together) + 1)):
        contests = {"": together}
    for contest, places in contests.items():
        if (len(places) > 1 or not contest) and _are_places(table, places):
            # A contest that is not on these voters' ballots has only blanks.
            support = Support.FULL if any(column.names for column in places) else Support.NONE
            yield Claim(support, contest, list(places), partial(_read_headed, table, places))


def _are_places(table: Table, places: Places) -> bool:
    """Headings such as 1, 2 or "choice 1" may also be items, whose columns hold ranks."""
    known = table.source.known
    worded = [c for c in places if not cells.is_number(c.head.entry or c.heading)]
    idle = len(worded) > 1 and not any(column.names for column in places)
    if idle or table.source.reading.layout == "choices":
        return True
    others = [c for c in table.columns if c not in places and c.heading and not c.is_auxiliary]
    if not all(column.is_numeric or not column.answers for column in places):
        unlisted = [column for column in worded if fold(column.heading) not in known]
        if len(unlisted) >= (1 if known else 2):
            return True
        # One heading such as "1984" among names is an item with a bad cell.
        return 2 * sum(c.is_text for c in (*places, *others[1:])) >= len(places) + len(others[1:])

    # The cells are numbers: either ranks, or items with names such as 1, 6 and 11.
    bare = all(headings.place_of(column.heading) is not None for column in places)
    if bare and any(c.is_numeric and not c.is_background for c in others):
        return False
    if 0 < len(worded) < len(places):
        return False
    if not worded:
        counted = sorted(places.values()) == list(range(1, len(places) + 1))
        if known or not counted:
            return counted and all(column.names <= known for column in places)
    elif known:
        return not all(fold(c.head.entry or c.heading) in known for c in places)
    elif not _may_be_ranked_items(places):
        return True
    raise table.error(
        "the columns may be items that hold ranks, or places that hold numbered items; "
        "give --layout ranks or --layout choices"
    )


def _may_be_ranked_items(places: Places) -> bool:
    """A form calls its items "Choice 1" and "Choice 2" until they are given names."""
    numbers = (cells.number_in(cell) or 0 for column in places for cell in column.answers)
    named = all(re.search(r"(choice|pick) ?\d+$", headings.words(c.heading)) for c in places)
    return named and max(numbers, default=0) <= len(places)


def _read_headed(table: Table, places: Places) -> Votes:
    if len(list(groupby(places.values()))) > len(set(places.values())):
        raise table.error("the same places come twice; choose one ranking with --columns")
    chosen = table.source.known or set().union(*(column.names for column in places))
    beside = range(min(c.number for c in places) - 1, max(c.number for c in places) + 2)
    for column in () if table.chosen or table.source.reading.question else table.columns:
        if column in places or column.is_auxiliary or column.is_background or not column.heading:
            continue
        other = headings.contest_and_place(column.heading)
        placed = column.head.question is not None or (other and other[1] in places.values())
        items = column.names <= chosen or (column.is_text and end_of(column) == "worst")
        if column.number in beside and not placed and column.answers and items:
            raise table.error(
                f"the {column.label} holds items, but its heading gives no place; name it like the "
                f'others, such as "choice {max(places.values()) + 1}", or give --columns'
            )
    return read_places(table, places)


def end_of(column: Column) -> str | None:
    """Whether its heading says "best" or "worst"."""
    return cells.end_named_by(headings.words(column.heading))


def read_places(table: Table, places: Places) -> Votes:
    votes = Votes(table.source, "a column for each choice")
    table.refuse_spanning(list(places))
    whole_names = {fold(cell) for column in places for cell in column.values}
    parts = [_codes(table, votes, column, whole_names) for column in places]
    levels = np.repeat(np.array(list(places.values()), np.int32), [p.shape[1] for p in parts])
    names = np.hstack(parts)
    roles = voters_and_counts(table, votes, list(places))
    votes.add_rows(table.lines, names, np.broadcast_to(levels, names.shape), *roles)
    return votes


def _codes(table: Table, votes: Votes, column: Column, whole_names: set[str]) -> Indexes:
    """For each row, the codes of the names in its cell, filled up with -1."""
    known = table.source.known

    def names(cell: str) -> list[str]:
        if fold(cell) in known:
            return [cell]
        if cells.is_blank(cell):
            return []
        tied = [name.strip() for name in cell.split("=")]
        if known or all(name and fold(name) in whole_names for name in tied):
            return tied
        if " = " in cell:
            raise table.cell_error([column], {cell}, "which may be a tie or one name; give --items")
        return [cell]

    found = [list(map(votes.code, names(cell))) for cell in column.values]
    width = max(map(len, found))
    if width * len(table.lines) > MAX_CELLS:
        raise table.source.too_large(MAX_CELLS, "cells")
    padded = np.array([codes + [-1] * (width - len(codes)) for codes in found], np.int32)
    return padded[column.codes]
