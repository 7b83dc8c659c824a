"""The table on its side, with a column for each voter. Only the user can say that it is."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bootstrap.files import headings
from bootstrap.files.ballots.tables import numbers
from bootstrap.files.ballots.tables.table import Column, Heading, Table, build, listed
from node.errors import InputError

_NUMBERED_VOTER = re.compile(
    r"(voter|judge|juror|respondent|reviewer|rater|expert|participant|ballot) ?\w{1,3}|j[0-9]+"
)


def upright(table: Table) -> Table:
    """With a row for each voter. --columns chooses among the voters."""
    labels, *voters = table.columns
    if not labels.heading and not any(column.heading for column in voters):
        raise table.error("a transposed table needs a header that names the voters")
    voters = [column for column in table.chosen or voters if column is not labels]
    heads = [Heading("voter"), *map(Heading, labels.cells())]
    rows = ((table.header_line, [column.heading, *column.cells()]) for column in voters)
    turned = build(table.source, table.header_line, heads, rows)
    if not len(turned.lines):
        raise table.error("a transposed table needs a column for each voter")
    return replace(turned, chosen=turned.columns[1:], voter=turned.columns[0])


def refuse_rows_of_items(table: Table, columns: Sequence[Column]) -> None:
    """Such a table of numbers reads well the wrong way round, and elects a voter."""
    labels = [c for c in table.columns if c not in columns and not c.is_dates]
    if any(headings.words(column.heading) in headings.ITEM_HEADINGS for column in labels):
        raise _doubt(table, "each row here seems to be an item")
    if table.source.known or not labels or not labels[0].is_unique:
        return
    kind = headings.key_kind(labels[0].heading)
    if kind == "voter" or (
        kind == "place" and headings.words(labels[0].heading) not in ("name", "id")
    ):
        return
    if kind == "item" or all(_NUMBERED_VOTER.fullmatch(headings.words(c.heading)) for c in columns):
        raise _doubt(table, "each row here seems to be an item")
    across = numbers.sampled(columns)
    if len(across) < len(table.lines) or numbers.is_strict(across).all():
        return
    down = across.T
    few_ties = all(4 * len(column.answers) >= 3 * column.answers.total() for column in columns)
    if numbers.is_ranking(across).all():
        upside = len(across) > 2 and numbers.is_strict(down).all() and not np.isnan(down).any()
    else:
        upside = few_ties and numbers.is_ranking(down).all()
    if upside:
        raise _doubt(table, "each column ranks the rows, so the voters may be the columns")


def refuse_rows_of_places(table: Table, columns: Sequence[Column]) -> None:
    """Each column would list the same items, once each, from the top down."""
    places = any(
        headings.is_place_word(c.heading) or _holds_places(c)
        for c in table.columns
        if c not in columns
    )
    named_rows = any(column.is_text for column in table.columns if column not in columns)
    lists = all(max(column.answers.values(), default=0) == 1 for column in columns)
    alike = len({frozenset(column.names) for column in columns}) == 1
    square = len(table.lines) == len(columns)
    if len(columns) > 1 and lists and (places or (alike and not (square or named_rows))):
        raise _doubt(table, f"the columns {listed(columns)} each seem to hold one voter's list")


def _holds_places(column: Column) -> bool:
    return not column.counts_up and all(map(headings.place_of, column.sample))


def _doubt(table: Table, sign: str) -> InputError:
    return table.error(
        f"{sign}; give --layout transposed if there is a column for each voter, "
        "or --voter-column 1 if the rows are the voters"
    )
