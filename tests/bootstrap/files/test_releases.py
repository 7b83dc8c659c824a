"""A file that a release counted rightly gives the same result. FUZZ_ROUNDS makes the run longer."""

import json
import re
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
    return reading and (reading["items"], reading["ballots"])


def is_warned(reading):
    return any(": warning: " in note for note in reading["notes"])


def change(file, old, new):
    """From what a release counted rightly. docs/internals/tables.md explains each kind."""
    right = [each for each in old if is_right(file, each)]
    if same := [each for each in right if result(each) == result(new)]:
        return "same" if new["voters"] in [each["voters"] for each in same] else "other voter names"
    if all(old) and len(right) == 1 and new and is_warned(new):
        return "the releases differ"
    if re.match(r"Vote, March\n[,;\t]", file.text) and not is_right(file, old[0]):
        return "a title that 0.2.0 took for a question"
    if not new and len(file.ballots) == len(right[0]["items"]) > max(map(len, file.ballots)) == 1:
        return "no name recurs"
    return "broken"


def outcome(file, reading):
    if not reading or is_right(file, reading):
        return "right" if reading else "refused"
    return "wrong with a warning" if is_warned(reading) else "wrong in silence"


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

    tally, changes, broken = Counter(), Counter(), []
    for file, question, *old in zip(files, asked, *released, strict=True):
        new = readings.reading_of(*question)
        for name, each in zip((*RELEASES, "now"), (*old, new), strict=True):
            tally[f"{name} {outcome(file, each)}"] += 1
        if any(is_right(file, each) for each in old):
            changes[found := change(file, old, new)] += 1
            broken += [file.text] * (found == "broken")
    print(f"{len(files)} files: {dict(sorted(tally.items()))}; of the promised: {dict(changes)}")
    assert not broken, "\n".join(broken[:20])
    assert changes["same"] >= 0.999 * changes.total()
    assert changes.total() > 0.69 * len(files)
    assert tally["now wrong in silence"] <= tally["0.2.0 wrong in silence"] / 2
