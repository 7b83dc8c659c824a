"""One member with a bad build or a flipped bit: it is named, and does no lasting harm."""

from random import Random

import numpy as np
import pytest

from lab.sim.faults import random_ballot
from node.gossip import wire
from node.gossip.plan import FLOW_LIMIT, Plan, Timing, Vote
from node.gossip.results.archive import Count
from node.gossip.results.result import Result
from node.gossip.results.roster import Roster
from node.gossip.results.standing import Standing
from node.ranking.decision import Policy, Stance
from node.ranking.election import Election
from tests.support.simulated import ITEMS, Story, complete, plan_for, ring

UP = ((0,), (1,), (2,), (3,))
DOWN = UP[::-1]
EITHER = ["pairwise", "tree"]
LINE = {"a": "b", "b": "c", "c": "d", "d": "e", "e": ""}
SLOW = Timing(interval=0.2, timeout=0.5, dead_after=8.0)


def rewrite(story, name, change):
    """Passes each message of this node through `change`."""

    def tamper(sender, body):
        if sender.name != name:
            return body
        message = wire.decode(body, story.plan)
        change(message)
        return wire.encode(message, story.plan)

    story.tamper = tamper


@pytest.mark.parametrize("algorithm", EITHER)
def test_each_node_names_whom_it_waits_for_and_that_leads_to_one_that_never_reports(algorithm):
    story = Story(plan_for(LINE, algorithm=algorithm), timing=SLOW)
    rewrite(story, "e", lambda message: setattr(message, "report", None))
    story.run(3)
    story.act("a", lambda member, now: member.proof.restart(now, above=9))
    story.set_ballot("a", None)
    story.run(10)
    for name, awaited in zip("abcd", "bcde", strict=True):
        assert story.member(name).waiting(story.now)[:2] == ("report", (awaited,))
        assert story.report(name)["reason"] == f"Waiting for {awaited} to report."
        assert {link.state for link in story.member(name).neighbors(story.now)} == {"up"}
    assert story.report("e")["reason"] == "Waiting for d to pass on the result."
    story.kill("e")
    story.settle()
    assert story.member("a").waiting(story.now) is None


NUMBERS = {
    "pairwise": "sequence counter writer epoch salt audit finished frozen_counter seen_epoch "
    "seen_number flow offer earlier.epoch earlier.number earlier.age_ms",
    "synchronous": "round",
    "tree": "epoch salt audit finished sums.received sums.number earlier.epoch earlier.number",
}


@pytest.mark.parametrize("value", [2**62 - 1, 3 * 2**60, 1000])
@pytest.mark.parametrize(
    ("algorithm", "field"), [(name, field) for name in NUMBERS for field in NUMBERS[name].split()]
)
def test_a_wild_number_does_no_lasting_harm(algorithm, field, value):
    story = Story(plan_for(ring(4), algorithm=algorithm), timing=SLOW, refereed=False)
    outer, _, inner = field.partition(".")
    changed = []

    def change(message):
        if (old := getattr(message, outer)) is not None and message.kind != wire.HELLO:
            new = old._replace(**{inner: value}) if inner else value
            if isinstance(old, bytes):
                new = wire.to_bytes(np.full(story.plan.width, min(value, FLOW_LIMIT)))
            setattr(message, outer, new)
            changed.append(message)

    def vote_and_restart():
        for name in story.plan.members:
            story.set_ballot(name, random_ballot(story.rng, 4))
            story.run(1)
        story.start("n02", story.plan, UP)
        story.run(3)

    story.settle()
    rewrite(story, "n01", change)
    vote_and_restart()
    assert changed
    story.tamper = None
    story.run(120)
    for ballot in (UP, DOWN):
        for name in story.plan.members:
            story.set_ballot(name, ballot)
        story.run(3)
        story.settle(within=20)
        assert all(host.member.archive.ended_at is None for host in story.hosts.values())
        story.start("n03", story.plan, UP)


@pytest.mark.parametrize("algorithm", EITHER)
def test_a_node_whose_epoch_has_run_wild_is_left_out(algorithm):
    story = Story(plan_for(complete("abcd"), algorithm=algorithm), timing=SLOW, refereed=False)
    story.settle()
    story.act("d", lambda member, now: member.proof.restart(now, above=2**62 - 60))
    story.set_ballot("a", None)
    story.settle(list("abc"), within=15)
    assert story.member("a").links["d"].status(story.now).cause == "faulty"
    story.start("d", story.plan, UP)
    story.settle(within=70)


@pytest.mark.parametrize("algorithm", EITHER)
def test_a_flipped_bit_in_a_ballot_is_not_settled_and_the_fleet_recovers(algorithm):
    story = Story(plan_for(complete("abcde"), ["borda"], algorithm), timing=SLOW, refereed=False)
    story.settle()
    proven, averager = story.member("a").archive.newest, story.member("e").proof.averager
    averager.own = averager.own.copy()
    averager.own[0] ^= 2 << story.plan.scale_bits
    averager.ledger.set_own(averager.own)
    story.act("e", lambda member, now: member.proof.restart(now))
    story.set_ballot("a", DOWN)
    story.run(200)
    story.rest()
    for name in "abcd":
        report = story.report(name)
        assert not report["settled"] and "the ranks do not add up" in report["reason"]
        assert story.member(name).archive.newest.epoch == proven.epoch
    assert 5 <= story.events["impossible_tally"] <= 5 * 8
    story.kill("e")
    story.settle()


def test_a_sum_that_was_damaged_once_is_counted_again():
    story = Story(plan_for(LINE, ["borda"], "tree"), timing=SLOW, refereed=False)
    story.settle()

    def damage(message):
        if message.sums.total:
            message.sums = message.sums._replace(total=bytes(len(message.sums.total)))

    rewrite(story, "e", damage)
    story.set_ballot("e", DOWN)
    assert story.run(5, until=lambda: story.events["impossible_tally"])
    story.tamper = None
    story.run(10)
    story.settle(within=1)


def count_of(plan, tally, voters=3):
    return Count(plan, (1, 1), Roster(0, 3, voters), Result.exact(1, np.array(tally), plan), 1)


def plan_of(rule, policy=None):
    return Plan(Election(ITEMS, [rule]), complete("abc"), policy=policy)


@pytest.mark.parametrize(
    ("rule", "changes", "flaw"),
    [
        ("borda", {0: 1}, "ranks do not add up"),
        ("borda", {1: -6, 2: 6}, "ranks do not add up"),
        ("borda", {0: -1, 1: 1}, "out of range"),
        ("borda-normalized", {2: -36, 3: -30}, "ranks do not add up"),
        ("plurality", {1: 1}, "more first places than ballots"),
        ("copeland", {1: -6}, "go round in a circle"),
        ("copeland", {1: 1}, "out of range"),
        ("bucklin", {1: -1}, "falls"),
        ("bucklin", {3: 1}, "too many items"),
        ("footrule", {7: 1}, "ranks do not add up"),
    ],
)
def test_a_tally_that_no_ballots_could_give_is_never_settled(rule, changes, flaw):
    plan = plan_of(rule)
    tally = 3 * plan.addend(Vote(UP))
    assert count_of(plan, tally).is_valid
    tally[list(changes)] += list(changes.values())
    count = count_of(plan, tally)
    report = Standing.of(count).report(rule)
    assert not count.is_valid and not report["settled"] and flaw in report["reason"]


@pytest.mark.parametrize(("at", "change"), [(1, 1), (0, -4), (4, 4), (5, -1)])
def test_impossible_stances_decide_nothing(at, change):
    plan = plan_of("borda", Policy("borda"))
    tally = 3 * plan.addend(Vote(UP, Stance(0)))
    assert count_of(plan, tally).decision.backed == 0
    tally[plan.election.size + at] += change
    count = count_of(plan, tally)
    assert count.decision is None and not Standing.of(count).report("borda")["settled"]


@pytest.mark.parametrize("items", [1, 2, 3, 7, 50])
@pytest.mark.parametrize(
    "rule", ["borda", "borda-normalized", "plurality", "copeland", "bucklin", "footrule"]
)
def test_true_tallies_are_possible(rule, items):
    rng = Random(items)
    plan = Plan(Election([f"i{index}" for index in range(items)], [rule]), complete("abc"))
    for voters in [0, 1, 1, 2, 3] * 20:
        votes = [Vote(random_ballot(rng, items)) for _ in range(voters)]
        assert (
            count_of(plan, sum(map(plan.addend, votes), plan.addend(Vote(None))), voters).flaw
            is None
        )


def test_a_wild_sequence_number_does_not_shut_out_a_node_that_cannot_be_called():
    story = Story(plan_for(complete("ab")), timing=SLOW)
    story.firewalled.add(("b", "a"))
    story.settle()

    def change(message):
        story.tamper, message.sequence = None, 2**40

    rewrite(story, "a", change)
    story.set_ballot("a", DOWN)
    story.run(3 * SLOW.dead_after)
    assert story.tamper is None
    story.settle(within=30)
