"""Damaged files are read or refused, never a crash, and well-formed ones read back exactly."""

import csv
import io
import random
from contextlib import suppress
from functools import partial

import pytest

from bootstrap.files.ballots import Reading, parse_ballots, read_ballots
from bootstrap.files.hosts import read_hosts
from bootstrap.files.items import read_items
from bootstrap.files.reading import TABLE_LAYOUTS
from node.address import parse_url
from node.errors import InputError
from node.ranking.ballot import format_ballot, parse_ballot
from tests.bootstrap.files.test_exports import CASES, EXPORTS
from tests.bootstrap.samples import FILES, ITEMS
from tests.support.fuzzing import ROUNDS, survivors

# Names that are also headings, numbers, or part of some format's syntax.
AWKWARD = (
    *("a", "b", "Café", "New York", "Smith, J", "x;y", 'say "hi"', "a > b", "k=v", "#general"),
    *("10:30", "note: this", "Time", "Weight", "No", "Name", "None", "Total", "first", "Rank"),
    *("6", "11", "1984", "2.4 GHz", "C", "C++", "北京", "p|q"),
)


@pytest.mark.parametrize("items", [None, ITEMS], ids=["no items", "items"])
@pytest.mark.parametrize("name", FILES)
def test_damaged_ballot_files(tmp_path, name, items):
    profiles = list(survivors(partial(read_ballots, items=items), FILES[name], tmp_path / name))
    assert 0 < len(profiles) < ROUNDS
    for profile in profiles:
        assert len(set(profile.items)) == len(profile.items) > 1
        assert profile.voters is None or len(profile.voters) == len(profile.ballots)
        for ballot in set(profile.ballots):
            assert parse_ballot(format_ballot(ballot, profile.items), profile.items) == ballot


@pytest.mark.parametrize("case", CASES, ids=lambda case: " ".join([case["file"], *case["args"]]))
def test_damaged_exports(tmp_path, monkeypatch, case):
    monkeypatch.setattr("tests.support.fuzzing.ROUNDS", ROUNDS // 10)
    given = zip(case["args"][::2], case["args"][1::2], strict=True)
    options = {flag[2:].replace("-", "_"): value for flag, value in given}
    if "drop" in options:
        options["drop"] = (options["drop"],)
    read = partial(read_ballots, reading=Reading(**options))
    for profile in survivors(read, (EXPORTS / case["file"]).read_text(), tmp_path / case["file"]):
        assert len(set(profile.items)) == len(profile.items) > 1
        assert profile.voters is None or len(profile.voters) == len(profile.ballots)


CELLS = (
    *("", "", "1", "2", "3", "a", "b", "a > b", "a;b;", "a=b", "5 ms", "2026-03-02", "-", "1984"),
    *("voter", "first", "second", "Ward", "count", "Why?", "x [a]", "x [b]", "rank", "item", "No"),
)
OPTIONS = {
    "layout": TABLE_LAYOUTS,
    "columns": ("1", "2", "2-3", "3,1"),
    "voter_column": ("1", "2", "none"),
    "count_column": ("1", "2", "none"),
    "best": ("lowest", "highest"),
    "question": ("x", "first"),
    "drop": (("a",),),
    "keep_first": (True,),
}


def test_any_small_table_with_any_options():
    read = 0
    for seed in range(12 * ROUNDS):
        rng = random.Random(seed)
        width = rng.randint(1, 4)
        text = "".join(
            ",".join(rng.choices(CELLS, k=width)) + "\n" for _ in range(rng.randint(1, 5))
        )
        options = {key: rng.choice(each) for key, each in OPTIONS.items() if rng.random() < 0.13}
        with suppress(InputError):
            profile = parse_ballots(
                text, "f.csv", rng.choice([None, ["a", "b"]]), Reading(**options)
            )
            assert len(set(profile.items)) == len(profile.items) > 1
            read += 1
    assert read > ROUNDS


@pytest.mark.parametrize(
    "sample",
    [
        "dock dock.lan\ngate 192.0.2.7:7500\nroof 2001:db8::7\nhttp://pi.lan/mesh\n",
        "name,address,port\ndock,dock.lan,7420\nroof,2001:db8::7,7421\n",
    ],
    ids=["plain", "table"],
)
def test_damaged_hosts_files(tmp_path, sample):
    lists = list(survivors(partial(read_hosts, port=None, tls=False), sample, tmp_path / "hosts"))
    assert 0 < len(lists) < ROUNDS
    for listed in lists:
        assert len({host.id.lower() for host in listed.hosts}) == len(listed.hosts)
        assert len({parse_url(host.url) for host in listed.hosts}) == len(listed.hosts)


def test_damaged_items_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = (tmp_path / "items").relative_to(tmp_path)
    lists = list(survivors(lambda path: read_items(str(path)), 'a\n"b, c"\nCafé\n', path))
    assert lists
    assert all(all(items) and len(set(items)) == len(items) > 1 for items in lists)


def random_election(rng):
    items = rng.sample(AWKWARD, rng.randint(2, 5))
    ballots = []
    for _ in range(rng.randint(1, 6)):
        ranked = rng.sample(items, rng.choice([len(items), rng.randint(1, len(items))]))
        ballots.append([[name] for name in ranked])
    return items, ballots


def as_table(rows, rng):
    out = io.StringIO()
    csv.writer(out, delimiter=rng.choice(",;\t"), lineterminator="\n").writerows(rows)
    return out.getvalue()


def as_ranks(items, ballots, rng):
    ranks = [{tier[0]: rank for rank, tier in enumerate(ballot, 1)} for ballot in ballots]
    rows = [[f"v{n}", *(row.get(item, "") for item in items)] for n, row in enumerate(ranks)]
    return "f.csv", as_table([["voter", *items], *rows], rng)


def as_choices(items, ballots, rng):
    header = ["voter", *("first", "second", "third", "fourth", "fifth")[: len(items)]]
    rows = [[f"v{n}", *(tier[0] for tier in ballot)] for n, ballot in enumerate(ballots)]
    return "f.csv", as_table([header, *rows], rng)


def as_text(items, ballots, rng):
    numbered = [tuple((items.index(tier[0]),) for tier in ballot) for ballot in ballots]
    return "f.txt", "".join(format_ballot(ballot, items) + "\n" for ballot in numbered)


@pytest.mark.parametrize("write", [as_ranks, as_choices, as_text])
@pytest.mark.parametrize("listed", [False, True], ids=["no items", "items"])
def test_awkward_names_are_never_misread_in_silence(write, listed):
    exact = 0
    for seed in range(ROUNDS):
        rng = random.Random(seed)
        items, ballots = random_election(rng)
        source, text = write(items, ballots, rng)
        try:
            profile = parse_ballots(text, source, items if listed else None)
        except InputError:
            continue
        found = [[[profile.items[i] for i in tier] for tier in each] for each in profile.ballots]
        said = profile.notes or "left out" in profile.summary
        assert found == ballots or (said and not listed), (seed, text)
        exact += found == ballots
    assert exact > (0.97 if listed else 0.75) * ROUNDS
