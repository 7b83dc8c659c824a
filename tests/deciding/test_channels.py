"""The action moves the host to another channel, where it hears only those that are there too."""

from dataclasses import replace

import pytest

from lab.sim.network import Weather
from node.deciding.scale import Scale
from node.gossip.plan import ALGORITHMS
from tests.deciding.fleets import TIMING, Fleet

CHANNELS = [f"ch{number}" for number in range(6)]
STAY = 1.5 * TIMING.dead_after
# No link is dropped while a host waits for its neighbour, as with the default settings.
UNHURRIED = replace(TIMING, dead_after=9.0)


def best(channel):
    return dict.fromkeys(CHANNELS, 50) | {channel: 10}


def mesh(names, channel, **options):
    fleet = Fleet(names, best(channel), scale=Scale(), **options)
    assert fleet.run(20, until=lambda: fleet.is_on(channel))
    fleet.on_channels = True
    return fleet


def scatter(fleet):
    for name in fleet.hosts:
        fleet.places[name] = fleet.disks[name] = fleet.rng.choice(CHANNELS)
    for name in list(fleet.hosts):
        fleet.boot(name)
    fleet.on_step, fleet.on_action = None, lambda member, winner: None


def splits(fleet, switches):
    fleet.weather = Weather(0.002, lose_requests=0.1, lose_replies=0.1)
    for channel in (CHANNELS[1:] * switches)[:switches]:
        fleet.reads(fleet.hosts, **best(channel))
        if not fleet.run(60, until=lambda channel=channel: fleet.is_on(channel)):
            return True
        fleet.rounds(3)
    return False


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_lossy_line_stays_together_because_hosts_pass_the_winner_on(algorithm):
    options = {"algorithm": algorithm, "timing": UNHURRIED}
    assert not splits(mesh("abcde", "ch0", **options), 10)
    assert splits(mesh("abcde", "ch0", patience=0, **options), 10)


def test_a_host_does_not_wait_for_ever_for_a_neighbour():
    fleet = mesh("abc", "ch0")
    fleet.on_channels = False
    fleet.hosts["b"].member.pass_on = lambda count, now: ("c",)
    fleet.reads("abc", **best("ch1"))
    fleet.run(10, until=lambda: fleet.agent("b").decider.winner == "ch1")
    assert not fleet.run(1.4, until=lambda: fleet.places["b"] == "ch1")
    assert fleet.run(0.4, until=lambda: fleet.places["b"] == "ch1")


@pytest.mark.parametrize("algorithm", ["tree", "pairwise"])
def test_a_host_that_was_off_during_a_switch_finds_the_rest(algorithm):
    fleet = mesh("abcde", "ch1", algorithm=algorithm, search_after=STAY)
    fleet.kill("e")
    fleet.reads("abcde", **best("ch4"))
    assert fleet.run(20, until=lambda: fleet.is_on("ch4"))
    fleet.boot("e")
    assert fleet.run(7 * STAY, until=lambda: fleet.is_on("ch4"))
    assert fleet.story() == ["ch1", "ch4"] and fleet.agent("e").decider.search.tries == 5


@pytest.mark.parametrize("jammed, stays", [((), 60), (("ch0",), 150)])
@pytest.mark.parametrize("seed", range(2))
def test_a_scattered_fleet_meets_again(jammed, stays, seed):
    fleet = mesh("abcde", "ch3", seed=seed, search_after=STAY)
    fleet.jammed = set(jammed)
    scatter(fleet)
    assert fleet.run(stays * STAY, until=lambda: fleet.is_on("ch3"))


def test_hosts_that_meet_vote_a_jammed_winner_out_before_they_return():
    fleet = mesh("abc", "ch0", search_after=STAY, hold=4 * STAY)
    fleet.jammed = {"ch0"}
    fleet.reads("abc", **best("ch2") | {"ch0": 99})
    assert fleet.run(100 * STAY, until=lambda: fleet.is_on("ch2"))
    assert fleet.story() == ["ch0", "ch2"]
