"""What each ballot format means, what it notes, and what it refuses."""

import re
import tracemalloc

import pytest

from bootstrap.files.ballots import parse_ballots, read_ballots
from node.errors import InputError
from tests.bootstrap.files.reading import read, refused, spelled
from tests.bootstrap.samples import FILES


@pytest.mark.parametrize(
    ("rows", "ballots"),
    [
        ("a,b,c / 1,5,3 / 2,2,1 / ,1,", "a > c > b / c > a = b / b"),
        ("a;b;c / 1,5;1,5;3 / 2.0;n/a;1st", "a = b > c / c > a"),
        ("a,b,c / 3E+00,1.000000000000000000e+00,２", "b > c > a"),
        ("voter,1,6,11 / x,1,2,3 / y,3,1,2", "1 > 6 > 11 / 6 > 11 > 1"),
        ("voter,first,second / x,1,6 / y,11,1", "1 > 6 / 11 > 1"),
        ("first,second / 1,6 / 6,auto", "1 > 6 / 6 > auto"),
        ("voter,first,1984 / x,2,1 / y,1,", "1984 > first / first"),
        ("2nd choice,1st choice / a,b / c,a", "b > a / a > c"),
        ("Your name,Lunch [Soup],Lunch [Pie] / x,2,1 / y,1,2", "Pie > Soup / Soup > Pie"),
        (
            "voter,Time,Cost,Weight / x,1,2,3 / y,3,1,2",
            "Time > Cost > Weight / Cost > Weight > Time",
        ),
        ("Yes,No,Maybe / 1,2,3 / 2,3,1", "Yes > No > Maybe / Maybe > Yes > No"),
        ("a,b,c / b,a,c / c,b,a", "a > b > c / b > a > c / c > b > a"),
        ('first,second / "Smith, J",b / b,"Smith, J"', "Smith, J > b / b > Smith, J"),
        ("count,first,second / 2,a,b / 1,b,a", "a > b / a > b / b > a"),
        ("# of votes,first,second / 2,a,b / 1,b,a", "a > b / a > b / b > a"),
        ("a,b,Number of voters / 1,2,2 / 2,1,1", "a > b / a > b / b > a"),
    ],
)
def test_tables(rows, ballots):
    assert spelled(read("f.csv", rows)) == ballots


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ("voter,a,b / x,1,2 / y,,", 'line 3: "y" ranks nothing and is not counted'),
        ("voter,a,b / x,1,2 / # y,2,1", "line 3: skipped this row as a comment"),
        ("voter,a,b / x,90,20 / y,10,80", "line 1: warning: read the numbers as ranks"),
        ("Kto;Pierwszy;Drugi / x;a;b / y;b;c / z;c;a", "line 1: took this row as the header"),
        ("Site,a,b / x,1,2 / y,2,1", 'line 1: took the column "Site" as the voters\' names'),
        ("first,second / pie,soup / soup,pie / suop,pie", 'line 4: "suop" is on no other ballot'),
    ],
)
def test_nothing_is_passed_over_or_assumed_in_silence(rows, note):
    assert f"f.csv, {note}" in "\n".join(read("f.csv", rows).notes)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,b,c / 1,2,3 / 3,x,1", 'line 3: column "b" holds "x", which is not a rank'),
        ("a,b / 0,1", 'line 2: column "a" holds "0", but ranks start at 1'),
        ("a,b / 1,2 / 1,2,3", 'line 3: column 3 holds "3", but has no heading'),
        ("a,a,c / 1,2,3", 'line 1: the item "a" is listed twice'),
        ("first,second / a,b / b,b", 'line 3: item "b" is repeated'),
        ("voter,a,b / x,1,2 / X,2,1", 'line 3: the voter "X" already voted on line 2'),
        ("voter,a,b / x,1,2 / ,2,1", "line 3: this ballot has no voter's name"),
        ("voter,a,b / x,1,2 / y,2,1 / Total,3,3", 'line 4: column "voter" holds "Total"'),
        ('first,second / a,"b / b,a', "line 2: a quote is never closed"),
        ("voter,a,b", "line 1: the table has a header but no ballots"),
        ("count,first,second / 1.5,a,b", 'line 2: column "count" holds "1.5"'),
        ("count,first,second / 999999999999,a,b", "line 2: the file has more than 10,000,000"),
        ("item,Ann,Bob / a,1,2 / b,2,1", "line 1: each row here seems to be an item"),
        ("band,Ann,Bob / x,1,3 / y,2,1 / z,3,2", "line 1: each column ranks the rows"),
        ("voter,1,2,3 / x,1,2,3 / y,3,1,2", "line 1: the table is all numbers"),
        ("a,b,c / d,e,a / f,g,d", "line 1: this row may be a header or a ballot"),
        ("3,a,b / 2,b,a / 2,c,a", "line 1: column 1 may say how many voters cast each ballot"),
        ("voters,first,second / 3,a,b / 2,b,a", 'line 1: column "voters" may say how many'),
        ("Cost,Speed,Weight / 1,2,3 / 2,1,3", 'line 1: the column "Weight" may be an item'),
        ("voter,Go,C,Node / x,1,2,3 / y,2,1,3", 'line 1: the column "Node" may be an item'),
    ],
)
def test_a_bad_or_ambiguous_table(rows, message):
    with refused(f"f.csv, {message}"):
        read("f.csv", rows)


def test_an_item_may_have_the_name_of_a_heading():
    rows = "voter,first,second,third / x,6,first,b / y,6,first / z,6"
    assert spelled(read("f.csv", rows, ["first", "6", "b"])) == "6 > first > b / 6 > first / 6"


def test_a_list_of_items_settles_what_a_table_leaves_open():
    profile = read("f.csv", "Cost,Speed,Weight / 1,2,3 / 2,1,3", ["Weight", "Speed", "Cost"])
    assert profile.items == ("Weight", "Speed", "Cost")
    assert spelled(profile) == "Cost > Speed > Weight / Speed > Cost > Weight"


@pytest.mark.parametrize(
    ("rows", "ballots"),
    [
        ("a>b=c /  B  >  a / b", "a > b = c / b > a / b"),
        ('"x > y" > b / b > "x > y"', '"x > y" > b / b > "x > y"'),
        ("10:30 > 11:00 / 11:00", '"10:30" > "11:00" / "11:00"'),
        ("a > b / ——— / b > a / ______", "a > b / b > a"),
        (
            "x: None / y: 12 March 2025 / z: 13 March 2025 / w: None",
            "None / 12 March 2025 / 13 March 2025 / None",
        ),
        (
            "none / 1920 x 1080 / 1280 x 720 / 1920 x 1080",
            "none / 1920 x 1080 / 1280 x 720 / 1920 x 1080",
        ),
        ("a > A / A > a", "a > A / A > a"),
        ("Red > Wine / Red Wine > Red", "Red > Wine / Red Wine > Red"),
        ("v1:a > a / a > v1:a", '"v1:a" > a / a > "v1:a"'),
        ("wired = 900 MHz = 6 GHz / wired", "wired = 900 MHz = 6 GHz / wired"),
        ("A- > B / B > A > A-", "A- > B / B > A > A-"),
        ('a > b / "a, b" > b', "a > b / a, b > b"),
    ],
)
def test_ballot_text(rows, ballots):
    assert spelled(read("f.txt", rows)) == ballots


@pytest.mark.parametrize(
    ("rows", "line", "fix"),
    [
        ("a > b > c / b, a, c", 2, 'put ">" between items'),
        ("b, a / a > b / b > a", 1, 'put ">" between items'),
        ("a b c / b a c", 2, 'put ">" between items'),
        ("a < b / b < a", 1, 'put ">" between items'),
        ("a -> b / b -> a", 1, 'put ">" between items'),
        ("a->b / b->a", 1, 'put ">" between items'),
        ("a > b # mine / b > a", 1, "put a comment on a line of its own"),
        ("a > b / b > a,", 2, "remove the punctuation"),
        ("1. a > b / 2. b > a", 1, "remove the list's numbers"),
        ("a > b x3 / b > a", 1, "write a count on every line"),
        ("ann:a>b / bob:b>a", 1, 'write a voter as "name: "'),
        ("ann\ta > b / bob\tb > a", 1, 'write a voter as "name: "'),
        ("“a=1” > b", 1, "use straight quotes"),
    ],
)
def test_another_notation_does_not_become_new_items(rows, line, fix):
    with pytest.raises(InputError, match=f"line {line}: .* as one item; {re.escape(fix)}"):
        read("f.txt", rows)


@pytest.mark.parametrize(
    ("rows", "items", "message"),
    [
        ("a > b / a >> b", None, "f.txt, line 2: an item is missing"),
        ("3: a > b / 2: b > a", None, 'f.txt, line 1: "3:" may be a voter or a number'),
        ("Lunch / a > b / b > a", None, 'f.txt, line 1: "Lunch" is on no other ballot'),
        ("pie > soup / suop", ["pie", "soup"], 'line 2: unknown item "suop"; did you mean "soup"?'),
        ("b, a / a > b", ["a", "b"], 'f.txt, line 1: unknown item "b, a"'),
        (" / ".join(["xyz"] * 5000), ["a", "b"], 'f.txt, line 6: unknown item "xyz"'),
        ("a / a", None, 'f.txt: names only "a"'),
        ("# nobody", None, "f.txt: holds no ballots"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_ballot_text(rows, items, message):
    with refused(message):
        read("f.txt", rows, items)


def test_a_small_file_takes_little_memory(save):
    path = save("f.csv", FILES["ranks.csv"])
    tracemalloc.start()
    try:
        read_ballots(path)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


def test_a_topology_is_not_taken_for_ballots():
    with refused("topology.toml: a .toml file is no ballot file"):
        read("topology.toml", 'items = ["a", "b"] / [nodes.x] / url = "http://x"')


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("current.toi", "1: 3\n", "", "line 3: the file declares 4 voters but holds 3"),
        ("current.toi", "1: 2,1", "1: 2,7", 'line 10: unknown alternative "7"'),
        ("current.toi", "1: 2,1", "1: 2,2", 'line 10: item "Zürich Süd" is repeated'),
        ("current.toi", "{1,2}", "{1,2", 'line 9: the brace "{" has no partner'),
        ("current.toi", "NAME 3", "NAME 2", "line 7: alternative 2 is named twice"),
        ("current.toi", "TYPE: toi", "TYPE: wmd", "line 1: PrefLib's wmd files hold no rankings"),
        ("old.toi", "1,2,1\n", "", "line 5: the file declares 4 votes but holds 3"),
        ("old.toi", "3,ch11\n", "", "line 1: the file declares 3 alternatives but holds 2"),
    ],
)
def test_a_damaged_preflib_file(name, old, new, message):
    with refused(f"{name}, {message}"):
        parse_ballots(FILES[name].replace(old, new), name)


def test_both_preflib_layouts_give_the_same_election(elections):
    current = read_ballots(elections / "debian-2005.soi")
    old = read_ballots(elections / "debian-2005-old-layout.soi")
    assert len(old.ballots) == 504
    assert (old.items, sorted(old.ballots)) == (current.items, sorted(current.ballots))


def test_a_sample_follows_its_seed_and_keeps_each_voter_with_its_ballot():
    profile = read("f.txt", " / ".join(f"v{n}: item{n} > other" for n in range(30)))
    sample = profile.sample(5, seed=1)
    assert sample == profile.sample(5, seed=1) != profile.sample(5, seed=2)
    pairs = set(zip(sample.voters, sample.ballots, strict=True))
    assert len(pairs) == 5
    assert pairs <= set(zip(profile.voters, profile.ballots, strict=True))
