"""Picking the ranking out of a table.

Each layout's reader claims the columns that it could read, and says how well the table supports
that. The best claim is read.
"""

import re
from collections.abc import Sequence

from bootstrap.files import headings
from bootstrap.files.ballots.tables import choices, long, onecell, ranks, unheaded
from bootstrap.files.ballots.tables.table import Claim, Support, Table, listed, span
from bootstrap.terminal import some_of
from node.ranking.names import fold, quoted

# A reader sees only the columns that no earlier one has claimed with some support.
_READERS = (
    ("choices", choices.claims),
    ("ranks", ranks.grid_claims),
    ("ballots", onecell.claims),
    ("long", long.claims),
    ("ranks", ranks.claims),
    ("choices", unheaded.claims),
)


def claim(table: Table) -> Claim:
    claims = _claims(table)
    if question := table.reading.question:
        claims = _titled(table, claims, question)
    return _best(table, claims)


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
        raise table.error(
            f"the table may hold {len(found)} rankings: {_titles(found)}; choose one with {flags}"
        )
    return found[0]


def _titles(claims: Sequence[Claim]) -> str:
    def title(claim: Claim) -> str:
        name = quoted(claim.question) if claim.question else listed(claim.columns, 3)
        return f"{name} (column{'s' * (len(claim.columns) > 1)} {span(claim.columns)})"

    return some_of(list(map(title, claims)), 10)
