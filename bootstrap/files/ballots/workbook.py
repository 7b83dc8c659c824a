"""An .xlsx workbook, as the CSV text of one of its sheets."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from copy import copy
from itertools import islice
from typing import Any

from bootstrap.files.ballots.source import MAX_LINES, Track
from bootstrap.files.reading import Reading
from bootstrap.terminal import some_of
from node.errors import InputError
from node.ranking.names import fold, quoted
from node.textfile import MAX_FILE_BYTES, decode_text, error_at


def owns(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def as_csv(data: bytes, name: str, reading: Reading, track: Track) -> str:
    """A row of the sheet is a line of the text, so that errors give the row's number."""
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which are not read.
            warnings.simplefilter("ignore")
            _check_archive(data, name)
            return _sheet_text(data, name, reading, track)
    except InputError:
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


def _sheet_text(data: bytes, name: str, reading: Reading, track: Track) -> str:
    sheet = _choose(_sheets(data, results=False), name, reading.sheet)
    total = sheet.max_row or 0
    out = io.BytesIO()
    text = io.TextIOWrapper(out, "utf-8", newline="", write_through=True)
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for number, row in enumerate(track(_values(data, name, sheet), total), 1):
        writer.writerow(" ".join(("" if cell is None else str(cell)).split()) for cell in row)
        if out.tell() > MAX_FILE_BYTES or number > MAX_LINES:
            raise _too_large(name)
    return decode_text(out.getvalue(), name)


def _sheets(data: bytes, *, results: bool) -> dict[str, Any]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)
    return {sheet.title: sheet for sheet in book.worksheets}


def _rows(sheet: Any) -> Iterator[Any]:
    # Some programs state a size that is too small, which would cut the sheet short.
    sheet.reset_dimensions()
    yield from sheet.iter_rows()


def _values(data: bytes, name: str, sheet: Any) -> Iterator[list[object]]:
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
        yield [cell.value for cell in stored]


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
