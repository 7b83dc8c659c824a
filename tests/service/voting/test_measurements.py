"""From what a probe prints to a ballot, and why the margin lets a fleet come to rest."""

import random
from decimal import Decimal
from pathlib import Path

import pytest

from node.deciding.scale import Scale, Series
from node.ranking.ballot import ItemIndex, format_ballot
from node.ranking.election import Election
from node.service.configuration import RULES_THAT_REST
from node.service.voting.measurements import MeasurementError, read_measurements

INDEX = ItemIndex(["a", "b", "c", "Room", "Room 6", "http://m:80/x"], retired=["old"])


PRINTED = Path(__file__).with_name("printed")
CITIES = ItemIndex(["fra", "ams", "lon"])


def scale(smooth=1, **settings):
    return Scale(smooth, **settings)


def probed(given, index=INDEX):
    doubts = []
    return read_measurements(given, index, "lowest", doubts.append), doubts


def ballot(*rounds, best="lowest", winner=None, **settings):
    ranker, series = scale(**settings), None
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
        ("a 1\n4711", "line 2 names no item"),
        ("Rom 4711", 'line 1 names no item; did you mean "Room"?'),
        ("a 1\nA 4711", 'line 2 repeats the item "a"'),
        ("a error 4711", "the value of line 1 is not a number"),
        ("a 1 ms\nb 1 ms\nc 4711 dBm", "the value of line 3 is not a number that compares"),
        ('{"a": 4711', "not valid JSON"),
        ('{"a": 1, "a": 4711}', "entry 2 repeats a name"),
        ('{"a": NaN}', "each one failed"),
        ("a failed: 4711\nb -", "each one failed"),
        ("a 1\na failed", 'line 2 repeats the item "a"'),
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
        ("a 10\nb 11\nc 12", {"margin": "2", "tie_within": "5", "winner": "b"}, "b > a = c"),
        ("a 14\nb 10\nc 14", {"margin": "3", "tie_within": "5", "winner": "c"}, "c > a = b"),
        ("a 10\nb 11", {"tie_within": "5", "winner": "b"}, "a = b"),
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
    assert ballot(calm, calm, spike, spike, smooth=3) == "b > a"
    assert ballot(calm, calm, "a -1 dBm\nb -2 dBm", smooth=3) == "b > a"


@pytest.mark.parametrize("bad", ["b 20", "a failed: 503\nb 20"])
@pytest.mark.parametrize("best, good", [("lowest", "a 10\nb 20"), ("highest", "a 30\nb 20")])
def test_a_failed_or_missing_sample_is_one_bad_sample(bad, best, good):
    assert ballot(good, good, bad, smooth=3, best=best) == "a > b"
    assert ballot(good, bad, smooth=3, best=best) == "a > b"
    assert ballot(good, bad, bad, smooth=3, best=best) == "b"
    assert ballot(bad, bad, good, smooth=3, best=best) == "b"
    assert ballot(bad, good, good, smooth=3, best=best) == "a > b"


def test_a_bad_sample_counts_as_the_worst_of_its_window():
    assert ballot("a 10\nb 20", "a 30\nb 20", "b 20", smooth=3) == "b > a"


def test_only_an_item_that_failed_in_most_of_its_window_is_unusable():
    ranker, series, seen = scale(smooth=3), None, []
    for line in ("a 1", "a failed: 503", "a failed: 404", "", "", "a 1"):
        series = ranker.extend(series, probed(f"{line}\nb 2")[0])
        seen.append(series.unusable())
    assert seen == [{}, {}, {"a": "404"}, {"a": "404"}, {}, {}]


@pytest.mark.parametrize(
    "given, failed",
    [
        ("a failed: HTTP 404", {"a": "HTTP 404"}),
        ("Room 6 FAILED: no route; 3 tries failed", {"Room 6": "no route; 3 tries failed"}),
        ('"http://m:80/x","failed: a=1"', {"http://m:80/x": "a=1"}),
        ("a failed: \x1b[2J" + "x" * 500, {"a": "\\x1b[2J" + "x" * 196}),
        *((line, {"a": None}) for line in ("a -", "a nan", "a: timeout", "a", "a,", "a failed")),
        *((line, {"a": None}) for line in ("a  ms", "a -nan ms", "a N/A", "a error 404", "a inf")),
        ("old failed: gone", {}),
    ],
)
def test_one_failed_item_does_not_void_the_round(given, failed):
    measurements, doubts = probed(f"b 2\n{given}")
    assert (measurements.values, measurements.failed, doubts) == ({"b": 2}, failed, [])


def test_json_can_say_that_an_item_failed():
    measurements, _ = probed('{"a": null, "b": 2, "c": "failed: no\\nway"}')
    assert measurements.failed == {"a": None, "c": "no\\nway"}


@pytest.mark.parametrize("line", ["secret 4711", "secret failed: 4711", "secret", "secret -"])
def test_an_unlisted_item_is_passed_over_with_a_warning(line):
    measurements, (doubt,) = probed(f"a 1\n{line}")
    assert measurements.values == {"a": 1} and not measurements.failed
    assert '"secret' in doubt.text and "secret" not in doubt.discreet and "4711" not in doubt.text


@pytest.mark.parametrize(
    "name, expected, failed, said",
    [
        ("failed-zero", "lon > fra > ams", {}, "how many tools report a failure"),
        ("failed-minus-one", "lon > fra > ams", {}, "how many tools report a failure"),
        ("failed-dash", "fra > ams", {"lon": None}, None),
        ("failed-empty", "fra > ams", {"lon": None}, None),
    ],
)
def test_what_one_line_probes_print(name, expected, failed, said):
    measurements, doubts = probed((PRINTED / f"{name}.txt").read_text(), CITIES)
    ranked = scale().rank(scale().extend(None, measurements), CITIES.items, None)
    assert (format_ballot(ranked, CITIES.items), measurements.failed) == (expected, failed)
    assert [said in doubt.text for doubt in doubts] == [True] * bool(said)


@pytest.mark.parametrize("name, cause", [("german-awk", "LC_ALL=C"), ("three-samples", "several")])
def test_a_number_that_can_be_misread_is_refused(name, cause):
    with pytest.raises(MeasurementError, match=cause):
        probed((PRINTED / f"{name}.txt").read_text(), CITIES)


def test_grouped_thousands_are_still_read():
    assert probed("a 1,204\nb 310")[0].values["a"] == 1204
    measurements, (doubt,) = probed("a 1 204 ms\nb 310 ms")
    assert measurements.values["a"] == 1204 and "read as one number" in doubt.text
    assert not probed("a 0\nb -3\nc 2")[1]


@pytest.mark.parametrize(
    "amount, given, advice",
    [
        ("20ms", "a 0.12\nb 0.2", "0.02 for seconds"),
        ("20%", "a -85 dBm\nb -90 dBm", "17 dB at -85 dBm; for decibels write a difference"),
        ("20%", "a -85\nb -90", "such as 3dB"),
        ("20ms", "a 5 MB/s\nb 70 MB/s", "is taken as 20 MB/s"),
        ("20", "a 0.12 s\nb 0.2 s", "larger than every measurement"),
        ("20ms", "a 0.12 s\nb 0.2 s", None),
        ("3dB", "a -85 dBm\nb -90 dBm", None),
        ("3dB", "a -85\nb -90", None),
        ("20%", "a 1\nb 2", None),
    ],
)
@pytest.mark.parametrize("setting", ["margin", "tie_within"])
def test_an_amount_in_the_wrong_unit_is_named(setting, amount, given, advice):
    misfits = scale(**{setting: amount}).misfits(probed(given)[0])
    assert [advice in text for _, text in misfits] == [True] * bool(advice)


def test_a_raised_percentage_never_makes_the_winner_unbeatable():
    ranker = scale(margin="20%")
    for given, expected in (("a 90\nb 10", "a > b"), ("a 110\nb 10", "b > a")):
        ranked = ranker.rank(ranker.extend(None, probed(given)[0]), INDEX.items, "a", factor=16)
        assert format_ballot(ranked, INDEX.items) == expected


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
