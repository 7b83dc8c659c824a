"""The examples and options in docs/reference/files.md are the product's."""

import re
from pathlib import Path

from bootstrap.files.ballots import read_ballots
from bootstrap.files.reading import LAYOUTS

PAGE = (Path(__file__).parents[3] / "docs/reference/files.md").read_text(encoding="utf-8")


def section(title):
    return PAGE.partition(f"\n## {title}\n")[2].partition("\n## ")[0]


def blocks(title):
    return re.findall(r"```\w+\n(.*?)```", section(title), re.DOTALL)


def test_the_ballot_examples_are_one_election(save):
    profiles = [read_ballots(save("ballots", text)) for text in blocks("Ballot files")]
    wanted = (("ch1", "ch6", "ch11"), (((0,), (1,), (2,)), ((2,), (0, 1)), ((2,),)), ())
    assert [(each.items, each.ballots, each.notes) for each in profiles] == [wanted] * 5


def test_the_commands_run_on_the_example_files(command, save):
    save("votes.csv", blocks("Ballot files")[0])
    save("hosts.txt", blocks("Hosts file")[0])
    save("topology.toml", blocks("Topology file")[0])
    assert command("init", "site", "--hosts", "hosts.txt", "--items", "topology.toml").stdout
    assert command("check", "topology.toml", "--ballots", "votes.csv").stdout

    save("topology.toml", blocks("Topology file")[0].replace("neighbors", "neighbours"))
    line, message = blocks("Errors and notes")[0].splitlines()
    assert command(*line.split()[2:], status=2).stderr == message + "\n"


def test_every_reading_option_and_layout_is_described(command):
    group = command("tally", "--help").stdout.partition("how to read the ballots")[2]
    options = set(re.findall(r"(?m)^  (--[\w-]+)", group))
    assert options == set(re.findall(r"`(--[\w-]+)", section("Reading options")))
    assert all(f"{layout}`" in section("Ballot files") for layout in LAYOUTS)
