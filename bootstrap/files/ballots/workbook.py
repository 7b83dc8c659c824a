"""An .xlsx workbook, as the CSV text of one of its sheets."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from datetime import datetime, time
from decimal import Decimal
from itertools import islice
from typing import Any

from bootstrap.files.ballots.source import MAX_LINES, Source
from bootstrap.terminal import plural, some_of
from node.errors import InputError
from node.ranking.names import fold, quoted
from node.textfile import MAX_FILE_BYTES, decode_text, error_at

# The parts of a number format that are shown as they stand, or name a colour or a locale.
_LITERALS = re.compile(r'"[^"]*"|\\.|\[[^\]]*]')


def owns(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def as_table(data: bytes, source: Source) -> Source:
    """A row of the sheet is a line of the text, so that errors give the row's number."""
    name = source.name
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which are not read.
            warnings.simplefilter("ignore")
            _check_archive(data, name)
            return replace(source, text=_sheet_text(data, source))
    except (InputError, MemoryError):
        raise
    # Damage surfaces as whatever the zip, XML or workbook code happens to raise.
    except Exception as error:
        cause = f"this is a workbook or zip archive that cannot be opened ({error}); save it as CSV"
        raise error_at(name, None, cause) from None


def _check_archive(data: bytes, name: str) -> None:
    # zipfile unpacks no more than the size that a member declares.
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        cause = "this zip archive is no .xlsx workbook; unpack it, or save it as .xlsx or CSV"
        raise error_at(name, None, cause)
    if sum(member.file_size for member in members) > MAX_FILE_BYTES:
        raise _too_large(name)


def _too_large(name: str) -> InputError:
    cause = f"unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB or {MAX_LINES:,} rows"
    return error_at(name, None, f"{cause}; save the sheet as CSV")


def _sheet_text(data: bytes, source: Source) -> str:
    name = source.name
    sheet = _choose(_sheets(data, results=False), name, source.reading.sheet)
    _note_hidden(data, source, sheet)
    total = sheet.max_row or 0
    out = io.BytesIO()
    text = io.TextIOWrapper(out, "utf-8", newline="", write_through=True)
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for number, row in enumerate(source.track(_cells(data, name, sheet), total), 1):
        writer.writerow(_text(cell, source) for cell in row)
        if out.tell() > MAX_FILE_BYTES or number > MAX_LINES:
            raise _too_large(name)
    return decode_text(out.getvalue(), name)


def _text(cell: Any, source: Source) -> str:
    """Release 0.2.0 named an item by its stored value, and users' lists of items still do."""
    text, listed = _shown(cell, source.typed), source.known or source.dropped
    if not listed or text.endswith("%") or text in listed or str(cell.value) not in listed:
        return text
    if isinstance(cell.value, float):
        source.typed.add(str(cell.value))
    return str(cell.value)


def _shown(cell: Any, typed: set[str]) -> str:
    """As the sheet shows it, but that no digit is rounded away."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float | datetime | time):
        return " ".join(("" if value is None else str(value)).split())
    form = _LITERALS.sub("", cell.number_format.lower()).partition(";")[0]
    if isinstance(value, datetime | time):
        text = str(value) if "s" in form else re.sub(r"(?<=:..):00$", "", str(value))
        return text if "h" in form else text.removesuffix(" 00:00")
    text, share = str(value), "%" * ("%" in form)
    places = len(zeros[1]) if (zeros := re.search(r"\.(0+)", form)) else 0
    if (share or places) and "e" not in text:
        number = Decimal(text).scaleb(2 * bool(share))
        # A count of 1.000 would pass for a thousand.
        places = min(places, 2) if number == int(number) else places
        text = f"{number:.{max(places, -int(number.normalize().as_tuple().exponent))}f}{share}"
    if "." in text or share:
        typed.add(text)
    return text


def _note_hidden(data: bytes, source: Source, sheet: Any) -> None:
    """openpyxl does not say which rows are hidden while it streams them."""
    xml = zipfile.ZipFile(io.BytesIO(data)).read(sheet._worksheet_path)
    hidden = re.findall(rb"""<(?:\w+:)?(row|col)( [^<>]*?\bhidden=["'](?:1|true)[^<>]*)>""", xml)
    if rows := [attributes for tag, attributes in hidden if tag == b"row"]:
        first = re.search(rb" r=.([0-9]+)", rows[0])
        text = f"the count includes {plural(len(rows), 'hidden row')}; delete any to leave out"
        source.warn(int(first[1]) if first else 1, text)
    if len(rows) < len(hidden):
        source.note(1, "the sheet has hidden columns, which are read like the others")


def _sheets(data: bytes, *, results: bool) -> dict[str, Any]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)
    return {sheet.title: sheet for sheet in book.worksheets}


def _rows(sheet: Any) -> Iterator[Any]:
    # Some programs state a size that is too small, which would cut the sheet short.
    sheet.reset_dimensions()
    yield from sheet.iter_rows()


def _cells(data: bytes, name: str, sheet: Any) -> Iterator[Any]:
    """openpyxl gives either formulas or their stored results, so a formula takes a second pass."""
    results = None
    for number, row in enumerate(_rows(sheet)):
        if results is None and any(cell.data_type == "f" for cell in row):
            results = islice(_rows(_sheets(data, results=True)[sheet.title]), number, None)
        stored = row if results is None else next(results)
        for cell, result in zip(row, stored, strict=True):
            if cell.data_type == "f" and result.value is None and result.data_type == "n":
                cause = f"the formula in {cell.coordinate} has no stored result"
                raise error_at(name, None, f"{cause}; open the workbook and save it again")
        yield stored


def _choose(sheets: dict[str, Any], name: str, wanted: str | None) -> Any:
    if wanted:
        found = [title for title in sheets if fold(title) == fold(wanted)]
    else:
        shown = [title for title in sheets if sheets[title].sheet_state == "visible"]
        widths = {title: _width(sheets[title]) for title in shown}
        # Beside a table, a single column is a page of notes.
        found = [title for title in shown if widths[title] > 1]
        found = found or [title for title in shown if widths[title]] or shown[:1]
    if len(found) != 1:
        listed = some_of([quoted(title) for title in found or sheets])
        cause = f"has no sheet {quoted(wanted)}" if wanted else "has several sheets"
        raise error_at(name, None, f"{cause}; choose from {listed} with --sheet")
    return sheets[found[0]]


def _width(sheet: Any) -> int:
    rows = islice(_rows(copy(sheet)), 100)
    return max((sum(cell.value is not None for cell in row) for row in rows), default=0)
