"""What one cell of a ballot table holds: a blank, a rank, a measurement, a date or a name."""

import re
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache

from bootstrap.files.headings import is_english_place, place_of, words
from node.quantity import read_quantities, unit_of
from node.ranking.names import fold

_NUMBER = re.compile(r"[#=]?([-+]?[0-9]{1,15}(?:[.,][0-9]{1,20})?(?:[eE]\+?[0-9]{1,2})?)\.?=?")
_BEST = (
    r"best|top|favou?rite|primary|preferred|most|highest|first"
    r"|beste?n?|meilleure?|mejor|migliore|melhor"
)
_WORST = r"worst|bottom|least|lowest|last|loser|letzte|schlechteste?n?|pire|peor|peggiore|pior"
_RANK = r"#?(?P<rank>[0-9]{1,4})(?:st|nd|rd|th)?(?: choice)?"
_LABELLED = (
    re.compile(rf"{_RANK} ?\((?P<label>\D+)\)"),
    re.compile(rf"{_RANK}(?: ?[-–—:=] |[-:=]|\. )(?P<label>[^\W\d]\D*)"),
    re.compile(rf"{_RANK}[ -](?P<label>(?:{_BEST}|{_WORST})\b\D*)"),
    re.compile(rf"(?P<label>(?:{_BEST}|{_WORST})\b\D*?) ?\({_RANK}\)"),
)
_NO_VOTE = re.compile(
    r"[$(\[]?(?:(?:under|over)[ -]?voted?|skipped|not ranked|keine (?:angabe|meinung)"
    r"|no (?:opinion|preference|answer|response|selection|choice)|exhausted"
    r"|sans (?:opinion|avis)|sin opinión)[)\]]?|\((?:blank|none|empty)\)"
)
_PERHAPS_NO_VOTE = re.compile(
    r"none|null|nil|nan?|blank|empty|abstain|abstention|spoil[te]d?|invalid|uwi|[?.]"
    r"|(?:undeclared )?write[ -]?ins?|enthaltung|leer|ungültig|blanco?|nulo?"
)
_NO_NUMBER = (
    *("na", "nan", "null", "none", "unranked", "abstain", "don't know", "not sure"),
    *("timeout", "timed out", "unreachable"),
)
_GRADE = re.compile(
    r"(very |strongly |somewhat |not |most |least )?(best|worst|good|bad|poor|fair|ok|okay|great"
    r"|excellent|high|low|medium|middle|top|bottom|last|agree|disagree|neutral|important|preferred"
    r"|satisfied|yes|no|maybe|true|false|ja|nein|oui|non|sí|gut|mittel|schlecht|hoch|niedrig"
    r"|(love|like|dislike|hate)( it)?|meh"
    r"|up|down|one|two|three|four|five|i{1,3}|iv|\W+)"
)
_SCORE = re.compile(r"[★☆⭐*+]+|[0-9]/(5|10)|[<>~≈] ?[0-9].*")
_DATE = re.compile(r"[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{1,4}(?:[ T,][^>=]*)?")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


@lru_cache(maxsize=4096)
def rank_of(cell: str) -> float | None:
    """The number in a cell of ranks: `2`, `2.5`, `2,5`, `2nd`, `Second choice` or `1 (best)`."""
    if number := _NUMBER.fullmatch(fold(cell)):
        return float(number[1].replace(",", "."))
    if labelled := _labelled(cell):
        return int(labelled["rank"])
    return None if words(cell).isdigit() else place_of(cell)


def is_bare_rank(cell: str) -> bool:
    """The ranks of release 0.1.0. `8A`, `Prima` and `2001: A Space Odyssey` may be names."""
    return is_number(fold(cell)) or (is_english_place(cell) and not words(cell).isdigit())


def label_of(cell: str) -> str:
    labelled = _labelled(cell)
    return labelled["label"] if labelled else ""


def end_named_by(label: str) -> str | None:
    """Whether a label says "best" or "worst". `second best` says neither."""
    if any((place_of(word) or 0) > 1 for word in label.split()):
        return None
    for end, pattern in (("worst", _WORST), ("best", _BEST)):
        if re.search(rf"\b(?:{pattern})\b", label):
            return end
    return None


def _labelled(cell: str) -> re.Match[str] | None:
    folded = fold(cell)
    return next(filter(None, (form.fullmatch(folded) for form in _LABELLED)), None)


@lru_cache(maxsize=4096)
def number_in(cell: str) -> float | None:
    """A rank or a measurement, read by itself, which is near enough to judge a table's shape."""
    if (rank := rank_of(cell)) is not None or unit_of(cell) is None:
        return rank
    try:
        return read_quantities([cell])[cell]
    except ValueError:
        return None


def without_mark(number: str, *, percent: bool) -> str:
    """A typed 1.204 as `1204e-3`, which suits either decimal mark. 20% is 0.2 unless `percent`."""
    share = number.endswith("%")
    sign, digits, exponent = Decimal(number.removesuffix("%")).as_tuple()
    exponent = int(exponent) - 2 * (share and not percent)
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}{'%' * (share and percent)}"


def is_grade(name: str) -> bool:
    return bool(_GRADE.fullmatch(name)) or is_score(name)


def is_score(cell: str) -> bool:
    """`★★`, `4/5` or `<1`, which unlike "High" is no item's name."""
    return bool(_SCORE.fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def is_no_vote(name: str) -> bool:
    """What forms and voting machines write where nothing was chosen."""
    return bool(_NO_VOTE.fullmatch(name.lower()))


def may_be_no_vote(name: str) -> bool:
    """Such a word may also be an item, as "None" or "NA" (North America) can."""
    return bool(_PERHAPS_NO_VOTE.fullmatch(name.lower()))


def is_blank(cell: str) -> bool:
    return cell.lower() in ("n/a", "#n/a") or not cell.strip("-–—")


def unranked_among(texts: Iterable[str]) -> list[str]:
    """Quick where there are millions, since no such cell starts with a digit."""
    return [text for text in texts if not text[:1].isdigit() and is_unranked(text)]


def is_unranked(cell: str) -> bool:
    """Among numbers, unlike among names, `NA` and `None` cannot be an item."""
    return is_blank(cell) or cell.lower() in _NO_NUMBER or is_no_vote(cell)
