"""Signed ballots among honest nodes, on the simulated network."""

from dataclasses import replace
from random import Random

import networkx as nx
import pytest

from lab.sim.keys import key_of, keyring_of
from lab.sim.network import Weather
from node.errors import InputError
from node.gossip.plan import Plan, Timing
from node.ranking.election import Election
from tests.support.simulated import TIMING, Story, complete, plan_for, ring

UP, DOWN = ((0,), (1,), (2,), (3,)), ((3,), (2,), (1,), (0,))


def signed(graph, timing=TIMING, **options):
    plan = plan_for(graph, algorithm="signed")
    story = Story(plan, dict.fromkeys(plan.members, UP), timing, **options)
    story.settle()
    return story


def small_world(nodes):
    graph = nx.connected_watts_strogatz_graph(nodes, 6, 0.3, seed=1)
    return nx.relabel_nodes(graph, "n{:02d}".format).adj


def all_count(story, names, ballot_of, ballot):
    def counts(name):
        count = story.member(name).proof.count
        entries = map(story.member(name).proof.table.form.read, count.entries if count else ())
        position = story.plan.position[ballot_of]
        return any(e.position == position and e.vote.ballot == ballot for e in entries)

    return lambda: all(map(counts, names))


def test_no_vote_waits_for_any_one_dead_node():
    for dead in plan_for(small_world(12)).members:
        story = signed(small_world(12), Timing())
        story.kill(dead)
        voter = next(iter(story.hosts))
        story.set_ballot(voter, DOWN)
        assert story.run(0.1, until=all_count(story, story.hosts, voter, DOWN)), dead
        assert story.report(voter)["voters"] == 12


def test_the_forests_survive_any_node_that_the_graph_survives():
    for seed in range(60):
        graph = nx.relabel_nodes(nx.gnm_random_graph(14, 20 + seed, seed=seed), str)
        if nx.is_connected(graph):
            forests = nx.Graph(plan_for(graph.adj).forests)
            assert forests.number_of_edges() <= 2 * 13 and nx.is_connected(forests)
            assert set(nx.articulation_points(forests)) == set(nx.articulation_points(graph))


def test_a_node_whose_forest_links_are_dead_gets_news_from_the_others():
    story = signed(complete("abcdefg"), Timing())
    leaf = next(name for name, links in story.plan.forests.items() if len(links) == 2)
    for name in story.plan.forests[leaf]:
        story.kill(name)
    story.run(14)
    voter = next(name for name in story.hosts if name != leaf)
    story.set_ballot(voter, DOWN)
    assert story.run(0.1, until=all_count(story, story.hosts, voter, DOWN))


def test_one_change_takes_at_most_three_exchanges_a_node():
    story = signed(small_world(40), Timing(dead_after=600))
    story.run(1)
    before = story.exchanges
    story.set_ballot("n07", DOWN)
    story.settle()
    story.run(1)
    assert 39 <= story.exchanges - before <= 3 * 39


def test_a_dead_node_stays_out_when_its_neighbour_restarts():
    story = signed(ring(5))
    story.kill("n01")
    story.settle()
    story.start("n02", story.plan, DOWN)
    voters = set()
    story.on_change = lambda member: voters.add(member.proof.count and member.proof.roster.voters)
    assert story.run(0.5, until=all_count(story, story.hosts, "n02", DOWN))
    story.run(10)
    assert voters - {None} == {4}


def line(count):
    return {name: others if name != "n00" else [] for name, others in ring(count).items()}


@pytest.mark.parametrize("off", [["n06"], ["n06", "n07"], ["n07", "n06"]])
@pytest.mark.parametrize("seed", range(3))
def test_a_host_that_returns_brings_back_no_majority_that_has_moved_on(off, seed):
    story = signed(line(9), seed=seed)
    for name in off:
        story.kill(name)
    story.run(5)
    story.cut(["n05"], ["n06"])
    proven = story.member("n08").archive.newest
    for name in off:
        story.start(name, story.plan, UP)
        story.run(0.05 * seed)
    behind = [story.member(name) for name in ("n06", "n07", "n08")]
    assert not story.run(10, until=lambda: any(member.has_majority for member in behind))
    assert behind[0].archive.newest is None and behind[2].archive.newest is proven
    assert {story.report(member.name)["state"] for member in behind} == {"no_majority"}


@pytest.mark.parametrize("seed", range(5))
def test_a_restart_cuts_nobody_off_for_even_a_moment(seed):
    story = signed(line(5), seed=seed)
    story.weather = Weather(latency=0.02)
    rosters = set()
    story.on_change = lambda member: rosters.add(member.proof.roster)
    story.start("n02", story.plan, DOWN)
    story.settle(within=1)
    assert {roster.present for roster in rosters if roster} == {5}


def test_a_restart_does_not_wait_again_for_those_long_dead():
    story = signed(line(5), Timing())
    story.kill("n04")
    story.settle()
    for name in ("n03", "n01"):
        story.start(name, story.plan, DOWN)
        story.settle(within=3)


@pytest.mark.parametrize("clock", [0, 5, 2**50])
def test_a_restart_needs_neither_disk_nor_clock(clock):
    story = signed(ring(4))
    story.clock = lambda: 2**40
    story.start("n01", story.plan, UP)
    story.settle()
    story.clock = lambda: clock
    story.start("n01", story.plan, DOWN)
    assert story.run(0.5, until=all_count(story, story.hosts, "n01", DOWN))
    assert not story.events["duplicate_id"]


def test_a_start_waits_for_those_expected_but_not_for_ever():
    plan = plan_for(ring(5), algorithm="signed")
    story = Story(plan)
    story.kill("n04")
    assert not story.run(2.9, until=lambda: any(h.member.quiet for h in story.hosts.values()))
    assert story.report("n01")["state"] == "roll_call" and story.report("n01")["ranking"]
    story.settle(within=2)
    assert story.report("n01")["missing"] == ["n04"]


def test_a_node_that_knows_it_is_cut_off_proves_nothing_new():
    story = signed(ring(5), Timing())
    story.cut(["n00"], story.plan.members)
    story.run(20)
    proven = story.member("n00").archive.newest
    story.set_ballot("n00", DOWN)
    assert not story.run(60, until=lambda: story.report("n00")["settled"])
    assert story.member("n00").archive.newest is proven
    assert story.report("n00")["state"] == "no_majority"
    story.heal()
    story.settle()


def test_with_dead_after_0_the_fleet_waits():
    story = signed(ring(5), Timing(dead_after=0))
    story.kill("n04")
    story.run(60)
    assert not any(story.report(name)["settled"] for name in story.hosts)
    assert story.report("n01")["reason"] == "Waiting for n04 to report."
    story.run(1000)
    assert not any(story.report(name)["settled"] for name in story.hosts)
    story.start("n04", story.plan, DOWN)
    story.settle()


def test_entries_are_renewed_with_no_new_result():
    story = signed(ring(12), Timing())
    results = story.events["audit"]
    story.run(2000)
    assert story.events["audit"] == results
    story.settle()


def test_a_table_larger_than_a_message_crosses_a_lossy_link():
    plan = Plan(Election([f"i{n}" for n in range(1000)], ["borda"]), ring(20), "signed")
    assert plan.batch_entries < 10
    story = Story(plan)
    story.weather = Weather(lose_requests=0.1, lose_replies=0.1)
    story.rest()
    story.start("n03", plan, UP)
    story.rest(within=2)


def test_two_processes_with_one_key_are_reported_and_counted_once():
    story = signed(ring(4))
    story.start("n01", story.plan, DOWN, twin=True)
    assert story.run(20, until=lambda: story.events["duplicate_id"])
    assert story.report("n03")["voters"] == 4


def hand_out(story, name, owner, own, listed):
    """Reload a node with these keys listed for `owner`, which itself signs with `own`."""
    keyring = keyring_of(name, story.plan)
    keys = {**keyring.listed, owner: tuple(key.public for key in listed)}
    keyring = replace(keyring, own=own if name == owner else keyring.own, listed=keys)
    story.act(name, lambda it, now: it.reload(story.plan, it.ballot, now, keyring=keyring))


def rewire(story, graph, names):
    plan = plan_for(graph, algorithm="signed")
    for name in names:
        story.reload(name, plan)


def test_nodes_whose_files_differ_in_links_count_alike():
    story = signed({"a": "b", "b": "c", "c": "d", "d": "e", "e": ""})
    rewire(story, {"a": "b", "b": "d", "c": "d", "d": "e", "e": ""}, "bd")
    story.run(10)
    story.settle()


def test_a_link_that_is_only_in_an_old_file_makes_no_majority():
    story = signed({"a": "b", "b": "c", "c": "d", "d": "e", "e": "a"})
    rewire(story, {"a": "b", "b": "d", "c": "d", "d": "e", "e": "a"}, "bcde")
    story.run(1)
    story.cut("ab", "cde")
    story.run(10)
    assert story.report("a")["state"] == "no_majority"
    story.settle(list("cde"))


def test_a_key_is_replaced_while_files_differ():
    story = signed(ring(4), refereed=False)
    new = key_of("another")
    for name in ("n00", "n02", "n01"):
        hand_out(story, name, "n01", new, (key_of("n01"), new))
    story.set_ballot("n01", DOWN)
    story.run(10)
    assert all_count(story, ["n00", "n02"], "n01", DOWN)()
    assert all_count(story, ["n03"], "n01", UP)()
    assert not story.events["link_dropped"]
    for name in story.plan.members:
        hand_out(story, name, "n01", new, (new,))
    story.settle()


def test_constant_voting_is_merged_and_holds_nobody_out():
    story, rng = signed(ring(6)), Random(0)
    for _ in range(600):
        story.set_ballot(rng.choice(story.plan.members), tuple(rng.sample(UP, 4)))
        story.run(0.005)
    story.settle(within=1)
    assert not story.events["link_dropped"]


@pytest.mark.parametrize(
    ("nodes", "items", "rule", "cause"),
    [
        (1001, 2, "borda", "1001 nodes are over the limit of 1000"),
        (1000, 400, "borda", "over the limit of 1048576; list fewer items"),
        (3, 2, "footrule-admm", "is not a sum"),
    ],
)
def test_what_is_too_much_is_refused_with_the_reason(nodes, items, rule, cause):
    with pytest.raises(InputError, match=cause):
        Plan(Election([f"i{n}" for n in range(items)], [rule]), ring(nodes), "signed")


def test_a_result_has_not_reached_a_node_that_holds_its_entries_but_thinks_itself_cut_off():
    story = signed(complete("ab"), Timing())
    story.run(30)
    a, b = story.member("a"), story.member("b")

    def exchange(caller, callee, now):
        call = caller.call(callee.name, now)
        caller.finish(call, callee.answer(caller.name, call.body, now), now)

    exchange(a, b, story.now)
    now = story.now + 2
    a.fail(a.call("b", now), "lost", now)
    b.set_ballot(DOWN, now)
    exchange(b, a, now)
    assert a.proof.table.entries == b.proof.table.entries and not a.has_majority
    assert b.pass_on(b.proof.count, now) == ("a",)
    exchange(b, a, now)
    assert b.pass_on(b.proof.count, now) == () and a.proof.count.entries == b.proof.count.entries
