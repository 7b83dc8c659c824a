"""The list of items, as `--items` gives it."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from bootstrap.files.csvrows import read_rows
from bootstrap.files.headings import ITEM_HEADINGS, words
from bootstrap.terminal import note
from node.errors import InputError
from node.ranking.names import quoted
from node.textfile import content_lines, decode_text, error_at, read_text

ITEMS_HELP = 'the items in tie-break order: "a,b,c", a file with one a line, or a topology file'


def read_items(value: str | None) -> tuple[str, ...] | None:
    if value is None:
        return None
    # os.path says False for a name too long to be a path, where Path.is_file raises.
    if not os.path.isfile(value):  # noqa: PTH113
        source, text = "--items", decode_text(os.fsencode(value), "--items")
    elif Path(value).suffix.lower() == ".toml":
        from node.topology import load_topology

        return load_topology(value).plan.election.items
    else:
        source, text = value, read_text(value)

    named = list(_one_a_line(text, source)) if "\n" in text.strip() else []
    if len(named) <= 1:
        named = [(row.line, cell) for row in read_rows(text, source) for cell in row.filled]
    elif _is_title(named[0][1]):
        line, title = named.pop(0)
        note(f"{source}, line {line}: skipped the title {quoted(title)}")
    if len(named) < 2:
        raise InputError(
            f'--items: {quoted(value)} is neither a list such as "a,b,c" nor a file of one'
        )
    items: dict[str, None] = {}
    for line, name in named:
        if name in items:
            place = None if source == "--items" else line
            raise error_at(source, place, f"the item {quoted(name)} is listed twice")
        items[name] = None
    return tuple(items)


def _one_a_line(text: str, source: str) -> Iterator[tuple[int, str]]:
    """A spreadsheet pads the lines with separators, and quotes a name that holds one."""
    if doubtful := re.search(r"(?m)^[ \t]*#[^\s#]", text):
        cause = 'this may be a comment or an item; put a space after "#", or the item in quotes'
        raise error_at(source, text.count("\n", 0, doubtful.start()) + 1, cause)
    for number, line in content_lines(text):
        name = line.rstrip(",;\t ")
        if inside := re.fullmatch(r'"((?:[^"]|"")*)"', name):
            name = inside[1].replace('""', '"').strip()
        if name:
            yield number, name


def _is_title(text: str) -> bool:
    return words(text) in ITEM_HEADINGS or text.endswith(":")
