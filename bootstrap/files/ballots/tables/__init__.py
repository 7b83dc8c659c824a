"""Ballots in a table. docs/internals/tables.md has the rules."""

import re

from bootstrap.files.ballots import text
from bootstrap.files.ballots.matching import to_profile
from bootstrap.files.ballots.profile import Profile
from bootstrap.files.ballots.source import Refusal, Source
from bootstrap.files.ballots.tables import picking, plain
from bootstrap.files.ballots.tables.header import first_rows, has_known_headings, read_table
from bootstrap.files.ballots.tables.roles import with_stated_roles
from bootstrap.files.ballots.tables.table import Table
from node.errors import InputError
from node.ranking.names import fold

# Any text may be called .csv, so that extension is weighed in `owns`.
SUFFIXES: tuple[str, ...] = ()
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


def read(source: Source) -> Profile:
    if not (rows := first_rows(source)):
        raise source.error(None, "holds no ballots")
    # Microsoft Forms ends each name in a list with a semicolon.
    lists = any(re.fullmatch("(?:[^;>]+;){2,}", row.cell(0)) for row in rows)
    if all(len(row.cells) == 1 for row in rows) and not lists:
        return to_profile(text.read_column(source))
    table = with_stated_roles(read_table(source, rows))
    said = len(source.notes)
    try:
        claim = picking.claim(table)
        if claim.weakness and (found := _as_it_stands(table, table.error(claim.weakness))):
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
    except Refusal:
        table.as_it_stands = False
        del source.notes[said:]
        return None
