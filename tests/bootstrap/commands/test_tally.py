import json
import os

import pytest

from bootstrap.commands.options import RULE_NAMES
from node.ranking.catalog import RULES
from tests.bootstrap.samples import FILES
from tests.support.launcher import rankmesh

ELECTIONS = (
    "agh-courses-2003.soc",
    "burlington-2009.toi",
    "debian-2005-old-layout.soi",
    "debian-2005.soi",
    "glasgow-2007-ward.soi",
    "skating.toc",
    "t-shirts.soc",
)


def test_every_expected_election_is_checked(expected):
    assert set(expected) <= set(ELECTIONS)


@pytest.mark.parametrize("name", ELECTIONS)
def test_tally_gives_the_expected_result_under_every_rule(command, elections, expected, name):
    wanted = expected[name.replace("-old-layout", "")]
    lines = command("tally", elections / name, "--rule", "all", "--json").stdout.splitlines()
    reports = {report["rule"]: report for report in map(json.loads, lines)}
    assert len(wanted["rules"]) >= 9
    for rule, result in wanted["rules"].items():
        report = reports[rule]
        assert report["voters"] == wanted["voters"]
        assert (report["ranking"], report["tiers"]) == (result["ranking"], result["tiers"]), rule
        if "scores" in result:
            assert report["scores"] == pytest.approx(result["scores"], abs=1e-9), rule


def test_the_json_object(command, save):
    save("f.txt", "a > b > c\n" * 4 + "b > c > a\n")
    assert json.loads(command("tally", "f.txt", "--rule", "copeland", "--json").stdout) == {
        "rule": "copeland",
        "ranking": ["a", "b", "c"],
        "tiers": [["a"], ["b"], ["c"]],
        "scores": {"a": 2, "b": 0, "c": -2},
        "stability_radius": pytest.approx(0.3),
        "robust_to": 1,
        "winner_robust_to": 1,
        "voters": 5,
    }


def test_a_table_goes_to_stdout_and_notes_to_stderr(command, save):
    save("f.csv", "a,b,comment\n1,2,x\n2,1,y\n")
    finished = command("tally", "f.csv", "--rule", "borda,copeland", "--items", "b,a")
    assert finished.stdout.splitlines()[:4] == [
        "Ranking by borda",
        "Place  Item  Score",
        "   =1  b     1.500",
        "   =1  a     1.500",
    ]
    assert "Ranking by copeland" in finished.stdout
    assert finished.stderr == (
        'Read f.csv as a column for each item, holding ranks: 2 voters, 2 items ("b", "a"); '
        'left out the column "comment".\n'
    )


def test_the_help_lists_every_rule(command):
    assert tuple(RULES) == RULE_NAMES
    assert "schulze" in command("tally", "--help").stdout


@pytest.mark.parametrize(
    ("ballots", "tied"),
    [("a > b\nb > a\n", True), ("a>b>c\nb>c>a\nc>a>b\n", True), ("a>b\n", False)],
)
def test_a_kemeny_ranking_says_when_the_order_of_the_items_decided(command, save, ballots, tied):
    stderr = command("tally", save("f.txt", ballots), "--rule", "kemeny", "--json").stderr
    assert ("only the order of the items decided" in stderr) == tied


def test_a_long_file_shows_progress(command, save):
    finished = command("tally", save("f.csv", "a,b\n" + "1,2\n" * 60_000))
    assert finished.stderr.startswith("Reading f.csv...")
    assert "60,000 voters" in finished.stderr


def test_control_characters_do_not_reach_the_terminal(command, save):
    stdout = command("tally", save("f.txt", "\x1b[2Ja > b\n")).stdout
    assert "\\x1b[2Ja" in stdout
    assert "\x1b" not in stdout


def test_an_ascii_locale_does_not_lose_the_result(save, tmp_path):
    path = tmp_path / save("f.csv", FILES["ranks.csv"])
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    finished = rankmesh("tally", path, env=os.environ | plain)
    assert finished.returncode == 0, finished.stderr
    assert "Caf\\xe9" in finished.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv: cannot be read"),
        (["."], ".: cannot be read"),
        (["f.txt", "--rule", "copland"], 'unknown rule "copland"; did you mean "copeland"?'),
        (["f.txt", "--items", "pie,soups"], 'line 1: unknown item "soup"; did you mean "soups"?'),
        (["f.txt", "--items", "items.txt"], '"items.txt" is neither a list'),
        (["f.txt", "--items", "pie,soup,pie"], 'the item "pie" is listed twice'),
        (["f.txt", "--nodes", "2"], "cannot take 2 of 1 ballots"),
    ],
)
def test_bad_input_is_one_message(command, save, arguments, message):
    save("f.txt", "pie > soup\n")
    finished = command("tally", *arguments, status=2)
    (line,) = finished.stderr.splitlines()
    assert message in line
    assert not finished.stdout


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("items.txt", '# Lunch\npie\n"#1"\nsoup, hot\n'),
        ("items.csv", 'Item,\npie,\n"#1",\n,\n"soup, hot",\n'),
        ("items.csv", "pie;#1;soup, hot\n"),
        ("t.toml", 'items = ["pie", "#1", "soup, hot"]\n[nodes.a]\nurl = "http://a"\n'),
    ],
)
def test_a_file_of_items(command, save, name, text):
    finished = command("tally", save("f.txt", "pie\n"), "--items", save(name, text), "--json")
    assert json.loads(finished.stdout)["tiers"] == [["pie"], ["#1", "soup, hot"]]


def test_an_item_is_not_dropped_as_a_comment(command, save):
    items = save("items.txt", "pie\nsoup\n#general\n")
    finished = command("tally", save("f.txt", "pie\n"), "--items", items, status=2)
    assert "items.txt, line 3: this may be a comment or an item" in finished.stderr
