"""An acknowledged change survives, a failed one changes nothing, and damage is reported."""

import asyncio
import errno
import json
import os
import re
import stat
import subprocess
import threading
from pathlib import Path

import pytest

from node.errors import InputError
from tests.service.callers import Raw, doc, request_bytes
from tests.support.needs import require
from tests.support.waiting import eventually

# As the first release wrote them. Every later one must read these bytes.
VERSION_1 = b'{"version": 1, "id": "a", "ranking": ["z", ["x", "y"]]}\n'
VERSION_1_WITHDRAWN = b'{"version": 1, "id": "a", "ranking": null}\n'


@pytest.fixture
def kept(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data" / "ballot.json"


@pytest.fixture
async def keeping(daemons, kept):
    kept.write_bytes(VERSION_1)
    cluster = await daemons({"a": "x"})
    await cluster.start(data_dir=kept.parent)
    return cluster


async def ballot(cluster):
    return (await cluster.get("a", "/ballot")).json["text"]


def test_an_acknowledged_change_survives_kill_9(processes, tmp_path):
    cluster, folder = processes({"a": "x"}), tmp_path / "not" / "made" / "yet"
    cluster.start(data_dir=folder)
    for method, text in (("PUT", "z > y"), ("DELETE", None)):
        assert cluster.request("a", method, "/ballot", text).status == 200
        cluster.kill("a")
        cluster.start(data_dir=folder)
        assert cluster.get("a", "/ballot").json["text"] == text
    assert cluster.get("a", "/ranking").json["state"] == "no_ballots"
    assert stat.S_IMODE((folder / "ballot.json").stat().st_mode) == 0o600


@pytest.mark.parametrize("content, text", [(VERSION_1, "z > x = y"), (VERSION_1_WITHDRAWN, None)])
@pytest.mark.parametrize("items", ["xyz", "zwxy"])
async def test_version_1_is_read_whatever_the_order_of_items(daemons, kept, content, text, items):
    kept.write_bytes(content)
    cluster = await daemons({"a": "x"}, items)
    await cluster.start(data_dir=kept.parent)
    assert await ballot(cluster) == text


async def test_version_1_is_what_is_written_and_documented(keeping, kept):
    await keeping.request("a", "DELETE", "/ballot")
    assert kept.read_bytes() == VERSION_1_WITHDRAWN
    kept.with_suffix(".new").write_text("left by a power cut")
    await keeping.request("a", "PUT", "/ballot", data="z > y = x")
    assert kept.read_bytes() == VERSION_1
    assert list(kept.parent.iterdir()) == [kept]
    shown = json.loads(re.search(r'{"version".*', doc("reference/settings.md"))[0])
    assert shown.keys() == json.loads(VERSION_1).keys()


async def test_the_file_and_then_the_rename_are_synced_before_the_answer(
    keeping, kept, monkeypatch
):
    """Power loss keeps only what was synced, so note what each sync covers."""
    synced, fsync = [], os.fsync

    def note(descriptor):
        fsync(descriptor)
        synced.append((os.fstat(descriptor), kept.read_bytes()))

    monkeypatch.setattr(os, "fsync", note)
    await keeping.request("a", "DELETE", "/ballot")
    (file, at_first), (folder, at_second) = synced
    assert os.path.samestat(file, kept.stat()) and file.st_size == len(VERSION_1_WITHDRAWN)
    assert os.path.samestat(folder, kept.parent.stat())
    assert (at_first, at_second) == (VERSION_1, VERSION_1_WITHDRAWN)


@pytest.mark.parametrize("failing", [1, 2], ids=["file", "folder"])
async def test_a_failed_sync_leaves_the_old_ballot_everywhere(keeping, kept, monkeypatch, failing):
    calls = []

    def fsync(descriptor):
        calls.append(descriptor)
        if len(calls) == failing:
            raise OSError(errno.EIO, os.strerror(errno.EIO))

    monkeypatch.setattr(os, "fsync", fsync)
    answer = await keeping.request("a", "PUT", "/ballot", data="y")
    assert answer.status == 500 and "the old one stands" in answer.json["error"]
    assert await ballot(keeping) == "z > x = y" and kept.read_bytes() == VERSION_1


async def test_a_node_that_cannot_start_a_thread_recovers(keeping, monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    with monkeypatch.context() as patch:
        patch.setattr(threading.Thread, "start", refuse)
        assert (await keeping.request("a", "PUT", "/ballot", data="y")).status == 500
    assert (await keeping.request("a", "PUT", "/ballot", data="y")).status == 200


async def test_a_slow_disk_holds_up_nothing_else_and_a_hang_up_loses_nothing(keeping, monkeypatch):
    entered, leave = threading.Event(), threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: entered.set() or leave.wait(60))
    put = request_bytes("/ballot", "Content-Length: 1", method="PUT", body=b"y")
    raw = await Raw.open(keeping, "a", put)
    await eventually(entered.is_set)
    raw.close()
    assert await ballot(keeping) == "z > x = y"
    leave.set()
    await eventually(lambda: keeping.daemons["a"].member.ballot == ((1,),))
    await asyncio.wait_for(keeping.stop("a"), 30)
    await keeping.start(data_dir=keeping.folder / "data")
    assert await ballot(keeping) == "y"


def test_a_full_or_read_only_disk_leaves_the_old_ballot(processes, kept):
    """The disk is a small tmpfs, in a mount namespace that ends with the node."""
    script = 'mount -t tmpfs -o size=16k none "$0" && exec "$@"'
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, str(kept.parent)]
    try:
        possible = subprocess.run([*prefix, "true"], capture_output=True).returncode == 0
    except FileNotFoundError:
        possible = False
    require(possible, "no mount namespaces")
    cluster = processes({"a": "x"})
    cluster.start(data_dir=kept.parent, prefix=prefix)
    pid = cluster.processes["a"].pid
    inside = Path(f"/proc/{pid}/root{kept}")
    cluster.request("a", "PUT", "/ballot", "z > x = y")

    def fails(status, cause):
        for method in ("PUT", "DELETE"):
            answer = cluster.request("a", method, "/ballot", "y")
            assert answer.status == status and cause in answer.json["error"]
        assert cluster.get("a", "/ballot").json["text"] == "z > x = y"
        assert cluster.settled("a")["ranking"][0] == "z"
        assert inside.read_bytes() == VERSION_1

    with pytest.raises(OSError, match="No space"):
        inside.with_name("filler").write_bytes(bytes(2**16))
    fails(507, "No space left")
    inside.with_name("filler").unlink()
    assert cluster.request("a", "PUT", "/ballot", "z > x = y").status == 200

    enter = ["nsenter", f"--target={pid}", "--user", "--mount", "--preserve-credentials"]
    subprocess.run([*enter, "mount", "-o", "remount,bind,ro", kept.parent], check=True)
    fails(500, "Read-only")
    scrape = cluster.get("a", "/metrics")
    assert scrape.metric("rankmesh_ballot_changes_total", outcome="failed") == 4


@pytest.mark.parametrize(
    "content, cause",
    [
        (b"", "damaged"),
        (VERSION_1[:30], "damaged"),
        (bytes(len(VERSION_1)), "damaged"),
        (b"\xff" * 9, "damaged"),
        (b"[]", "damaged"),
        (b'{"version": 1, "id": "a"}', "damaged"),
        (VERSION_1.replace(b"1", b"2"), "format version is 2"),
        (VERSION_1.replace(b'"a"', b'"b"'), 'belongs to node "b"'),
        (VERSION_1.replace(b'"z"', b'"x"'), '"x" is repeated'),
        (VERSION_1.replace(b'"z"', b"7"), "entry 1"),
    ],
    ids=range(10),
)
async def test_a_damaged_file_stops_the_node_and_is_left_alone(daemons, kept, content, cause):
    kept.write_bytes(content)
    cluster = await daemons({"a": "x"})
    with pytest.raises(InputError, match=f"{re.escape(str(kept))}: .*{cause}.*delete it"):
        await cluster.start(data_dir=kept.parent)
    assert kept.read_bytes() == content
