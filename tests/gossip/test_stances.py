"""Stances are counted as exactly as ballots, under every algorithm."""

import pytest

from node.gossip.plan import ALGORITHMS, Plan
from node.ranking.decision import Policy, Stance
from node.ranking.election import Election
from tests.support.simulated import ITEMS, Story, ring

X_FIRST = ((1,), (0,), (2,), (3,))


def fleet(algorithm, ballot, policy=None):
    election = Election(ITEMS, ["borda"])
    plan = Plan(election, ring(7), algorithm, policy=policy or Policy("borda", may_strand=1))
    story = Story(plan, dict.fromkeys(plan.members, ballot))
    for index, name in enumerate(plan.members):
        story.set_ballot(name, ballot, Stance(2 if index < 4 else 3, frozenset([1][index // 2 :])))
    return story


def decisions(story):
    story.rest()
    return {host.member.archive.firsthand.decision for host in story.hosts.values()}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_node_reads_one_decision(algorithm):
    (decision,) = decisions(fleet(algorithm, X_FIRST))
    assert (decision.backers, decision.unusable) == ((0, 0, 4, 3), (0, 2, 0, 0))
    assert (decision.leader, decision.backed, decision.has_quorum) == (0, 2, True)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_stances_count_without_a_ballot(algorithm):
    story = fleet(algorithm, None)
    (decision,) = decisions(story)
    assert (decision.leader, decision.backed, decision.has_quorum) == (2, 2, False)
    assert story.member("n00").archive.newest is None


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_result_is_passed_on_to_every_neighbour(algorithm):
    story = fleet(algorithm, X_FIRST)
    story.rest()
    member = story.member("n03")
    before = member.archive.firsthand
    story.set_ballot("n03", X_FIRST[::-1])
    assert story.run(60, until=lambda: member.archive.firsthand is not before)
    count = member.archive.firsthand
    for _ in range(10):
        behind = story.act("n03", lambda member, now: member.pass_on(count, now))
        story.run(0.05)
        if not behind:
            break
    assert not behind
    for name in member.links:
        assert story.member(name).archive.firsthand.result.box.tolist() == count.result.box.tolist()


def test_nodes_that_differ_in_the_policy_refuse_each_other():
    policies = (None, Policy("borda"), Policy("borda", 2), Policy("borda", None, 0))
    election = Election(ITEMS, ["borda"])
    assert len({Plan(election, ring(3), policy=each).cluster_digest for each in policies}) == 4
