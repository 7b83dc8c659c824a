"""Replayed, malformed, foreign and lying messages."""

import pickle
from dataclasses import fields
from random import Random

import msgpack
import numpy as np
import pytest

from node.gossip import wire
from node.gossip.member import Member
from node.gossip.plan import ALGORITHMS, FLOW_LIMIT, Vote
from node.gossip.wire import Refused
from tests.support.simulated import TIMING, Story, complete, plan_for

UP = ((0,), (1,), (2,), (3,))


def state_of(member):
    proof = member.proof
    return pickle.dumps(
        (
            member.proof.averager.ledger.records,
            member.proof.averager.ledger.estimate,
            (
                vars(proof.roll),
                proof.roster,
                proof.count and proof.count.result,
                member.revision,
                member.events,
            ),
            [(link.boot, link.alive_at, link.dropped) for link in member.links.values()],
        )
    )


def recorded_story():
    """A settled pair, and every message that b sent on the way."""
    story, sent = Story(plan_for(complete("ab"))), []
    requests, answer = [], story.member("a").answer
    story.member("a").answer = lambda who, body, now: (
        requests.append(body) or answer(who, body, now)
    )
    story.tamper = lambda sender, body: (sender.name == "b" and sent.append(body)) or body
    for ballot in (UP, UP[::-1], UP):
        story.set_ballot("b", ballot)
        story.settle()
    del story.member("a").answer
    assert len(requests) >= 3
    return story, requests, sent


def replay(story, requests):
    member = story.member("a")
    for body in requests:
        before = state_of(member)
        try:
            assert wire.decode(member.answer("b", body, story.now), story.plan).kind == wire.HELLO
        except Refused as refusal:
            assert refusal.reason == "replay"
        assert state_of(member) == before


@pytest.mark.parametrize("restarted", [None, "a", "b"])
def test_a_replayed_request_changes_nothing(restarted):
    story, requests, _ = recorded_story()
    if restarted:
        story.start(restarted, story.plan, UP)
        story.settle()
    replay(story, requests)


def test_replays_cannot_keep_a_dead_node_alive():
    story, requests, _ = recorded_story()
    story.kill("b")
    for _ in range(20):
        story.run(TIMING.dead_after / 10)
        replay(story, requests)
    assert story.report("a")["missing"] == ["b"]


def test_a_replayed_reply_is_refused():
    story, _, sent = recorded_story()
    member = story.member("a")
    call = member.call("b", story.now)
    before = state_of(member)
    for body in sent:
        with pytest.raises(Refused, match="not to this request"):
            member.finish(call, body, story.now)
    assert state_of(member) == before


def test_strangers_and_other_clusters_are_refused():
    story, requests, _ = recorded_story()
    other = Member("b", plan_for(complete("ab"), rules=["borda"]), TIMING, UP, Random(1), 0.0)
    future = msgpack.packb([2, b"", "anything"])
    for sender, body, reason in [
        ("c", requests[-1], "stranger"),
        ("b", other.call("a", 0.0).body, "cluster"),
        ("b", future, "version"),
    ]:
        with pytest.raises(Refused) as caught:
            story.member("a").answer(sender, body, story.now)
        assert caught.value.reason == reason


def test_damaged_messages_are_refused_whole_or_handled():
    story, _, _ = recorded_story()
    story.set_ballot("b", None)
    a, b, rng = story.member("a"), story.member("b"), Random(0)
    odd = [
        None,
        -1,
        2**63,
        1.5,
        "x",
        b"",
        b"\xff" * 56,
        [],
        [[]],
        {},
        True,
        msgpack.ExtType(1, b""),
    ]
    refused = 0
    for _ in range(3000):
        body = bytearray(b.call("a", story.now).body)
        if rng.random() < 0.5:
            parts = msgpack.unpackb(body)
            parts[rng.randrange(len(parts))] = rng.choice(odd)
            body = msgpack.packb(parts)
        else:
            at = rng.randrange(len(body))
            body[at : at + rng.randint(0, 3)] = rng.randbytes(rng.randint(0, 3))
        before = state_of(a)
        try:
            a.answer("b", bytes(body), story.now)
            a.standing().report("borda")
            a.take_events()
        except Refused:
            refused += 1
            assert state_of(a) == before
    assert refused > 1500


@pytest.mark.parametrize(
    "value", [FLOW_LIMIT + 1, -FLOW_LIMIT - 1, 255 << 48, 257 << 48, -(2**56), -(2**63), 2**63 - 1]
)
def test_a_flow_that_could_overflow_is_refused(value):
    plan = plan_for(complete("ab"))
    message = wire.Message(boot=1, flow=wire.to_bytes(np.full(plan.width, value)))
    with pytest.raises(Refused, match="out of range"):
        wire.decode(wire.encode(message, plan), plan)


def lie(rng, plan, wild):
    """Rewrites the messages of node e: always its vectors, and if `wild` any number too."""
    numbers = [field.name for field in fields(wire.Message) if field.type is int][8:]

    def tamper(sender, body):
        if sender.name != "e":
            return body
        try:
            message = wire.decode(body, sender.plan)
        except Refused:  # its own numbers have run out of range
            return body
        if message.offer is not None:
            reach = 2**63 if wild else 2**45
            offer = [rng.randrange(-reach, reach) for _ in range(plan.width)]
            message.offer = wire.to_bytes(np.array(offer))
        if wild and rng.random() < 0.3:
            setattr(message, rng.choice(numbers), rng.choice([0, 1, 7, 2**62 - 2, 2**62 - 1]))
        return wire.encode(message, plan)

    return tamper


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", range(6))
def test_removing_a_liar_undoes_all_of_its_influence(algorithm, seed):
    story = Story(plan_for(complete("abcde"), algorithm=algorithm), seed=seed, refereed=False)
    story.tamper = lie(Random(seed), story.plan, wild=seed > 0)
    story.run(5)
    for name in "abcd":
        story.reload(name, plan_for(complete("abcd"), algorithm=algorithm))
        story.run(0.5)
    story.settle(list("abcd"))
    assert story.report("a")["exact"]


def test_until_then_a_liar_can_choose_the_result():
    story = Story(plan_for(complete("abcde")), dict.fromkeys("abcde", UP), refereed=False)
    reverse = story.plan.embed(Vote(UP[::-1]))
    story.member("e").proof.averager.ledger.set_own(5 * reverse - 4 * story.plan.embed(Vote(UP)))
    story.rest()
    report = story.report("a")
    assert report["settled"] and report["ranking"] == ["z", "y", "x", "w"]
