"""`rankmesh tally` on a large table of ranks, as a whole process, against a plain pass over it."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from _rankmesh_start import python_m
from bootstrap.terminal import CommandError
from lab.bench.figure import Figure, Setup

_ITEMS = 10
_ROWS_AT_ONCE = 10_000
_PLAIN_PASS = """
import csv, sys
with open(sys.argv[1], newline="") as file:
    rows = csv.reader(file)
    next(rows)
    for row in rows:
        tuple(map(int, row))
"""


def run(setup: Setup) -> Iterator[Figure]:
    rows = setup.size(1_000_000, _ROWS_AT_ONCE)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ranks.csv")
        scores = _write(path, rows)
        plain, ours = [], []
        for _ in range(setup.size(3, 1)):
            plain.append(_measure(sys.executable, "-c", _PLAIN_PASS, str(path)))
            ours.append(_measure(*python_m("bootstrap"), "tally", str(path), "--json"))
    report = json.loads(ours[0][2])
    if report["voters"] != rows or not np.allclose(list(report["scores"].values()), scores):
        raise CommandError("tally gave a wrong result for the benchmark's file")
    what = f"tally of {rows:,} rows of {_ITEMS} ranks"
    yield Figure(f"CPU for {what}", "s", min(ours)[0], min(plain)[0], most=5)
    yield Figure(f"Peak memory for {what}", "MB", max(each[1] for each in ours), most=1000)


def _write(path: Path, rows: int) -> list[float]:
    """Ballots drawn evenly, so that few are alike. Returns each item's mean rank."""
    rng = np.random.default_rng(0)
    sums = np.zeros(_ITEMS)
    with path.open("w") as file:
        print(*(f"item{number}" for number in range(_ITEMS)), sep=",", file=file)
        for _ in range(rows // _ROWS_AT_ONCE):
            ranks = 1 + rng.random((_ROWS_AT_ONCE, _ITEMS)).argsort()
            sums += ranks.sum(axis=0)
            file.writelines(",".join(map(str, row)) + "\n" for row in ranks.tolist())
    return list(sums / rows)


def _measure(*command: str) -> tuple[float, float, str]:
    """A Python process's CPU seconds, peak megabytes and output."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        output = child.stdout.read().decode() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise CommandError(f"{' '.join(command)} failed")
    # macOS counts bytes, and Linux kibibytes.
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return usage.ru_utime + usage.ru_stime, peak / 1e6, output
