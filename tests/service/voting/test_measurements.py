"""From what a probe prints to a ballot, and why the margin lets a fleet come to rest."""

import random
from decimal import Decimal

import pytest

from node.ranking.ballot import ItemIndex, format_ballot
from node.ranking.election import Election
from node.service.configuration import RULES_THAT_REST
from node.service.voting.measurements import MeasurementError, read_measurements
from node.service.voting.scale import Scale, Series
from node.settings import Settings

INDEX = ItemIndex(["a", "b", "c", "Room", "Room 6", "http://m:80/x"], retired=["old"])


def scale(**settings):
    return Scale(Settings(id="a", topology="t", **settings))


def ballot(*rounds, best="lowest", winner=None, **settings):
    ranker, series = scale(best=best, **settings), None
    for given in rounds:
        series = ranker.extend(series, read_measurements(given, INDEX, best))
    return format_ballot(ranker.rank(series, INDEX.items, winner), INDEX.items)


@pytest.mark.parametrize(
    "given, values",
    [
        ("a -71 dBm\nb\t-80.5dBm", {"a": "-71", "b": "-80.5"}),
        ("# noise\n\nA: 1\nb=.5\nc,1e3\nold 7", {"a": "1", "b": "0.5", "c": "1000"}),
        ('"a","1,204 ms"\nb;2 s\nc 3 ms', {"a": "1204", "b": "2000", "c": "3"}),
        ("a 0,8\n,,\nb,1,204,", {"a": "0.8", "b": "1.204"}),
        ("Room 6 204\nRoom 6", {"Room 6": "204", "Room": "6"}),
        ("http://m:80/x 12.5%", {"http://m:80/x": "12.5"}),
        (' {"a": 1e-7,\n "b": "-2 ms", "c": null, "old": 1}', {"a": "1e-7", "b": "-2"}),
    ],
)
def test_what_probes_print(given, values):
    expected = {item: Decimal(value) for item, value in values.items()}
    assert read_measurements(given, INDEX, "lowest").values == expected


@pytest.mark.parametrize(
    "given, cause",
    [
        ("", "no item is measured"),
        ("old 4711", "no item is measured"),
        ("a 1\n4711", "line 2 is not an item's name and then a number"),
        ("Rom 4711", 'line 1 names no item; did you mean "Room"?'),
        ("a 1\nA 4711", 'line 2 repeats the item "a"'),
        ("a error 4711", "the value of line 1 is not a number"),
        ("a 1 ms\nb 1 ms\nc 4711 dBm", "the value of line 3 is not a number that compares"),
        ('{"a": 4711', "not valid JSON"),
        ('{"a": 1, "a": 4711}', "entry 2 repeats a name"),
        ('{"a": NaN}', "the value of entry 1"),
        ('{"a": true}', "the value of entry 1"),
        ('{"a": [4711]}', "the value of entry 1"),
        ('{"4711": 1}', "entry 1 names no item"),
        ([4711], "must be an object"),
    ],
)
def test_nonsense_is_placed_without_being_quoted(given, cause):
    with pytest.raises(MeasurementError) as caught:
        read_measurements(given, INDEX, "lowest")
    assert cause in caught.value.discreet and "4711" not in caught.value.discreet


@pytest.mark.parametrize(
    "given, settings, expected",
    [
        ("a -71\nb -80\nc -71", {}, "b > a = c"),
        ("a -71\nb -80", {"best": "highest"}, "a > b"),
        ("a 10\nb 11\nc 12", {"tie_within": "1"}, "a = b > c"),
        ("a 100\nb 98\nc 97", {"tie_within": "2%", "best": "highest"}, "a = b > c"),
        ("a -71\nb -73.9", {"margin": "3", "winner": "a"}, "a > b"),
        ("a 0.3\nb 0.2", {"margin": "0.1", "winner": "a"}, "a = b"),
        ("a -71 dBm\nb -74.1 dBm", {"margin": "3 dB", "winner": "a"}, "b > a"),
        ("a -100\nb -91\nc -89", {"margin": "10%", "winner": "a", "best": "highest"}, "c > a > b"),
        ("a 1.03 s\nb 1 s\nc 1.02 s", {"margin": "20ms", "winner": "a"}, "b > a > c"),
        ("a 14\nb 10\nc 12", {"margin": "3", "tie_within": "1", "winner": "a"}, "a = b > c"),
        ("b 2\nc 1", {"margin": "3", "winner": "a"}, "c > b"),
        ("b 2\nc 1", {"margin": "3", "winner": "old"}, "c > b"),
    ],
)
def test_ties_and_margins(given, settings, expected):
    assert ballot(given, **settings) == expected


def test_smoothing_rides_out_a_spike_and_follows_a_change():
    calm, spike = "a 10 ms\nb 20 ms", "a 9 s\nb 0.02 s"
    assert ballot(calm, calm, spike) == "b > a"
    assert ballot(calm, calm, spike, smooth=3) == "a > b"
    assert ballot(calm, calm, spike, probe="true", margin="1") == "a > b"
    assert ballot(calm, calm, spike, probe="true", margin="1", smooth=1) == "b > a"
    assert ballot(calm, calm, spike, spike, smooth=3) == "b > a"
    assert ballot(calm, calm, "b 20 ms", smooth=3) == "b"
    assert ballot(calm, calm, "a -1 dBm\nb -2 dBm", smooth=3) == "b > a"


def fleets(rng):
    """Majorities in a cycle, and then hosts that disagree at random."""
    for step in (1, 2):
        yield [{"abc"[(at + turn) % 3]: at * step for at in range(3)} for turn in range(3)]
    for _ in range(12):
        items = "abcd"[: rng.randint(3, 4)]
        yield [{item: rng.randint(0, 6) for item in items} for _ in range(rng.randint(2, 6))]


@pytest.mark.parametrize("rule", RULES_THAT_REST)
def test_each_switch_is_to_an_item_that_ranks_higher_without_the_margin(rule):
    """So no winner returns while the measurements stand, and the fleet comes to rest."""
    rng, switches = random.Random(rule), 0
    for fleet in fleets(rng):
        items = sorted(fleet[0])
        election = Election(items, [rule])
        ranker = scale(margin=rng.choice(["1", "2", "50%"]), tie_within=rng.choice("001"))
        hosts = [Series({i: [Decimal(v)] for i, v in host.items()}, "", "lowest") for host in fleet]
        rankings = {}
        for winner in (None, *items):
            outcome = election.count(rule, [ranker.rank(host, items, winner) for host in hosts])
            rankings[winner] = [items[at] for tier in outcome.tiers for at in tier]
        for winner in items:
            following = rankings[winner][0]
            assert rankings[None].index(following) <= rankings[None].index(winner), fleet
            switches += following != winner
    assert switches
