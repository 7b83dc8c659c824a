"""--watch: which changes cause a reload, and what a running node then does."""

import itertools
import os
import shutil
import signal
from pathlib import Path

import pytest

from node.service.watch import Watch
from node.settings import Settings
from tests.service.callers import BEARER, OTHER_KEY, TOKEN
from tests.support.waiting import wait_until

READ = [name for name in Settings.model_fields if name.endswith("_file") and name != "result_file"]
TLS = ["tls_cert", "tls_key", "tls_ca"]


class Volume:
    """A folder that is updated as the kubelet updates a ConfigMap's."""

    def __init__(self, folder):
        self.folder = folder
        self._numbers = itertools.count()

    def swap(self, **files):
        data, fresh = self.folder / "..data", self.folder / f"..{next(self._numbers)}"
        fresh.mkdir(parents=True)
        for name, text in files.items():
            (fresh / name).write_text(text)
            if not (self.folder / name).is_symlink():
                (self.folder / name).symlink_to(f"..data/{name}")
        old = data.resolve()
        (self.folder / "..data_tmp").symlink_to(fresh.name)
        (self.folder / "..data_tmp").replace(data)
        if old != data:
            shutil.rmtree(old)


def looks(watch, count=3):
    return [watch.changed() for _ in range(count)]


@pytest.fixture
def files(tmp_path):
    paths = {name: tmp_path / name for name in ("topology", *READ, *TLS, "result_file", "data_dir")}
    for path in paths.values():
        path.write_text("old")
    return paths


@pytest.mark.parametrize("name", ["topology", *READ, *TLS])
def test_each_file_that_is_read_is_watched(files, name):
    watch = Watch(Settings(id="a", watch=True, **files))
    assert not any(looks(watch))
    files[name].write_text("newer")
    assert looks(watch) == [False, True, False]
    files[name].unlink()
    assert looks(watch) == [False, True, False]
    files[name].write_text("old")
    assert looks(watch) == [False, True, False]


def test_what_is_no_change(files):
    watch, unasked = (Watch(Settings(id="a", watch=on, **files)) for on in (True, False))
    files["result_file"].write_text("newer")
    os.utime(files["topology"], (1, 1))
    assert not any(looks(watch))
    files["topology"].write_text("newer")
    watch.catch_up()
    assert not any(looks(watch) + looks(unasked))


def test_a_file_that_is_still_being_written_is_left_alone(files):
    watch = Watch(Settings(id="a", watch=True, **files))
    with files["topology"].open("w", buffering=1) as file:
        for _ in range(5):
            file.write("a line\n")
            assert not watch.changed()
    assert watch.changed()


def test_a_swap_counts_only_if_a_watched_file_differs(tmp_path):
    volume = Volume(tmp_path)
    volume.swap(topology="one", script="one")
    watch = Watch(Settings(id="a", watch=True, topology=tmp_path / "topology"))
    volume.swap(topology="one", script="two")
    assert not any(looks(watch))
    volume.swap(topology="two", script="two")
    assert looks(watch) == [False, True, False]


def test_an_idle_watch_opens_no_file_and_none_opens_a_pipe(files, monkeypatch):
    files["token_file"].unlink()
    os.mkfifo(files["token_file"])
    watch = Watch(Settings(id="a", watch=True, **files))
    monkeypatch.setattr(Path, "open", lambda path, *_: pytest.fail(f"opened {path}"))
    assert not any(looks(watch))


@pytest.mark.system
def test_a_node_follows_a_volume_and_outlasts_a_bad_file(processes, tmp_path):
    cluster, volume = processes({"a": "y > x"}, ["x", "y"]), Volume(tmp_path / "volume")
    volume.swap(topology=cluster.path.read_text(), token=TOKEN)
    cluster.start(
        watch=True, topology=volume.folder / "topology", token_file=volume.folder / "token"
    )

    def reloads():
        metrics = cluster.get("a", "/metrics")
        return [metrics.metric("rankmesh_reloads_total", outcome=o) for o in ("accepted", "failed")]

    volume.swap(topology="items = [", token=OTHER_KEY)
    wait_until(lambda: reloads() == [0, 1])
    assert cluster.settled("a")["ranking"] == ["y", "x"]
    assert cluster.request("a", "GET", "/ballot", None, BEARER).status == 200

    cluster.keys["items"].append("z")
    cluster.write()
    volume.swap(topology=cluster.path.read_text(), token=OTHER_KEY)
    wait_until(lambda: reloads() == [1, 1])
    assert cluster.settled("a")["ranking"] == ["y", "x", "z"]
    assert cluster.request("a", "GET", "/ballot", None, BEARER).status == 401

    cluster.processes["a"].send_signal(signal.SIGHUP)
    wait_until(lambda: reloads() == [2, 1])
    assert cluster.stop("a") == 0
    assert cluster.log("a").count("the old files stand") == 1
