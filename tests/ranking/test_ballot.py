import re
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from node.ranking.ballot import (
    BallotError,
    ballot_from_names,
    ballot_to_names,
    format_ballot,
    parse_ballot,
    split_ballot,
)
from node.ranking.names import did_you_mean, printable, quoted

ITEMS = ["ch1", "ch6", "ch11", "ch36"]
AWKWARD_TEXT = st.text(st.sampled_from('aA>="# :\n\té\u0301') | st.characters(), max_size=6)
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)


@pytest.mark.parametrize(
    "text",
    [
        "ch36 > ch1 = ch11",
        "ch36>ch11=ch1",
        "\t CH36  >\u00a0Ch1 = ch11\r\n",
        '"ch36" > "ch1"="CH11" ',
        "ｃｈ３６ > ch1 = ch11",
    ],
)
def test_spellings_of_one_ballot(text):
    assert parse_ballot(text, ITEMS) == ((3,), (0, 2))


def test_quotes_hold_separators_and_quotes():
    assert split_ballot('"a > b" = "say ""hi""" > 12" pizza') == [
        ["a > b", 'say "hi"'],
        ['12" pizza'],
    ]


def test_the_closest_match_wins():
    items = ["polish", "Polish", "Café", "CAFÉ", "Straße"]
    decomposed = unicodedata.normalize("NFD", "CAFÉ")
    assert parse_ballot(f"Polish > {decomposed} > STRASSE", items) == ((1,), (3,), (4,))
    with pytest.raises(BallotError, match='ambiguous: it could be "polish" or "Polish"'):
        parse_ballot("POLISH", items)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "the ballot is empty"),
        ("ch1 > ch366", 'unknown item "ch366"; did you mean "ch36"?'),
        ("zebra", 'unknown item "zebra"; the items are "ch1", "ch6", "ch11", "ch36"'),
        ("ch1, ch6, ch11", 'put ">" between items'),
        ("ch1 > ch6 = CH1", 'item "ch1" is repeated'),
        ("> ch1", 'an item is missing before ">" at column 1'),
        ("ch1 >= ch6", 'an item is missing after ">" at column 5'),
        ("ch1 = ", 'an item is missing after "=" at column 5'),
        ('ch1 > "ch6', "a quote is never closed"),
        ('"ch1" ch6', 'expected ">" or "=" after "ch1" at column 7'),
        ("\x1b[2J", r'unknown item "\x1b[2J"'),
    ],
)
def test_errors_name_the_cause(text, message):
    with pytest.raises(BallotError, match=re.escape(message)):
        parse_ballot(text, ITEMS)


@pytest.mark.parametrize("piece", ["x", '"', '""', " x", "ch1 ="])
def test_a_huge_ballot_gets_a_short_error(piece):
    with pytest.raises(BallotError) as error:
        parse_ballot(piece * 20_001, ITEMS)
    assert len(str(error.value)) < 200


@pytest.mark.parametrize(
    "ranking", [None, "ch1", {"ch1": 1}, [], [[]], [1], [["ch1", ["ch6"]]], ["ch1", "ch1"], ["?"]]
)
def test_bad_json_rankings_are_refused(ranking):
    with pytest.raises(BallotError):
        ballot_from_names(ranking, ITEMS)


def test_plain_names_stay_plain():
    assert format_ballot(((3,), (0, 2)), ITEMS) == "ch36 > ch1 = ch11"
    assert ballot_to_names(((3,), (0, 2)), ITEMS) == ["ch36", ["ch1", "ch11"]]


@seeded
@given(st.lists(AWKWARD_TEXT, min_size=4, max_size=4, unique=True))
def test_any_names_round_trip(items):
    ballot = ((2,), (0, 3), (1,))
    assert parse_ballot(format_ballot(ballot, items), items) == ballot
    assert ballot_from_names(ballot_to_names(ballot, items), items) == ballot


@seeded
@given(st.lists(st.sampled_from([*ITEMS, ">", "=", '"', " ", "\ud800"]) | AWKWARD_TEXT))
def test_any_text_gives_a_ballot_or_a_safe_error(pieces):
    try:
        ballot = parse_ballot("".join(pieces), ITEMS)
    except BallotError as error:
        assert printable(str(error)) == str(error)
    else:
        assert parse_ballot(format_ballot(ballot, ITEMS), ITEMS) == ballot


def test_names_are_shown_safely():
    assert printable("a\nb\x00\u202e\ud800") == r"a\nb\x00\u202e\ud800"
    assert printable("Zoë\u00a0👩\u200d🚀") == "Zoë\u00a0👩\u200d🚀"
    assert quoted("x" * 500) == '"' + "x" * 80 + '…"'


def test_suggestions_are_made_only_when_close():
    assert did_you_mean("COPLAND", ["borda", "copeland"]) == '; did you mean "copeland"?'
    assert did_you_mean("zzz", ["borda", "copeland"]) == ""
