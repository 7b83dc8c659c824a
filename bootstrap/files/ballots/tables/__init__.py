"""Ballots in a table. docs/internals/tables.md has the rules.

Each layout's reader claims the columns that it could read, and says how well the table supports
that. The best claim is read. If that ends in a doubt, the table is read as it stands.
"""

import re
from collections.abc import Sequence

from bootstrap.files import headings
from bootstrap.files.ballots import text
from bootstrap.files.ballots.matching import to_profile
from bootstrap.files.ballots.profile import Profile
from bootstrap.files.ballots.source import Refusal, Source
from bootstrap.files.ballots.tables import choices, long, onecell, plain, ranks, unheaded
from bootstrap.files.ballots.tables.header import first_rows, has_known_headings, read_table
from bootstrap.files.ballots.tables.roles import with_stated_roles
from bootstrap.files.ballots.tables.table import Claim, Support, Table, listed, span
from bootstrap.terminal import some_of
from node.errors import InputError
from node.ranking.names import fold, quoted

# Any text may be called .csv, so that extension is weighed in `owns`.
SUFFIXES: tuple[str, ...] = ()
_MOST_TITLE_ROWS = 20

# A reader sees only the columns that no earlier one has claimed with some support.
_READERS = (
    ("choices", choices.claims),
    ("ranks", ranks.grid_claims),
    ("ballots", onecell.claims),
    ("long", long.claims),
    ("ranks", ranks.claims),
    ("choices", unheaded.claims),
)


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


def read(source: Source) -> Profile:
    if not (rows := first_rows(source)):
        raise source.error(None, "holds no ballots")
    # Microsoft Forms ends each name in a list with a semicolon.
    lists = any(re.fullmatch("(?:[^;>]+;){2,}", row.cell(0)) for row in rows)
    if all(len(row.cells) == 1 for row in rows) and not lists:
        return to_profile(text.read_column(source))
    table, said = with_stated_roles(read_table(source, rows)), len(source.notes)
    try:
        claim = best_claim(table)
        weak = claim.weakness and not (source.reading.voter_column or source.reading.columns)
        if weak and (found := _as_it_stands(table, table.error(claim.weakness))):
            return found
        return to_profile(claim.read())
    except Refusal as refusal:
        del source.notes[said:]
        if found := _as_it_stands(table, refusal):
            return found
        raise


def _as_it_stands(table: Table, doubt: Refusal) -> Profile | None:
    """What a release has read may not be refused for a doubt."""
    source, said = table.source, len(table.source.notes)
    if source.reading.best or source.reading.layout or source.reading.question:
        return None
    table.as_it_stands = True
    try:
        votes = plain.read(table)
        if not any(": warning: " in note for note in source.notes[said:]):
            source.warn(doubt.line or table.header_line, f"read as it stands, but {doubt.cause}")
        return to_profile(votes)
    except Refusal as refusal:
        # If the doubt would have passed with a warning, a bad cell is the real cause.
        if refusal.in_cell and any(f"warning: {doubt.cause}" in x for x in source.notes[said:]):
            raise
        table.as_it_stands = False
        del source.notes[said:]
        return None


def best_claim(table: Table) -> Claim:
    claims = _claims(table)
    if question := table.reading.question:
        claims = _titled(table, claims, question)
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
        raise table.error(
            f"the table may hold {len(found)} rankings: {_titles(found)}; choose one with {flags}"
        )
    return found[0]


def _claims(table: Table) -> list[Claim]:
    free = table.free
    claims: list[Claim] = []
    for layout, reader in _READERS:
        if not free or table.reading.layout not in (None, "transposed", layout):
            continue
        if table.reading.best and layout not in ("ranks", "long"):
            continue
        for found in list(reader(table, free)):
            if set(found.columns) >= set(table.chosen):
                claims.append(found)
                if found.support >= Support.GROUP:
                    free = [column for column in free if column not in found.columns]
    return claims


def _titled(table: Table, claims: list[Claim], question: str) -> list[Claim]:
    """The claims with this in their title, or else those on the columns with it in theirs."""
    asked = headings.words(question)
    titled = [claim for claim in claims if claim.question]
    found = [claim for claim in titled if headings.words(claim.question) == asked]
    if found := found or [claim for claim in titled if asked in headings.words(claim.question)]:
        return found
    if columns := [column for column in table.columns if asked in column.words]:
        table.chosen = columns
        return _claims(table)
    hint = f"choose from {_titles(titled)}" if titled else "give --columns instead"
    raise table.error(f"--question: no heading holds {quoted(question)}; {hint}")


def _has_known_items(table: Table, claim: Claim) -> bool:
    texts = (text for c in claim.columns for text in (fold(c.head.entry or c.heading), *c.names))
    names = (name.strip() for text in texts for name in (text, *re.split("[;,>=]", text)))
    return not table.known.isdisjoint(names)


def _titles(claims: Sequence[Claim]) -> str:
    each = ((quoted(c.question) if c.question else listed(c.columns, 3), c.columns) for c in claims)
    return some_of([f"{name} (column{'s' * (len(at) > 1)} {span(at)})" for name, at in each], 10)
