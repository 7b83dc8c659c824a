"""What a column's heading says about it.

A heading in no list here says nothing, and its column is judged by what it holds.
"""

import re
from functools import lru_cache
from itertools import product

from node.ranking.names import fold

# Where several columns could name the voter, the earliest in this list does.
_VOTERS = (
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
_PERHAPS_COUNT = re.compile(
    r"n|freq|qty|quantity|times|tally|ballots|weights|multiplicity|copies|anzahl|stimmen|gewicht"
    r"|nombre|voix|effectif|poids|votos|cantidad|quantidade|voti|peso|aantal|stemmen|antal|liczba"
    r"|количество|票数|人数"
)
_REMARK = re.compile(
    r"|no|nr|row|index|unnamed 0|((start|completion|submit|submission) )?(date|time)( ?stamp)?"
    r"|(submitted|created)( at| on)?|e ?mail( address)?|comments?|notes?|remarks?"
)
_ASKS_THE_VOTER = re.compile(r"(how (many|much|old|often|long)|which|what is|(do|are|did) you) ")
_FACT = re.compile(
    r"finished|progress|status|completed?|consent|(your )?(age|year|gender|sex)|language|seed"
    r"|duration( in seconds)?|last page|(total )?(score|points)|(points|feedback) .+|feedback"
    r"|precinct.*|ward|district|batch|tabulator.*|ballot (style|type)|cast vote record|cvr.*"
    r"|(zip|postal|post) ?code|zip|phone.*|ip( address)?|(location )?(latitude|longitude)|lat|lng"
    r"|(first|last) name|custom data \d+|external reference|.+ (id|date|time|comments?)"
    r"|.* display order .*|rack|floor|port|samples"
    r"|(any|other) (other|comments|thoughts).*|suggestions?"
    r"|ts|epoch|unix ?time|uptime|year of .+"
    r"|kommentare?|(an|be)merkung(en)?|commentaires?|coment[aá]rios?|commenti|opmerkingen"
)
_NAME_TOO = re.compile(
    r"progress|status|age|language|seed|duration|score|points|feedback|ward|port|uptime|samples"
    r"|phone|.+ (date|time)"
)
_MEASURES = {
    *("value", "score", "rank", "rating", "points", "position", "place", "latency", "rtt", "ping"),
    *("delay", "jitter", "loss", "rssi", "snr", "signal", "noise", "throughput", "bandwidth"),
    *("ms", "dbm", "db", "mbps", "pct", "level"),
}
# In a table with a row for each voter and item. A "place" is most often the voter.
_KEYS = {
    "voter": "voter respondent participant judge juror reviewer rater ranker user username who"
    " member source src from client probe sensor agent system person student expert ballot",
    "place": "node host hostname gateway device name id site location station office",
    "item": "item candidate option alternative choice mirror channel target destination dest dst to"
    " endpoint upstream resolver peer url kandidat candidat candidato candidata kandidaat",
}
_SUMMARY = re.compile(r"totals?|sum|average|avg|mean|median|min|max|std ?dev|summe|gesamt|moyenne")

# Each place in English and, as far as ballots mostly go, in other languages.
_ORDINALS = (
    "first erste erster premier première primera primero primer prima primo primeira eerste",
    "second zweite zweiter deuxième seconde segunda segundo seconda secondo tweede",
    "third dritte dritter troisième tercera tercero tercer terza terzo terceira derde",
    "fourth vierte vierter quatrième cuarta cuarto quarta quarto vierde",
    "fifth fünfte fünfter cinquième quinta quinto vijfde",
    "sixth sechste sechster sixième sexta sexto sesta sesto zesde",
    "seventh siebte siebter septième séptima séptimo settima settimo sétima zevende",
    "eighth achte achter huitième octava octavo ottava ottavo oitava achtste",
    "ninth neunte neunter neuvième novena noveno nona nono negende",
    "tenth zehnte zehnter dixième décima décimo decima decimo tiende",
    *("eleventh", "twelfth", "thirteenth", "fourteenth", "fifteenth", "sixteenth", "seventeenth"),
    *("eighteenth", "nineteenth", "twentieth"),
)
_ORDINAL = {word: place for place, line in enumerate(_ORDINALS, 1) for word in line.split()}
_PLACE_WORD = (
    r"(?:choice|preference|pref|rank|ranking|place|pick|position|priority|wahl|wunsch|platz|rang"
    r"|präferenz|choix|vœu|voeu|preferencia|lugar|scelta|escolha|keuze|希望|位)"
)
_NTH = rf"(?:{'|'.join(_ORDINAL)}|[0-9]{{1,6}}(?:st|nd|rd|th|er|re|ère|e|ème|eme|o|a)?)"
_PLACE = re.compile(
    rf"(?:your |第)?(?:{_PLACE_WORD} ?)?({_NTH})(?: ?(?:{_PLACE_WORD}|opción|opção))?"
)
_ENGLISH_PLACE = re.compile(
    r"(your )?({0} ?)?({1}|[0-9]+(st|nd|rd|th)?)( ?{0})?".format(
        "(choice|preference|pref|rank|ranking|place|pick|position|priority)",
        "|".join(line.partition(" ")[0] for line in _ORDINALS),
    )
)
_PLACE_INSIDE = (
    re.compile(rf"\b({_NTH})(?<![0-9]) ?(?:{_PLACE_WORD}|opción|opção)\b"),
    re.compile(rf"\b{_PLACE_WORD} ?([0-9]{{1,3}})\b"),
    re.compile(rf"\b([0-9]{{1,3}}) {_PLACE_WORD}\b"),
)


@lru_cache(maxsize=4096)
def words(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", fold(heading)))


def voter_priority(heading: str) -> int | None:
    """`Voter`, `voter_id` and `Node name` all name the voter."""
    plain = words(heading).removeprefix("your ")
    stem = re.sub(r"(?<=.) ?(name|id)$| (no|number)$", "", plain)
    if stem not in _VOTERS or plain in ("full", "ballot"):
        return None
    return _VOTERS.index(stem)


def is_count(heading: str) -> bool:
    """A column that says how many voters cast each row's ballot."""
    return bool(_COUNT.fullmatch(words(heading)))


def is_perhaps_count(heading: str) -> bool:
    return bool(_PERHAPS_COUNT.fullmatch(words(heading)))


def is_remark(heading: str) -> bool:
    """A column that forms and spreadsheets add, and that says nothing about the vote."""
    return bool(_REMARK.fullmatch(words(heading))) and (bool(words(heading)) or heading == "#")


def is_question(heading: str) -> bool:
    return bool(re.search(r"[?？]( \(.*\))?$", heading) or _ASKS_THE_VOTER.match(heading.lower()))


def is_clerical(heading: str) -> bool:
    """A fact that, unlike "Ward" or "Age", is hardly ever an item's name as well."""
    if is_question(heading):
        return bool(_ASKS_THE_VOTER.match(heading.lower()))
    return is_fact(heading) and not _NAME_TOO.fullmatch(words(heading))


def is_fact(heading: str) -> bool:
    """Likely a fact about the voter. Unlike a remark, it counts as an item if it ranks like one."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return is_question(heading) or bool(_FACT.fullmatch(words(spaced)))


def is_value(heading: str) -> bool:
    """It says what was measured, and not which item."""
    return all(
        word in _MEASURES or _SUMMARY.fullmatch(word) for word in words(heading).split() or [""]
    )


def key_kind(heading: str) -> str | None:
    """Whether it names a "voter", an "item", or a "place" that may be either."""
    stem = re.sub(r"(?<=.) ?(name|id)$| (no|number)$", "", words(heading))
    return next((kind for kind, names in _KEYS.items() if stem in names.split()), None)


def is_summary(heading: str) -> bool:
    """Max may be a voter."""
    return bool(_SUMMARY.fullmatch(words(heading))) and words(heading) not in ("min", "max")


def is_place_word(heading: str) -> bool:
    return bool(re.fullmatch(_PLACE_WORD, words(heading)))


def place_of(text: str) -> int | None:
    """2 for `Second choice`, `2nd`, `rank_2`, `2. Wahl` or `2`."""
    place = _PLACE.fullmatch(words(text))
    return _nth(place[1]) if place else None


def is_english_place(text: str) -> bool:
    return bool(_ENGLISH_PLACE.fullmatch(words(text)))


def contest_and_place(heading: str) -> tuple[str, int] | None:
    """("mayor", 2) for `Mayor Choice 2` or `Mayor 2nd Choice (5718)`."""
    if (place := place_of(heading)) is not None:
        return "", place
    heading = re.sub(r"\([0-9]{3,}\)", "", heading)
    plain = words(heading)
    # No place runs into a grid's item, as it would in `Your ranking [7 June]`.
    for pattern, part in product(_PLACE_INSIDE, heading.split("[")):
        if found := pattern.search(words(part)):
            return words(plain.replace(found[0], " ", 1)), _nth(found[1])
    return None


def _nth(text: str) -> int:
    return _ORDINAL.get(text) or int(re.sub(r"\D", "", text))
