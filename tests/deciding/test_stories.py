"""Ways in which a fleet once acted wrongly. More run on real daemons, in service/voting."""

import pytest

from lab.sim import acting_schedule
from lab.sim.acting_schedule import ActingSchedule
from node.deciding.decider import Decider
from node.deciding.margin import MEMORY_ROUNDS, Margin
from node.deciding.scale import Scale
from node.gossip.plan import ALGORITHMS, Timing
from node.ranking.decision import Policy
from tests.deciding.fleets import ROUND, Fleet

NO_TABLE = False
with_or_without = pytest.mark.parametrize("policy", [None, NO_TABLE], ids=["table", "no table"])
every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)


@with_or_without
@pytest.mark.parametrize("names", ["a", "ab"])
def test_one_failed_request_to_the_winner_moves_nobody(policy, names):
    fleet = Fleet("abc", {"x": 11, "y": 10, "z": 12}, policy=policy)
    fleet.rounds(5)
    fleet.once = {name: {"y": None} for name in names}
    fleet.rounds(6)
    assert not fleet.once and fleet.story() == ["y"]


@with_or_without
def test_a_winner_that_fails_is_left_within_three_rounds_however_raised_the_margin(policy):
    fleet = Fleet("abc", {"x": 10, "y": 11}, policy=policy)
    for dead, other in ["xy", "yx"] * 3:
        fleet.reads("abc", x=10, y=11)
        fleet.rounds(4)
        fleet.reads("abc", **{dead: None, other: 50})
        assert fleet.run(3 * ROUND, until=lambda other=other: fleet.is_on(other))
    assert fleet.agent("a").margin.factor == 16


def test_a_first_round_in_which_the_winner_fails_is_no_veto():
    fleet = Fleet("abc", {"x": 11, "y": 10}, policy=Policy("borda", may_strand=0))
    fleet.rounds(5)
    fleet.once["b"] = {"y": None}
    fleet.boot("b")
    fleet.rounds(5)
    assert fleet.winners["a"] == ["y"]


@with_or_without
def test_a_tie_band_wider_than_the_margin_keeps_the_incumbent(policy):
    fleet = Fleet("abc", {"x": 30, "y": 10}, scale=Scale(3, "1", "5"), policy=policy)
    fleet.rounds(5)
    fleet.reads("abc", x=10, y=12)
    fleet.rounds(6)
    assert fleet.story() == ["y"]


@with_or_without
def test_a_fleet_whose_own_load_slows_the_winner_comes_to_rest(policy):
    fleet = Fleet("abc", {"x": 100, "y": 100}, policy=policy)
    for _ in range(30):
        for name, place in fleet.places.items():
            fleet.reads(name, **{"x": 100, "y": 100, place: 140})
        fleet.rounds(1)
    assert fleet.story() == ["x", "y", "x"] and fleet.agent("a").margin.factor == 2


def test_the_margin_comes_down_as_the_switches_age():
    margin, factors = Margin(), []
    for _ in range(3):
        margin.measured()
        margin.switched()
    for _ in range(MEMORY_ROUNDS):
        factors.append(margin.factor)
        margin.measured()
    assert factors[0] == 4 and factors[-3:] == [4, 2, 1] and not margin.switches


@every_algorithm
def test_a_root_that_is_cut_off_does_not_act_alone(algorithm):
    fleet = Fleet("abc", {"x": 10, "y": 20}, algorithm, scale=Scale())
    fleet.reads("c", x=20, y=10)
    fleet.rounds(4)
    first = fleet.story()
    fleet.cut("a", "b")
    fleet.cut("b", "c")
    fleet.reads("b", **{"x": 10, "y": 10, first[-1]: 30})
    fleet.rounds(6)
    assert fleet.story() == first


@every_algorithm
def test_hosts_that_part_and_lose_their_ballots_end_on_one_winner(algorithm):
    fleet = Fleet("abc", {"x": 10, "y": 20}, algorithm)
    fleet.rounds(4)
    fleet.cut("b", "c")
    fleet.reads("ab", x=20, y=10)
    fleet.rounds(8)
    fleet.reads("abc")
    fleet.rounds(2)
    assert fleet.places == {"a": "y", "b": "y", "c": "x"}
    fleet.heal()
    fleet.rounds(4)
    assert fleet.story() == ["x", "y"]


def test_a_leader_must_last_for_the_hold_and_a_latecomer_does_not_wait_again():
    fleet = Fleet("abc", {"x": 10, "y": 20}, scale=Scale(), hold=10 * ROUND)
    fleet.rounds(3)
    fleet.kill("c")
    for winner, rounds in (("y", 8), ("x", 3), ("y", 9)):
        fleet.reads("abc", **{"x": 20, "y": 20, winner: 10})
        fleet.rounds(rounds)
        assert fleet.story() == ["x"]
    fleet.rounds(3)
    fleet.boot("c")
    fleet.rounds(2)
    assert fleet.story() == ["x", "y"] and fleet.disks["c"] == "y"


@with_or_without
def test_a_count_from_before_the_backing_does_not_move_it(policy):
    """Counts overlap, so two items would take turns for ever, each on the other's ballots."""
    fleet = Fleet("a", {"x": 10, "y": 20}, policy=policy)
    fleet.rounds(3)
    member, decider = fleet.hosts["a"].member, fleet.agent("a").decider

    def count(*order):
        member.set_ballot(tuple((item,) for item in order), fleet.now)
        while not member.quiet:
            fleet.now = member.wake_at
            member.poll(fleet.now)
        return member.archive.firsthand

    def backs_after(heard):
        decider.hear(heard, fleet.now)
        decider.step(fleet.now)
        return decider.backs

    for_y, under_way = count(1, 0), count(0, 1)
    assert backs_after(for_y) == "y"
    next_one = count(0)
    decider.cast()
    assert [backs_after(under_way), backs_after(next_one)] == ["y", "x"]


@pytest.mark.parametrize("habit", [{"hold": 20 * ROUND}, {"search_after": ROUND}])
def test_an_outage_too_short_for_a_new_count_is_got_over(habit):
    timing = Timing(timeout=0.3, dead_after=16.0)
    fleet = Fleet("ab", {"x": 10, "y": 20}, scale=Scale(), timing=timing, **habit)
    fleet.rounds(3)
    fleet.reads("ab", x=20, y=10)
    fleet.rounds(3)
    member = fleet.hosts["a"].member
    count = member.archive.firsthand
    fleet.cut("a", "b")
    assert fleet.run(12, until=lambda: not any(h.member.has_majority for h in fleet.hosts.values()))
    fleet.rounds(1.5)
    fleet.heal()
    fleet.rounds(6)
    assert member.has_majority and member.archive.firsthand is count
    fleet.rounds(25)
    assert fleet.is_on("y")


def test_hosts_that_chase_each_others_backing_in_a_tie_come_to_rest(monkeypatch):
    ActingSchedule(3855).play()
    monkeypatch.setattr(Decider, "_pause", lambda self, now: None)
    monkeypatch.setattr(acting_schedule, "_BEATS_TO_REST", 30)
    with pytest.raises(AssertionError, match="did not come to rest"):
        ActingSchedule(3855).play()
