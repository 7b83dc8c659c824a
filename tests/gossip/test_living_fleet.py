"""Results keep coming while nodes vote, restart and sit behind bad links."""

import pytest

from lab.sim.faults import random_ballot
from lab.sim.network import Weather
from node.gossip.plan import ALGORITHMS, Plan, Timing
from node.gossip.results.standing import proven_report
from node.ranking.election import Election
from tests.support.simulated import Story, complete, plan_for, ring

UP = ((0,), (1,), (2,), (3,))
DOWN = UP[::-1]
EITHER = ["pairwise", "tree"]
# The default timings, at a pace that keeps a stall cheap to simulate.
REAL = Timing(interval=0.2)


def every(story, seconds, action):
    """Repeats until the action returns True."""
    story.later(seconds, lambda: action() or every(story, seconds, action))


def status(story, at, of):
    return story.member(at).links[of].status(story.now)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_wait_ends_however_fast_ballots_change(algorithm):
    story = Story(plan_for(ring(7), algorithm=algorithm))
    rng, names = story.rng, story.plan.members
    every(story, 0.01, lambda: story.set_ballot(rng.choice(names), random_ballot(rng, 4)))
    archives = [story.member(name).archive for name in names]
    for _ in range(3):
        waits = [(archive, archive.ticket()) for archive in archives]
        assert story.run(10, until=lambda waits=waits: all(a.redeem(t) for a, t in waits))


def test_a_ballot_waits_for_the_running_count_and_is_in_the_next():
    story = Story(plan_for(ring(5)), dict.fromkeys(ring(5), UP))
    member = story.member("n02")
    assert story.run(5, until=lambda: member.proof.roster is not None)
    epoch = member.proof.roll.epoch
    story.set_ballot("n02", DOWN)
    ticket = member.archive.ticket()
    assert story.run(5, until=lambda: member.archive.newest is not None)
    first = member.archive.newest
    assert first.epoch == epoch and proven_report(first, "borda")["scores"]["w"] == 1
    assert not story.report("n02")["settled"] and not member.archive.redeem(ticket)
    assert story.run(5, until=lambda: member.archive.redeem(ticket))
    assert proven_report(member.archive.newest, "borda")["scores"]["w"] == 1.6


@pytest.mark.parametrize("algorithm", EITHER)
def test_the_estimate_follows_the_ballots_while_a_silent_node_holds_up_the_count(algorithm):
    plan = plan_for(complete("abcd"), algorithm=algorithm)
    story = Story(plan, dict.fromkeys("abcd", UP), Timing(interval=0.2, dead_after=0))
    story.kill("d")
    story.run(1)
    story.set_ballot("a", DOWN)
    story.set_ballot("b", DOWN)
    story.run(30)
    report = story.report("c")
    assert not report["settled"] and report["scores"]["z"] == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("algorithm", EITHER)
def test_a_restarted_node_is_handed_the_last_result_with_its_age(algorithm):
    story = Story(plan_for(complete("abc"), algorithm=algorithm), timing=REAL)
    story.settle()
    proven = story.member("a").archive.newest
    story.kill("b")
    story.start("c", story.plan, None)
    assert story.run(10, until=lambda: story.member("c").archive.newest)
    ended = story.member("a").archive.ended_at
    story.run(5)
    archive = story.start("c", story.plan, None).member.archive
    assert story.run(10, until=lambda: archive.newest)
    assert proven_report(archive.newest, "borda") == proven_report(proven, "borda")
    assert archive.ended_at == pytest.approx(ended, abs=0.01)


@pytest.mark.parametrize("algorithm", EITHER)
def test_an_old_result_with_a_higher_epoch_does_not_replace_a_newer_one(algorithm):
    story = Story(plan_for(complete("abc"), algorithm=algorithm), dict.fromkeys("abc", UP))
    for _ in range(4):
        story.start("b", story.plan, UP)
        story.settle()
        story.run(4)
    story.cut("a", "bc")
    for name in "bc":
        story.start(name, story.plan, DOWN)
    story.settle(list("bc"))
    assert story.member("a").archive.newest.epoch > story.member("b").archive.newest.epoch
    story.heal()
    story.settle()  # the referee refuses any step back


def crash_loop(story, name, life, gap, stop):
    def start():
        story.start(name, story.plan, UP)
        if not stop:
            story.later(life, lambda: story.kill(name))
            story.later(life + gap, start)

    start()


def share_settled(story, names, seconds):
    samples = [story.run(0.25) or story.report(name)["settled"] for name in names * seconds]
    return sum(samples) / len(samples)


@pytest.mark.parametrize("algorithm", EITHER)
@pytest.mark.parametrize("gap", [0.1, 5, 25, 40])
def test_a_crash_loop_is_held_out_until_the_node_stays_up(algorithm, gap):
    story = Story(plan_for(complete("abcde"), algorithm=algorithm), timing=REAL)
    story.weather, stop = Weather(latency=0.0375), []
    story.settle()
    crash_loop(story, "e", 1, gap, stop)
    story.run(7 * (1 + gap) + 10)
    assert share_settled(story, "abcd", 90) > 0.95
    assert story.report("a")["missing"] == ["e"]
    assert story.run(1 + gap, until=lambda: status(story, "a", "e").cause == "restarting")
    assert status(story, "a", "e").state == "dropped"
    stop.append(True)
    boot = story.hosts.get("e")
    assert story.run(60, until=lambda: story.hosts.get("e") not in (None, boot))
    story.settle(within=60)


def test_with_dead_after_zero_a_crash_loop_is_not_held_out():
    story = Story(plan_for(complete("abc")), timing=Timing(interval=0.2, dead_after=0))
    crash_loop(story, "c", 1, 1, [])
    story.run(30)
    assert not story.events["link_dropped"]


@pytest.mark.parametrize("algorithm", EITHER)
def test_rolling_restarts_and_reloads_hold_nobody_out(algorithm):
    graphs = [complete("abcd"), {"a": "bcd", "b": "c", "c": "d", "d": ""}]
    story = Story(plan_for(graphs[0], algorithm=algorithm), timing=REAL)
    story.settle()
    for name in "abcd" * 3:
        story.start(name, story.plan, UP)
        story.run(0.5)
    for turn in range(1, 11):
        story.reload("a", plan_for(graphs[turn % 2], algorithm=algorithm))
        story.run(0.5)
    story.settle(within=15)
    assert not story.events["link_dropped"]


@pytest.mark.parametrize("algorithm", EITHER)
@pytest.mark.parametrize("dead", "ad")
def test_restarting_the_neighbour_of_a_dropped_node_costs_no_second_wait(algorithm, dead):
    story = Story(plan_for(complete("abcd"), algorithm=algorithm), timing=REAL)
    story.kill(dead)
    story.settle()
    story.start("b", story.plan, DOWN)
    story.settle(within=10)
    story.start(dead, story.plan, DOWN)
    story.settle(within=10)


def behind_a_black_hole(algorithm, outward, inward, timing=REAL):
    election = Election([f"item{index}" for index in range(40)], ["borda", "copeland"])
    story = Story(Plan(election, complete("abcd"), algorithm), timing=timing)
    story.size_limits |= {("d", other): 1400 for other in "abc" if outward}
    story.size_limits |= {(other, "d"): 1400 for other in "abc" if inward}
    return story


@pytest.mark.parametrize("algorithm", EITHER)
@pytest.mark.parametrize(("outward", "inward"), [(True, True), (True, False), (False, True)])
def test_links_that_lose_large_messages_are_dropped_until_they_carry_them(
    algorithm, outward, inward
):
    story = behind_a_black_hole(algorithm, outward, inward)
    story.settle(list("abc"), within=150)
    story.rest(["d"])
    for at, of in ("ad", "da"):
        link = status(story, at, of)
        assert (link.state, link.cause) == ("dropped", "stalled") and "MTU" in link.last_error
    assert share_settled(story, "abca", 200) == 1
    story.heal()
    story.settle(within=30)


def test_with_dead_after_zero_such_a_link_stays_and_is_named():
    story = behind_a_black_hole("pairwise", True, True, Timing(interval=0.2, dead_after=0))
    story.run(60)
    assert (status(story, "a", "d").state, status(story, "a", "d").cause) == ("failing", "stalled")
    assert not story.events["link_dropped"]


def test_with_dead_after_zero_such_a_link_withdraws_the_result_and_causes_no_busy_loop():
    timing = Timing(interval=0.2, timeout=0.01, dead_after=0)
    story = behind_a_black_hole("tree", False, False, timing)
    story.settle()
    story.size_limits |= {("d", other): 1400 for other in "abc"}
    story.set_ballot("d", UP)
    assert story.run(45, until=lambda: not story.report("b")["settled"])
    story.run(30)
    before = story.hosts["d"].calls
    story.run(30)
    assert story.hosts["d"].calls - before < 50


def test_a_reload_to_smaller_messages_leaves_no_trial_too_large_to_pass():
    story = behind_a_black_hole("pairwise", False, False)
    story.run(1)
    story.cut("a", "bcd")
    story.run(10)
    story.heal()
    sizes = []
    for name in "abcd":
        story.reload(name, plan_for(complete("abcd")))
    story.tamper = lambda sender, body: sizes.append(len(body)) or body
    story.settle()
    assert max(sizes) <= story.member("a").plan.max_message_bytes


def test_a_node_that_was_off_for_long_may_restart_once_it_is_back():
    story = Story(plan_for(complete("abc")), timing=REAL)
    story.kill("c")
    story.settle()
    story.start("a", story.plan, UP)
    story.run(300)
    for _ in range(2):
        story.start("c", story.plan, UP)
        story.settle(within=10)
    assert status(story, "a", "c").state == "up"


def test_a_link_on_which_only_retries_pass_still_averages():
    """As behind a middlebox that breaks each connection after its first request."""
    story = Story(plan_for(complete("ab")))
    route, passed = story._route, set()

    def every_second_call(caller, call, body):
        passed.symmetric_difference_update({caller})
        if caller in passed:
            route(caller, call, body)

    story._route = every_second_call
    story.settle()
    assert not story.events["link_dropped"]


@pytest.mark.parametrize("algorithm", EITHER)
def test_a_link_that_is_seldom_up_is_held_out(algorithm):
    story = Story(plan_for(complete("abc"), algorithm=algorithm))
    every(story, 6, lambda: story.heal() or story.later(1, lambda: story.cut("c", "ab")))
    story.run(50)
    assert share_settled(story, "abab", 30) == 1
    assert story.report("a")["missing"] == ["c"]
