"""Runs one experiment and leaves NAME.csv, NAME.png and NAME.json in the output folder."""

import csv
import json
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from bootstrap.terminal import note, print_table
from lab.paper.experiment import Findings, Row, Setup
from node import __version__

FORMAT_VERSION = 1


def record(name: str, run: Callable[[Setup], Findings], setup: Setup, folder: Path) -> Findings:
    wall, cpu = time.perf_counter(), time.process_time()
    findings = run(setup)
    _write_csv(folder / f"{name}.csv", findings.rows)
    if setup.quick:
        findings.figure.suptitle(
            findings.figure.get_suptitle() + "\nQuick run, not the paper's sizes", fontsize=11
        )
    with warnings.catch_warnings():
        # A file's name may be in a script that the bundled font lacks. The CSV has it in full.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        findings.figure.savefig(folder / f"{name}.png", dpi=110)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    about = {
        "version": FORMAT_VERSION,
        "rankmesh": __version__,
        "experiment": name,
        "seed": setup.seed,
        "quick": setup.quick,
        "notes": list(findings.notes),
        "wall_seconds": round(wall, 1),
        "cpu_seconds": round(cpu, 1),
    }
    (folder / f"{name}.json").write_text(json.dumps(about, indent=2) + "\n", encoding="utf-8")
    rows = [list(line.values()) for line in findings.summary]
    print_table(list(findings.summary[0]), rows, title=findings.title)
    print(flush=True)
    note(f"Wrote {folder / name}.csv, .png and .json in {wall:.0f} s ({cpu:.0f} s of CPU).")
    return findings


def _write_csv(path: Path, rows: Sequence[Row]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        for row in rows:
            writer.writerow(
                {
                    column: f"{value:.6g}" if isinstance(value, float) else value
                    for column, value in row.items()
                }
            )
