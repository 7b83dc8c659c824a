"""The script that the path unit runs as root."""

import contextlib
import json
import os
import subprocess
import sys

import psutil
import pytest

from tests.deploy.images import ROOT
from tests.support.waiting import wait_until

PROGRAM = ROOT / "deploy" / "as-root" / "as_root.py"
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
        program = [sys.executable, "-I", PROGRAM]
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
    (tmp_path / "result").write_text('{"winner": "fra", "trying": "elsewhere"}')
    assert act(status=1) == []
    (tmp_path / "result").unlink()
    os.mkfifo(tmp_path / "result")
    assert act(status=1) == []
    (tmp_path / "result").unlink()
    (tmp_path / "other").write_text('{"winner": "fra"}')
    (tmp_path / "result").symlink_to("other")
    assert act(status=1) == []


class Watched:
    """The helper as its unit runs it, with a script that notes each run."""

    def __init__(self, folder):
        self.folder, self.script = folder, folder / "scripts" / "act"
        self.script.parent.mkdir()
        (folder / "log").touch()
        orders = {"version": 1, "command": ["sh", str(self.script)], "items": ITEMS}
        (folder / "orders").write_text(json.dumps(orders))

    @contextlib.contextmanager
    def running(self, script="", **constants):
        self.script.write_text(f'echo "$RANKMESH_WINNER $RANKMESH_REASON" >> log\n{script}')
        code = f"import as_root as it, sys; vars(it).update({constants}); it.main(sys.argv[1:])"
        files = [self.folder / name for name in ("orders", "result", "applied")]
        environment = os.environ | {"PYTHONPATH": str(PROGRAM.parent)}
        command = [sys.executable, "-Bc", code, "--watch", *files]
        with subprocess.Popen(command, cwd=self.folder, env=environment) as process:
            try:
                yield
                assert process.poll() is None
            finally:
                process.kill()

    def write(self, **result):
        (self.folder / "draft").write_text(json.dumps(result))
        (self.folder / "draft").replace(self.folder / "result")

    def runs(self):
        return (self.folder / "log").read_text().splitlines()

    def expect(self, *runs):
        wait_until(lambda: self.runs() == list(runs), runs, 30)

    def await_done(self):
        wait_until((self.folder / "applied").exists, "the run to end")


@pytest.fixture
def helper(tmp_path):
    return Watched(tmp_path)


def test_it_follows_a_search_and_then_runs_for_the_winner_again(helper):
    steps = [(None, "ams"), ("fra", None), ("fra", "fra"), ("fra", "ams"), ("fra", None)]
    runs = ["ams search", "fra winner", "fra search", "ams search", "fra winner"]
    helper.write(winner=None, trying=None)
    with helper.running():
        for count, (winner, trying) in enumerate(steps, 1):
            helper.write(winner=winner, trying=trying)
            helper.expect(*runs[:count])


def test_a_winner_that_is_written_just_after_a_run_is_not_missed(helper):
    with helper.running(_POLL_SECONDS=0.001):
        for count, winner in enumerate(["fra", "ams"] * 10, 1):
            helper.write(winner=winner)
            wait_until(lambda count=count: len(helper.runs()) == count, winner, 30)
            helper.await_done()


def test_a_restart_runs_the_script_again_only_if_it_was_corrected(helper, tmp_path):
    helper.write(winner="fra")
    with helper.running():
        helper.await_done()
    once = [sys.executable, PROGRAM, *(tmp_path / name for name in ("orders", "result", "applied"))]
    subprocess.run(once, cwd=tmp_path, check=True)
    assert helper.runs() == ["fra winner"]
    with helper.running("# corrected"):
        helper.expect("fra winner", "fra winner")


def test_a_new_item_does_not_wait_for_the_retry_of_one_that_failed(helper):
    with helper.running("false", RETRY_SECONDS=3600):
        helper.write(winner="fra")
        helper.expect("fra winner")
        helper.write(winner="fra", trying="ams")
        helper.expect("fra winner", "ams search")


def test_a_command_that_hangs_is_ended_with_its_children_and_tried_again(helper, tmp_path):
    hang_once = "[ -f child ] || { sleep 600 & echo $! > child; wait; }"
    with helper.running(hang_once, LIMIT_SECONDS=1, RETRY_SECONDS=0):
        helper.write(winner="fra")
        helper.await_done()
    assert helper.runs() == ["fra winner"] * 2
    with contextlib.suppress(psutil.NoSuchProcess):
        assert psutil.Process(int((tmp_path / "child").read_text())).status() == "zombie"
