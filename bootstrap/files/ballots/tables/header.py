"""Finding a table's header: below any titles, on several rows, or not there at all."""

import re
from collections.abc import Iterable, Sequence
from itertools import dropwhile, islice
from os.path import commonprefix

from bootstrap.files import headings
from bootstrap.files.ballots import cells
from bootstrap.files.ballots.source import Source
from bootstrap.files.ballots.tables.table import Heading, Table, build
from bootstrap.files.csvrows import Row, commented_rows, records, trimmed
from node.quantity import unit_of
from node.ranking.names import fold, quoted

_MOST_TITLE_ROWS = 20
_ROWS_SAMPLED = 1000
_QUALTRICS = ("startdate", "enddate", "recordeddate", "responseid")


def first_rows(source: Source) -> list[Row]:
    return list(islice(trimmed(records(source.text, source.name)), _ROWS_SAMPLED))


def has_known_headings(row: Row) -> bool:
    worded = [cell for cell in row.filled if not cells.is_number(cell)]
    places = set(filter(None, map(headings.contest_and_place, worded)))
    voter = any(headings.voter_priority(cell) is not None for cell in row.filled)
    grid = sum(" [" in cell and cell.endswith("]") for cell in worded)
    return len(places) > 1 or grid > 1 or (voter and len(row.filled) > 1)


def read_table(source: Source, rows: Sequence[Row]) -> Table:
    """`rows` are the first ones."""
    titles = next((at for at, row in enumerate(rows[:_MOST_TITLE_ROWS]) if len(row.filled) > 1), 0)
    if not _stacked(rows[titles:]):
        titles = _count_titles(source, rows)
    above, rows = rows[:titles], rows[titles:]
    heads, height = _stacked(rows) or (list(map(_heading, rows[0].cells)), 1)
    if height == 1 < len(rows) and _is_ballot(source, rows[0], rows[1:]):
        heads, height = [], 0
    for row in above:
        skipped = f"skipped the title {quoted(' '.join(row.filled))}"
        if above[-1].line + 1 == rows[0].line and len(row.cells) >= len(rows[0].cells):
            source.warn(row.line, f'{skipped}; if it is none, head the first column "voter"')
        else:
            source.note(row.line, skipped)
    start = rows[height - 1].line + 1 if height else rows[0].line
    body = dropwhile(lambda record: record[0] < start, records(source.text, source.name))
    tracked = iter(source.track(body, source.text.count("\n")))
    table = build(source, rows[0].line, heads, tracked)
    for header in rows[:height]:
        if not all(map(cells.is_number, header.filled)):
            again = table.rows_like(header.cell)
            for line in table.lines[again][:_MOST_TITLE_ROWS]:
                source.note(line, "skipped a repeat of the header")
            table = table.only(~again)
    if not len(table.lines):
        raise table.error("the table has a header but no ballots")
    for line in commented_rows(source.text, max(len(row.cells) for row in rows)):
        source.note(line, 'skipped this row as a comment, since it starts with "# "')
    return table


def _heading(cell: str) -> Heading:
    """Google Forms and LimeSurvey head a grid's columns `Question [item]`."""
    text = " ".join(cell.split())
    parts = re.fullmatch(r"(.*?) ?\[((?:[^\[\]]|\[[^\[\]]*])+)]", text[:2000])
    return Heading(text, parts[1], parts[2].strip()) if parts else Heading(text)


def _stacked(rows: Sequence[Row]) -> tuple[list[Heading], int] | None:
    """The headings of an export that has several rows of them, and how many rows."""
    return (_qualtrics(rows) or _surveymonkey(rows)) if len(rows) > 1 else None


def _qualtrics(rows: Sequence[Row]) -> tuple[list[Heading], int] | None:
    """Codes such as Q1_2, then `Question - item`, then import ids, which workbooks lack."""
    codes, texts = rows[0].cells, [" ".join(cell.split()) for cell in rows[1].cells]
    has_ids = any('{"ImportId"' in row.cell(0) for row in rows[2:3])
    pairs = [(code, text) for code, text in zip(codes, texts, strict=False) if code != text]
    spelt_out = any(a.lower() == b.replace(" ", "").lower() in _QUALTRICS for a, b in pairs)
    if not (has_ids or spelt_out or (codes[0], texts[0]) == ("V1", "ResponseID")):
        return None
    grids: dict[str, list[int]] = {}
    for index, code in enumerate(codes[: len(texts)]):
        # The others hold the order of display, or what was typed beside "Other".
        if (part := re.fullmatch(r"(.+)_[0-9]+(_RANK)?", code)) and "_DO" not in code:
            grids.setdefault(part[1], []).append(index)
    heads = [Heading(text) for text in texts]
    for code, indexes in grids.items():
        shared = commonprefix([texts[index] for index in indexes])  # noqa: RUF071
        question, dash, _ = shared.rpartition(" - " if " - " in shared else "-")
        for index in indexes:
            entry = texts[index].removeprefix(question + dash).removesuffix(" - Rank")
            heads[index] = Heading(texts[index], f"{question} ({code})".strip(), entry)
    return heads, 2 + has_ids


def _surveymonkey(rows: Sequence[Row]) -> tuple[list[Heading], int] | None:
    """Each question above the first of its columns, or above them all, then the items."""
    above, below = rows[:2]
    # A title that holds the separator ends early.
    spans = above.width >= len(below.cells) or has_known_headings(above)
    first = all(row.cell(0) for row in (above, *rows[2:3])) and not below.cell(0)
    if not (spans and first and len(above.filled) > 1):
        return None
    filled = (index for index, cell in enumerate(below.cells) if cell)
    continued = {index for index in filled if above.cell(index) in ("", above.cell(index - 1))}
    if not continued or any(row.cell(i) == below.cell(i) for row in rows[2:3] for i in continued):
        return None
    heads, question = [], ""
    for index in range(max(len(above.cells), len(below.cells))):
        question = " ".join(above.cell(index).split()) or question
        if (entry := " ".join(below.cell(index).split())) and {index, index + 1} & continued:
            heads.append(Heading(f"{question} - {entry}", question, entry))
        else:
            heads.append(_heading(above.cell(index)))
    return heads, 2


def _count_titles(source: Source, rows: Sequence[Row]) -> int:
    """How many rows stand above the header."""
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        below = rows[index + 1 :]
        wide = next((i for i, other in enumerate(below) if len(other.filled) > 1), None)
        if wide is None or _recurs(row, below):
            return index
        narrow = len(row.filled) == 1 and len(row.cells) < len(below[wide].cells)
        if not (narrow or _is_header_instead(source, below[wide], row, below[wide + 1 :])):
            return index
    return 0


def _names(texts: Iterable[str]) -> set[str]:
    return {fold(name) for x in texts for name in (x, *(() if ">" in x else x.split("=")))}


def _recurs(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row's names are those of the rows below, as a ballot's are and a header's not."""
    others = _names({cell for other in below for cell in other.cells})
    again = [cell for cell in row.filled if fold(cell.partition("=")[0] or cell) in others]
    same = any(other.cells == row.cells for other in below)
    return 2 * len(again) >= len(row.filled) and not (same and has_known_headings(row))


def _is_header_instead(source: Source, row: Row, above: Row, below: Sequence[Row]) -> bool:
    """Whether `row` is the header, making the row `above` a title that holds a separator."""
    ballot = any(">" in cell or cell.endswith(";") for cell in row.cells)
    starts = [(at, f"{cell} >") for at, cell in enumerate(row.cells) if cell]
    ballot |= any(start in each.cell(at) for each in below for at, start in starts)
    blank = all(map(cells.is_unranked, row.cells[1:])) or any(map(cells.is_blank, row.cells[1:]))
    if not below or ballot or blank:
        return False
    # An empty corner does not make a header narrower.
    wider = len(row.cells) > len(above.cells)
    if any(map(cells.is_bare_rank, row.cells)) or any(_kinds(row) & _kinds(x) for x in below[:3]):
        # Nor does a missing one, above as many measurements as it has names.
        fits = len(above.filled) == len(row.filled) - 1 > 1 and "." in "".join(row.cells[-2:])
        return wider and (has_known_headings(row) or not row.cell(0)) and not fits
    if _recurs(row, below) or (has_known_headings(above) and not wider):
        return False
    number = cells.number_in if source.reading.best else cells.rank_of
    numbers = sum(number(cell) is not None for cell in below[0].filled[1:])
    ranks_follow = numbers > (len(above.filled) >= len(row.filled) > 2)
    named = has_known_headings(row if above.cell(0) or wider else Row(row.line, row.cells[1:]))
    named |= any(headings.words(cell) in headings.BALLOT_HEADINGS for cell in row.cells)
    return named or ranks_follow or (wider and not has_known_headings(above))


def _kinds(row: Row) -> set[tuple[int, str]]:
    """Where it has dates and units, which a heading seldom shares with the cells below it."""
    kinds = ("date" if cells.is_date(cell) else unit_of(cell) for cell in row.cells)
    return {(at, kind) for at, kind in enumerate(kinds) if kind is not None}


def _is_ballot(source: Source, first: Row, body: Sequence[Row]) -> bool:
    """Whether the table has no header, and starts with a row of choices."""
    known = source.known
    others = [row for row in body if row.cells != first.cells] or body
    answers = {cell for row in others for cell in row.cells[1:] or row.cells if cell}
    numbers = sum(map(cells.is_bare_rank, answers))
    if 2 * numbers <= len(answers):
        if known:
            above_ballots = ">" in "".join(answers) and ">" not in "".join(first.cells)
            headed = above_ballots or has_known_headings(first)
            if headed and not known.issuperset(map(fold, first.filled[1:])):
                return False
            return all(not known.isdisjoint(_names(each)) for each in (first.filled, answers))
        # Places 1, 2 and 3 recur among the numbers of the voters.
        places = not numbers and first.cells[1:3] == ("1", "2")
        return _recurs(first, body) and not (places or has_known_headings(first))
    labels = first.filled[1:] or first.filled
    cells_below = answers | {row.cell(0) for row in body}
    if not all(map(cells.is_number, labels)) or not cells_below.issuperset(labels):
        return False
    if source.reading.layout or source.reading.best:
        return source.reading.layout == "choices" and not has_known_headings(first)
    cause = (
        "the table is all numbers, so they may be ranks or the names of items; add a header, or "
        "give --layout ranks if this row names the items, or --layout choices if the cells do"
    )
    raise source.error(first.line, cause)
