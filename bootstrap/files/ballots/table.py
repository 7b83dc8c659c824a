"""Ballots in CSV: finding the header, and telling the shapes apart."""

import re
from collections.abc import Sequence

from bootstrap.files.ballots import cells
from bootstrap.files.ballots.choices import (
    read_ballot_column,
    read_headed_choices,
    read_ordered_choices,
)
from bootstrap.files.ballots.columns import Column, Table
from bootstrap.files.ballots.draft import Draft
from bootstrap.files.ballots.lines import read_lines
from bootstrap.files.ballots.ranks import read_ranks
from bootstrap.files.csvrows import Row, commented_rows, read_rows
from node.errors import InputError
from node.ranking.names import fold, quoted
from node.textfile import content_lines

_MOST_TITLE_ROWS = 20


def looks_like_table(text: str, items: Sequence[str] | None) -> bool:
    """For a file whose name does not say: Excel saves its "Unicode text" as .txt."""
    lines = [line for _, line in content_lines(text)]
    if not any(re.search("[,;|\t]", line) for line in lines):
        return False
    if items and {fold(line) for line in lines} <= {fold(item) for item in items}:
        return False
    if not any(re.search('[>=]|^"[^"]*"$', line) for line in lines if line[:4] != "sep="):
        return True
    try:
        rows = read_rows(text, "")[:_MOST_TITLE_ROWS]
    except InputError:
        return False
    return any(_has_known_headings(row) and ">" not in "".join(row.cells) for row in rows)


def read_table(text: str, source: str, items: Sequence[str] | None) -> Draft:
    rows = read_rows(text, source)
    if all(len(row.cells) == 1 for row in rows):
        return _read_one_column(text, rows, source, items)
    draft = Draft(source)
    known = frozenset(map(fold, items or ()))
    titles = _count_titles(rows)
    for row in rows[:titles]:
        draft.note(row.line, f"skipped the title {quoted(' '.join(row.filled))}")
    table = _table(draft, rows[titles:], known)
    if not table.lines:
        raise table.error("the table has a header but no ballots")
    for line in commented_rows(text, max(len(row.cells) for row in rows)):
        draft.note(line, 'skipped this row as a comment, since it starts with "# "')
    if places := _places(table):
        read_headed_choices(table, places)
    elif column := _ballot_column(table):
        read_ballot_column(table, column)
    elif _holds_ranks(table):
        read_ranks(table)
    else:
        read_ordered_choices(table)
    return draft


def _read_one_column(
    text: str, rows: Sequence[Row], source: str, items: Sequence[str] | None
) -> Draft:
    """Ballot text that went through a spreadsheet, which quotes whole lines."""
    saved = text.split("\n")
    lines = [""] * len(saved)
    for row in rows:
        line = saved[row.line - 1].strip().rstrip(",;\t")
        whole_cell = not line.startswith('"') or re.fullmatch(r'"([^"]|"")*"', line)
        lines[row.line - 1] = row.cells[0] if whole_cell else line
        if "\n" in row.cells[0]:
            raise Draft(source).error(row.line, "a cell spans lines; is a quote out of place?")
    for row in rows[:_MOST_TITLE_ROWS]:
        heading = row.cells[0]
        is_heading = cells.words(heading) in cells.BALLOT_HEADINGS or (
            cells.place_of(heading) == 1 and not cells.is_number(heading)
        )
        if is_heading and "\n".join(lines).count(heading) == 1 and heading not in (items or ()):
            lines[row.line - 1] = ""
            break
    return read_lines("\n".join(lines), source, items)


def _has_known_headings(row: Row) -> bool:
    places = [c for c in row.filled if cells.place_of(c) and not cells.is_number(c)]
    voter = any(cells.voter_priority(cell) is not None for cell in row.filled)
    return len(set(places)) > 1 or (voter and len(row.filled) > 1)


def _count_titles(rows: Sequence[Row]) -> int:
    """How many rows stand above the header."""
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        below = rows[index + 1 :]
        if not below or _recurs(row, below):
            return index
        wide = next((i for i, other in enumerate(below) if len(other.filled) > 1), None)
        if wide is None:
            return index
        if len(row.filled) > 1 and not _is_header_instead(below[wide], row, below[wide + 1 :]):
            return index
    return 0


def _recurs(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row's names are those of the rows below, as a ballot's are and a header's not."""
    others = {fold(cell) for cell in {cell for other in below for cell in other.cells}}
    again = [cell for cell in row.filled if fold(cell) in others]
    same = any(other.cells == row.cells for other in below)
    return 2 * len(again) >= len(row.filled) and not (same and _has_known_headings(row))


def _is_header_instead(row: Row, above: Row, below: Sequence[Row]) -> bool:
    """Whether `row` is the header, making the row `above` a title that holds a separator."""
    if not below or any(cells.rank_of(cell) is not None for cell in row.filled):
        return bool(below) and _has_known_headings(row) and len(row.filled) > len(above.filled)
    if _recurs(row, below) or ">" in "".join(row.cells):
        return False
    if _has_known_headings(above) and len(above.filled) >= len(row.filled):
        return False
    ranks_follow = any(cells.rank_of(cell) is not None for cell in below[0].filled[1:])
    wider = len(row.filled) > len(above.filled) and not _has_known_headings(above)
    return _has_known_headings(row) or ranks_follow or wider


def _table(draft: Draft, rows: Sequence[Row], known: frozenset[str]) -> Table:
    header, body = rows[0], list(rows[1:])
    if _is_ballot(draft, header, body, known):
        header, body = Row(header.line, ()), list(rows)
    elif not all(map(cells.is_number, header.filled)):
        for row in body:
            if row.cells == header.cells:
                draft.note(row.line, "skipped a repeat of the header")
        body = [row for row in body if row.cells != header.cells]
    width = max(len(row.cells) for row in rows)
    columns = (
        Column(i + 1, " ".join(header.cell(i).split()), tuple(row.cell(i) for row in body))
        for i in range(width)
    )
    used = tuple(column for column in columns if column.heading or any(column.cells))
    return Table(draft, header.line, tuple(row.line for row in body), used, known)


def _is_ballot(draft: Draft, first: Row, body: Sequence[Row], known: frozenset[str]) -> bool:
    """Whether the table has no header, and starts with a row of choices."""
    if not body:
        return False
    others = [row for row in body if row.cells != first.cells] or body
    answers = {cell for row in others for cell in row.cells[1:] or row.cells if cell}
    numbers = sum(cells.rank_of(cell) is not None for cell in answers)
    if 2 * numbers <= len(answers):
        if known:
            if _has_known_headings(first) and not known.issuperset(map(fold, first.filled[1:])):
                return False
            return any(fold(cell) in known for cell in first.filled) and any(
                fold(cell) in known for cell in answers
            )
        return _recurs(first, body) and not _has_known_headings(first)
    headings = first.filled[1:] or first.filled
    if all(map(cells.is_number, headings)) and set(headings) <= answers | {r.cell(0) for r in body}:
        cause = (
            "the table is all numbers, so they may be ranks or the names of items; head the "
            'columns "first", "second" and so on, or with names such as "item 1"'
        )
        raise draft.error(first.line, cause)
    return False


def _places(table: Table) -> dict[Column, int]:
    """The columns headed "first", "2nd", "choice 3" and so on, if the table is of that shape."""
    places = {
        column: place
        for column in table.columns
        if (place := cells.place_of(column.heading)) is not None
    }
    worded = [column for column in places if not cells.is_number(column.heading)]
    if not places or not all(column.is_numeric or not column.answers for column in places):
        unlisted = [column for column in worded if fold(column.heading) not in table.known]
        if len(unlisted) >= (1 if table.known else 2):
            return places
        # One heading such as "1984" among names is an item with a bad cell.
        return {} if _holds_ranks(table) else places

    # The cells are numbers: either ranks, or items with names such as 1, 6 and 11.
    others = [c for c in table.columns if c not in places and c.heading and not c.is_auxiliary]
    if any(column.is_numeric for column in others) or 0 < len(worded) < len(places):
        return {}
    if not worded:
        counted = sorted(places.values()) == list(range(1, len(places) + 1))
        values = {fold(cell) for column in places for cell in column.answers}
        if counted and table.known and values <= table.known:
            return places
        if not counted or table.known:
            return {}
    elif table.known:
        return {} if all(fold(column.heading) in table.known for column in places) else places
    elif not all(
        re.fullmatch(r"(choice|pick) ?\d+", cells.words(c.heading)) for c in places
    ) or any((rank or 0) > len(places) for column in places for rank in column.ranks):
        return places
    raise table.error(
        "the columns may be items that hold ranks, or places that hold numbered items; "
        'list the items with --items, or head the places "first", "second" and so on'
    )


def _ballot_column(table: Table) -> Column | None:
    if _holds_ranks(table):
        return None
    rest = [column for column in table.columns if not column.is_auxiliary and column.heading]
    headed = [column for column in rest if cells.words(column.heading) in cells.BALLOT_HEADINGS]
    if len(headed) == 1:
        return headed[0]
    holding = [c for c in table.columns if sum(">" in x for x in c.cells) * 2 > len(c.answers)]
    if len(holding) == 1 and not any(fold(cell) in table.known for cell in holding[0].cells):
        if holding[0].heading and ">" not in holding[0].heading:
            return holding[0]
        raise table.error(
            f"column {holding[0].number} holds ballot text, but the table has no header; "
            'add one such as "voter,ballot", or save plain ballot text as a .txt file'
        )
    return None


def _holds_ranks(table: Table) -> bool:
    """Most answers are numbers, leaving out a first column that may describe the row."""
    columns = [column for column in table.columns if not column.is_auxiliary] or table.columns
    if table.known and any(fold(column.heading) in table.known for column in columns):
        return True
    while len(columns) > 1 and not columns[0].rank_count and any(c.rank_count for c in columns):
        columns = columns[1:]
    if len(columns) > 1 and not any(column.rank_count for column in columns[1:]):
        columns = columns[1:]
    return 2 * sum(c.rank_count for c in columns) > sum(len(c.answers) for c in columns)
