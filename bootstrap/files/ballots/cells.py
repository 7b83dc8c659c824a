"""What one heading or cell of a ballot table means."""

import re
from functools import lru_cache

from node.ranking.names import fold

# Where several columns could name the voter, the earliest in this list does.
VOTER_HEADINGS = (
    *("voter", "voters", "node", "host", "hostname", "gateway", "device", "name", "full"),
    *("user", "username", "respondent", "participant", "member", "judge", "who", "id", "ballot"),
)
BALLOT_HEADINGS = (
    *("ballot", "ballots", "ranking", "rankings", "order", "vote", "choice", "choices"),
    *("preference", "preferences"),
)
ITEM_HEADINGS = ("item", "items", "candidate", "candidates", "option", "options", "alternative")
_COUNT = re.compile(
    r"counts?|votes|weight|frequency|((number|num|no|nr)( of)?|of) (votes|voters|ballots)"
    r"|(vote|voter|ballot) count"
)
_REMARK = re.compile(
    r"|no|nr|row|index|unnamed 0|((start|completion|submit|submission) )?(date|time)( ?stamp)?"
    r"|(submitted|created)( at| on)?|e ?mail( address)?|comments?|notes?|remarks?"
)

_ORDINALS = (
    *("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth"),
    *("tenth", "eleventh", "twelfth", "thirteenth", "fourteenth", "fifteenth", "sixteenth"),
    *("seventeenth", "eighteenth", "nineteenth", "twentieth"),
)
_PLACE_WORD = r"(?:choice|preference|pref|rank|ranking|place|pick|position|priority)"
_PLACE = re.compile(
    rf"(?:your )?(?:{_PLACE_WORD} ?)?"
    rf"(?:(?P<word>{'|'.join(_ORDINALS)})|(?P<number>[0-9]{{1,6}})(?:st|nd|rd|th)?)"
    rf"(?: ?{_PLACE_WORD})?"
)
_NUMBER = re.compile(r"[#=]?([-+]?[0-9]{1,15}(?:[.,][0-9]{1,20})?(?:[eE]\+?[0-9]{1,2})?)\.?=?")
_NO_ANSWER = ("", "-", "--", "–", "—", "n/a", "#n/a")


def words(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", fold(heading)))


def voter_priority(heading: str) -> int | None:
    """`Voter`, `voter_id` and `Node name` all name the voter."""
    plain = words(heading).removeprefix("your ")
    stem = re.sub(r"(?<=.) ?(name|id)$| (no|number)$", "", plain)
    if stem not in VOTER_HEADINGS or plain in ("full", "ballot"):
        return None
    return VOTER_HEADINGS.index(stem)


def is_count(heading: str) -> bool:
    """A column that says how many voters cast each row's ballot."""
    return bool(_COUNT.fullmatch(words(heading)))


def is_remark(heading: str) -> bool:
    """A column that forms and spreadsheets add, and that says nothing about the vote."""
    return bool(_REMARK.fullmatch(words(heading))) and (bool(words(heading)) or heading == "#")


def place_of(text: str) -> int | None:
    """2 for `Second choice`, `2nd`, `rank_2` or `2`."""
    if not (place := _PLACE.fullmatch(words(text))):
        return None
    return _ORDINALS.index(place["word"]) + 1 if place["word"] else int(place["number"])


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


@lru_cache(maxsize=4096)
def rank_of(cell: str) -> float | None:
    """The number in a cell of ranks: `2`, `2.5`, `2,5`, `2nd` or `Second choice`."""
    if number := _NUMBER.fullmatch(fold(cell)):
        return float(number[1].replace(",", "."))
    return None if words(cell).isdigit() else place_of(cell)


def is_blank(cell: str) -> bool:
    return cell.lower() in _NO_ANSWER


def is_unranked(cell: str) -> bool:
    """Among ranks, unlike among names, `NA` and `None` cannot be an item."""
    return is_blank(cell) or cell.lower() in ("na", "nan", "null", "none", "unranked")
