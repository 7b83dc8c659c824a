"""`rankmesh-lab paper`, run in this process so that the kernels are compiled once."""

import argparse
import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread

from bootstrap.terminal import run_command
from lab.paper import charts, footrule
from lab.paper.command import EXPERIMENTS, register
from lab.paper.datasets import from_file
from lab.paper.experiment import Setup


def paper(*arguments):
    parser = argparse.ArgumentParser(prog="rankmesh-lab")
    register(parser.add_subparsers())
    return run_command(parser, ["paper", *map(str, arguments)])


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def column(rows, name, **where):
    values = [float(row[name]) for row in rows if where.items() <= row.items()]
    assert values
    return np.array(values)


def test_quick_runs_every_experiment(tmp_path, capsys):
    assert paper("all", "--quick", "--out", tmp_path) == 0
    out, err = capsys.readouterr()
    for name in EXPERIMENTS:
        assert imread(tmp_path / f"{name}.png").std() > 0
        assert "nan" not in (tmp_path / f"{name}.csv").read_text()
        about = json.loads((tmp_path / f"{name}.json").read_text())
        assert (about["version"], about["seed"], about["quick"]) == (1, 0, True)
    assert "Standard errors apart" in out
    assert "convergence: Debian 2005 is left out: give its ballots with --debian FILE." in err
    assert "convergence: Sushi is left out: give its ballots with --sushi FILE." in err
    assert "synchronous: Debian 2005 is left out" in err
    assert "quick run" in err

    rows = read(tmp_path / "convergence.csv")
    assert {row["dataset"] for row in rows} == {"Mallows mixture"}
    assert column(rows, "kendall_mean", exchanges="0").min() > 5
    assert column(rows, "kendall_mean", graph="complete", rule="borda")[-1] < 0.5

    rows = read(tmp_path / "breakdown.csv")
    assert len(rows) == 4 * 2 * 25
    assert column(rows, "kendall_mean", contamination="0.45", rule="copeland")[-1] > 3
    assert (column(rows, "timed_bound") <= column(rows, "contamination")).all()

    rows = read(tmp_path / "liars.csv")
    for rule in ("borda", "copeland"):
        alone, gossip, signed = (
            column(rows, "kendall_mean", rule=rule, case=case)
            for case in ("no lies", "lies, pairwise", "lies, signed")
        )
        assert alone[0] == gossip[0] == signed[0]
        assert list(gossip[1:]) == [21, 21]
        assert max(alone[1], signed[1]) < 5

    rows = read(tmp_path / "footrule.csv")
    for rule in ("borda", "copeland", "footrule"):
        errors = column(rows, "mse_mean", rule=rule, graph="complete")
        assert errors[-1] < errors[0] / 5

    rows = read(tmp_path / "dispersion.csv")
    final = {
        (graph, value): column(rows, "mse_mean", graph=graph, dispersion=value, rule="borda")[-1]
        for graph in ("complete", "grid")
        for value in ("0.3", "0.9")
    }
    assert final["complete", "0.9"] < final["grid", "0.3"] < final["grid", "0.9"]

    rows = read(tmp_path / "synchronous.csv")
    plain, papers, ours = (
        column(rows, "median_rounds_needed", graph="grid", scheme=scheme)[0]
        for scheme in ("first-order", "chebyshev-paper", "chebyshev-optimal")
    )
    assert plain > papers > ours
    assert (column(rows, "kendall_mean") <= column(rows, "bound")).all()


def test_real_ballots_are_named_and_stay_under_the_bounds(tmp_path, elections, capsys):
    debian, stand_in = elections / "debian-2005.soi", elections / "glasgow-2007-ward.soi"
    files = "--debian", debian, "--sushi", stand_in
    assert paper("convergence", "--quick", "--out", tmp_path, *files) == 0
    assert "left out" not in capsys.readouterr().err
    rows = read(tmp_path / "convergence.csv")
    assert {row["dataset"] for row in rows} == {
        "Mallows mixture",
        "Debian 2005 (debian-2005.soi)",
        "Stand-in for Sushi (glasgow-2007-ward.soi)",
    }
    assert np.isfinite(column(rows, "bound")).any()
    for bound in ("bound", "rule_bound"):
        assert (column(rows, "kendall_mean") <= column(rows, bound)).all()


def test_partial_ballots_average_to_the_expected_scores(elections, expected):
    count = from_file("debian", elections / "debian-2005.soi", None, 0).start.mean()
    rules = expected["debian-2005.soi"]["rules"]
    assert count.ranks[0] == pytest.approx(list(rules["borda-normalized"]["scores"].values()))
    assert list(-count.scores("copeland")[0]) == list(rules["copeland"]["scores"].values())


def test_the_seed_decides_the_result():
    tables = [footrule.run(Setup(seed, quick=True, trial_count=2)).rows for seed in (1, 1, 2)]
    assert tables[0] == tables[1] != tables[2]


def test_a_plot_has_room_for_every_finite_bound():
    assert 1e12 < charts.room_for([np.array([np.inf]), np.array([1e12, 5.0])]) < np.inf
    assert 45 < charts.room_for([np.array([np.inf])]) < np.inf


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["convergence", "synchronous"])
def test_a_tied_file_with_an_awkward_name(tmp_path, name, capsys):
    ballots = tmp_path / "$\\bad{$ 票.txt"
    ballots.write_text("a > b\nb > a\n")
    options = "--quick", "--seed", 5, "--trials", 2, "--debian", ballots, "--out", tmp_path
    assert paper(name, *options) == 0
    assert json.loads((tmp_path / f"{name}.json").read_text())["seed"] == 5
    assert set(column(read(tmp_path / f"{name}.csv"), "trials")) == {2}
    assert "has no Copeland bound" in capsys.readouterr().err
    label = f"Stand-in for Debian 2005 ({ballots.name})"
    assert np.isinf(column(read(tmp_path / f"{name}.csv"), "bound", dataset=label)).all()


@pytest.mark.parametrize(
    ("text", "cause"), [(None, "ballots.txt"), ("a > b\n", "at least 2 ballots")]
)
def test_a_bad_file_is_refused_before_any_work(tmp_path, capsys, text, cause):
    ballots = tmp_path / "ballots.txt"
    if text is not None:
        ballots.write_text(text)
    assert paper("all", "--sushi", ballots, "--out", tmp_path / "out") == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert str(ballots) in message
    assert cause in message
    assert not (tmp_path / "out").exists()


def test_an_output_folder_that_is_a_file_is_refused(tmp_path, capsys):
    (tmp_path / "taken").write_text("mine")
    assert paper("all", "--out", tmp_path / "taken") == 2
    assert "it is a file" in capsys.readouterr().err
    assert (tmp_path / "taken").read_text() == "mine"


@pytest.mark.parametrize("bad", [["--seed", "-1"], ["--trials", "1"], ["--trials", "many"]])
def test_bad_numbers_are_refused(bad, capsys):
    with pytest.raises(SystemExit) as stopped:
        paper("all", *bad)
    assert stopped.value.code == 2
    assert "is not a whole number of" in capsys.readouterr().err


def test_the_lab_offers_the_command():
    command = [sys.executable, "-m", "lab", "paper", "--help"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert all(name in shown for name in EXPERIMENTS)
