"""The options that tally, init and up share."""

from pathlib import Path

import pytest

from node.topology import load_topology


@pytest.mark.parametrize("rows", ["1,2", "-55 dBm,-71 dBm", "940,310"])
def test_the_best_of_a_probe_applies_to_measurements_and_not_to_ranks(command, save, rows):
    save("f.csv", f"host,a,b\nx,{rows}\n")
    command("init", "c", "--ballots", "f.csv", "--probe", "true", "--best", "highest")
    assert Path("c/ballots/x.txt").read_text().splitlines()[-1] == "a > b"


def test_many_items_get_the_rules_that_fit(command, save):
    save("f.txt", " > ".join(f"item{number}" for number in range(201)))
    assert "Using borda without copeland" in command("init", "c", "--ballots", "f.txt").stderr
    assert load_topology("c/topology.toml").plan.election.rules == ("borda",)
