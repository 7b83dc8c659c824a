"""What is particular to the tree. It also goes through the stories that take an algorithm."""

import networkx as nx
import pytest

from lab.sim.faults import random_ballot
from lab.sim.network import Weather
from node.errors import InputError
from node.gossip.plan import Timing
from node.gossip.plan.backbone import uplinks
from node.gossip.plan.spectrum import symmetric
from node.ranking.election import resolve_rules
from tests.support.simulated import Story, complete, plan_for, ring

UP = ((0,), (1,), (2,), (3,))
DOWN = UP[::-1]


def named(graph):
    return {str(node): [str(other) for other in graph[node]] for node in graph}


def tree(graph, **keys):
    return Story(plan_for(graph, algorithm="tree"), **keys)


def root_of(story):
    return next(name for name in story.hosts if story.member(name).proof.roll.parent is None)


@pytest.mark.parametrize(
    "graph", [nx.grid_2d_graph(7, 7), nx.connected_watts_strogatz_graph(49, 10, 0.4, seed=0)]
)
def test_a_first_count_and_a_change_cost_little_more_than_the_least_possible(graph):
    story = tree(named(graph), timing=Timing())
    story.settle()
    assert story.exchanges < 3 * (2 * 49 - 4) and not story.outcomes["averaged"]
    before, epoch = story.exchanges, story.member(story.plan.members[0]).proof.roll.epoch
    story.set_ballot(story.plan.members[-1], None)
    story.settle()
    assert 48 <= story.exchanges - before <= 1.2 * 49
    assert story.member(story.plan.members[0]).proof.roll.epoch == epoch


def test_every_summed_rule_is_exact():
    rules = [rule for rule in resolve_rules(["all"], 4) if rule != "footrule-admm"]
    story = Story(plan_for(ring(5), rules, "tree", stop_at="ranking"))
    story.settle()
    assert all(story.report("n00", rule)["exact"] for rule in rules)


def test_a_rule_that_is_no_sum_is_refused_with_the_reason():
    with pytest.raises(InputError, match='"footrule-admm" is not a sum; use rule "footrule"'):
        plan_for(ring(3), ["footrule-admm"], "tree")


def test_a_node_is_unsettled_until_its_own_ballot_is_in():
    story = tree(ring(7))
    story.settle()
    leaf = next(name for name in story.hosts if not story.member(name).proof.roll.children)
    story.set_ballot(leaf, None)
    report = story.report(leaf)
    assert (report["settled"], report["state"], report["error_bound"]) == (
        False,
        "converging",
        None,
    )
    assert story.run(1, until=lambda: story.report(leaf)["settled"])
    assert story.report(leaf)["voters"] == 6


def test_traffic_is_bounded_whatever_the_rate_of_voting():
    story = tree(ring(7))
    story.settle()
    before = story.exchanges
    for _ in range(1000):
        story.set_ballot(story.rng.choice(story.plan.members), random_ballot(story.rng, 4))
        story.run(0.001)
    assert story.exchanges - before <= 11 * 2 * 6
    story.settle()


def test_losing_the_root_costs_no_more_than_losing_another_node():
    def cost(is_root):
        story = tree(named(nx.grid_2d_graph(4, 4)))
        story.weather = Weather(latency=0.01)
        story.settle()
        story.kill(root_of(story) if is_root else "(0, 1)")
        began = story.now
        story.settle()
        return story.now - began

    # Each is noticed after 3 s, less the time since the last heartbeat.
    assert 2.25 < cost(True) < 3.75 and 2.25 < cost(False) < 3.75


def test_any_node_can_be_the_root():
    story, roots = tree(ring(5)), set()
    for name in story.plan.members:
        story.member(name).proof.restart(story.now, above=9)
        story.run(1)
        story.settle()
        roots.add(root_of(story))
    assert roots == set(story.plan.members)


def test_a_node_that_restarts_under_a_dead_root_is_handed_the_result():
    story = tree(complete("abcd"), timing=Timing())
    story.settle()
    story.kill(root := root_of(story))
    member = story.start(max(set("abcd") - {root}), story.plan, UP).member
    assert story.run(6, until=lambda: member.archive.newest)


def test_a_dead_link_off_the_tree_disturbs_nobody():
    story = tree(complete("abc"))
    story.settle()
    a, b = (name for name in "abc" if name != root_of(story))
    story.cut(a, b)
    story.run(10)
    assert story.events["link_dropped"] == 2 and not story.events["woke"]


def test_a_dead_link_of_the_backbone_is_gone_round():
    story = tree(ring(6))
    centre = next(name for name, uplink in story.plan.uplinks.items() if uplink is None)
    story.cut([centre], story.plan.neighbors[centre][:1])
    story.settle()
    assert story.report(centre)["missing"] == []


def test_nodes_whose_files_give_different_centres_still_begin():
    star_on = {hub: {hub: "abc".replace(hub, "")} for hub in "abc"}
    story = tree(complete("abc"))
    for name, hub in zip("abc", "bca", strict=True):
        graph = dict.fromkeys("abc", "") | star_on[hub]
        plan = plan_for(complete("abc"), algorithm="tree")
        vars(plan)["uplinks"] = uplinks(symmetric(graph))
        story.start(name, plan, UP)
    story.settle()


def test_a_node_that_gets_no_tally_remembers_only_so_many_reports():
    story = tree({"a": "b", "b": "c", "c": "d", "d": "e", "e": ""}, timing=Timing(dead_after=0))
    story.kill("e")
    for turn in range(200):
        story.set_ballot("a", (UP, DOWN)[turn % 2])
        story.run(0.11)
    assert len(story.member("a").proof._sources) == 64
    story.start("e", story.plan, UP)
    story.settle()


@pytest.mark.parametrize(
    "graph",
    [nx.grid_2d_graph(9, 14), nx.path_graph(10), nx.cycle_graph(9), nx.balanced_tree(2, 4)],
)
def test_the_backbone_is_a_spanning_tree_of_the_least_depth(graph):
    found = uplinks(symmetric(named(graph)))
    spanning = nx.Graph((name, uplink) for name, uplink in found.items() if uplink)
    assert nx.is_tree(spanning) and len(spanning) == len(graph)
    (centre,) = (name for name, uplink in found.items() if uplink is None)
    assert nx.eccentricity(spanning, centre) == nx.radius(graph)
