"""The benchmarks run, and say what they found. No test holds them to a target."""

import json
import re

import pytest

from bootstrap.terminal import CommandError
from lab.__main__ import main
from lab.bench.command import PARTS
from lab.bench.figure import Figure
from lab.bench.votes import Votes
from node.ranking.election import Election

MAY_BE_ZERO = "A settled node|uncounted|Switches|^(?!signed).*counted in|: CPU"


@pytest.mark.parametrize("part", PARTS)
def test_a_quick_run_measures_something(part, capsys):
    assert main(["bench", part, "--quick", "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)[part]
    assert len(figures) >= 2
    for figure in figures:
        assert figure["ours"] > 0 or re.search(MAY_BE_ZERO, figure["what"])
        assert figure["baseline"] is None or figure["baseline"] > 0


def test_a_missed_target_is_marked():
    assert Figure("Time", "s", 9, 2, most=4).row() == ("Time (s)", "9", "2", "4.5", "≤ 4", "MISSED")
    assert Figure("Rate", "1/s", 8, 10, least=0.7).met
    assert not Figure("Writes", "bytes", 1, most=0).met


def test_an_unknown_part_is_refused(capsys):
    assert main(["bench", "clustre"]) == 2
    assert "cluster" in capsys.readouterr().err.split("clustre")[1]


def count(votes, rule, ballots):
    """A result that claims three voters, whatever was counted."""
    election = Election(votes.items, [rule])
    outcome = election.count(rule, [votes.ballot(*ballot) for ballot in ballots])
    return election.fields(rule, outcome) | {"voters": 3}


@pytest.fixture
def votes():
    votes = Votes("abc", 3, ["borda", "copeland", "kemeny"])
    for name in "aab":
        votes.next_text(name)
    return votes


@pytest.mark.parametrize("rule", ["borda", "copeland", "kemeny"])
def test_a_result_shows_which_ballots_it_counts(votes, rule):
    versions = {"a": 2, "b": 1, "c": 0}
    assert votes.check(rule, count(votes, rule, versions.items()), {"a": 1}) == versions


@pytest.mark.parametrize(
    "ballots",
    [
        [("a", 2), ("b", 1)],
        [("a", 2), ("a", 2), ("b", 1), ("c", 0)],
        [("a", 1), ("a", 2), ("b", 1), ("c", 0)],
        [("a", 3), ("b", 1), ("c", 0)],
        [("a", 0), ("b", 1), ("c", 0)],
    ],
    ids=["lost", "twice", "old-and-new", "never-cast", "gone-back"],
)
def test_a_wrong_result_is_noticed(votes, ballots):
    with pytest.raises(CommandError):
        votes.check("borda", count(votes, "borda", ballots), {"a": 1})
