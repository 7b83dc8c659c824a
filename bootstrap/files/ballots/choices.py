"""The table with columns for first, second and later choices, or one of ballot text."""

import re
from collections.abc import Mapping, Sequence

from bootstrap.files.ballots import cells
from bootstrap.files.ballots.columns import Column, Table
from bootstrap.files.ballots.lines import split_names
from bootstrap.files.ballots.slips import refuse_slips
from node.ranking.names import fold, quoted


def read_headed_choices(table: Table, places: Mapping[Column, int]) -> None:
    """The headings say which place each column is."""
    chosen = table.known or _names_in(list(places))
    for column in table.columns:
        if column in places or column.is_auxiliary or not column.heading:
            continue
        if column.answers and _names_in([column]) <= chosen:
            raise table.error(
                f"the {column.label} holds items, but its heading gives no place; "
                f'name it like the others, such as "choice {max(places.values()) + 1}"'
            )
    _read(table, places)


def read_ordered_choices(table: Table) -> None:
    """The headings are missing or not understood, so the leftmost column is the best."""
    columns = [column for column in table.columns if not column.is_auxiliary]
    _refuse_doubtful_start(table, columns)
    while len(columns) > 1 and _names_rows(table, columns[0], columns[1:]):
        columns.pop(0)
    if any(column.heading for column in columns):
        columns = [column for column in columns if column.heading]
    if not columns:
        raise table.error("no column holds ranks or choices")
    numbers = [re.findall("[0-9]{1,6}", column.heading) for column in columns]
    if all(len(found) == 1 for found in numbers):
        _read(table, {c: int(found[0]) for c, found in zip(columns, numbers, strict=True)})
        return
    headed = "took this row as the header, and " if columns[0].heading else ""
    table.draft.note(table.header_line, f"{headed}read the columns as choices, best on the left")
    _read(table, {column: column.number for column in columns})


def read_ballot_column(table: Table, column: Column) -> None:
    table.add_votes(
        [column], lambda row: split_names(table.draft, table.lines[row], column.cells[row])
    )
    if not table.known:
        refuse_slips(table.draft, dict(zip(table.lines, column.cells, strict=True)))


def _names_in(columns: Sequence[Column]) -> set[str]:
    return {fold(cell) for column in columns for cell in set(column.cells) if cell}


def _refuse_doubtful_start(table: Table, columns: Sequence[Column]) -> None:
    """A first row may be a ballot, and a first column may say how many cast each."""
    chosen = _names_in(columns)
    for column in columns:
        if fold(column.heading) in chosen:
            raise table.error(
                f"this row may be a header or a ballot, since {quoted(column.heading)} is a choice "
                'below; head the columns "first", "second" and so on'
            )
    if len(columns) < 2 or any(column.rank_count for column in columns[1:]):
        return
    first = columns[0]
    holds_items = _names_in([first]) & table.known
    if first.is_numeric and not (first.heading or first.counts_up or holds_items):
        raise table.error(
            f"{first.label} may hold voters, numbers of ballots or first choices; "
            'add a header such as "voter,first,second" or "count,first,second"'
        )


def _names_rows(table: Table, column: Column, rest: Sequence[Column]) -> bool:
    """Whether a first column holds voters: all different, and nobody's later choice."""
    if not column.is_unique or _names_in([column]) & (table.known or _names_in(rest)):
        return False
    if table.known or len(column.cells) > 2:
        return True
    raise table.error(
        f"the {column.label} may hold voters or first choices; "
        'head the columns "voter", "first", "second" and so on'
    )


def _read(table: Table, places: Mapping[Column, int]) -> None:
    whole_names = table.known or _names_in(list(places))

    def names(column: Column, row: int) -> list[str]:
        cell = column.cells[row]
        if "\n" in cell:
            raise table.cell_error(column, row, "which spans lines; is a quote out of place?")
        if cells.is_blank(cell) and fold(cell) not in table.known:
            return []
        if "=" not in cell or fold(cell) in table.known:
            return [cell]
        tied = [name.strip() for name in cell.split("=")]
        if table.known or all(fold(name) in whole_names for name in tied):
            return tied
        if " = " in cell:
            raise table.cell_error(column, row, "which may be a tie or one name; give --items")
        return [cell]

    def tiers(row: int) -> list[list[str]]:
        by_place: dict[int, list[str]] = {}
        for column, place in places.items():
            by_place.setdefault(place, []).extend(names(column, row))
        return [by_place[place] for place in sorted(by_place) if by_place[place]]

    table.add_votes(list(places), tiers)
