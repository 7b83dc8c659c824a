"""The table on its side, with a column for each voter. Only the user can say that it is."""

import re
from collections.abc import Sequence

from bootstrap.files import headings
from bootstrap.files.ballots.tables import numbers
from bootstrap.files.ballots.tables.table import Column, Heading, Table, build, listed

_WAY_OUT = (
    "give --layout transposed if there is a column for each voter, "
    "or --voter-column 1 if the rows are the voters"
)
_ROWS_OF_ITEMS = f"each row here seems to be an item; {_WAY_OUT}"
_SIZED = re.compile(r"[-:][0-9.]+[bB]\b")
_NUMBERED_VOTER = re.compile(
    r"(voter|judge|juror|respondent|reviewer|rater|expert|participant|ballot) ?\w{1,3}|j[0-9]+"
)


def upright(table: Table) -> Table:
    """With a row for each voter. --columns chooses among the voters."""
    if not table.is_headed:
        raise table.error("a transposed table needs a header that names the voters")
    labels, *voters = table.columns
    names = [c for c in voters if c.is_text and c not in table.chosen]
    numbering = labels.counts_up or labels.is_value or labels in table.chosen
    if numbering and names and any(column.is_numeric for column in table.chosen or voters):
        labels = names[0]
    voters = [column for column in table.chosen or voters if column is not labels]
    # A leaderboard also has columns that sum up the voters, or describe the items.
    sums = [c for c in voters if headings.is_place_word(c.words) or headings.is_summary(c.words)]
    fix = "name the voters' columns with --columns"
    if sums and not table.chosen and not all(column.is_value for column in voters):
        raise table.error(f"the {sums[0].label} seems to sum up the voters; {fix}")
    if not table.chosen:
        table.note(f"counted the columns {listed(voters, 12)} as voters; if any is not, {fix}")
    heads = [Heading("voter"), *map(Heading, labels.cells())]
    rows = ((table.header_line, [column.heading, *column.cells()]) for column in voters)
    turned = build(table.source, table.header_line, heads, rows)
    if not len(turned.lines):
        raise table.error("a transposed table needs a column for each voter")
    turned.voter, *turned.chosen = turned.columns
    return turned


def doubt_rows_of_items(table: Table, columns: Sequence[Column]) -> None:
    """Such a table of numbers reads well the wrong way round, and elects a voter."""
    labels = [column for column in table.without(columns) if not column.is_dates]
    if any(column.words in headings.ITEM_HEADINGS for column in labels):
        raise table.error(_ROWS_OF_ITEMS)
    if table.known or not labels or not (label := labels[0]).is_unique:
        return
    if label.kind == "voter" or (label.kind == "place" and label.words not in ("name", "id")):
        return
    across = numbers.sampled(columns)
    down, ranked = across.T, numbers.is_ranking(across).all()
    named = label.kind == "item" or all(_NUMBERED_VOTER.fullmatch(c.words) for c in columns)
    whole = len(across) > 2 and numbers.is_whole(down)
    turned = whole or (not ranked and numbers.is_strict(down).all())
    if turned and not numbers.is_strict(across).all():
        cause = f"each column ranks the rows, so the voters may be the columns; {_WAY_OUT}"
        table.doubt(cause, plain=bool(ranked or not whole))
    elif named and (not ranked or numbers.is_ranking(down).all()):
        table.doubt(_ROWS_OF_ITEMS)
    elif not ranked and {"model", "method", "rank"} & {c.words for c in (label, *columns)}:
        # Hosts have models too, so only names such as "heron-7b" show a leaderboard.
        board = table.reading.best == "highest" and label.share(_SIZED.search) > 0.5
        (table.doubt if board else table.warn)(_ROWS_OF_ITEMS)


def doubt_rows_of_places(table: Table, columns: Sequence[Column]) -> None:
    """Each column would list the same items, once each, from the top down."""
    others = table.without(columns)
    ordinal = any(c.share(headings.place_of) == 1 > c.share(str.isdigit) for c in others)
    places = ordinal or any(headings.is_place_word(column.words) for column in others)
    lists = len(columns) > 1 and all(max(c.answers.values(), default=0) == 1 for c in columns)
    alike = len({frozenset(column.names) for column in columns}) == 1
    by_row = len(table.lines) == len(columns) or any(column.is_text for column in others)
    if lists and (places or (alike and not by_row)):
        cause = f"the columns {listed(columns)} each seem to hold one voter's list; {_WAY_OUT}"
        table.doubt(cause, plain=not (places and alike))
