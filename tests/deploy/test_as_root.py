"""The script that the path unit runs as root."""

import json
import os
import subprocess
import sys

import pytest

from tests.deploy.images import ROOT

ITEMS = ["fra", "ams", "$(touch x); 'é'"]


@pytest.fixture
def act(tmp_path):
    """Run it once, with an action that ends in `script`. Returns every winner acted on so far."""

    def run(winner=None, script="", status=0):
        if winner:
            (tmp_path / "result").write_text(json.dumps({"winner": winner}))
        command = ["sh", "-c", f'echo "$RANKMESH_WINNER" >> log; {script}']
        orders = {"version": 1, "command": command, "items": ITEMS}
        (tmp_path / "orders").write_text(json.dumps(orders))
        (tmp_path / "log").touch()
        program = [sys.executable, "-I", ROOT / "deploy" / "as-root" / "as_root.py"]
        done = subprocess.run(
            [*program, "orders", "result", "applied"], cwd=tmp_path, capture_output=True, text=True
        )
        assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
        return (tmp_path / "log").read_text().splitlines()

    return run


def test_it_acts_once_for_each_new_winner(act):
    assert act("fra") == act("fra") == ["fra"]
    assert act(ITEMS[2]) == ["fra", ITEMS[2]]


def test_a_winner_that_arrives_during_the_command_is_not_lost(act):
    assert act("fra", """echo '{"winner": "ams"}' > result""") == ["fra", "ams"]


def test_after_a_failure_even_the_old_winner_is_applied_again(act):
    act("fra")
    act("ams", "false", status=1)
    assert act("fra") == ["fra", "ams", "fra"]


def test_the_node_can_choose_nothing_but_an_item(act, tmp_path):
    assert act("http://elsewhere.invalid/", status=1) == []
    (tmp_path / "result").unlink()
    os.mkfifo(tmp_path / "result")
    assert act(status=1) == []
    (tmp_path / "result").unlink()
    (tmp_path / "other").write_text('{"winner": "fra"}')
    (tmp_path / "result").symlink_to("other")
    assert act(status=1) == []
