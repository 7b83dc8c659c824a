"""A file that a release counted rightly gives the same result. FUZZ_ROUNDS makes the run longer."""

import json
import subprocess
import sys
from collections import Counter

import pytest

from tests.bootstrap.files import readings
from tests.bootstrap.files.ordinary import ordinary_file
from tests.support.fuzzing import ROUNDS
from tests.support.releases import FIRST_RELEASE, SECOND_RELEASE, unpack_release

RELEASES = {"0.1.0": FIRST_RELEASE, "0.2.0": SECOND_RELEASE}


def is_right(file, reading):
    named = {name for ballot in file.ballots for tier in ballot for name in tier}
    return bool(reading) and (reading["ballots"], set(reading["items"])) == (file.ballots, named)


def result(reading):
    return reading and (reading["items"], reading["ballots"], reading["voters"])


@pytest.mark.system
def test_what_a_release_counted_rightly_is_counted_the_same(tmp_path):
    files = list(map(ordinary_file, range(8 * ROUNDS)))
    asked = [(file.name, file.text, file.items, file.options) for file in files]
    released = []
    for commit in RELEASES.values():
        folder = unpack_release(commit, tmp_path / commit, "bootstrap", "node")
        command = [sys.executable, readings.__file__]
        answer = subprocess.check_output(command, input=json.dumps(asked).encode(), cwd=folder)
        released.append(json.loads(answer))

    tally, broken = Counter(), []
    for file, question, *old in zip(files, asked, *released, strict=True):
        new = readings.reading_of(*question)
        tally.update(
            name
            for name, each in zip((*RELEASES, "now"), (*old, new), strict=True)
            if is_right(file, each)
        )
        if not (right := [result(each) for each in old if is_right(file, each)]):
            continue
        tally["promised"] += 1
        if result(new) in right:
            continue
        # The releases differ, and the same cells might have meant what the other one read.
        warned = new and any(": warning: " in note for note in new["notes"])
        if warned and all(old) and result(new) in map(result, old):
            tally["contested"] += 1
        else:
            broken.append(file)
    print(f"{len(files)} files: {dict(tally)}, {len(broken)} broken")
    assert not broken, "\n".join(file.text for file in broken[:20])
    assert tally["promised"] > 0.7 * len(files)
    assert tally["contested"] <= len(files) / 1000
