"""JSON, JSON Lines and Markdown hold the same tables as CSV does."""

import pytest

from tests.bootstrap.files.reading import read, refused, spelled

TWO = "a > b = c / c > a"
X, Y = '["a", ["b", "c"]]', '["c", "a"]'


@pytest.mark.parametrize(
    ("rows", "voters"),
    [
        (f'{{"ranking": {X}}} / {{"ranking": {Y}}}', None),
        (f"{X} / {Y}", None),
        (f"[ / {X}, / {Y} / ]", None),
        ('[ / "a > b = c", / "c > a" / ]', None),
        (f'[{{"voter": "x", "ranking": {X}}}, {{"ranking": "c > a", "voter": "y"}}]', ("x", "y")),
        (f'{{"x": {X}, "y": {{"ranking": {Y}}}, "z": null}}', ("x", "y")),
        (
            f'{{"title": "t", "ballots": [{{"id": 7, "order": {X}}}, {{"id": 9, "order": {Y}}}]}}',
            ("7", "9"),
        ),
        (f'{{"ranking": {X}, "text": "a > b = c"}} / {{"ranking": {Y}, "text": "c > a"}}', None),
        ('{"host": "x", "a": 1, "b": 2, "c": 2} / {"host": "y", "c": 1, "a": 2}', ("x", "y")),
    ],
)
def test_rankings(rows, voters):
    for name, layout in (("f.json", None), ("f.txt", None), ("f.csv", "json")):
        profile = read(name, rows, layout=layout)
        assert (spelled(profile), profile.voters) == (TWO, voters)


@pytest.mark.parametrize(
    "rows",
    [
        '{"measurements": {"a": 1.204, "b": "2,5", "c": 2.5}} / {"measurements": {"c": 1, "a": 9}}',
        '{"x": {"a": "1s", "b": "2s", "c": "2000 ms"}, "y": {"a": "9s", "b": null, "c": "1s"}}',
        " / ".join(
            f'{{"host": "{host}", "item": "{item}", "ms": {value}}}'
            for host, item, value in ("xa1", "xb2", "xc2", "ya9", "yc3")
        ),
    ],
)
def test_measurements(rows):
    assert spelled(read("f.jsonl", rows, best="lowest")) == TWO


@pytest.mark.parametrize(("best", "ballots"), [("lowest", "a > b"), ("highest", "b > a")])
def test_a_record_says_which_end_is_good(best, ballots):
    profile = read("f.json", f'{{"measurements": {{"a": 3, "b": 90}}, "best": "{best}"}}')
    assert (spelled(profile), profile.notes) == (ballots, ())


@pytest.mark.parametrize(
    ("second", "options", "message"),
    [
        ('{"measurements": {"a": 3}, "best": "highest"}', {}, 'line 2: column "best" holds'),
        ("", {"best": "highest"}, "all records and any --best must agree"),
        ('{"ranking": ["a", "b"]}', {}, "line 2: this is a ranking, and others are measurements"),
    ],
)
def test_records_that_disagree(second, options, message):
    first = '{"measurements": {"a": 3, "b": 9}, "best": "lowest"}'
    with refused(message):
        read("f.jsonl", f"{first} / {second}", **options)


def test_a_name_in_json_is_taken_as_it_stands():
    profile = read("f.json", r'{"ranking": ["a > b", 3.10, "say \"hi\"", "9 * x"]}')
    assert profile.items == ("a > b", "3.10", 'say "hi"', "9 * x")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (f'{{"ranking": {X}}} / {{"ranking": ["a",}}', "line 2: this is not valid JSON"),
        (f'[ / {{"ranking": {X}}}, / {{"ranking": ["a", "a"]}}]', 'line 3: item "a" is repeated'),
        (f'{{"x": {X}, "x": {Y}}}', 'the key "x" is repeated'),
        ('{"ranking": ["a", null]}', "line 1: a ranking must be a list of names"),
        ('["a", "b"]', "may be one ballot or several"),
        ("[]", "holds no ballots"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_json(rows, message):
    with refused(message):
        read("f.json", rows)


@pytest.mark.parametrize(
    "rows",
    [
        "| voter | a | b | c | / |-|:-:|-:|-| / | x | 1 | 2 | 2 | / | y | 2 | | 1 |",
        "a | b | c / --- | --- | --- / **1** | 2 | 2 / 2 | - | `1`",
        "# Poll / We asked, too /  / |a|b|c| / |---|---|---| / |1|2|2| / |2||1| /  / Thanks, all",
        "+---+---+---+ / | a | b | c | / +===+===+===+ / |1|2|2| / +---+---+---+ / |2||1|",
        " a | b | c / ---+---+--- / 1 | 2 | 2 / 2 | | 1 / (2 rows)",
        "| voter | ballot | / |---|---| / | x | a > b = c | / | y | c > a |",
    ],
)
def test_markdown(rows):
    for name in ("f.md", "f.txt"):
        assert spelled(read(name, rows)) == TWO


def test_markdown_keeps_an_escaped_bar_and_the_lines():
    assert read("f.md", r"| a\|b | [c](http://c) | / |---|---| / | 1 | 2 |").items == ("a|b", "c")
    with refused('line 4: column "b" holds "x"'):
        read("f.md", "|a|b| / |---|---| / |1|2| / |1|x| / |2|1|")
    with refused("line 5: a second table starts here"):
        read("f.md", "|a|b| / |---|---| / |1|2| /  / |c|d| / |---|---| / |1|2|")
