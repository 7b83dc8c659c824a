"""Random ballot files with ordinary headings and names, each with what its writer meant."""

import csv
import io
import random
from dataclasses import dataclass, field


def split(text):
    return text.split("|")


NAMES = [
    split("fra|ams|lon|nyc|sfo|par|sin"),
    split("Lee|Ward|Cole|Price|Young|Page|King|Max"),
    split("Price|Location|Rating|Status|Quality|Speed|Language|Service|Time|Weight"),
    split("Pizza|Sushi|Fish & Chips|Thai curry|Café|Tacos|No. 9"),
    split("ch1|ch6|ch11|ch36|ch40|auto"),
    split("2.4 GHz|5 GHz|6 GHz|900 MHz|60 GHz|wired"),
    split("llama3:8b|llama3:70b|qwen2:7b|qwen2:72b|phi3:mini|gemma2:9b"),
    split("python:3.11|python:3.12|node:20|node:22|debian:12|alpine"),
    split("Room 1|Room 2|Room 3|Room 12|Room 21|Hall"),
    split("Dune|Dune (2021)|1984|Emma|12 Angry Men|Alien|Apollo 13"),
    split("Monday|Tuesday|Wednesday|Thursday|Friday"),
    split("9:00|10:30|13:00|15:30|17:00"),
    split("2026-03-02|2026-03-05|2026-03-09|2026-04-01|2026-04-10"),
    split("192.0.2.1|192.0.2.12|192.0.2.21|198.51.100.7|203.0.113.9"),
    split("High|Medium|Low|Ultra|Off"),
    split("Smith, J|Smith, A|Jones, B|O'Neil, P|Wu, X"),
    split("Option A|Option B|Option C|Option D|Option E"),
    split("C|C++|Go|Node|Rust|TCP/IP"),
    split("720p|1080p|4K|8K|480p"),
    split("1|6|11|36|40|44"),
    split("C|C++|C/C++|Go|Java|R"),
    split("Age|Cost|Duration|Progress|Comfort|Response time|Safety"),
    split("15 min|30 min|1 h|2 h|90 min"),
    split("Paris|Paris, Texas|Texas|Rome|Oslo"),
    split("Yes|No|Maybe|Abstain|Later"),
    split("2024|2025|2026|2027|2028"),
    split("A|B|C|D|E|F"),
    split("Host|Client|Agent|Server|Channel|Mirror"),
    split("8 GB|16 GB|32 GB|64 GB|1 TB"),
    split("Why me?|Help!|Up|Jaws|Who is it?"),
]
VOTERS = [
    split("dock|roof|yard|shed|gate|barn|mill|pier|loft|hall2|lab|attic"),
    split("Ann|Bob|Cy|Dee|Eve|Max|Flo|Gus|Hal|Ida|Jo|Kit"),
    [f"pi-{number}" for number in range(1, 13)],
    split("gateway|node|router|switch|hub|relay|bridge|modem|nas|cam|tv|ap"),
    [str(number) for number in range(1, 13)],
    [str(number) for number in range(1001, 1013)],
]
VOTER_HEADINGS = split(
    "voter|host|Name|node|id|Site|Person|Team|peer|model|Standort|Student|Location|"
)
PLACES = [
    split("first|second|third|fourth|fifth"),
    split("1st choice|2nd choice|3rd choice|4th choice|5th choice"),
    split("Rank 1|Rank 2|Rank 3|Rank 4|Rank 5"),
    split("Mayor Choice 1|Mayor Choice 2|Mayor Choice 3|Mayor Choice 4|Mayor Choice 5"),
    split("mirror1|mirror2|mirror3|mirror4|mirror5"),
    split("primary|backup|spare|fallback|reserve"),
    split("primary|secondary|tertiary|other|last resort"),
    split("Favourite|Runner-up|Next|Then|Last"),
    split("Gold|Silver|Bronze|Tin|Lead"),
    split("Best|Good|Fair|Poor|Worst"),
    split("Plan A|Plan B|Plan C|Plan D|Plan E"),
    split("Where to?|And if not?|What else?|Failing that?|Finally?"),
    split("Favourite|2nd choice|3rd choice|4th choice|5th choice"),
    split("1|2|3|4|5"),
    split("Top|Middle|Lower|Low|Bottom"),
    split("preferred|fallback 1|fallback 2|fallback 3|fallback 4"),
    split("Winner|Second|Third|Fourth|Fifth"),
    split("Winner|Runner-up|Third place|Fourth place|Fifth place"),
    split("Preferred date|Backup date|Spare date|Other date|Late date"),
]
OTHERS = {
    "Timestamp": lambda rng, row: f"3/2/2026 9:{row:02}:00",
    "Email": lambda rng, row: f"p{row}@example.org",
    "Comments": lambda rng, row: rng.choice(["", "", "thanks", "hard to say, really"]),
    "Department": lambda rng, row: rng.choice(["Sales", "Ops", "R&D"]),
    "Region": lambda rng, row: rng.choice(["North", "South"]),
    "Status": lambda rng, row: rng.choice(["active", "away"]),
    "Age": lambda rng, row: rng.randint(18, 80),
    "Finished": lambda rng, row: 1,
    "Which year are you in?": lambda rng, row: rng.randint(1, 4),
    "District": lambda rng, row: rng.randint(1, 9),
    "Precinct": lambda rng, row: rng.choice([101, 102]),
    "Date": lambda rng, row: f"2026-03-0{rng.randint(1, 9)}",
    "Zip": lambda rng, row: rng.randint(10000, 99999),
    "No": lambda rng, row: row + 1,
    "Why?": lambda rng, row: rng.choice(["", "cheap", "near home"]),
    "Ward": lambda rng, row: rng.randint(1, 20),
    "rack": lambda rng, row: rng.randint(1, 6),
    "battery": lambda rng, row: f"{rng.randint(5, 100)}%",
    "seen": lambda rng, row: f"2026-03-02T09:{row:02}:00Z",
    "Seats": lambda rng, row: rng.randint(2, 30),
    "Days": lambda rng, row: "".join(f"{day};" for day in rng.sample(["Mo", "Tu", "We"], row % 3)),
}


@dataclass(frozen=True)
class File:
    name: str
    text: str
    # Each a list of tiers of names.
    ballots: list
    items: list | None = None
    options: dict = field(default_factory=dict)


def election(rng, ties):
    """Most voters keep one order, or swap two neighbours in it."""
    pool = rng.choice(NAMES)
    items = rng.sample(pool, rng.randint(2, 5))
    unrest = rng.choice([0.1, 0.3, 0.3, 0.6, None])
    depth = rng.choice([None, None, rng.randint(2, len(items)), "any"])
    tied = rng.choice([0, 0, 0.3]) if ties else 0
    usual = [rng.random() < tied for _ in items]
    ballots = []
    for _ in range(rng.choice([2, 3, 3, 4, 5, 6, 8, 12])):
        order = items[:] if unrest else rng.sample(items, len(items))
        while unrest and rng.random() < unrest:
            at = rng.randrange(len(order) - 1)
            order[at : at + 2] = order[at + 1], order[at]
        joins = usual if unrest and rng.random() > unrest else [rng.random() < tied for _ in items]
        tiers = []
        kept = order[: rng.randint(1, len(items)) if depth == "any" else depth]
        for name, joined in zip(kept, joins, strict=False):
            tiers += [[*tiers.pop(), name] if tiers and joined else [name]]
        ballots.append(tiers)
    used = [name for name in items if any(name in tier for each in ballots for tier in each)]
    return rng.sample(used, len(used)), ballots


def as_csv(rng, rows):
    out = io.StringIO()
    csv.writer(out, delimiter=rng.choice(",,,;\t"), lineterminator="\n").writerows(rows)
    return (
        rng.choice([""] * 30 + ["Spring survey\n\n", "Lunch\n", "Vote, March\n"]) + out.getvalue()
    )


def table(rng, header, rows, ballots, **options):
    """With the voters or their counts, and other columns, beside the ranking."""
    columns = list(zip(header, *rows, strict=True))
    for heading in rng.sample(sorted(OTHERS), rng.choice([0, 0, 0, 1, 1, 2])):
        if heading not in header:
            cells = (OTHERS[heading](rng, row) for row in range(len(rows)))
            columns.insert(rng.choice([0, len(columns)]), (heading, *cells))
    if (kind := rng.random()) < 0.7:
        columns.insert(0, (rng.choice(VOTER_HEADINGS), *rng.choice(VOTERS)[: len(rows)]))
    elif kind < 0.8:
        counts = [rng.randint(1, 9) for _ in rows]
        columns.insert(rng.choice([0, len(columns)]), (rng.choice(["count", "votes"]), *counts))
        ballots = [each for each, count in zip(ballots, counts, strict=True) for _ in range(count)]
    return "f.csv", as_csv(rng, zip(*columns, strict=True)), ballots, options


def numbered(items, ballot, step):
    """`step` gives the next tier's number from this one's and its size."""
    numbers, number = {}, 1
    for tier in ballot:
        numbers |= dict.fromkeys(tier, number)
        number = step(number, len(tier))
    return [numbers.get(item, "") for item in items]


def ranks(rng, items, ballots):
    steps = [lambda at, size: at + 1, lambda at, size: at + size]
    step = rng.choice([*steps, *steps, lambda at, size: at + rng.choice([1, 1, 2, 5])])
    question = rng.choice(["Rank these", "Your ranking (1 = best)"])
    header = [f"{question} [{item}]" for item in items] if rng.random() < 0.15 else items
    return table(rng, header, [numbered(items, each, step) for each in ballots], ballots)


def measurements(rng, items, ballots):
    form = rng.choice(["{}", "{}", "{}.5", "{} ms"])
    rows = [numbered(items, each, lambda at, size: at + rng.randint(1, 20)) for each in ballots]
    rows = [[cell and form.format(cell + 7) for cell in row] for row in rows]
    return table(rng, items, rows, ballots, **rng.choice([{}, {"best": "lowest"}]))


def scores(rng, items, ballots):
    form = rng.choice(["{}", "{}.25", "{} Mbit/s", "{}%"])
    rows = [numbered(items, each, lambda at, size: at + rng.randint(1, 15)) for each in ballots]
    rows = [[cell and form.format(90 - cell) for cell in row] for row in rows]
    return table(rng, items, rows, ballots, best="highest")


def choice_rows(ballots):
    width = max(map(len, ballots))
    return [[" = ".join(tier) for tier in each] + [""] * (width - len(each)) for each in ballots]


def choices(rng, items, ballots):
    rows = choice_rows(ballots)
    return table(rng, rng.choice(PLACES)[: len(rows[0])], rows, ballots)


def headless(rng, items, ballots):
    rows = choice_rows(ballots)
    if rng.random() < 0.5:
        rows = [[voter, *row] for voter, row in zip(rng.choice(VOTERS), rows, strict=False)]
    return "f.csv", as_csv(rng, rows), ballots, {}


def spelt(ballot):
    return " > ".join(" = ".join(tier) for tier in ballot)


def one_cell(rng, items, ballots):
    heading = rng.choice(["ballot", "Ranking", "Answer"])
    return table(rng, [heading], [[spelt(each)] for each in ballots], ballots)


def lists(rng, items, ballots):
    rows = [["".join(f"{name};" for (name,) in each)] for each in ballots]
    return table(rng, ["Rank these"], rows, ballots)


def long(rng, items, ballots):
    header = [
        rng.choice(split("host|voter|Site|source|Office|user")),
        rng.choice(split("mirror|item|AP|Film|server|channel")),
        rng.choice(split("ms|rank|rtt|Wert")),
    ]
    rows = [
        [voter, name, place if "rank" in header else 10 * place + rng.randint(0, 9) * len(tier) % 2]
        for voter, each in zip(rng.choice(VOTERS), ballots, strict=False)
        for place, tier in enumerate(each, 1)
        for name in tier
    ]
    return "f.csv", as_csv(rng, [header, *rows]), ballots, rng.choice([{}, {"best": "lowest"}])


def text(rng, items, ballots):
    voters = [f"{voter}: " for voter in rng.choice(VOTERS)] if rng.random() < 0.5 else [""] * 12
    lines = (f"{voter}{spelt(each)}\n" for voter, each in zip(voters, ballots, strict=False))
    return "f.txt", "".join(lines), ballots, {}


WRITERS = [
    *[ranks, choices] * 4,
    *[measurements, text] * 2,
    scores,
    headless,
    one_cell,
    lists,
    long,
]


def ordinary_file(seed):
    rng = random.Random(seed)
    write = rng.choice(WRITERS)
    items, ballots = election(rng, ties=write not in (lists, long))
    name, content, ballots, options = write(rng, items, ballots)
    ballots = [[sorted(tier) for tier in each] for each in ballots]
    return File(name, content, ballots, items if rng.random() < 0.15 else None, options)
