"""The table with columns headed as first, second and later choices, holding the items' names."""

import re
from collections.abc import Iterator, Mapping, Sequence, Set
from functools import cache, partial
from itertools import groupby, pairwise

import numpy as np

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.source import MAX_CELLS
from bootstrap.files.ballots.tables.roles import voters_and_counts
from bootstrap.files.ballots.tables.table import Claim, Column, Support, Table, names_in
from bootstrap.files.ballots.votes import Votes
from node.ranking.names import fold, quoted

Places = Mapping[Column, int]

# A form calls its items "Choice 1" and "Choice 2" until they are given names.
_UNNAMED = re.compile(r"(choice|pick) ?\d+$")
NAME_THEM = "name the choices with --columns, best first"
_PLACE_IT = f"add one, or {NAME_THEM}"


def claims(table: Table, columns: Sequence[Column]) -> Iterator[Claim]:
    """Columns whose headings give places: "first", "2nd", "Mayor Choice 3" and so on."""
    contests: dict[str, dict[Column, int]] = {}
    for column in columns:
        head = column.head
        if column.holds_lists:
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
        if (len(set(places.values())) > 1 or not contest) and _are_places(table, places):
            # A contest that is not on these voters' ballots has only blanks.
            support = Support.FULL if any(column.names for column in places) else Support.NONE
            yield Claim(support, contest, list(places), partial(_read_headed, table, places))


def _are_places(table: Table, places: Places) -> bool:
    """Headings such as 1, 2 or "choice 1" may also be items, whose columns hold ranks."""
    known = table.known
    worded = [c for c in places if not cells.is_number(c.head.entry or c.heading)]
    idle = len(worded) > 1 and not any(column.names for column in places)
    if idle or table.reading.layout == "choices":
        return True
    counted = sorted(places.values()) == list(range(1, len(places) + 1))
    others = [c for c in table.columns if c not in places and c.heading and not c.is_auxiliary]
    if not all(cells.rank_of(cell) is not None for column in places for cell in column.answers):
        unlisted = [column for column in worded if fold(column.heading) not in known]
        if len(unlisted) >= (1 if known else 2):
            return True
        # Numbers such as 1984 may head items, whose cells are measurements or bad.
        judged = [c for c in (*places, *(() if worded else others[1:])) if c.answers]
        shares = [c.share(cells.rank_of) if worded or counted else c.number_share for c in judged]
        return 2 * sum(share <= 0.5 for share in shares) >= len(judged)

    # The cells are numbers: either ranks, or items with names such as 1, 6 and 11.
    bare = all(headings.place_of(column.heading) is not None for column in places)
    ranked = any(c.is_plain_numbers and not c.is_fact for c in others)
    if (bare and ranked) or 0 < len(worded) < len(places):
        return False
    if not worded:
        if known or not counted:
            return counted and all(column.names <= known for column in places)
    elif known:
        return not all(fold(c.head.entry or c.heading) in known for c in places)
    elif not all(_UNNAMED.search(c.words) and c.largest <= len(places) for c in places):
        return True
    raise table.error(
        "the columns may be items that hold ranks, or places that hold numbered items; "
        "give --layout ranks or --layout choices"
    )


def _read_headed(table: Table, places: Places) -> Votes:
    if len(list(groupby(places.values()))) > len(set(places.values())):
        raise table.error("the same places come twice; choose one ranking with --columns")
    if table.chosen or table.reading.question:
        return read_places(table, places)
    others = [c for c in table.without(places) if c.heading and c.answers]
    others = [c for c in others if not c.is_auxiliary or (c.is_text and not c.is_unique)]
    names, found = table.known or names_in(places), dict(places)
    # A place that no heading gives is likely to stand where it belongs.
    ends = [(0, 0), *((column.number, place) for column, place in places.items())]
    for (left, before), (right, place) in pairwise(ends):
        between = [column for column in others[::-1] if left < column.number < right]
        sure = [c for c in between if c.names & names or c.end == "best"]
        rest = [c for c in between if not (c in sure or c.is_fact or c.is_auxiliary)]
        taken = [*sure, *rest][: max(0, place - before - 1)]
        for at, column in enumerate((c for c in between if c in taken), 1):
            found[column], say = place - at, table.note if column in sure else table.warn
            say(f"took the {column.label} as choice {place - at}")
    first, last = min(c.number for c in found), max(c.number for c in found)
    for column in others:
        other = headings.contest_and_place(column.heading)
        if column in found or column.head.entry or (other and other[1] in places.values()):
            continue
        beside = first - 1 <= column.number <= last + 1 and not column.is_fact
        items = column.names <= names and not column.is_auxiliary
        worst = column.is_text and column.end == "worst" and not column.is_fact
        # Voters who agree on their last choice name it nowhere else.
        more = beside and column.number > last and 1 in (len(places), len(column.names))
        cause = f"the {column.label} may hold choices, but its heading gives no place; {_PLACE_IT}"
        if beside and (items or worst):
            table.doubt(cause, sure=items or "choice" in column.words)
        elif column.is_text and (worst or more or column.names & names):
            table.warn(cause)
    return read_places(table, found)


def read_places(table: Table, places: Places) -> Votes:
    votes = Votes(table.source, "a column for each choice")
    table.refuse_spanning(list(places))
    whole = table.known or {fold(cell) for column in places for cell in column.values}
    split = cache(partial(_names, table, list(places), whole))
    parts = []
    for column in places:
        # For each row, the codes of the names in its cell, filled up with -1.
        found = [list(map(votes.code, split(cell))) for cell in column.values]
        width = max(map(len, found))
        if width * len(table.lines) > MAX_CELLS:
            raise table.source.too_large(MAX_CELLS, "cells")
        padded = np.array([codes + [-1] * (width - len(codes)) for codes in found], np.int32)
        parts.append(padded[column.codes])
    levels = np.repeat(np.array(list(places.values()), np.int32), [p.shape[1] for p in parts])
    names = np.hstack(parts)
    roles = voters_and_counts(table, votes, list(places))
    votes.add_rows(table.lines, names, np.broadcast_to(levels, names.shape), *roles)
    return votes


def _names(table: Table, columns: Sequence[Column], whole: Set[str], cell: str) -> list[str]:
    """A cell holds a tie if its parts are items: `a = b`, or two marks, `a|b`."""
    if fold(cell) in table.known:
        return [cell]
    for mark in filter(cell.__contains__, "=|;/,"):
        tied = [name.strip() for name in cell.split(mark)]
        held = [bool(name) and fold(name) in whole for name in tied]
        if (table.known and all(held)) or (mark == "=" and (table.known or all(held))):
            return tied
        if " = " in cell:
            raise table.cell_error(columns, {cell}, "which may be a tie or one name; give --items")
        if all(held) and mark in "|;":
            table.warn(f'read "{mark}" between two items as a tie; --items can undo that')
            return tied
        # "C/C++" may well stand beside "C" and "C++".
        if all(held) or mark == "|" or (mark == ";" and any(held)):
            table.warn(f"{quoted(cell)} counts as one item; list the items with --items for a tie")
    return [] if cells.is_blank(cell) else [cell]
