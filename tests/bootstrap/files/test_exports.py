"""Made-up files in the layouts of real exports. exports/expected.json has each one's result."""

import json
from pathlib import Path

import pytest

from bootstrap.__main__ import main

EXPORTS = Path(__file__).parent / "exports"
CASES = json.loads((EXPORTS / "expected.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: " ".join([case["file"], *case["args"]]))
def test_an_export_is_read_rightly_or_refused(case, capsys):
    status = main(["tally", str(EXPORTS / case["file"]), *case["args"], "--json"])
    stdout, stderr = capsys.readouterr()
    assert {0: "read", 2: "refuse"}[status] == case["must"], stderr
    if status:
        assert case["cause"] in stderr
        assert not stdout
    else:
        report = json.loads(stdout)
        assert (report["voters"], list(map(sorted, report["tiers"]))) == (
            case["voters"],
            case["tiers"],
        )
        assert f": {case['voters']} voters, " in stderr.splitlines()[-1]


def test_every_export_has_a_case():
    assert {path.name for path in EXPORTS.iterdir()} == {"expected.json"} | {
        case["file"] for case in CASES
    }
