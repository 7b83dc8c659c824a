"""Real daemons whose ballots never stand still. `Votes` tells which ballots a result counts."""

import json
from itertools import cycle

import pytest

from bootstrap.__main__ import main
from lab.bench.votes import Votes
from node.gossip.plan import ALGORITHMS
from node.ranking.ballot import format_ballot
from node.ranking.election import Election
from tests.cluster.background import repeating
from tests.cluster.fleet import DIRECT
from tests.support.waiting import wait_until

NODES = "abc"
RESULTS = 5
SEVERAL = ["borda", "copeland", "kemeny"]
CASES = {algorithm: (algorithm, SEVERAL) for algorithm in ALGORITHMS}
CASES["slow-rule-alone"] = ("pairwise", ["kemeny"])


class Reader:
    """Follows one node's `last_settled` under one rule, which must be right and never go back."""

    def __init__(self, votes, rule):
        self.results = 0
        self._votes = votes
        self._rule = rule
        self.versions = {}

    def read(self, report):
        versions = self._votes.check(self._rule, report["last_settled"], self.versions)
        self.results += versions != self.versions
        self.versions = versions


def events(url):
    with DIRECT.open(url, timeout=30) as stream:
        yield from (json.loads(line[5:]) for line in stream if line.startswith(b"data:"))


@pytest.mark.parametrize(("algorithm", "rules"), CASES.values(), ids=CASES)
def test_results_keep_coming_and_never_go_back(fleet, capsys, algorithm, rules):
    votes = Votes(NODES, 5, rules)
    assert Election(votes.items, rules).is_slow("kemeny")
    fleet.items, fleet.rules, fleet.algorithm = votes.items, rules, algorithm
    fleet.launch({name: format_ballot(votes.ballot(name, 0), votes.items) for name in NODES})
    fleet.agree()
    turns = cycle("bc")
    readers = {(name, rule): Reader(votes, rule) for name in NODES for rule in rules}

    def vote():
        name = next(turns)
        fleet.vote(name, votes.next_text(name))

    def look():
        for (name, rule), reader in readers.items():
            reader.read(fleet.get(name, f"/ranking?rule={rule}"))

    with repeating(vote, pause=0.01), repeating(look, pause=0.02):
        for rule in rules:
            command = ["vote", fleet.url("a"), votes.next_text("a"), "--wait", f"--rule={rule}"]
            assert main([*command, "--json", "--timeout=30"]) == 0
            votes.check(rule, json.loads(capsys.readouterr().out), {"a": votes.cast["a"]})

            # The very latest may still be on its way to b.
            held = votes.cast["b"] - 1
            report = fleet.get("b", f"/ranking?rule={rule}&wait=25")
            assert report["settled"]
            votes.check(rule, report, {"b": max(held, 0)})

        reader = Reader(votes, rules[-1])
        for report in events(f"{fleet.url('b')}/events?rule={rules[-1]}"):
            reader.read(report)
            if reader.results == RESULTS:
                break
        wait_until(lambda: all(each.results >= RESULTS for each in readers.values()), "results")
    wait_until(
        lambda: look() or all(each.versions == votes.cast for each in readers.values()),
        "the last votes to be counted everywhere",
    )
