"""Ballots in a table.

Each layout's reader claims the columns that it could read, and says how well the table supports
that. The best claim is read. docs/internals/tables.md has the rules.
"""

import re
from collections.abc import Sequence

from bootstrap.files import headings
from bootstrap.files.ballots import text
from bootstrap.files.ballots.source import Source
from bootstrap.files.ballots.tables import choices, long, onecell, ranks, transposed, unheaded
from bootstrap.files.ballots.tables.header import first_rows, has_known_headings, read_table
from bootstrap.files.ballots.tables.roles import set_stated_roles
from bootstrap.files.ballots.tables.table import Claim, Support, Table, listed, span
from bootstrap.files.ballots.votes import Votes
from bootstrap.terminal import some_of
from node.errors import InputError
from node.ranking.names import fold, quoted

# Any text may be called .csv, so that extension is weighed in `owns`.
SUFFIXES: tuple[str, ...] = ()

# A reader sees only the columns that no earlier one has claimed with some support.
_READERS = (
    ("choices", choices.claims),
    ("ranks", ranks.grid_claims),
    ("ballots", onecell.claims),
    ("long", long.claims),
    ("ranks", ranks.claims),
    ("choices", unheaded.claims),
)
_MOST_TITLE_ROWS = 20


def owns(source: Source) -> bool:
    """Also a file whose name does not say: Excel saves its "Unicode text" as .txt."""
    lines = source.start
    if source.suffix in (".csv", ".tsv"):
        return True
    if not any(re.search("[,;|\t]", line) for line in lines):
        return False
    if source.known.issuperset(map(fold, lines)):
        return False
    if not any(re.search('[>=]|^"[^"]*"$', line) for line in lines if line[:4] != "sep="):
        return True
    try:
        rows = first_rows(source)[:_MOST_TITLE_ROWS]
    except InputError:
        return False
    return any(has_known_headings(row) and ">" not in "".join(row.cells) for row in rows)


def read(source: Source) -> Votes:
    if not (rows := first_rows(source)):
        raise source.error(None, "holds no ballots")
    # Microsoft Forms ends each name in a list with a semicolon.
    lists = any(re.fullmatch("(?:[^;>]+;){2,}", row.cell(0)) for row in rows)
    if all(len(row.cells) == 1 for row in rows) and not lists:
        return text.read_column(source)
    return votes_in(read_table(source, rows))


def votes_in(table: Table) -> Votes:
    set_stated_roles(table)
    layout = table.reading.layout
    if layout == "transposed":
        table, layout = transposed.upright(table), None
    claims = _claims(table, layout)
    if question := table.reading.question:
        claims = _titled(table, layout, claims, question)
    votes = _best(table, claims).read()
    if table.reading.layout == "transposed":
        votes.layout = f"a transposed table, with {votes.layout.replace('column', 'row')}"
    return votes


def _claims(table: Table, layout: str | None) -> list[Claim]:
    free = table.chosen or table.without([table.voter, table.count])
    claims: list[Claim] = []
    for name, reader in _READERS:
        if not free or layout not in (None, name):
            continue
        if table.reading.best and name not in ("ranks", "long"):
            continue
        for claim in list(reader(table, free)):
            if set(claim.columns) >= set(table.chosen):
                claims.append(claim)
                if claim.support >= Support.GROUP:
                    free = [column for column in free if column not in claim.columns]
    return claims


def _titled(table: Table, layout: str | None, claims: list[Claim], question: str) -> list[Claim]:
    """The claims with this in their title, or else those on the columns with it in theirs."""
    asked = headings.words(question)
    titled = [claim for claim in claims if claim.question]
    found = [claim for claim in titled if headings.words(claim.question) == asked]
    if found := found or [claim for claim in titled if asked in headings.words(claim.question)]:
        return found
    if columns := [column for column in table.columns if asked in column.words]:
        table.chosen = columns
        return _claims(table, layout)
    hint = f"choose from {_titles(titled)}" if titled else "give --columns instead"
    raise table.error(f"--question: no heading holds {quoted(question)}; {hint}")


def _has_known_items(table: Table, claim: Claim) -> bool:
    texts = (text for c in claim.columns for text in (fold(c.head.entry or c.heading), *c.names))
    names = (name.strip() for text in texts for name in (text, *re.split("[;,>=]", text)))
    return not table.known.isdisjoint(names)


def _best(table: Table, claims: Sequence[Claim]) -> Claim:
    if not claims:
        reading = table.reading
        wanted = f"fit --layout {reading.layout}" if reading.layout else "hold a ranking"
        wanted = "hold numbers for --best" if reading.best else wanted
        fix = "name those that do with --columns" if table.is_headed else "add a header of names"
        raise table.error(f"no columns {wanted}; {fix}")
    best = max(claim.support for claim in claims)
    claims = [claim for claim in claims if claim.support == best]
    found = [claim for claim in claims if _has_known_items(table, claim)] or claims
    if best and len(found) > 1:
        flags = "--question or --columns" if any(c.question for c in found) else "--columns"
        table.doubt(
            f"the table may hold {len(found)} rankings: {_titles(found)}; choose one with {flags}",
            plain=headings.words(found[0].question) in ("", *headings.BALLOT_HEADINGS),
        )
    return found[0]


def _titles(claims: Sequence[Claim]) -> str:
    def title(claim: Claim) -> str:
        name = quoted(claim.question) if claim.question else listed(claim.columns, 3)
        return f"{name} (column{'s' * (len(claim.columns) > 1)} {span(claim.columns)})"

    return some_of(list(map(title, claims)), 10)
