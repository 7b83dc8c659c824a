"""The examples and options in docs/files.md are the product's."""

import re
import shlex
from pathlib import Path

import pytest

from bootstrap.files.ballots import read_ballots

PAGE = (Path(__file__).parents[3] / "docs/files.md").read_text(encoding="utf-8")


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
    for name in ("init", "tally", "check"):
        for line in blocks(f"rankmesh {name}")[0].splitlines():
            assert command(*shlex.split(line)[1:]).stdout

    save("topology.toml", blocks("Topology file")[0].replace("neighbors", "neighbours"))
    line, message = blocks("Errors and notes")[0].splitlines()
    assert command(*line.split()[2:], status=2).stderr == message + "\n"


@pytest.mark.parametrize("name", ["init", "tally", "check"])
def test_every_option_is_described(command, name):
    options = set(re.findall(r"(?m)^  (--[\w-]+)", command(name, "--help").stdout)) - {"--version"}
    assert options == set(re.findall(r"`(--[\w-]+)", section(f"rankmesh {name}")))
