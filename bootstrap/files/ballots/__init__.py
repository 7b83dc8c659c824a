"""Files of many ballots.

Each format has one reader: a module whose `owns` says whether a file is in that format, and whose
`read` turns it into `Votes`, which still hold names. `to_profile` then matches the names to items.
The table reader does that itself, since it may have a second reading to try.
A reader that cannot tell what a file means refuses it, and names the option that would settle it.
"""

import gc
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from os import PathLike
from typing import Any, Protocol

from bootstrap.files.ballots import (
    abif,
    blt,
    condorcet,
    markdown,
    preflib,
    records,
    tables,
    text,
    workbook,
)
from bootstrap.files.ballots.matching import to_profile
from bootstrap.files.ballots.profile import Profile
from bootstrap.files.ballots.source import MAX_LINES, Source, Track, untracked
from bootstrap.files.ballots.unread import refuse_unread
from bootstrap.files.ballots.votes import Votes
from bootstrap.files.reading import TABLE_LAYOUTS, Reading
from bootstrap.terminal import note, progress
from node.textfile import decode_text, error_at, read_bytes

__all__ = ["Profile", "Reading", "load_profile", "parse_ballots", "read_ballots"]


class _Reader(Protocol):
    SUFFIXES: tuple[str, ...]

    def owns(self, source: Source) -> bool: ...
    def read(self, source: Source) -> Votes | Profile: ...


# They are asked in this order. Ballot text owns whatever is left.
_READERS: dict[str, _Reader] = {
    "preflib": preflib,
    "blt": blt,
    "abif": abif,
    "condorcet": condorcet,
    "json": records,
    "table": tables,
    "text": text,
}
_ROWS_WORTH_A_BAR = 50_000
_ROWS_A_STEP = 5000
_AS_IT_LOOKS = Reading()


@contextmanager
def _no_collection() -> Iterator[None]:
    """Reading makes millions of objects and few cycles, and looking for those is slow."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def read_ballots(
    path: str | PathLike[str],
    items: Sequence[str] | None = None,
    reading: Reading = _AS_IT_LOOKS,
    track: Track = untracked,
) -> Profile:
    """With `items`, any other name is an error. Without, the file says what the items are."""
    try:
        return _read_file(str(path), items, reading, track)
    except MemoryError:
        raise error_at(str(path), None, "there is not enough memory to read it") from None


def _read_file(name: str, items: Sequence[str] | None, reading: Reading, track: Track) -> Profile:
    data = read_bytes(name)
    if workbook.owns(data):
        sheet = workbook.as_table(data, Source(name, "", items, reading, track))
        if not reading.layout:
            refuse_unread(sheet)
        return tables.read(markdown.without_rules(sheet))
    if reading.sheet:
        raise error_at(name, None, "--sheet is for .xlsx workbooks, and this is none")
    source = Source(name, decode_text(data, name), items, reading, track)
    del data
    return _profile(source)


def parse_ballots(
    text: str, source: str, items: Sequence[str] | None = None, reading: Reading = _AS_IT_LOOKS
) -> Profile:
    return _profile(Source(source, text, items, reading))


def load_profile(
    path: str | PathLike[str],
    items: Sequence[str] | None = None,
    nodes: int | None = None,
    seed: int = 0,
    reading: Reading = _AS_IT_LOOKS,
) -> Profile:
    """`read_ballots` for a command: it says how the file was read, and takes the sample."""
    with ExitStack() as bar, _no_collection():

        def track(rows: Iterable[Any], total: int) -> Iterator[Any]:
            bar.close()
            advance = None
            if total >= _ROWS_WORTH_A_BAR:
                advance = bar.enter_context(progress(f"Reading {path}", total))
            for done, row in enumerate(rows, 1):
                if advance and not done % _ROWS_A_STEP:
                    advance(_ROWS_A_STEP)
                yield row

        profile = read_ballots(path, items, reading, track)
    if nodes is not None:
        profile = profile.sample(nodes, seed)
    for sentence in (*profile.notes, profile.summary):
        note(sentence)
    return profile


def _profile(source: Source) -> Profile:
    if source.text.count("\n") > MAX_LINES:
        raise source.too_large(MAX_LINES, "lines")
    if not source.text or source.text.isspace():
        raise source.error(None, "holds no ballots")
    layout = source.reading.layout
    if layout in (None, *TABLE_LAYOUTS) and (table := markdown.as_table(source)):
        return tables.read(table)
    source = markdown.without_rules(source)
    reader = _reader_of(source)
    if reader not in (tables, records):
        source.refuse_table_options()
    found = reader.read(source)
    return found if isinstance(found, Profile) else to_profile(found)


def _reader_of(source: Source) -> _Reader:
    if (layout := source.reading.layout) in TABLE_LAYOUTS:
        return records if records.owns(source) else tables
    if layout:
        return _READERS[layout]
    readers = _READERS.values()
    if named := [each for each in readers if source.suffix in each.SUFFIXES]:
        return named[0]
    refuse_unread(source)
    return next(each for each in readers if each.owns(source))
