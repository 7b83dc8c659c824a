"""The one place where a user's file becomes text, however it was saved.

The text that comes out has `\\n` line ends, composed accents (NFC), plain spaces for no-break
ones, and no byte-order marks. Lines keep their numbers.
"""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

from node.errors import InputError
from node.ranking.ballot import Ballot, BallotError, parse_ballot
from node.ranking.names import printable

MAX_FILE_BYTES = 256 * 2**20

# The UTF-32 marks come first because one of them starts with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word document",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich-text document",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u2060]")
_NO_BREAK_SPACE = re.compile("[\u00a0\u2007\u202f]")
_FENCED = re.compile(r"(\s*)```\w*[ \t]*(\n.*\n)[ \t]*```\s*", re.DOTALL)
_UNDECODED = re.compile("[\udc80-\udcff]")
_DECODED = re.compile("[^\x00-\x7f\udc80-\udcff]")
# What other code pages turn into when read as Windows-1252, and Western text does not hold.
_MISREAD = re.compile(
    r"""
      [\ufffd]                                  # a byte that Windows-1252 leaves unassigned
    | [À-ÿŠšŒœŽžŸ]{4}                           # Cyrillic, Greek, Hebrew, Arabic
    | [^\x00-\xa0\u2013\u2014\u2026«»“”‘’]{5}   # two-byte scripts
    | [a-z][À-ÖØ-ÞŠŒŽŸ](?![a-z]{2})             # Mac Roman: "CafŽ"
    | [A-Za-z][‚ƒ„†‡ˆ‰‹˜¢¤¥¦¨¬¯¸]               # DOS code pages: "Caf‚"
    | [A-Za-z][£¹³±¼¾¿¶][a-z]                   # Central European: "Wroc³aw"
    """,
    re.VERBOSE,
)


def error_at(source: str, line: int | None, cause: str) -> InputError:
    """The error for a place in a file, safe to print whatever the file holds."""
    place = source if line is None else f"{source}, line {line}"
    return InputError(printable(f"{place}: {cause}"))


def read_text(path: str | PathLike[str]) -> str:
    return decode_text(read_bytes(path), str(path))


def read_bytes(path: str | PathLike[str]) -> bytes:
    source = str(path)
    try:
        # In pieces, since one read reserves all the memory that it may need.
        with Path(path).open("rb") as file, io.BytesIO() as held:
            while held.tell() <= MAX_FILE_BYTES and (piece := file.read(2**20)):
                held.write(piece)
            data = held.getvalue()
    except OSError as error:
        raise error_at(source, None, f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise error_at(source, None, f"is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    return data


def decode_text(data: bytes, source: str) -> str:
    for signature, kind in _NOT_TEXT.items():
        if data.startswith(signature):
            raise error_at(source, None, f"this is {kind}; save it as plain text or CSV")
    text = _unix_lines(_decode(data, source)).removesuffix("\x1a")
    if "\0" in text:
        line = _line_of(text, text.index("\0"))
        raise error_at(source, line, "holds a NUL byte, so it is not text; save it as UTF-8")
    if not text.isascii():
        text = unicodedata.normalize("NFC", _NO_BREAK_SPACE.sub(" ", _INVISIBLE.sub("", text)))
    # Text copied from a Markdown page brings the fence of its code block along.
    if fenced := _FENCED.fullmatch(text):
        text = fenced[1] + fenced[2]
    return text


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is neither blank nor a `#` comment, trimmed, with its number."""
    for number, line in enumerate(text.split("\n"), 1):
        if (line := line.strip()) and not line.startswith("#"):
            yield number, line


def read_ballot_file(
    path: str | PathLike[str], items: Sequence[str], retired: Sequence[str] = ()
) -> Ballot:
    """One node's ballot: a single line of ballot text, with any comments around it."""
    source, text = str(path), read_text(path)
    lines = list(content_lines(text))
    refuse_commented_ballots(text, source, items)
    if not lines:
        raise error_at(source, None, 'holds no ballot; write one line such as "a > b = c"')
    if len(lines) > 1:
        cause = (
            f"a node has one ballot, on one line, and line {lines[0][0]} has text already; "
            'join the items with ">", or start a title or comment with "#"'
        )
        raise error_at(source, lines[1][0], cause)
    number, line = lines[0]
    try:
        return parse_ballot(line, items, retired)
    except BallotError as error:
        raise error_at(source, number, str(error)) from None


def refuse_commented_ballots(text: str, source: str, items: Sequence[str]) -> None:
    """An item such as `#general` at the start of a line must not turn a ballot into a comment."""
    if not any(item.startswith("#") for item in items):
        return
    for number, line in enumerate(text.split("\n"), 1):
        if not line.lstrip().startswith("#"):
            continue
        try:
            parse_ballot(line, items)
        except BallotError:
            continue
        cause = 'this is both a comment and a ballot; put the name with "#" in double quotes'
        raise error_at(source, number, cause)


def _decode(data: bytes, source: str) -> str:
    encoding = _marked_encoding(data) or "utf-8"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        before = _unix_lines(data[: error.start].decode(encoding))
    line = _line_of(before, len(before))
    if _marked_encoding(data):
        cause = f"starts as {encoding.upper()} but is damaged here; save it again as UTF-8"
        raise error_at(source, line, cause)
    # A file that holds some good UTF-8 has been edited in two encodings, or is in a third.
    escaped = data.decode("utf-8", "surrogateescape")
    if any(_DECODED.search(row) and not _UNDECODED.search(row) for row in escaped.split("\n")):
        cause = "this line is not UTF-8 but others are; retype its accents and save it as UTF-8"
        raise error_at(source, line, cause)
    text = _unix_lines(data.decode("cp1252", "replace"))
    if odd := _MISREAD.search(text):
        cause = "the encoding is neither UTF-8, UTF-16 nor Windows-1252; save the file as UTF-8"
        raise error_at(source, _line_of(text, odd.start()), cause)
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > max(min(len(data), 4096) // 16, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _unix_lines(text: str) -> str:
    # "\r\r\n" is what a CSV writer leaves on Windows in a file opened in text mode.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _line_of(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1
