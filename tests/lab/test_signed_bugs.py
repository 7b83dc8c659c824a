"""Proof that the referee of the signed algorithm can fail."""

from random import Random

import pytest

from lab.sim import lying, schedule
from lab.sim.faults import Fleet
from lab.sim.schedule import play_all
from node.gossip.counting.signed import Signed
from node.gossip.counting.signed.author import Author
from node.gossip.counting.signed.entry import Form
from node.gossip.counting.signed.feed import Feed
from node.gossip.counting.signed.table import Table
from node.gossip.counting.signed.tally import Tally
from tests.support.planting import plant

BUGS = {
    "signatures go unchecked": (
        *(Form, "check"),
        *("not verify(public, self._message(content), signature)", "False"),
    ),
    "any member's key signs for any other": (
        *(Form, "key_of"),
        *("listed[self._plan.members[position]]", "sum(listed.values(), ())"),
    ),
    "entries are ordered by version alone": (
        *(Table, "admit"),
        *('signed <= self.entries.get(position_of(signed), b"")',),
        *('signed[:10] <= self.entries.get(position_of(signed), b"")[:10]',),
    ),
    "an older entry replaces a newer": (Table, "admit", "signed <=", "signed =="),
    "a node does not sign above its own old entry": (
        *(Author, "meet_own"),
        *("entry is None or entry.version < self._version", "True"),
    ),
    "a dropped link is not told": (Author, "_links_up", "(State.DROPPED, State.OVERDUE)", "()"),
    "an acknowledgement covers a newer entry": (
        *(Feed, "acknowledged"),
        *("table[position] is signed", "True"),
    ),
    "a restarted neighbour is owed nothing": (Feed, "meet", "boot, held,", "boot, self.owed,"),
    "a replaced ballot stays in the tally": (Tally, "update", "self._add(old, -1)", "pass"),
    "an unsigned ballot is taken for counted": (
        *(Signed, "_prove"),
        *("self._author.stage", "self._archive.stage"),
    ),
    "an honest relay is held out": (Feed, "tolerates", "spend(cost", "spend(200 * cost"),
}


@pytest.mark.system
@pytest.mark.parametrize("bug", BUGS)
def test_schedules_catch_a_planted_bug(bug, monkeypatch):
    seeds = (seed for seed in range(3000) if Fleet(Random(seed)).plan.algorithm == "signed")
    monkeypatch.setattr(schedule, "_BEATS_TO_SETTLE", 40)
    monkeypatch.setattr(lying, "_BEATS", 20)
    with monkeypatch.context() as patch:
        plant(patch, *BUGS[bug])
        seed, failure = next((seed, line) for seed in seeds for line in play_all([seed])[1])
    assert failure.startswith("Violation")
    assert play_all([seed])[1] == []
