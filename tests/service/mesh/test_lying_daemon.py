"""A member with a good key that lies in its messages, beside real daemons on loopback."""

from dataclasses import replace
from functools import partial
from itertools import combinations
from random import Random

import pytest

from lab.sim.faults import random_ballot
from lab.sim.keys import key_of
from lab.sim.liars import LIES, Liar
from tests.support.waiting import eventually

BALLOTS = dict.fromkeys(["a", "b", "c", "liar"], "x > y > z")


async def with_a_liar(daemons, lie):
    cluster = await daemons(BALLOTS, links=combinations(BALLOTS, 2), algorithm="signed")
    await cluster.start()
    # A liar may delay a first result by --dead-after.
    for node in BALLOTS:
        await cluster.settled(node, voters=4)
    rng, member = Random(0), cluster.daemons["liar"].member
    liar = Liar(key_of("liar"), [lie], rng, partial(random_ballot, rng))
    call, answer = member.call, member.answer

    def lying_call(*arguments):
        honest = call(*arguments)
        return replace(honest, body=liar.tamper(member, honest.body))

    member.call = lying_call
    member.answer = lambda *arguments: liar.tamper(member, answer(*arguments))
    return cluster


@pytest.mark.parametrize("lie", LIES)
async def test_every_honest_ballot_is_counted_as_cast(daemons, lie):
    cluster = await with_a_liar(daemons, lie)
    for ballot in ("y > z > x", "z > x > y", "z > y > x"):
        for node in "abc":
            await cluster.request(node, "PUT", "/ballot", data=ballot)
            cluster.daemons["liar"].driver.moved()

        async def is_counted(node, ranking=ballot.split(" > ")):  # noqa: B008
            entries = (await cluster.get(node, "/receipt")).json["entries"]
            return [each["ranking"] for each in entries if each["id"] != "liar"] == [ranking] * 3

        for node in "abc":
            await eventually(partial(is_counted, node))
            assert (await cluster.settled(node, "copeland"))["ranking"][0] == ballot[0]
    for node in "abc":
        neighbors = (await cluster.get(node, "/status")).json["neighbors"]
        assert all(link["state"] == "up" for name, link in neighbors.items() if name != "liar")


@pytest.mark.parametrize(
    ("lie", "cause"), [("forge", "a bad signature"), ("flood", "more than an honest node can")]
)
async def test_it_is_held_out_and_named(daemons, caplog, lie, cause):
    cluster = await with_a_liar(daemons, lie)

    async def link():
        cluster.daemons["liar"].driver.moved()
        found = (await cluster.get("a", "/status")).json["neighbors"]["liar"]
        return found if cause in (found["last_error"] or "") else None

    found = await eventually(link)
    assert (found["state"], found["cause"]) == ("dropped", "faulty")
    assert "dropped liar: it sent" in caplog.text
