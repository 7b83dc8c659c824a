"""The table as it stands: a row for each voter, and every column in the ranking but the labels.

Release 0.1.0 read every table so, and the choices made here must stay its choices.
"""

from collections.abc import Sequence

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.tables import choices, onecell, ranks, unheaded
from bootstrap.files.ballots.tables.table import Column, Table, names_in
from bootstrap.files.ballots.votes import Votes
from node.ranking.names import fold


def read(table: Table) -> Votes:
    free = table.free
    for claim in choices.claims(table, free):
        if any(headings.is_english_place(column.heading) for column in claim.columns):
            return claim.read()
    columns = [c for c in free if table.chosen or not c.is_auxiliary] or free
    for claim in ranks.grid_claims(table, free):
        if not (table.known or all(c in claim.columns or _describes_rows(c) for c in columns)):
            raise table.error("the grid is not the whole table")
        return claim.read()
    if _holds_ranks(table, columns):
        if table.known:
            numeric = [c for c in columns if c.heading and c.share(cells.is_bare_rank) == 1]
            columns = [c for c in free if c in numeric or fold(c.heading) in table.known] or columns
        while len(columns) > 1 and not table.chosen and _describes_rows(columns[0]):
            del columns[0]
        return ranks.read(table, free, columns)
    for claim in onecell.claims(table, columns):
        (column,) = claim.columns
        if column.words in headings.BALLOT_HEADINGS or ">" in "".join(column.answers):
            return claim.read()
    places = {c: place for c in free if (place := headings.place_of(c.heading))}
    found = list(places) if len(places) > 1 else table.chosen
    found = found or unheaded.without_labels(table, columns, columns)
    ranked = names_in(column for column in found if column.share(cells.is_bare_rank) > 0.5)
    if not found or any(c.holds_lists for c in found) or ranked - table.known >= {"1", "2"}:
        raise table.error("the columns hold no choices")
    return choices.read_places(table, places) if len(places) > 1 else unheaded.read(table, found)


def _holds_ranks(table: Table, columns: Sequence[Column]) -> bool:
    """Most answers are ranks, but for the first columns, which may describe the row."""
    if any(fold(column.heading) in table.known for column in columns):
        return True
    counts = [column.share(cells.is_bare_rank) * column.answers.total() for column in columns]
    start = next((at for at, count in enumerate(counts) if count), 0)
    start += start + 1 < len(columns) and not any(counts[start + 1 :])
    return 2 * sum(counts[start:]) > sum(column.answers.total() for column in columns[start:])


def _describes_rows(column: Column) -> bool:
    if not column.heading:
        return column.is_unique
    return not column.share(cells.is_bare_rank) and not any(map(cells.is_unranked, column.sample))
