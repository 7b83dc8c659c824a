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


def outcome(file, reading):
    if not reading or is_right(file, reading):
        return "right" if reading else "refused"
    warned = any(": warning: " in note for note in reading["notes"])
    return "wrong with a warning" if warned else "wrong in silence"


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
        for name, each in zip((*RELEASES, "now"), (*old, new), strict=True):
            tally[f"{name} {outcome(file, each)}"] += 1
        if right := [result(each) for each in old if is_right(file, each)]:
            tally["promised"] += 1
            broken += [] if result(new) in right else [file]
    print(f"{len(files)} files: {dict(sorted(tally.items()))}, {len(broken)} broken")
    assert not broken, "\n".join(file.text for file in broken[:20])
    assert tally["promised"] > 0.7 * len(files)
    assert tally["now wrong in silence"] <= tally["0.2.0 wrong in silence"] / 2
