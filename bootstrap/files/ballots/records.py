"""JSON and JSON Lines, as a table with a row for each voter and a column for each key.

A list is a ranking, and becomes ballot text. An object, such as `measurements`, becomes a grid.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from bootstrap.files import headings
from bootstrap.files.ballots.source import Source
from bootstrap.files.ballots.tables import best_claim
from bootstrap.files.ballots.tables.roles import with_stated_roles
from bootstrap.files.ballots.tables.table import Heading, Table, build
from bootstrap.files.ballots.votes import Votes
from bootstrap.files.csvrows import Record
from node.errors import InputError
from node.ranking.names import quoted

SUFFIXES: tuple[str, ...] = (".json", ".jsonl", ".ndjson")

_FORMS = '{"voter": "x", "ranking": ["a", ["b", "c"]]} or {"measurements": {"a": 12, "b": 9}}'
_GAP = re.compile(r"\s*")
_BETWEEN = re.compile(r"[\s,:]*")
_START = re.compile(r'\{\s*("[^"\n]*"\s*:|$)|\[\s*([\[{]|$)|\[\s*"[^>=]*]$')

Entry = tuple[int, str, Any]
"""Where a value starts in the text, its key if it has one, and the value."""


def owns(source: Source) -> bool:
    return any(map(_START.match, source.start[:1]))


def read(source: Source) -> Votes:
    if source.reading.layout == "json":
        source = replace(source, reading=replace(source.reading, layout=None))
    heads: list[Heading] = []
    try:
        table = build(
            source, source.text.count("\n", 0, _skip(source, 0)) + 1, heads, _rows(source, heads)
        )
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"this is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise source.error(None, "the JSON is nested too deeply") from None
    if not len(table.lines):
        raise source.error(None, f"holds no ballots, such as {_FORMS}")
    votes = best_claim(with_stated_roles(_as_put(table))).read()
    votes.layout = (
        f"JSON, with {votes.layout.replace('each cell of ', '').replace('column', 'key')}"
    )
    return votes


def _as_put(table: Table) -> Table:
    """As in `PUT /ballot`, the key `best` says which end of the `measurements` is good."""
    source, keys = table.source, {column.heading: column for column in table.columns}
    measured = np.zeros(len(table.lines), bool)
    for column in table.columns:
        if column.head.question == "measurements":
            measured |= column.each(bool, bool)
    if not measured.any():
        return table
    if stated := keys.get("best"):
        ends = [end for end in (source.reading.best, *stated.values) if end]
        valid = {"lowest", "highest"}.intersection(ends[:1])
        if faulty := set(ends) - valid:
            cause = 'but all records and any --best must agree on "lowest" or "highest"'
            raise table.cell_error([stated], faulty, cause)
        source = replace(source, reading=replace(source.reading, best=next(iter(valid), None)))
    if "ranking" in keys and not source.reading.columns:
        ranked = keys["ranking"].each(bool, bool)
        if (lost := ranked & ~measured).any() and (
            source.reading.best or (measured > ranked).any()
        ):
            cause = "this is a ranking, and others are measurements; write them all one way"
            raise source.error(table.lines[lost][0], cause, int(lost.sum()))
    return Table(source, table.header_line, table.lines, table.without([stated]))


def _skip(source: Source, at: int, gap: re.Pattern[str] = _GAP) -> int:
    return found.end() if (found := gap.match(source.text, at)) else at


def _decode(source: Source, at: int) -> tuple[Any, int]:
    """Numbers stay as they are written, since 3.10 may be a name."""

    def number(text: str) -> str:
        source.typed.add(text)
        return text

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            again = next(
                key for key, first in zip(keys, [*found, None], strict=False) if key != first
            )
            raise _error(source, at, f"the key {quoted(again)} is repeated")
        return found

    decoder = json.JSONDecoder(
        parse_float=number, parse_int=str, parse_constant=str, object_pairs_hook=unique
    )
    return decoder.raw_decode(source.text, at)


def _error(source: Source, at: int, cause: str) -> InputError:
    return source.error(source.text.count("\n", 0, at) + 1, cause)


def _values(source: Source) -> Iterator[Entry]:
    at = _skip(source, 0)
    while at < len(source.text):
        value, end = _decode(source, at)
        yield at, "", value
        at = _skip(source, end)


def _members(source: Source, at: int) -> Iterator[Entry]:
    """Those of the list or object that starts here, which is known to be valid."""
    keyed, key = source.text[at] == "{", ""
    at = _skip(source, at + 1)
    while source.text[at] not in "]}":
        if keyed:
            key, at = _decode(source, at)
            at = _skip(source, at, _BETWEEN)
        value, end = _decode(source, at)
        yield at, key, value
        at = _skip(source, end, _BETWEEN)


def _ballots(source: Source) -> Iterator[Entry]:
    """They follow each other, or are in one list or object, which may itself stand under a key."""
    first = list(islice(_values(source), 2))
    if len(first) != 1 or not isinstance(first[0][2], list | dict):
        return _values(source)
    at, _, whole = first[0]
    if isinstance(whole, list):
        if whole and all(isinstance(each, str) and ">" not in each for each in whole):
            raise _error(source, at, f"this may be one ballot or several; write each as {_FORMS}")
        return _members(source, at)
    if "ranking" in whole or "measurements" in whole:
        return iter(first)
    for start, key, value in _members(source, at):
        records = isinstance(value, list) and any(isinstance(each, dict) for each in value)
        if records or (key in ("ballots", "rankings", "votes") and isinstance(value, list | dict)):
            if others := [quoted(other) for other in whole if other != key]:
                source.note(1, f"read only the key {quoted(key)}, and not {', '.join(others[:5])}")
            return _members(source, start)
    is_record = any(
        headings.voter_priority(key) is not None and isinstance(whole[key], str) for key in whole
    )
    return iter(first) if is_record else _members(source, at)


def _rows(source: Source, heads: list[Heading]) -> Iterator[Record]:
    """Each new key adds to `heads`."""
    index: dict[Heading, int] = {}
    line, counted = 1, 0
    for at, voter, ballot in source.track(_ballots(source), source.text.count("\n")):
        line, counted = line + source.text.count("\n", counted, at), at
        fields = ballot if isinstance(ballot, dict) else {"ranking": ballot}
        # GET /ballot gives the ranking twice.
        fields = {key: fields[key] for key in fields if key != "text" or "ranking" not in fields}
        row = {Heading("voter"): _cell(voter)} if voter else {}
        for key, value in zip(map(_cell, fields), fields.values(), strict=True):
            if isinstance(value, dict):
                for name, number in zip(map(_cell, value), value.values(), strict=True):
                    row[Heading(f"{key} [{name}]", key, name)] = _cell(number)
            elif key == "ranking" and isinstance(value, list) and _text(value) is None:
                raise source.error(
                    line, "a ranking must be a list of names, or of lists of tied names"
                )
            else:
                row[Heading(key)] = _cell(value)
        heads += [head for head in row if head not in index]
        index |= {head: at for at, head in enumerate(heads[len(index) :], len(index))}
        yield line, [row.get(head, "") for head in heads]


def _cell(value: object) -> str:
    if value is None or isinstance(value, str):
        return (value or "").encode(errors="replace").decode()
    text = _text(value) if isinstance(value, list) else None
    return _cell(json.dumps(value) if text is None else text)


def _text(ranking: list[Any]) -> str | None:
    tiers = [tier if isinstance(tier, list) else [tier] for tier in ranking]
    if not all(tier and all(isinstance(name, str) and name for name in tier) for tier in tiers):
        return None
    return " > ".join(
        " = ".join('"{}"'.format(name.replace('"', '""')) for name in tier) for tier in tiers
    )
