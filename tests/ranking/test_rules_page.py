"""What the manual says of the rules is what the code does."""

import re
from pathlib import Path

from node.ranking.catalog import MEDIAN_RULE, RULES, item_limit
from node.ranking.election import Bounds
from tests.ranking.samples import election_of, exact_bounds, strict

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "reference/rules.md").read_text(encoding="utf-8")


def test_the_table_of_definitions():
    rows = re.findall(r"^\| `([a-z-]+)` \|.* \| (\d+) \| ([\d,]+) \|$", PAGE, re.MULTILINE)
    assert [name for name, _, _ in rows] == list(RULES)
    for name, size, limit in rows:
        assert limit == f"{item_limit(name):,}"
        assert name == MEDIAN_RULE or int(size) == election_of(10, name).size


def test_the_table_of_digits():
    rows = re.findall(r"^\| (?:Up|(\d+)) to (\d+) \| (\d?)n \| Exact \|$", PAGE, re.MULTILINE)
    assert len(rows) == 4
    for first, last, digits in rows:
        for items in (int(first or 1), int(last)):
            assert election_of(items, "borda-normalized").size == items * int(digits or 1)


def test_the_example_adds_a_working_rule(monkeypatch):
    example = {}
    page = (DOCS / "internals/development.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], example)
    monkeypatch.setitem(RULES, "approval", example["Approval"])
    election = election_of(4, "approval", "copeland")
    ballots = [strict(3, 2, 1, 0)] * 20 + [strict(3, 2)] * 20 + [strict(3)] * 20
    exact = exact_bounds(election, ballots)
    outcome = election.judge("approval", Bounds((exact.low - 1).clip(0), exact.high, 60))
    assert outcome.proven and outcome.tiers == strict(3, 2, 1, 0)
    assert election.count("approval", ballots).robust_to == 9
