"""A Markdown table, or one that a database or a script drew like it, as tab-separated text."""

import csv
import io
import re
from dataclasses import replace
from itertools import pairwise

from bootstrap.files.ballots.source import Source

_UNDER_HEADER = re.compile(r"(?=.*(?:---|:-|-:|^\|))\|? *:?-+:? *(?:[|+] *:?-+:? *)*\|?")
_STROKES = ("---", "===", "───", "———", "___")
_RULE = re.compile(rf"(?m)^(?=.*(?:{'|'.join(_STROKES)}))" r"[-=─—_┼ \t|+,;:\"]+$")
_BAR = re.compile(r"(?<!\\)\|")
_STYLED = re.compile(r"(\*{1,3}|__|`)([^*].*)\1|\[([^\]]+)]\(\S+\)")


def without_rules(source: Source) -> Source:
    """A line of dashes is no ballot. One with a lone quote ends a cell, and stays."""
    if not any(stroke in source.text for stroke in _STROKES):
        return source
    return replace(
        source, text=_RULE.sub(lambda rule: rule[0].count('"') % 2 * rule[0], source.text)
    )


def as_table(source: Source) -> Source | None:
    """Each row keeps its line. None if the file has no such table."""
    if not any(map(_is_under_header, source.start, source.start[1:])):
        return None
    lines = [line.strip() for line in source.text.split("\n")]
    filled = [at for at, line in enumerate(lines) if line]
    headers = [a for a, b in pairwise(filled) if _is_under_header(lines[a], lines[b])]
    if not headers:
        return None
    # A drawn table has rules between its rows too, whose joints are "+".
    if others := [
        at for at in headers[1:] if lines[at] != lines[headers[0]] and "|" in lines[at + 1]
    ]:
        raise source.error(others[0] + 1, "a second table starts here; keep one in the file")
    out = io.StringIO()
    writer = csv.writer(out, delimiter="\t", lineterminator="\n")
    outside, ended = [], False
    for at, line in enumerate(lines):
        rule = not line or _RULE.fullmatch(line) or _UNDER_HEADER.fullmatch(line)
        ended = ended or (at > headers[0] and not rule and not _BAR.search(line))
        if rule or ended or at < headers[0]:
            writer.writerow(())
            outside += [] if rule or (line[0] == "#" and not _BAR.search(line)) else [at]
        else:
            writer.writerow(map(_plain, _BAR.split(re.sub(r"^\||(?<!\\)\|$", "", line))))
    if lost := [at for at in outside if at > headers[0] and lines[at].startswith("|")]:
        raise source.error(lost[0] + 1, "this row is cut off from the table by the text above it")
    if outside:
        source.note(outside[0] + 1, "skipped the text around the table")
    return replace(source, text=out.getvalue())


def _is_under_header(header: str, line: str) -> bool:
    return bool(_BAR.search(header) and re.search("[|+]", line) and _UNDER_HEADER.fullmatch(line))


def _plain(cell: str) -> str:
    cell = " ".join(cell.replace("\\|", "|").split())
    # A link may be bold too.
    for _ in range(2):
        if styled := _STYLED.fullmatch(cell):
            cell = styled[2] or styled[3]
    return cell
