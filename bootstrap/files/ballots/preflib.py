"""PrefLib's order files, in today's layout and the one before 2022.

Both declare their numbers of alternatives, voters and distinct orders. Those are checked, since a
download that was cut short is otherwise a valid, smaller election.
"""

import re
from dataclasses import dataclass

from bootstrap.files.ballots.draft import Draft, Vote
from node.textfile import content_lines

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


def looks_like_preflib(text: str) -> bool:
    if _has_headers(text):
        return True
    lines = _data_lines(text)
    if not lines or not re.fullmatch(_NUMBER, lines[0][1]):
        return False
    totals = int(lines[0][1]) + 1
    return 1 < totals < len(lines) and bool(
        _OLD_NAME.fullmatch(lines[1][1]) and _OLD_TOTALS.fullmatch(lines[totals][1])
    )


def read_preflib(text: str, source: str) -> Draft:
    draft = Draft(source)
    lines = _data_lines(text)
    while len(lines) > 1 and not re.match(r"[0-9{]", lines[0][1]):
        number, title = lines.pop(0)
        draft.note(number, f'skipped the title "{title}"')
    if _has_headers(text):
        _read_current(draft, text, lines)
    else:
        _read_old(draft, lines)
    return draft


def _has_headers(text: str) -> bool:
    return bool(re.search(r"(?mi)^[ \t\"]*# *(ALTERNATIVE NAME \d+|NUMBER ALTERNATIVES) *:", text))


def _data_lines(text: str) -> list[tuple[int, str]]:
    return [(n, bare) for n, line in content_lines(text) if (bare := line.strip(_PADDING))]


def _read_current(draft: Draft, text: str, lines: list[tuple[int, str]]) -> None:
    names: dict[int, str] = {}
    totals: dict[str, _Declared] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if not (header := _HEADER.fullmatch(line.strip(_PADDING))):
            continue
        value = header["value"].strip()
        if header["key"]:
            _add_name(draft, names, number, int(header["key"]), value)
        elif header["total"]:
            what = " ".join(header["total"].lower().split())
            if what in totals:
                cause = f"the number of {what} is declared again; a file holds one election"
                raise draft.error(number, cause)
            if not re.fullmatch(_NUMBER, value):
                raise draft.error(number, f'the number of {what} is "{value}", not a whole number')
            totals[what] = _Declared(number, int(value))
        elif value.lower() in ("cat", "wmd"):
            cause = f"PrefLib's {value} files hold no rankings; use soc, soi, toc or toi"
            raise draft.error(number, cause)
    _check(draft, totals.get("alternatives"), len(names), "alternatives")
    for number, line in lines:
        if not (order := re.fullmatch(rf"({_NUMBER})\s*:(.*)", line)):
            raise draft.error(number, 'expected a count and an order, such as "3: 1,{2,4},3"')
        _add_order(draft, names, number, int(order[1]), order[2])
    _check(draft, totals.get("voters"), sum(vote.count for vote in draft.votes), "voters")
    _check_orders(draft, totals.get("unique orders"))


def _read_old(draft: Draft, lines: list[tuple[int, str]]) -> None:
    if not lines:
        return
    first, declared = lines[0]
    if not re.fullmatch(_NUMBER, declared):
        cause = (
            'not a PrefLib file: it has no "# ALTERNATIVE NAME" lines and does not start with '
            "the number of alternatives; ballot text goes in a .txt file, a table in a .csv file"
        )
        raise draft.error(first, cause)
    count = int(declared)
    names: dict[int, str] = {}
    for number, line in lines[1 : count + 1]:
        if _OLD_TOTALS.fullmatch(line):
            break
        if not (named := _OLD_NAME.fullmatch(line)):
            raise draft.error(number, 'expected a number and a name, such as "1,Alice"')
        _add_name(draft, names, number, int(named[1]), named[2])
    _check(draft, _Declared(first, count), len(names), "alternatives")
    at, line = lines[count + 1] if len(lines) > count + 1 else (lines[-1][0], "")
    if not (totals := _OLD_TOTALS.fullmatch(line)):
        cause = f'expected "voters,sum of counts,distinct orders" after the {count} names'
        raise draft.error(at, cause)
    for number, line in lines[count + 2 :]:
        if not (order := re.fullmatch(rf"({_NUMBER})(?:{_SEPARATOR}(.*))?", line)):
            raise draft.error(number, 'expected a count and an order, such as "3,1,{2,4},3"')
        _add_order(draft, names, number, int(order[1]), order[2] or "")
    voters = sum(vote.count for vote in draft.votes)
    _check(draft, _Declared(at, int(totals[2])), voters, "votes")
    _check(draft, _Declared(at, int(totals[1])), voters, "voters")
    _check_orders(draft, _Declared(at, int(totals[3])))


def _add_name(draft: Draft, names: dict[int, str], line: int, key: int, name: str) -> None:
    if key in names:
        raise draft.error(line, f"alternative {key} is named twice")
    if quoted := re.fullmatch(r'"((?:[^"]|"")*)"', name):
        name = quoted[1].replace('""', '"').strip()
    names[key] = name
    draft.declare(line, name)


def _add_order(draft: Draft, names: dict[int, str], line: int, count: int, order: str) -> None:
    tiers = []
    for tier in _TIER.findall(order):
        if tier in ("{", "}"):
            raise draft.error(line, f'the brace "{tier}" has no partner')
        keys = re.findall(r"[^\s,;{}]+", tier)
        for key in keys:
            if not re.fullmatch(_NUMBER, key) or int(key) not in names:
                raise draft.error(line, f'unknown alternative "{key}": the header does not name it')
        if keys:
            tiers.append([names[int(key)] for key in keys])
    draft.votes.append(Vote(line, tiers, count=count))


def _check_orders(draft: Draft, declared: _Declared | None) -> None:
    # Some published files list one order on two lines, and count it once or twice.
    distinct = {tuple(map(frozenset, vote.tiers)) for vote in draft.votes}
    if declared and declared.value != len(distinct):
        _check(draft, declared, len(draft.votes), "distinct orders")


def _check(draft: Draft, declared: _Declared | None, found: int, what: str) -> None:
    if declared and declared.value != found:
        cause = (
            f"the file declares {declared.value} {what} but holds {found}; "
            "if it was edited and not cut short, correct this line"
        )
        raise draft.error(declared.line, cause)
