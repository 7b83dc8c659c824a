"""The ways in which editors, spreadsheets and Windows save one and the same text."""

import codecs
import unicodedata


def _each_line(text, change):
    return "".join(f"{change(line)}\n" for line in text.splitlines()).encode()


SAVED_AS = {
    "utf-8": str.encode,
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text).encode(),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "stray spaces": lambda text: _each_line(text, lambda line: f"  {line} \t"),
    "empty lines": lambda text: _each_line(text, lambda line: f"\n{line}\n "),
    "a markdown fence": lambda text: f"```text\n{text}```\n".encode(),
}
