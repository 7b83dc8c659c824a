"""Honest nodes that stop, restart, reload, search for the others or are cut off."""

import pytest

from lab.sim.faults import random_ballot
from node.gossip.plan import ALGORITHMS, Timing
from tests.support.simulated import TIMING, Story, complete, plan_for, ring

UP = ((0,), (1,), (2,), (3,))
DOWN = UP[::-1]
EITHER = ["pairwise", "tree"]
REAL = Timing(interval=0.2)
# The tree's root is c, with b and d under it. Any one node can be done without.
LADDER = {"a": "bd", "b": "ce", "c": "df", "d": "g", "e": "f", "f": "g", "g": ""}


def settled_story(graph, algorithm, timing=REAL, **keys):
    story = Story(plan_for(graph, algorithm=algorithm), dict.fromkeys(graph, UP), timing, **keys)
    story.settle()
    story.run(10)
    return story


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("stopped", LADDER)
def test_no_new_count_waits_for_a_node_that_has_stopped(algorithm, stopped):
    story = settled_story(LADDER, algorithm, Timing())
    story.stop(stopped)
    others = [name for name in LADDER if name != stopped]
    story.set_ballot(others[0], DOWN)
    assert story.run(
        4,
        lambda: all(
            story.report(n)["settled"] and story.report(n)["scores"]["w"] > 1 for n in others
        ),
    )
    story.run(1)
    story.start(stopped, story.plan, DOWN)
    story.settle(within=4)


@pytest.mark.parametrize("stopped", "abc")
def test_no_count_waits_for_a_call_from_when_a_host_was_off(stopped):
    story = settled_story(LADDER, "tree", Timing())
    story.stop(stopped)
    story.run(2)
    for name in story.plan.neighbors[stopped]:
        story.act(name, lambda member, now: member.moved(now))
    story.run(0.1)
    assert all(stopped in story.hosts[name].open_calls for name in story.plan.neighbors[stopped])
    story.start(stopped, story.plan, DOWN)
    story.settle(within=1)


@pytest.mark.parametrize("algorithm", EITHER)
@pytest.mark.parametrize("stopped", "abc")
def test_a_standing_result_keeps_a_stopped_vote_until_dead_after(algorithm, stopped):
    story = settled_story(LADDER, algorithm)
    woke, neighbor = story.events["woke"], story.plan.neighbors[stopped][0]
    story.stop(stopped)
    story.run(29)
    link = story.member(neighbor).links[stopped]
    assert (link.dropped, link.status(story.now).cause) == (False, "stopped")
    assert story.events["woke"] == woke and not story.events["link_failing"]
    assert story.report("g")["settled"] and story.report("g")["voters"] == 7
    story.run(1.5)
    assert link.dropped
    story.settle(within=20)


@pytest.mark.parametrize("algorithm", EITHER)
def test_with_dead_after_zero_the_fleet_waits_for_a_stopped_node(algorithm):
    story = settled_story(complete("abc"), algorithm, Timing(interval=0.2, dead_after=0))
    story.stop("c")
    story.set_ballot("a", DOWN)
    story.run(60)
    assert story.report("a")["reason"] == "Waiting for c to answer."
    story.start("c", story.plan, UP)
    story.settle(within=20)


def test_a_tally_that_reaches_a_stopping_node_is_not_lost_with_it():
    story = settled_story({"a": "bd", "b": "c", "c": "e", "d": "e", "e": ""}, "tree")
    trees = {name: host.member.proof for name, host in story.hosts.items()}
    inner = next(name for name, tree in trees.items() if tree.roll.parent and tree.branches)
    story.set_ballot(trees[inner].roll.parent, DOWN)
    count = trees[inner].count
    assert story.run(1, until=lambda: trees[inner].count is not count)
    story.stop(inner)
    story.run(3)
    assert all(story.report(name)["scores"]["w"] > 1 for name in story.hosts)


@pytest.mark.parametrize("algorithm", EITHER)
def test_planned_restarts_are_no_short_lives(algorithm):
    story = settled_story(complete("abc"), algorithm)
    for _ in range(8):
        story.stop("c")
        story.run(1)
        story.start("c", story.plan, UP)
        story.settle(within=10)
    assert not story.events["link_dropped"]


@pytest.mark.parametrize("algorithm", EITHER)
@pytest.mark.parametrize("dead_after", [30, 120])
@pytest.mark.parametrize(("life", "held"), [(30.5, False), (33, False), (25, True)])
def test_only_lives_under_30_s_are_short(algorithm, dead_after, life, held):
    story = settled_story(complete("abc"), algorithm, Timing(0.2, dead_after=dead_after))
    for _ in range(8):
        story.start("c", story.plan, UP)
        story.run(life)
    assert bool(story.events["link_dropped"]) == held


@pytest.mark.parametrize("crashes", [False, True])
def test_brief_meetings_of_a_host_that_searches_are_no_short_lives(crashes):
    story = settled_story(complete("abc"), "tree")
    for _ in range(8):
        story.cut("c", "ab")
        story.run(45)
        story.heal()
        if crashes:
            story.start("c", story.plan, UP)
        story.run(0.5)
        story.act("c", lambda member, now: member.moved(now))
        story.run(2)
    assert story.report("a")["missing"] == (["c"] if crashes else [])


@pytest.mark.parametrize("company", [0, 1])
def test_a_root_that_is_cut_off_proves_nothing_new(company):
    story = settled_story(complete("abcdefghi") if not company else ring(8), "tree")
    story.run(5)
    root = next(host.member for host in story.hosts.values() if not host.member.proof.roll.parent)
    children = root.proof.roll.children
    side = [root.name, *sorted(children, key=children.get)[:company]]
    story.cut(side, set(story.hosts) - set(side))
    revision = root.revision
    story.run(13)
    proven = root.archive.newest
    assert root.has_majority == (root.revision == revision) == bool(company)
    story.set_ballot(root.name, DOWN)
    story.run(1)
    assert root.archive.newest is proven and not story.report(root.name)["settled"]
    assert story.report(root.name)["reason"].endswith(" to answer.")
    story.heal()
    story.settle(within=15)
    assert root.has_majority


def test_one_failing_link_cuts_nobody_off():
    story = settled_story(ring(5), "tree")
    story.cut(["n00"], ["n01"])
    story.run(20)
    assert all(host.member.has_majority for host in story.hosts.values())


def test_results_keep_coming_on_a_busy_fleet_after_all_nodes_reload():
    story = settled_story(complete("abcde"), "pairwise", TIMING)
    story.act("a", lambda member, now: member.proof.restart(now, above=1000))
    story.set_ballot("a", DOWN)
    story.settle()

    def vote():
        for name in "abcde":
            story.set_ballot(name, random_ballot(story.rng, 4))
        story.later(0.02, vote)

    for name in "abcde":
        story.reload(name, plan_for(complete("abcde"), alpha=1.0))
    vote()
    archives = [story.member(name).archive for name in "abcde"]
    assert story.run(10, until=lambda: any(each.newest.epoch[0] < 1000 for each in archives))
    for _ in range(5):
        waits = [(archive, archive.ticket()) for archive in archives]
        assert story.run(1, until=lambda waits=waits: all(a.redeem(t) for a, t in waits))
