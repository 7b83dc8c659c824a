"""The table with a column per item, holding rank numbers."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence

from bootstrap.files.ballots import cells
from bootstrap.files.ballots.columns import Column, Table
from node.ranking.names import fold


def read_ranks(table: Table) -> None:
    columns = _item_columns(table)
    _refuse_other_layouts(table, columns)
    names = _item_names(columns)
    for column, name in zip(columns, names, strict=True):
        if not name:
            row = next(row for row, cell in enumerate(column.cells) if cell)
            raise table.cell_error(column, row, "but has no heading to say which item it ranks")
        table.draft.declare(table.header_line, name)

    def tiers(row: int) -> list[list[str]]:
        by_rank: dict[float, list[str]] = {}
        for column, name in zip(columns, names, strict=True):
            if cells.is_unranked(column.cells[row]):
                continue
            if (rank := column.ranks[row]) is None:
                cause = "which is not a rank; write a number, 1 for the best, or leave it empty"
                raise table.cell_error(column, row, cause)
            if rank < 1:
                cause = "but ranks start at 1 for the best; leave an unranked item's cell empty"
                raise table.cell_error(column, row, cause)
            by_rank.setdefault(rank, []).append(name)
        return [by_rank[rank] for rank in sorted(by_rank)]

    table.add_votes(columns, tiers)
    _note_scores(table, columns)


def _note_scores(table: Table, columns: Sequence[Column]) -> None:
    """Points out of 100, or a column of ages, are valid ranks with very wide gaps."""
    for column in columns:
        for row, rank in enumerate(column.ranks):
            if rank and rank > 2 * len(columns):
                table.draft.note(
                    table.lines[row],
                    f"{column.label} holds {column.cells[row]}, with only {len(columns)} items; "
                    "numbers are read as ranks, so the lowest is the best",
                )
                return


def _item_columns(table: Table) -> list[Column]:
    if table.known:
        names = _item_names(table.columns)
        return [
            column
            for column, name in zip(table.columns, names, strict=True)
            if fold(name) in table.known
            or (column.heading and column.is_numeric and not column.is_auxiliary)
        ] or list(table.columns)

    plain = [column for column in table.columns if not column.is_auxiliary]
    # Before the items stand the voters' names, row numbers, and whatever else describes a row.
    while len(plain) > 1 and _describes_rows(plain[0]):
        plain.pop(0)
    if not plain:
        return [column for column in table.columns if column.is_numeric] or list(table.columns)
    _refuse_unnamed_ids(table, plain)
    doubtful = [column for column in table.columns if column.is_auxiliary and column.is_numeric]
    behind = [column for column in doubtful if column.number > plain[0].number]
    for extra in (doubtful, behind, *([column] for column in doubtful)):
        if _all_rankings([*plain, *extra]) and not _all_rankings(plain):
            return [column for column in table.columns if column in plain or column in extra]
    for column in behind:
        if column.number < plain[-1].number or _may_be_item(column, len(plain), len(behind)):
            raise table.error(
                f"the {column.label} may be an item or a note about the row; "
                "list the items with --items, or move the column to the front"
            )
    return plain


def _may_be_item(column: Column, items: int, doubtful: int) -> bool:
    """Whether a last column, headed "Time" or "Weight" say, holds what could be ranks."""
    numbers = [rank for rank in column.ranks if rank is not None]
    if max(numbers) > items + doubtful or column.counts_up:
        return False
    # An item that everyone puts last leaves no gap in the others' ranks.
    return not cells.is_count(column.heading) or min(numbers) > items


def _describes_rows(column: Column) -> bool:
    if not column.heading:
        return column.is_unique
    return column.rank_count == 0 and len(column.answers) == len(column.cells)


def _item_names(columns: Sequence[Column]) -> list[str]:
    """Forms head a grid's columns `Question [item]`."""
    parts = [re.fullmatch(r"(.*) \[(.+)]", column.heading) for column in columns]
    questions = [part[1] for part in parts if part]
    return [
        part[2].strip() if part and questions.count(part[1]) == len(questions) > 1 else c.heading
        for c, part in zip(columns, parts, strict=True)
    ]


def _is_ranking(cells_of_row: Iterable[float | None]) -> bool:
    """Ranks with none skipped, under any of the usual ways to number a tie."""
    ranks = sorted(rank for rank in cells_of_row if rank is not None)
    dense = set(ranks) == set(range(1, len(set(ranks)) + 1))
    return dense or all(bisect_left(ranks, r) + 1 <= r <= bisect_right(ranks, r) for r in ranks)


def _all_rankings(columns: Sequence[Column]) -> bool:
    return all(map(_is_ranking, zip(*(column.ranks for column in columns), strict=True)))


def _refuse_unnamed_ids(table: Table, columns: Sequence[Column]) -> None:
    """A first column of voters' numbers would be counted as an item, and nobody would see why."""
    first, rest = columns[0], columns[1:]
    if len(rest) < 2 or len(first.cells) < 2 or not (first.is_numeric and first.is_unique):
        return
    numbers = [rank or 0 for rank in first.ranks]
    counts_up = len(numbers) > 2 and numbers == list(range(1, len(numbers) + 1))
    largest = max(len(columns), *(rank or 0 for column in rest for rank in column.ranks))
    beyond = max(numbers) > largest
    if (counts_up and beyond) or ((counts_up or beyond) and _all_rankings(rest)):
        raise table.error(
            f"the {first.label} may number the voters or rank an item; "
            'head it "voter", or list the items with --items'
        )


def _refuse_other_layouts(table: Table, columns: Sequence[Column]) -> None:
    names = [column for column in table.columns if column not in columns]
    headed_items = any(cells.words(column.heading) in cells.ITEM_HEADINGS for column in names)
    if headed_items or (len(columns) == 1 and cells.words(columns[0].heading) == "rank"):
        raise table.error(
            "each row here seems to be an item; rankmesh reads one row per voter, "
            "with a column per item or per choice, so transpose or pivot the table"
        )
    # Every column is a full ranking of the rows, and the rows are not rankings of the columns.
    order = list(range(1, len(table.lines) + 1))
    if (
        len(order) > 2
        and not table.known
        and any(not column.is_auxiliary for column in names)
        and all(sorted(rank or 0 for rank in column.ranks) == order for column in columns)
        and not _all_rankings(columns)
    ):
        raise table.error(
            "each column ranks the rows, so the voters may be the columns; transpose the table, "
            'or head the first column "voter" if the rows are the voters'
        )
