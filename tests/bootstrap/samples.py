"""One small election in every format."""

ITEMS = ("Café", "Zürich Süd", "ch11")
VOTERS = ("dock", "José", "roof", "yard")
BALLOTS = (((0,), (1,), (2,)), ((2,), (0, 1)), ((1,), (0,)), ((2,),))

FILES = {
    "ranks.csv": """\
voter,Café,Zürich Süd,ch11
dock,1,2,3
José,2,2,1
roof,3,1,
yard,,,1
""",
    "choices.csv": """\
voter,first,second,third
dock,Café,Zürich Süd,ch11
José,ch11,Café = Zürich Süd,
roof,Zürich Süd,,Café
yard,ch11,,
""",
    "column.csv": """\
voter,ballot
dock,Café > Zürich Süd > ch11
José,ch11 > Café = Zürich Süd
roof,Zürich Süd > Café
yard,ch11
""",
    "named.txt": """\
dock: Café > Zürich Süd > ch11
José: ch11 > Café = Zürich Süd
roof: Zürich Süd > Café
yard: ch11
""",
    "lines.txt": """\
# Four ballots
Café > Zürich Süd > ch11
ch11 > Café = Zürich Süd
Zürich Süd > Café
ch11
""",
    "current.toi": """\
# DATA TYPE: toi
# NUMBER ALTERNATIVES: 3
# NUMBER VOTERS: 4
# NUMBER UNIQUE ORDERS: 4
# ALTERNATIVE NAME 1: Café
# ALTERNATIVE NAME 2: Zürich Süd
# ALTERNATIVE NAME 3: ch11
1: 1,2,3
1: 3,{1,2}
1: 2,1
1: 3
""",
    "old.toi": """\
3
1,Café
2,Zürich Süd
3,ch11
4,4,4
1,1,2,3
1,3,{1,2}
1,2,1
1,3
""",
}
TABLES = [name for name in FILES if name.endswith(".csv")]
