"""PrefLib's order files, in today's layout and the one before 2022.

Both declare their numbers of alternatives, voters and distinct orders. Those are checked, since a
download that was cut short is otherwise a valid, smaller election.
"""

import re
from dataclasses import dataclass

from bootstrap.files.ballots.source import Source
from bootstrap.files.ballots.votes import Votes

SUFFIXES: tuple[str, ...] = (".soc", ".soi", ".toc", ".toi")

_NUMBER = "[0-9]{1,15}"
# A spreadsheet pads short rows with separators, and may have swapped the commas for its own.
_PADDING = ",;\t "
_SEPARATOR = r"\s*[,;\t]\s*"
_HEADER = re.compile(
    r"#\s*(?:NUMBER\s+(?P<total>ALTERNATIVES|VOTERS|UNIQUE\s+ORDERS)"
    rf"|ALTERNATIVE\s+NAME\s+(?P<key>{_NUMBER})|DATA\s+TYPE)\s*:(?P<value>.*)",
    re.IGNORECASE,
)
_OLD_NAME = re.compile(rf"({_NUMBER}){_SEPARATOR}(.+)")
_OLD_TOTALS = re.compile(rf"({_NUMBER}){_SEPARATOR}({_NUMBER}){_SEPARATOR}({_NUMBER})")
_TIER = re.compile(r"\{[^{}]*}|[^\s,;{}]+|[{}]")


@dataclass(frozen=True)
class _Declared:
    line: int
    value: int


def owns(source: Source) -> bool:
    if _has_headers(source):
        return True
    lines = [bare for line in source.start if (bare := line.strip(_PADDING))]
    if not lines or not re.fullmatch(_NUMBER, lines[0]):
        return False
    totals = int(lines[0]) + 1
    return 1 < totals < len(lines) and bool(
        _OLD_NAME.fullmatch(lines[1]) and _OLD_TOTALS.fullmatch(lines[totals])
    )


def read(source: Source) -> Votes:
    votes = Votes(source, "PrefLib orders")
    lines = [(number, bare) for number, line in source.lines if (bare := line.strip(_PADDING))]
    while len(lines) > 1 and not re.match(r"[0-9{]", lines[0][1]):
        number, title = lines.pop(0)
        source.note(number, f'skipped the title "{title}"')
    (_read_current if _has_headers(source) else _read_old)(votes, lines)
    return votes


def _has_headers(source: Source) -> bool:
    header = r"(?mi)^[ \t\"]*# *(ALTERNATIVE NAME \d+|NUMBER ALTERNATIVES) *:"
    return "#" in source.text and bool(re.search(header, source.text))


def _read_current(votes: Votes, lines: list[tuple[int, str]]) -> None:
    names: dict[int, str] = {}
    totals: dict[str, _Declared] = {}
    for number, line in enumerate(votes.source.text.split("\n"), 1):
        if not (header := _HEADER.fullmatch(line.strip(_PADDING))):
            continue
        value = header["value"].strip()
        if header["key"]:
            _add_name(votes, names, number, int(header["key"]), value)
        elif header["total"]:
            what = " ".join(header["total"].lower().split())
            if what in totals:
                cause = f"the number of {what} is declared again; a file holds one election"
                raise votes.source.error(number, cause)
            if not re.fullmatch(_NUMBER, value):
                raise votes.source.error(
                    number, f'the number of {what} is "{value}", not a whole number'
                )
            totals[what] = _Declared(number, int(value))
        elif value.lower() in ("cat", "wmd"):
            cause = f"PrefLib's {value} files hold no rankings; use soc, soi, toc or toi"
            raise votes.source.error(number, cause)
    _check(votes, totals.get("alternatives"), len(names), "alternatives")
    distinct = _add_orders(votes, names, lines, rf"({_NUMBER})\s*:(.*)", "3: 1,{2,4},3")
    _check(votes, totals.get("voters"), sum(votes.counts), "voters")
    _check_orders(votes, totals.get("unique orders"), distinct)


def _read_old(votes: Votes, lines: list[tuple[int, str]]) -> None:
    if not lines:
        return
    first, declared = lines[0]
    if not re.fullmatch(_NUMBER, declared):
        cause = (
            'not a PrefLib file: it has no "# ALTERNATIVE NAME" lines and does not start with '
            "the number of alternatives; ballot text goes in a .txt file, a table in a .csv file"
        )
        raise votes.source.error(first, cause)
    count = int(declared)
    names: dict[int, str] = {}
    for number, line in lines[1 : count + 1]:
        if _OLD_TOTALS.fullmatch(line):
            break
        if not (named := _OLD_NAME.fullmatch(line)):
            raise votes.source.error(number, 'expected a number and a name, such as "1,Alice"')
        _add_name(votes, names, number, int(named[1]), named[2])
    _check(votes, _Declared(first, count), len(names), "alternatives")
    at, line = lines[count + 1] if len(lines) > count + 1 else (lines[-1][0], "")
    if not (totals := _OLD_TOTALS.fullmatch(line)):
        cause = f'expected "voters,sum of counts,distinct orders" after the {count} names'
        raise votes.source.error(at, cause)
    form = rf"({_NUMBER})(?:{_SEPARATOR}(.*))?"
    distinct = _add_orders(votes, names, lines[count + 2 :], form, "3,1,{2,4},3")
    voters = sum(votes.counts)
    _check(votes, _Declared(at, int(totals[2])), voters, "votes")
    _check(votes, _Declared(at, int(totals[1])), voters, "voters")
    _check_orders(votes, _Declared(at, int(totals[3])), distinct)


def _add_name(votes: Votes, names: dict[int, str], line: int, key: int, name: str) -> None:
    if key in names:
        raise votes.source.error(line, f"alternative {key} is named twice")
    if quoted := re.fullmatch(r'"((?:[^"]|"")*)"', name):
        name = quoted[1].replace('""', '"').strip()
    names[key] = name
    votes.declare(line, name)


def _add_orders(
    votes: Votes, names: dict[int, str], lines: list[tuple[int, str]], form: str, example: str
) -> int:
    """Returns how many different orders there are."""
    distinct = set()
    for number, line in votes.source.track(lines, len(lines)):
        if not (order := re.fullmatch(form, line)):
            raise votes.source.error(number, f'expected a count and an order, such as "{example}"')
        tiers = _tiers(votes, names, number, order[2] or "")
        votes.add(number, tiers, count=int(order[1]))
        distinct.add(hash(tuple(map(frozenset, tiers))))
    return len(distinct)


def _tiers(votes: Votes, names: dict[int, str], line: int, order: str) -> list[list[str]]:
    tiers = []
    for tier in _TIER.findall(order):
        if tier in ("{", "}"):
            raise votes.source.error(line, f'the brace "{tier}" has no partner')
        keys = re.findall(r"[^\s,;{}]+", tier)
        for key in keys:
            if not re.fullmatch(_NUMBER, key) or int(key) not in names:
                raise votes.source.error(
                    line, f'unknown alternative "{key}": the header does not name it'
                )
        if keys:
            tiers.append([names[int(key)] for key in keys])
    return tiers


def _check_orders(votes: Votes, declared: _Declared | None, distinct: int) -> None:
    # Some published files list one order on two lines, and count it once or twice.
    if declared and declared.value != distinct:
        _check(votes, declared, len(votes.lines), "distinct orders")


def _check(votes: Votes, declared: _Declared | None, found: int, what: str) -> None:
    if declared and declared.value != found:
        cause = (
            f"the file declares {declared.value} {what} but holds {found}; "
            "if it was edited and not cut short, correct this line"
        )
        raise votes.source.error(declared.line, cause)
