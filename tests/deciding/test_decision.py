"""The decision that a tally gives, and its reason."""

import pytest

from node.deciding.reasons import why_it_stands
from node.ranking.decision import Policy, decide

ORDER = ((0,), (1,), (2,))
TIE = ((0, 1), (2,))


@pytest.mark.parametrize(
    "keys, tiers, voters, backers, unusable, leader, backed, said",
    [
        ({}, ORDER, 5, (5, 0, 0), (0, 0, 0), 0, 0, '"x" leads, and is backed by 5 of 5 nodes.'),
        ({}, ORDER, 3, (2, 3, 0), (0, 0, 0), 0, 1, '"y" stands: "x" leads and is backed by 2'),
        ({}, ORDER, 2, (1, 2, 0), (0, 0, 0), 1, None, "2 ballots are in, and the quorum is 3"),
        ({}, (), 0, (0, 0, 0), (0, 0, 0), None, None, "There is no winner yet: 0 ballots"),
        ({"quorum": 1}, ORDER, 1, (0, 5, 0), (0, 0, 0), 0, 1, "it takes 3"),
        ({}, TIE, 4, (0, 4, 0), (0, 0, 0), 1, 1, '"y" ties for the lead'),
        ({}, TIE, 4, (0, 0, 4), (0, 0, 0), 0, 2, '"x" leads'),
        ({}, ORDER, 5, (5, 0, 0), (2, 0, 0), 0, 0, '2 hosts cannot use "x".'),
        ({"may_strand": 1}, ORDER, 5, (0, 5, 0), (2, 1, 0), 1, 1, '"x" ranks higher, but 2 hosts'),
        ({"may_strand": 0}, ORDER, 5, (0, 5, 0), (3, 2, 2), 1, 1, '2 hosts cannot use "y".'),
    ],
)
def test_leader_winner_and_reason(keys, tiers, voters, backers, unusable, leader, backed, said):
    decision = decide(Policy("borda", **keys), tiers, voters, backers + unusable, 5)
    assert (decision.leader, decision.backed) == (leader, backed)
    winner = None if backed is None else "xyz"[backed]
    assert said in why_it_stands(decision, winner, "xyz", 5, has_majority=True)
    assert "not in touch" in why_it_stands(decision, winner, "xyz", 5, has_majority=False)
