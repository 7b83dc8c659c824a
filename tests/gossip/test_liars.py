"""Signed ballots with members that lie, on the simulated network."""

from dataclasses import replace
from functools import partial
from itertools import count

import pytest

from lab.sim.faults import random_ballot
from lab.sim.keys import key_of
from lab.sim.liars import LIES
from lab.sim.lying import Lying
from node.gossip import wire
from node.gossip.counting.signed.entry import LAST_VERSION, Entry, Form
from node.gossip.plan import Timing, Vote
from tests.gossip.test_signed import DOWN, UP, all_count, hand_out, signed, small_world
from tests.support.simulated import Story, complete, plan_for, ring


def with_liars(graph, names, *lies, **options):
    story = signed(graph, **options)
    lying = Lying(story, story.referee, 1.0, partial(random_ballot, story.rng))
    for name in names:
        lying.corrupt(name, story.rng)
        lying.liars[name].lies = lies
    return story, lying


def inject(story, sender, entries):
    """Have one of the sender's messages carry these."""

    def tamper(member, body):
        message = wire.decode(body, story.plan)
        if member.name != sender or message.entries is None:
            return body
        story.tamper = None
        message.entries = message.entries._replace(data=b"".join(entries))
        return wire.encode(message, story.plan)

    story.tamper = tamper
    assert story.run(20, until=lambda: story.tamper is None)
    story.run(0.1)


@pytest.mark.parametrize("lie", LIES)
def test_the_promises_hold(lie):
    story, lying = with_liars(small_world(9), ["n02", "n05"], lie)
    story.run(2)
    honest = [name for name in story.hosts if name not in lying.liars]
    for name in honest[:3]:
        story.set_ballot(name, DOWN)
    lying.must_be_outlasted(honest)


@pytest.mark.parametrize("dead_after", [0, 3])
def test_a_forger_is_held_out_and_named_and_later_let_back(dead_after):
    story, lying = with_liars(complete("abc"), "c", "forge", timing=Timing(dead_after=dead_after))
    story.run(1)
    for name in "ab":
        status = next(link for link in story.member(name).neighbors(story.now) if link.id == "c")
        assert (status.state, status.cause) == ("dropped", "faulty")
        assert "with a bad signature" in status.last_error
    assert story.report("a")["settled"] == bool(dead_after)
    lying.liars.clear()
    story.settle(within=80)


def test_a_neighbour_that_sends_too_much_is_held_out_and_costs_few_checks():
    story = signed(complete("abc"), refereed=False)
    form, victim = Form(story.plan), story.member("a")
    for batch in range(10):
        versions = range(10**6 + 150 * batch, 10**6 + 150 * (batch + 1))
        entries = [form.sign(Entry(2, v, Vote(DOWN), 0b011), key_of("c")) for v in versions]
        call = story.member("c").call("a", story.now)
        message = wire.decode(call.body, story.plan)
        message.entries = wire.Entries(0, 0, b"".join(entries))
        victim.answer("c", wire.encode(message, story.plan), story.now)
    assert "more than an honest node can" in victim.links["c"].last_error
    assert form.read(victim.proof.table.entries[2]).version < 10**6 + 450


def test_an_author_that_floods_is_slowed_and_its_relays_are_not_blamed():
    story = signed(ring(8), refereed=False)
    form, member = Form(story.plan), story.member("n00")
    far = story.hosts["n04"]
    before = far.calls
    for step in range(500):
        vote = Vote((UP, DOWN)[step % 2])
        call = member.call("n01", story.now)
        message = wire.decode(call.body, story.plan)
        data = form.sign(Entry(0, 10**6 + step, vote, 0b10000010), key_of("n00"))
        message.entries = wire.Entries(0, 0, data)
        body = wire.encode(message, story.plan)
        reply = story.act("n01", lambda it, now, body=body: it.answer("n00", body, now))
        member.finish(call, reply, story.now)
        story.run(0.02)
    assert far.calls - before < 150
    assert not story.events["link_dropped"]


def test_a_dead_neighbour_that_a_liar_vouches_for_expires_for_good():
    graph = {"a": ["b", "c", "liar"], "b": ["c"], "c": [], "liar": ["dead"], "dead": []}
    story = signed(graph, Timing(), refereed=False)
    story.member("liar").proof._author._links_up = lambda: 0b1111
    table = story.member("a").proof.table
    older = table.entries[story.plan.position["dead"]]
    story.set_ballot("dead", DOWN)
    story.settle()
    newer = table.entries[story.plan.position["dead"]]
    story.kill("dead")
    assert not story.run(890, until=lambda: story.member("a").proof.roster.missing)
    story.run(20)
    inject(story, "liar", [older, newer])
    assert [story.report(name)["missing"] for name in "abc"] == [["dead"]] * 3


def test_an_old_ballot_replayed_after_all_have_restarted_is_signed_over():
    story = signed(complete("abc"), refereed=False)
    story.clock = lambda: 10**9
    story.start("a", story.plan, DOWN)
    story.settle()
    old = story.member("c").proof.table.entries[0]
    story.clock = lambda: 0
    for name in "abc":
        story.start(name, story.plan, UP)
    story.settle()
    inject(story, "c", [old])
    assert all_count(story, "abc", "a", UP)()
    assert story.member("b").proof.table.entries[0] > old


@pytest.mark.parametrize("version", [LAST_VERSION, LAST_VERSION - 3, LAST_VERSION - 2**40, 2**52])
def test_no_version_under_a_stolen_key_outlasts_that_key(version):
    story = signed(complete("abc"), refereed=False)
    last = Form(story.plan).sign(Entry(0, version, Vote(DOWN), 0b110), key_of("a"))
    inject(story, "c", [last])
    story.run(5)
    assert bool(story.events["duplicate_id"]) == (version > LAST_VERSION - 2**40)
    story.set_ballot("b", DOWN)
    assert story.run(1, until=all_count(story, "abc", "b", DOWN))

    old, new = key_of("a"), key_of("another")
    for own, listed in ((old, (old, new)), (new, (old, new)), (new, (new,))):
        for name in "abc":
            hand_out(story, name, "a", own, listed)
        story.run(1)
    for ballot in (DOWN, UP, DOWN):
        story.set_ballot("a", ballot)
        assert story.run(1, until=all_count(story, "abc", "a", ballot))


@pytest.mark.parametrize("algorithm", ["signed", "pairwise"])
def test_replies_that_each_claim_a_new_process_cause_no_busy_loop(algorithm):
    story = Story(plan_for(complete("abc"), algorithm=algorithm), refereed=False)
    story.settle()
    boots = count(10**6)

    def tamper(member, body):
        message = wire.decode(body, story.plan)
        if member.name == "c":
            message.boot = message.sequence = next(boots)
            message.kind, message.hold = wire.HELLO, 1
        return wire.encode(message, story.plan)

    story.tamper = tamper
    story.run(3)
    before = story.exchanges
    story.run(3)
    assert story.exchanges - before < 100


@pytest.mark.parametrize(
    ("pause", "change", "cause"),
    [
        (0.001, {"kind": wire.HELLO}, "more than an honest node can"),
        (0.001, {"entries": None}, "more than an honest node can"),
        (0.05, {"hold": 1}, "more often than an honest node can"),
    ],
)
def test_a_flood_with_no_entries_is_held_out_too(pause, change, cause):
    story = signed(complete("abc"), refereed=False)
    liar, victim = story.member("c"), story.member("a")
    for step in range(400):
        call = liar.call("a", now := story.now + step * pause)
        message = wire.decode(call.body, story.plan)
        body = wire.encode(replace(message, **change) if step % 2 else message, story.plan)
        liar.finish(call, victim.answer("c", body, now), now)
    assert cause in victim.links["c"].last_error
    assert len(victim.take_events()) < 400


@pytest.mark.parametrize(
    "spoil",
    [
        lambda content: b"\xff\xff" + content[2:],  # no such member
        lambda content: content[:26] + b"\x00\x01" + content[28:],  # a stance with no policy
        lambda content: content[:28] + b"\x00\x09" + content[30:],  # a gap in the places
        lambda content: content[:-2] + b"\x80" + content[-1:],  # an unusable item past the last
        lambda content: content[:-1] + b"\x80",  # a link to a node past the last
    ],
)
def test_an_ill_formed_entry_is_refused_though_well_signed(spoil):
    story = signed(complete("abc"), refereed=False)
    form, key = Form(story.plan), key_of("c")
    content = spoil(form.content(Entry(2, 10**6, Vote(DOWN), 0b011), key.public))
    inject(story, "c", [content + key.sign(form._scope + content + b"c")])
    assert any(story.member(name).links["c"].cause == "faulty" for name in "ab")
    assert all_count(story, "ab", "c", UP)()
