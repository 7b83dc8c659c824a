"""The columns beside the ranking: the voters, their counts, and those that are left out."""

import csv
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bootstrap.files import headings
from bootstrap.files.ballots.tables import numbers
from bootstrap.files.ballots.tables.table import Column, Heading, Table, build, listed, names_in
from bootstrap.files.ballots.votes import Votes
from node.ranking.names import did_you_mean, fold, quoted

_WHOLE = re.compile(r"([0-9]{1,15})([.,]0{1,2})?")
_MOST_NAMED = 12
_MOST_SUMMARIES = 3


def with_stated_roles(table: Table) -> Table:
    reading = table.reading

    def one(flag: str, name: str | None) -> Column | None:
        if name in (None, "none"):
            return None
        if len(found := _find(table, flag, name or "")) > 1:
            raise table.error(f"{flag} takes one column, not {listed(found)}; give its number")
        return found[0]

    table.voter = one("--voter-column", reading.voter_column)
    table.count = one("--count-column", reading.count_column)
    names = [reading.columns] if reading.columns else []
    if names and not _headed(table, names[0]):
        names = next(csv.reader([names[0].replace("\n", " ")], skipinitialspace=True))
    found = dict.fromkeys(column for name in names for column in _find(table, "--columns", name))
    table.chosen = [column for column in found if column not in (table.voter, table.count)]
    return _upright(table) if reading.layout == "transposed" else table


def _upright(table: Table) -> Table:
    """A transposed table with a row for each voter. --columns chooses among the voters."""
    if not table.is_headed:
        raise table.error("a transposed table needs a header that names the voters")
    labels, *voters = table.columns
    # A leaderboard starts with the items' ranks, and has columns that sum up the voters.
    rank = headings.is_place_word(labels.words) or (labels in table.chosen and not labels.kind)
    names = [c for c in voters if c.is_text and c.is_unique and c not in table.chosen]
    rest = [column for column in table.chosen or voters if column not in names[:1]]
    numeric = all(column.is_numeric for column in (labels, *rest))
    if rank and numeric and names and names[0].names.isdisjoint(names_in(rest)):
        labels = names[0]
    voters = [column for column in table.chosen or voters if column is not labels]
    scores = voters[1:] and not numbers.is_ranking(numbers.sampled(voters).T).all()
    sums = (c for c in voters if headings.is_summary(c.words) or (scores and c.words == "rank"))
    fix = "name the voters' columns with --columns"
    if (column := next(sums, None)) and not (table.chosen or all(c.is_value for c in voters)):
        raise table.error(f"the {column.label} seems to sum up the voters; {fix}")
    if not table.chosen:
        table.note(f"counted the columns {listed(voters, 12)} as voters; if any is not, {fix}")
    heads = [Heading("voter"), *map(Heading, labels.cells())]
    rows = ((table.header_line, [column.heading, *column.cells()]) for column in voters)
    turned = build(table.source, table.header_line, heads, rows)
    if not len(turned.lines):
        raise table.error("a transposed table needs a column for each voter")
    turned.voter, *turned.chosen = turned.columns
    return turned


def _headed(table: Table, name: str) -> list[Column]:
    whole = [column for column in table.columns if fold(column.heading) == fold(name) != ""]
    return whole or [c for c in table.columns if fold(c.head.entry) == fold(name) != ""]


def _find(table: Table, flag: str, name: str) -> list[Column]:
    found = _headed(table, name)
    if not found and (span := re.fullmatch(r"([0-9]{1,6})(?:-([0-9]{1,6}))?", name.strip())):
        numbers = range(int(span[1]), int(span[2] or span[1]) + 1)
        found = [column for column in table.columns if column.number in numbers]
    if not found:
        hint = did_you_mean(name, [column.heading for column in table.columns])
        hint = hint or f"; the columns are {listed(table.columns, _MOST_NAMED)}"
        raise table.error(f"{flag}: there is no column {quoted(name)}{hint}")
    return found


def voters_and_counts(
    table: Table, votes: Votes, used: Sequence[Column]
) -> tuple[list[str], NDArray[np.int64]]:
    """For each row. Every column outside `used` is put to use, said to be left out, or refused."""
    reading = table.reading
    others = [column for column in table.without(used) if not column.is_empty]
    count, voter = table.count, table.voter
    if not reading.count_column:
        count = next((c for c in others if c is not voter and c.counts), None)
        if not count:
            _doubt_unheaded_count(table, [column for column in others if column is not voter])
        elif used[0].head.entry and any(column.is_dates for column in others):
            # A form may well ask for a weight or a frequency.
            table.doubt(_may_count(count))
    counts = _counts(table, count) if count else np.ones(len(table.lines), np.int64)
    if not reading.voter_column:
        candidates = [column for column in others if column is not count]
        voter = _voter_column(table, candidates, used, counted=bool((counts != 1).any()))
    if count:
        votes.layout += f", counted by the {count.label}"
    if count and voter and (several := set(map(count.cell, np.flatnonzero(counts != 1)))):
        fix = "give --voter-column none, or --count-column none"
        raise table.cell_error([count], several, f"but a named voter casts one ballot; {fix}")
    leave_out(table, votes, [*used, *filter(None, (voter, count))])
    for labels in (voter, table.columns[0]):
        if labels and labels not in used:
            _refuse_summary_rows(table, labels)
    if not voter:
        return [""] * len(table.lines), counts
    table.refuse_spanning([voter])
    return voter.cells(), counts


def leave_out(table: Table, votes: Votes, used: Sequence[Column]) -> None:
    others = table.without(used)
    checked = any(column.heading for column in used) and not table.chosen
    for column in others:
        if checked and not column.heading and column.number > min(c.number for c in used):
            cause = "but has no heading; put a name that holds the separator in double quotes"
            raise table.cell_error([column], set(column.values) - {""}, cause)
    if others:
        # Where the list is cut short, it should keep those that a user might have wanted.
        others.sort(key=lambda column: column.is_auxiliary or column.is_fact)
        votes.left_out.append(f"the column{'s' * (len(others) > 1)} {listed(others, _MOST_NAMED)}")


def _doubt_unheaded_count(table: Table, others: Sequence[Column]) -> None:
    """Leaving out a column of counts would change the result, and its heading may be anything."""
    # Rows that have a time or a voter's name are single ballots.
    single = table.voter or any(c.is_dates or (c.is_text and c.names_voters) for c in others)
    for column in others:
        if not all(map(_WHOLE.fullmatch, column.sample)) or set(column.values) <= {"0", "1"}:
            continue
        by_shape = not (single or table.chosen) and _counts_by_shape(table, column)
        named = headings.is_perhaps_count(column.heading)
        if by_shape or named:
            table.doubt(_may_count(column), sure=by_shape and (named or not table.is_headed))


def _may_count(column: Column) -> str:
    return (
        f"{column.label} may say how many voters cast each ballot; give --count-column "
        f"{column.number} if it does, and otherwise --count-column none"
    )


def _counts_by_shape(table: Table, column: Column) -> bool:
    """Nothing else explains the column, and like a table of counts this has each ballot once."""
    ids = column.counts_up or (column.numbers[0] > 99 and (np.diff(column.numbers) > 0).all())
    if column.is_auxiliary or column.is_fact or column.head.entry or ids:
        return False
    rest = [other.sample for other in table.without([column])]
    return len(set(zip(*rest, strict=True))) == len(column.sample)


def _counts(table: Table, column: Column) -> NDArray[np.int64]:
    if faulty := {cell for cell in column.values if not _WHOLE.fullmatch(cell)}:
        cause = "which is no number of ballots, such as 1200; mend it or give --count-column none"
        raise table.cell_error([column], faulty, cause)
    return column.each(lambda cell: int(re.split("[.,]", cell)[0]), np.int64)


def _voter_column(
    table: Table, others: Sequence[Column], used: Sequence[Column], *, counted: bool
) -> Column | None:
    named = sorted(
        (column for column in others if column.names_voters),
        key=lambda column: ("" in column.values, headings.voter_priority(column.heading)),
    )
    if any(column.is_dates for column in others):
        # On a form, a name may be optional.
        named = [column for column in named if "" not in column.values]
    if counted:
        named = [column for column in named if not column.counts_up]
    for column in named[:1]:
        settled = column.counts_up or table.reading.count_column
        if column.words == "voters" and column.is_numeric and not settled:
            raise table.error(_may_count(column))
        return column
    first_used = min(column.number for column in used)
    before = [column for column in others if column.is_unique and column.number < first_used]
    for column in () if counted else before:
        if column.is_auxiliary or column.head.entry or (column.is_dates and not table.as_it_stands):
            continue
        differ = len(set(map(fold, column.values))) == len(column.values)
        if differ and (column.heading or not column.is_numeric):
            table.note(f"took the {column.label} as the voters' names")
            return column
    return None


def _refuse_summary_rows(table: Table, labels: Column) -> None:
    last = {labels.cell(row) for row in range(-min(_MOST_SUMMARIES, len(table.lines)), 0)}
    # "Average" may be an answer that others give too.
    found = set(filter(headings.is_summary, last))
    if found and all(labels.sample.count(cell) < 2 for cell in found):
        cause = "which looks like a summary; delete the row, or rename the voter"
        raise table.cell_error([labels], found, cause)
