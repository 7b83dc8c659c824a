"""Named stories of faults. The referee checks every audit along the way."""

from itertools import pairwise

import pytest

from lab.sim.network import Weather
from node.gossip.plan import ALGORITHMS, Timing
from tests.support.simulated import Story, complete, plan_for, ring

UP = ((0,), (1,), (2,), (3,))
DOWN = UP[::-1]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_exact_tie_settles_despite_lost_replies(algorithm):
    plan = plan_for(ring(8), algorithm=algorithm, stop_at="ranking")
    story = Story(plan, dict(zip(plan.members, [UP] * 4 + [DOWN] * 4, strict=True)))
    story.weather = Weather(lose_replies=0.3)
    story.settle()
    report = story.report("n03")
    assert report["tiers"] == [["w", "x", "y", "z"]]
    assert (report["exact"], report["error_bound"], report["stability_radius"]) == (True, 0, 0)


def test_a_clear_ranking_stops_before_the_tally_is_exact():
    def exchanges(stop_at):
        plan = plan_for(ring(24), stop_at=stop_at)
        story = Story(plan, dict(zip(plan.members, [UP] * 21 + [DOWN] * 3, strict=True)))
        story.settle()
        return story.exchanges, story.report("n00")

    (early, loose), (late, exact) = exchanges("ranking"), exchanges("exact")
    assert early < late
    assert not loose["exact"] and 0 < loose["error_bound"] < loose["stability_radius"]
    assert exact["exact"] and exact["error_bound"] == 0


def test_before_any_audit_a_node_gives_its_own_ballot_and_no_bound():
    story = Story(plan_for(complete("ab")), {"a": DOWN, "b": UP})
    report = story.report("a")
    assert report["ranking"] == ["z", "y", "x", "w"]
    assert (report["settled"], report["error_bound"], report["voters"]) == (False, None, 0)


def test_a_node_alone_in_its_topology_settles_on_its_ballot():
    story = Story(plan_for({"a": []}), {"a": DOWN})
    story.settle()
    assert story.member("a").ready


def test_relays_are_not_counted_and_a_cluster_of_relays_says_so():
    story = Story(plan_for({"a": ["b"], "b": ["c"], "c": []}), {"a": UP, "b": None, "c": None})
    story.settle()
    assert story.report("c")["ranking"] == ["w", "x", "y", "z"]
    story.set_ballot("a", None)
    story.rest()
    report = story.report("c")
    assert (report["state"], report["settled"], report["ranking"]) == ("no_ballots", False, [])


def test_a_changed_ballot_unsettles_its_node_at_once():
    story = Story(plan_for(ring(5)), dict.fromkeys(ring(5), UP))
    story.settle()
    story.set_ballot("n02", DOWN)
    assert not story.report("n02")["settled"]
    story.settle()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_dead_vote_is_removed_and_counts_again_on_return(algorithm):
    story = Story(plan_for(ring(6), algorithm=algorithm))
    story.settle()
    story.kill("n03")
    story.settle()
    assert story.report("n00")["missing"] == ["n03"]
    story.start("n03", story.plan, DOWN)
    story.settle()
    assert story.report("n00")["missing"] == []


def test_with_dead_after_zero_the_cluster_waits_and_slows_down():
    story = Story(plan_for(ring(4)), timing=Timing(dead_after=0))
    story.kill("n01")
    story.run(1200)
    assert story.events["stuck"] <= 3 * 3
    before = story.exchanges
    story.run(60)
    assert story.exchanges - before < 4 * 60
    assert story.report("n00")["reason"] == "Waiting for n01 to answer."
    story.start("n01", story.plan, UP)
    story.settle()


@pytest.mark.parametrize(("left", "right"), [("abc", "de"), ("ab", "cd")])
def test_only_more_than_half_may_settle(left, right):
    story = Story(plan_for(complete(left + right)))
    story.settle()
    story.cut(left, right)
    story.rest(list(left))
    story.rest(list(right))
    assert story.report("a")["settled"] == (len(left) > len(right))
    minority = story.report("d")
    assert (minority["settled"], minority["state"]) == (False, "no_majority")
    assert len(minority["ranking"]) == 4
    story.blocked.clear()
    story.settle()


def test_a_one_way_link_is_dropped_at_both_ends_and_nobody_goes_missing():
    story = Story(plan_for(complete("abc")))
    story.blocked.add(("a", "b"))
    story.settle()
    assert story.member("a").links["b"].dropped and story.member("b").links["a"].dropped


def test_a_suspended_node_drops_nobody_when_it_wakes():
    story = Story(plan_for(complete("abcd")))
    story.run(0.05)
    story.pause("a", 100)
    story.settle(list("bcd"))
    dropped = story.events["link_dropped"]
    story.settle()
    assert story.events["link_dropped"] == dropped == 3


def test_a_hanging_neighbour_does_not_hold_up_the_others():
    story = Story(plan_for(complete("abc")), timing=Timing(timeout=5.0, dead_after=0))
    story.run(5, until=lambda: story.events["link_up"] == 6)
    story.set_ballot("a", None)
    story.pause("c", 100)
    story.run(2)
    assert "c" in story.hosts["a"].open_calls
    assert story.outcomes["averaged"] > 100


def test_retries_back_off_to_the_heartbeat_with_jitter():
    story = Story(plan_for(complete("ab")), timing=Timing(timeout=0.01, dead_after=0))
    story.kill("b")
    times = []
    for _ in range(16):
        story.run(60, until=lambda: story.exchanges > len(times))
        times.append(story.now)
    waits = [later - earlier for earlier, later in pairwise(times)]
    assert waits[0] < 0.1
    assert all(5 <= wait <= 10.1 for wait in waits[-5:])
    assert len(set(waits[-5:])) == 5


def test_a_settled_cluster_sends_only_small_heartbeats_and_logs_nothing():
    story = Story(plan_for(ring(6)), timing=Timing())
    story.settle()
    story.run(20)
    exchanges, sent, events = story.exchanges, story.bytes, story.events.total()
    story.run(600)
    beats = story.exchanges - exchanges
    assert 6 * 600 / 7.6 < beats < 6 * 600 / 5
    assert (story.bytes - sent) / beats < 220
    assert story.events.total() == events


def test_two_processes_with_one_id_are_reported_at_both_sides():
    story = Story(plan_for(complete("abc")))
    story.settle()
    twin = story.start("c", story.plan, DOWN, twin=True)
    story.run(10)
    assert [s.id for s in story.member("a").neighbors(story.now) if s.duplicate] == ["c"]
    assert 3 <= story.events["duplicate_id"] <= 30
    twin.running = False
    story.run(10)
    story.settle()
    assert not any(status.duplicate for status in story.member("a").neighbors(story.now))


def test_two_processes_with_one_id_are_not_both_counted_where_no_node_hears_both():
    story = Story(plan_for({"a": ["b", "c"], "b": ["c"], "c": []}))
    first, twin = story.hosts["c"], story.start("c", story.plan, DOWN, twin=True)
    route = story._route

    def each_talks_to_one_neighbour(caller, call, body):
        if call.neighbor == "c":
            story.hosts["c"] = first if caller.member.name == "a" else twin
        if (caller, call.neighbor) not in ((first, "b"), (twin, "a")):
            route(caller, call, body)

    story._route = each_talks_to_one_neighbour
    story.run(15)
    assert story.events["link_dropped"] == 2 and story.events["duplicate_id"] > 0
    assert not story.report("a")["settled"]


def test_nothing_settles_while_member_lists_differ():
    story = Story(plan_for(complete("abc")))
    story.settle()
    grown = plan_for(complete("abcd"))
    story.start("d", grown, DOWN)
    for name in "ab":
        story.reload(name, grown)
        story.run(1)
        assert not any(story.report(node)["settled"] for node in "abcd")
    assert "same list of nodes on c" in story.report("a")["reason"]
    story.reload("c", grown)
    story.settle()


def test_a_host_that_keeps_an_old_file_goes_missing_until_it_reloads():
    story = Story(plan_for(complete("abc")))
    story.settle()
    grown = plan_for(complete("abcd"))
    story.start("d", grown, DOWN)
    story.reload("a", grown)
    story.reload("b", grown)
    story.settle(list("abd"))
    story.rest(["c"])
    assert story.report("a")["missing"] == ["c"]
    assert story.report("c")["state"] == "no_majority"
    link = story.member("a").links["c"].status(story.now)
    assert (link.state, link.other_members) == ("dropped", True)
    story.reload("c", grown)
    story.settle()
    assert not story.member("a").links["c"].status(story.now).other_members


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_node_too_slow_for_any_call_to_end_goes_missing(algorithm):
    story = Story(plan_for(complete("abcde"), algorithm=algorithm))
    story.settle()
    story.slow |= {("e", other) for other in "abcd"}
    story.set_ballot("a", DOWN)
    story.settle(list("abcd"))
    story.heal()
    story.settle()


@pytest.mark.parametrize("seed", range(10))
def test_a_node_that_cannot_call_out_is_counted_despite_loss(seed):
    story = Story(plan_for(complete("abc")), timing=Timing(timeout=0.1), seed=seed)
    story.firewalled |= {("c", "a"), ("c", "b")}
    story.weather = Weather(lose_requests=0.3)
    story.settle()


def test_with_dead_after_zero_a_node_that_is_cut_off_withdraws_its_result():
    story = Story(plan_for(complete("abc")), timing=Timing(dead_after=0))
    story.settle()
    story.cut("c", "ab")
    assert story.run(45, until=lambda: not story.report("c")["settled"])
    assert story.report("c")["reason"] == "Waiting for a, b to answer."
    story.heal()
    story.settle()
    assert story.events["link_dropped"] == 0


def test_reloading_an_unchanged_file_wakes_nobody():
    story = Story(plan_for(complete("abc")))
    story.settle()
    story.reload("a", plan_for(complete("abc")))
    story.run(10)
    assert story.events["woke"] == 0


def test_rules_can_change_host_by_host():
    story = Story(plan_for(complete("abc")))
    story.settle()
    for name in "abc":
        story.reload(name, plan_for(complete("abc"), rules=["bucklin"]))
        story.run(5)
    story.settle()


@pytest.mark.parametrize("seed", range(3))
def test_retries_that_outpace_a_slow_heartbeat_do_not_hide_a_dead_link(seed):
    timing = Timing(interval=0.2, timeout=20, dead_after=180)
    story = Story(plan_for({"a": ["b"], "b": ["c"], "c": []}), timing=timing, seed=seed)
    story.run(100)
    story.blocked.add(("b", "c"))
    story.settle(list("ab"))
    assert story.report("b")["missing"] == ["c"]


def test_meeting_a_dropped_neighbour_with_another_list_starts_no_busy_loop():
    story = Story(plan_for(complete("ab")))
    story.kill("b")
    story.rest()
    story.firewalled.add(("b", "a"))
    story.start("b", plan_for(complete("abc")), UP)
    story.run(5)
    before = story.hosts["a"].calls
    story.run(5)
    assert story.member("a").links["b"].status(story.now).other_members
    assert story.hosts["a"].calls - before < 15
