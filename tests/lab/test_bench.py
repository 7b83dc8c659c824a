"""The benchmarks run, and say what they found. No test holds them to a target."""

import json

import pytest

from lab.__main__ import main
from lab.bench.command import PARTS
from lab.bench.figure import Figure


@pytest.mark.parametrize("part", PARTS)
def test_a_quick_run_measures_something(part, capsys):
    assert main(["bench", part, "--quick", "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)[part]
    assert len(figures) >= 2
    for figure in figures:
        assert figure["ours"] > 0 or figure["what"].startswith("A settled node")
        assert figure["baseline"] is None or figure["baseline"] > 0


def test_a_missed_target_is_marked():
    assert Figure("Time", "s", 9, 2, most=4).row() == ("Time (s)", "9", "2", "4.5", "≤ 4", "MISSED")
    assert Figure("Rate", "1/s", 8, 10, least=0.7).met
    assert not Figure("Writes", "bytes", 1, most=0).met


def test_an_unknown_part_is_refused(capsys):
    assert main(["bench", "clustre"]) == 2
    assert "cluster" in capsys.readouterr().err.split("clustre")[1]
