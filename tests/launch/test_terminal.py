import os
import pty
import subprocess
import sys
from contextlib import suppress
from dataclasses import fields

import pytest

from bootstrap.__main__ import main
from bootstrap.files.reading import Reading
from bootstrap.terminal import print_ranking, print_table, result_lines, verdict
from node import __version__
from tests.support.launcher import RANKMESH, ROOT, rankmesh, spare_ports

COMMANDS = ["up", "status", "vote", "init", "check", "tally"]


def on_a_terminal(*arguments):
    screen, device = pty.openpty()
    environment = {"PATH": os.environ["PATH"], "TERM": "xterm", "LANG": "C.UTF-8", "COLUMNS": "80"}
    command = [*RANKMESH, *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=device, stderr=device, cwd=ROOT, env=environment
    ) as child:
        os.close(device)
        shown = b""
        # Linux ends a terminal's output with EIO.
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert child.returncode == 0, shown
    return shown.decode()


def test_a_terminal_gets_bars_and_tables_and_names_stay_text(tmp_path):
    ballots = tmp_path / "ballots.txt"
    ballots.write_text("[red]x[/red] > :smile: > [/oops]\n" * 2)
    with spare_ports(2) as ports:
        options = ["--base-port", ports.start, "--until-settled", "--processes=1"]
        shown = on_a_terminal("up", "--ballots", ballots, *options)
    for text in ("━", "╭", "[red]x[/red]", ":smile:", "[/oops]"):
        assert text in shown


def test_a_pipe_gets_aligned_plain_text_without_control_characters(capsys):
    print_table(("Item", "Score"), [("東京", 1.5), ("a\x1b[2J", -10)])
    assert capsys.readouterr().out.splitlines() == [
        "Item      Score",
        "東京        1.5",
        "a\\x1b[2J    -10",
    ]


def test_ties_share_a_place_and_an_unsettled_ranking_says_why(capsys):
    report = {
        "rule": "borda",
        "tiers": [["a"], ["b", "c"], ["d"]],
        "scores": {"a": 1, "b": 2.5, "c": 2.5, "d": 4},
        "settled": False,
        "exact": False,
        "robust_to": 0,
        "missing": ["gate-c"],
        "reason": "Only 1 of 2 nodes are in touch; it takes 2.",
    }
    print_ranking(report)
    *_, a, b, c, d, last = capsys.readouterr().out.splitlines()
    assert [row.split()[0] for row in (a, b, c, d)] == ["1", "=2", "=2", "4"]
    assert last == "Only 1 of 2 nodes are in touch; it takes 2. Missing: gate-c."


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        ((0, 0), "one changed ballot might alter first place"),
        ((0, 4), "first place holds even if any 4 ballots change"),
        ((1, 1), "first place holds even if any 1 ballot changes, and so does the whole order"),
        ((1, 2), "first place holds even if any 2 ballots change, the whole order if 1 does"),
        # The first release reports only the first figure.
        ((2,), "first place holds even if any 2 ballots change, and so does the whole order"),
    ],
)
def test_the_verdict_leads_with_first_place(figures, words):
    count = dict(zip(("robust_to", "winner_robust_to"), figures, strict=False), voters=9)
    assert verdict(count) == f"Counted 9 ballots; {words}."


def test_the_last_proven_result_is_shown_in_place_of_an_estimate(capsys):
    last = {"tiers": [["a"], ["b"]], "scores": {"a": 1, "b": 2}, "voters": 3, "missing": []}
    last |= {"robust_to": 0, "winner_robust_to": 1, "age": 4.2}
    report = {"rule": "borda", "tiers": [["b"], ["a"]], "scores": {"a": 2, "b": 1}, "nodes": 3}
    report |= {"settled": False, "state": "roll_call", "reason": "Waiting.", "last_settled": last}
    proof = "  Last proven: 3 of 3 voters; first place holds even if any 1 ballot changes."
    busy = f"{proof} Newer votes are being counted (4 s so far)."
    assert result_lines(report) == ["borda: a > b", busy]
    print_ranking(report)
    assert [row.split()[1] for row in capsys.readouterr().out.splitlines()[2:4]] == ["a", "b"]
    cut_off = report | {"state": "no_majority"}
    assert result_lines(cut_off)[1] == f"{proof} Out of date for 4 s. Waiting."
    last["age"] = 600
    assert result_lines(report)[1] == f"{proof} Out of date for 10 min. Waiting."


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_a_version_an_example_and_docs_for_every_option(command, capsys):
    def output(flag):
        with pytest.raises(SystemExit) as stop:
            main([command, flag])
        assert stop.value.code == 0
        return capsys.readouterr().out

    assert output("--version") == f"rankmesh {__version__}\n"
    usage, _, rest = output("--help").partition("\n\n")
    assert f"  rankmesh {command} " in rest
    manual = (ROOT / "docs" / "reference" / "commands.md").read_text(encoding="utf-8")
    titles = [f"`rankmesh {command}`", *["Describing a cluster"] * (command in ("up", "init"))]
    section = "".join(manual.split(f"## {title}\n")[1].partition("\n## ")[0] for title in titles)
    if command in ("up", "init", "tally", "check"):
        # docs/reference/files.md describes these.
        section += " ".join(f"`--{field.name.replace('_', '-')}`" for field in fields(Reading))
    flags = {word.strip("[]()") for word in usage.split() if word.lstrip("[(").startswith("--")}
    assert [flag for flag in flags - {"--version"} if f"`{flag}" not in section] == []


def test_help_loads_no_heavy_library():
    code = "import sys, bootstrap.__main__ as m; m.make_parser(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not {"aiohttp", "networkx", "numpy", "rich"} & set(modules)


def test_no_command_is_a_usage_error(capsys):
    assert main([]) == 2
    assert "usage: rankmesh" in capsys.readouterr().err


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [*RANKMESH, "tally", "bootstrap/example/channels.csv"]
    result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, cwd=ROOT)
    os.close(writer)
    assert result.returncode == 1
    assert [line[:5] for line in result.stderr.splitlines()] == [b"Read "]


def test_a_name_that_the_locale_cannot_encode_is_escaped(tmp_path):
    (tmp_path / "ballots.txt").write_text("café > thé\n", encoding="utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert "caf\\xe9" in rankmesh("tally", tmp_path / "ballots.txt", env=environment).stdout
