"""A random election, written in any layout among other columns, is never misread in silence."""

import csv
import io
import random
from collections import Counter

import pytest

from bootstrap.files.ballots import Reading, parse_ballots
from node.errors import InputError
from tests.support.fuzzing import ROUNDS

ITEMS = ("oak", "elm", "ash", "Red Fir", "Éire", "ch11", "yew-2", "北京")
UNRELATED = {
    "Timestamp": lambda rng, row: f"3/2/2026 9:{row:02}:00",
    "Aikaleima": lambda rng, row: f"2.3.2026 9.{row:02}",
    "Email": lambda rng, row: f"p{row}@example.org",
    "Nro": lambda rng, row: row + 1,
    "Finished": lambda rng, row: 1,
    "Valmis": lambda rng, row: 1,
    "Which year are you in?": lambda rng, row: rng.randint(1, 4),
    "Vuosi": lambda rng, row: rng.randint(1, 4),
    "Ikä": lambda rng, row: rng.randint(18, 80),
    "Precinct": lambda rng, row: rng.choice([101, 102]),
    "Alue": lambda rng, row: rng.choice(["North", "South", "East"]),
    "Maa": lambda rng, row: "Suomi",
    "Coming": lambda rng, row: rng.choice(["Yes", "No"]),
    "Staying": lambda rng, row: rng.choice(["Yes", "No"]),
    "Days": lambda rng, row: "".join(f"{day};" for day in rng.sample(["Mo", "Tu", "We"], row % 3)),
    "Terveiset": lambda rng, row: rng.choice(["", "", "kiitos, hyvä", "see you"]),
}


def random_election(rng):
    """Enough voters that a column cannot pass for an item by chance."""
    items = rng.sample(ITEMS, rng.randint(3, 6))
    sizes = [len(items)] if rng.random() < 0.6 else range(2, len(items) + 1)
    ballots = [rng.sample(items, rng.choice(sizes)) for _ in range(rng.randint(11, 25))]
    return items, [rng.sample(items, len(items)), *ballots]


def ranks(items, ballots, spell=str):
    return [[spell(b.index(item) + 1) if item in b else "" for item in items] for b in ballots]


def choices(items, ballots, blank=""):
    return [ballot + [blank] * (len(items) - len(ballot)) for ballot in ballots]


def places(form, items):
    return [form.format(place + 1) for place in range(len(items))]


# Each gives the headings, the rows and the options.
TABLES = {
    "ranks": lambda i, b: (i, ranks(i, b), {}),
    "grid": lambda i, b: ([f"Venue [{item}]" for item in i], ranks(i, b), {}),
    "labels": lambda i, b: (i, ranks(i, b, lambda r: "1 (best)" if r == 1 else r), {}),
    "units": lambda i, b: (i, ranks(i, b, lambda r: f"-{50 + 7 * r} dBm"), {"best": "highest"}),
    "choices": lambda i, b: (places("Choice {}", i), choices(i, b), {}),
    "record": lambda i, b: (places("Mayor Rank {} (5718)", i), choices(i, b, "undervote"), {}),
    "numbered": lambda i, b: (places("Valinta {}", i), choices(i, b), {}),
    "foreign": lambda i, b: (
        ["Eka", "Toka", "Kol", "Nel", "Vii", "Kuu"][: len(i)],
        choices(i, b),
        {},
    ),
    "list": lambda i, b: (["Rank them"], [["".join(f"{x};" for x in each)] for each in b], {}),
    "text": lambda i, b: (["Vastaus"], [[" > ".join(each)] for each in b], {}),
}


def as_csv(rng, rows):
    out = io.StringIO()
    csv.writer(out, delimiter=rng.choice(",;\t"), lineterminator="\n").writerows(rows)
    return out.getvalue()


def as_table(layout, rng, items, ballots):
    header, rows, options = TABLES[layout](list(items), ballots)
    for heading in rng.sample(sorted(UNRELATED), rng.randint(0, 4)):
        at = rng.choice([0, len(header)])
        header.insert(at, heading)
        for number, row in enumerate(rows):
            row.insert(at, UNRELATED[heading](rng, number))
    if rng.random() < 0.3 or len(header) == 1:
        header, rows = ["voter", *header], [[f"v{n}", *row] for n, row in enumerate(rows)]
    return "f.csv", as_csv(rng, [header, *rows]), options


def as_long(rng, items, ballots):
    extra = rng.sample(sorted(UNRELATED), rng.randint(0, 2))
    rows = [
        [f"h{n}", x, f"{at}.5 ms"] for n, each in enumerate(ballots) for at, x in enumerate(each)
    ]
    rng.shuffle(rows)
    rows = [[*row, *(UNRELATED[name](rng, n % 60) for name in extra)] for n, row in enumerate(rows)]
    return "f.csv", as_csv(rng, [["host", "mirror", "rtt", *extra], *rows]), {"best": "lowest"}


def counted(form, spell=str, between=" > "):
    def write(rng, items, ballots):
        counts = Counter(between.join(spell(x) for x in ballot) for ballot in ballots)
        return (
            "f.txt",
            "".join(form.format(count=n, ballot=b) + "\n" for b, n in counts.items()),
            {},
        )

    return write


def as_blt(rng, items, ballots):
    body = counted("{count} {ballot} 0", lambda x: str(items.index(x) + 1), " ")(
        rng, items, ballots
    )
    names = "".join(f'"{name}"\n' for name in (*items, "Title"))
    return "f.txt", f"{len(items)} 1\n{body[1]}0\n{names}", {}


WRITERS = {
    **{name: lambda *given, name=name: as_table(name, *given) for name in TABLES},
    "long": as_long,
    "blt": as_blt,
    "abif": counted("{count}:{ballot}", "[{}]".format, ">"),
    "condorcet": counted("{ballot} * {count}"),
}
# The share that must be read. Where no heading marks the ranking, a refusal is often right.
READ_AT_LEAST = {
    "ranks": 0.4,
    "labels": 0.4,
    "units": 0.2,
    "foreign": 0.2,
    "numbered": 0.5,
    "long": 0.5,
}


@pytest.mark.parametrize("layout", WRITERS)
def test_the_result_is_the_same_or_a_refusal_or_has_a_warning(layout):
    rounds, read = ROUNDS // 5, 0
    for seed in range(rounds):
        rng = random.Random(seed)
        items, ballots = random_election(rng)
        name, text, options = WRITERS[layout](rng, items, ballots)
        try:
            profile = parse_ballots(text, name, reading=Reading(**options))
        except InputError:
            continue
        found = [[profile.items[i] for tier in ballot for i in tier] for ballot in profile.ballots]
        exact = (sorted(profile.items), sorted(found)) == (sorted(items), sorted(ballots))
        assert exact or any("warning: " in note for note in profile.notes), text
        read += exact
    assert read >= READ_AT_LEAST.get(layout, 0.7) * rounds
