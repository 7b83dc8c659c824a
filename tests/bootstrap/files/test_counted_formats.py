"""BLT, ABIF and the Condorcet format, and text that only looks like them."""

import pytest

from tests.bootstrap.files.reading import read, refused, spelled

NAMES = '0 / "a" / "b" / "c" / "Title"'


@pytest.mark.parametrize(
    ("suffix", "rows", "ballots"),
    [
        ("blt", f"3 1 / 2 1 2 0 / 1 3=2 - 1 0 # late / 1 0 / {NAMES}", "a > b / a > b / b = c > a"),
        ("blt", f"3 2 / -2 / (x7) 1 2 3 1 0 / {NAMES}", "c > a"),
        ("blt", '2 1 / 1 2 1 0 / 0 / "a" b "Title"', "b > a"),
        ("blt", '2 1 / 1 2 1 0 / 0 / "Al B" "Red" / Cy D / Ward 1', "Cy D > Al B Red"),
        ("blt", f"3 1 / 2 1 / 2 3 0 / 1 3 / 0 / {NAMES}", "a > b > c / a > b > c / c"),
        ("blt", f"3 1 / 1 0 3 0 0 / 1 2 0 1 0 / 1 0 0 0 0 / {NAMES}", "c / b > a"),
        ("blt", f"3 1 / 2 1 0 1 3 2 0 / 1 2 0 0 / {NAMES[4:]}", "a / a / c > b / b"),
        ("blt", f"3 1 / 1 1 2 / 1 2 1 0 / {NAMES}", "a > b / b > a"),
        ("blt", "2 1 / 1 2 1 0 / 0 / 0 / 1 / Title", "1 > 0"),
        ("cvotes", "#/Candidates: a;b / a > b ^7 * 2 / b ^2", "a > b / a > b / b"),
        ("cvotes", "#/Candidates: a;b / #/Weight Allowed: true / b ^2 * 2", "b / b / b / b"),
        ("abif", '2:a>b=c # two / 1:[x > y]>"b" / 4:', 'a > b = c / a > b = c / "x > y" > b'),
        ("abif", '{"ballotcount": 1} / =a:[Al B] / =b:[Cy] / 1: b > a > c', "Cy > Al B > c"),
        ("cvotes", "a > b = c * 2 # two / b>a*1 / c", "a > b = c / a > b = c / b > a / c"),
        ("cvotes", "#/Candidates: a;b / x, y || b > z > a / /EMPTY/ * 2", "b > a"),
        ("cvotes", "#/Candidates: a;b / #/Implicit Ranking: false / b > a", "b > a"),
    ],
)
def test_a_counted_file_is_read_whatever_it_is_called(suffix, rows, ballots):
    for name in (f"f.{suffix}", "f.txt"):
        assert spelled(read(name, rows)) == ballots


@pytest.mark.parametrize(
    ("name", "rows", "message"),
    [
        ("f.blt", "3 1 / 2 1 2 0 / 1 3", "was the file cut short?"),
        ("f.blt", '3 1 / 2 1 2 0 / 0 / "a"', "expected 3 names and a title"),
        ("f.blt", f"3 1 / 2 1 4 0 / {NAMES}", 'line 2: there is no candidate "4"'),
        ("f.blt", f"3 1 / 0.5 1 2 0 / {NAMES}", "fractional BLT weights are not read"),
        ("f.blt", f"3 1 / [tie 1 2 3] / 1 1 0 / {NAMES}", "BLT options"),
        ("f.abif", "2:a,b", "ABIF lists with commas"),
        ("f.abif", "2:a>b / b>a", "line 2: expected a count and a ballot"),
        ("f.abif", '{"ballotcount": 5} / 2:a>b', "declares 5 ballots but holds 2"),
        ("f.cvotes", "a > b * 1.5", 'reserves "*"'),
        ("f.cvotes", "a > b ; b > a", 'reserves ";"'),
        ("f.cvotes", "#/Implicit Ranking: false / a > b / c", '"Implicit Ranking: false" is not'),
        ("f.cvotes", "#/Candidates: a;b / A > b", '"A" is no candidate, but "a" is'),
        ("f.txt", "1:a>b / 2:b>a", "would count as one item"),
        ("f.txt", "40 * oak > elm", '"40 * oak" would count as one item'),
        ("f.txt", "9 a > b / 4 b > a", "write a count on every line"),
        ("f.txt", "60% a > b / 40% b > a", "write a count on every line"),
        ("f.txt", "a > b > c (12 votes) / b > a > c (3 votes)", "write a count on every line"),
        ("f.txt", "ann: a, b, c / bob: b, a, c / cy: a, c, b", "and then a first choice"),
        ("f.txt", "9 a, b, c / 4 b, a, c / 2 a, c, b", "and then a first choice"),
        ("f.txt", "{a, b} > c / c > a", 'put "=" between items that tie'),
        ("f.txt", "9,a > b / 4,b > a", "write a count on every line"),
        ("f.txt", "a > b (9) / b > a (4)", "would count as one item"),
        ("f.txt", "a/5 > b/3 / b/5 > a/1", "write the names alone"),
        ("f.txt", "x: a=12, b=18 / y: a=22, b=14", "write the names alone"),
        ("f.txt", "x: a=12 b=18 / y: a=22 b=14", "write the names alone"),
        ("f.txt", "n || a > b / s || b > a", 'remove the tags before "||"'),
        ("f.txt", "abc / bac / abc", 'put ">" between items'),
        ("f.txt", "host a b / x 12 18 / y 22 14", "a table with spaces between its cells"),
        ("f.txt", "we met at noon / it was too cold / all went back home", "rankmesh reads"),
        ("f.txt", "7 Q0 d1 1 0.9 bm25 / 7 Q0 d2 2 0.5 bm25", "a TREC run, which is not read"),
        ("f.tsv", "7\tQ0\td1\t1\t0.9\tx / 7\tQ0\td2\t2\t0.5\tx", "a TREC run"),
        ("f.txt", "7 0 d1 1 / 7 0 d2 0", "TREC judgements"),
        (
            "f.txt",
            "Tally, 2026 / Option 1--->: a / V: 12- ann Ann / V: 213 bo Bo",
            "a Debian tally",
        ),
        ("f.txt", '<?xml version="1.0"?> / <votes/>', "XML or HTML"),
        ("f.txt", "ballots: / - a > b / - b > a", "YAML"),
        ("f.cvotes", "a > b ^1.5", 'reserves "^"'),
    ],
)
def test_what_is_not_read_is_refused_by_name(name, rows, message):
    with refused(message):
        read(name, rows)


@pytest.mark.parametrize(
    "rows",
    [
        "a > 2*4 / a",
        "a > b * 2 / b * 2 > a",
        '"9:a" > "4:b" / "4:b"',
        "Room 1 > Hall / Room 2 > Hall",
        "2.4 GHz > 5 GHz / 5 GHz",
        "5 GHz = 6 GHz = 60 GHz / 6 GHz",
    ],
)
def test_a_name_may_look_like_a_count(rows):
    assert spelled(read("f.txt", rows)) == rows


@pytest.mark.parametrize(
    "rows",
    [
        "5 GHz > wired / 6 GHz > wired",
        "Hall > Barn > Room 9 / Barn > Hall > Room 4",
        "node:20 > python:3.11 / node:20 > python:3.12",
        "Dune > Emma / Emma > Dune (2021)",
        "a > b / c > d / e > f",
    ],
)
def test_a_name_that_may_be_a_notation_counts_with_a_warning(rows):
    profile = read("f.txt", rows)
    assert spelled(profile).replace('"', "") == rows
    assert ": warning: " in profile.notes[0]


def test_a_rule_of_dashes_is_no_ballot():
    assert spelled(read("f.txt", "a > b / ------ / b > a / ======")) == "a > b / b > a"


def test_quotes_make_a_count_part_of_the_name():
    profile = read("f.txt", '"40 * oak" > "elm * 2" / oak > elm')
    assert profile.items == ("40 * oak", "elm * 2", "oak", "elm")


def test_the_layout_says_whether_a_number_is_a_voter_or_a_count():
    assert len(read("f.txt", "3: a > b / 2: b > a", layout="abif").ballots) == 5
    assert read("f.txt", "3: a > b / 2: b > a", layout="text").voters == ("3", "2")


@pytest.mark.parametrize("name", ["f.txt", "f.csv"])
def test_an_option_for_tables_is_not_ignored(name):
    with refused("--best is for tables"):
        read(name, "a > b", best="highest")
