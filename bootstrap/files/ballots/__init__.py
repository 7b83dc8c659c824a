"""Files of many ballots: PrefLib, ballot text and CSV.

Each reader turns text into a `Draft` that still holds names. `Draft.profile` then matches the
names to items, in the same way for every format.
"""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from bootstrap.files.ballots.draft import Draft
from bootstrap.files.ballots.lines import read_lines
from bootstrap.files.ballots.preflib import looks_like_preflib, read_preflib
from bootstrap.files.ballots.profile import Profile
from bootstrap.files.ballots.reading import Reading
from bootstrap.files.ballots.table import looks_like_table, read_table
from node.textfile import error_at, read_text

__all__ = ["Profile", "load_profile", "parse_ballots", "read_ballots"]


def read_ballots(path: str | PathLike[str], items: Sequence[str] | None = None) -> Profile:
    """With `items`, any other name is an error. Without, the file says what the items are."""
    return parse_ballots(read_text(path), str(path), items)


def parse_ballots(text: str, source: str, items: Sequence[str] | None = None) -> Profile:
    return _draft(text, source, items).profile(items)


def load_profile(
    path: str | PathLike[str],
    items: Sequence[str] | None = None,
    nodes: int | None = None,
    seed: int = 0,
    reading: Reading | None = None,
) -> Profile:
    """`read_ballots` for a command: it says what was passed over, and takes the sample."""
    from bootstrap.terminal import note

    profile = read_ballots(path, items)
    for sentence in profile.notes:
        note(sentence)
    return profile if nodes is None else profile.sample(nodes, seed)


def _draft(text: str, source: str, items: Sequence[str] | None) -> Draft:
    suffix = Path(source).suffix.lower()
    if suffix in (".toml", ".json", ".yaml", ".yml", ".xml", ".html"):
        cause = f"a {suffix} file is no ballot file; give CSV, PrefLib or one ballot a line"
        raise error_at(source, None, cause)
    if suffix in (".soc", ".soi", ".toc", ".toi") or looks_like_preflib(text):
        return read_preflib(text, source)
    if suffix in (".csv", ".tsv") or looks_like_table(text, items):
        return read_table(text, source, items)
    return read_lines(text, source, items)
