import json
import os
from pathlib import Path

import pytest

from tests.support.needs import require

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def elections():
    """The folder of PrefLib elections, which the project does not ship."""
    folder = Path(os.environ.get("ELECTIONS_DIR", ROOT.parent / "shared" / "data"))
    require((folder / "expected.json").is_file(), "no PrefLib elections: set ELECTIONS_DIR")
    return folder


@pytest.fixture(scope="session")
def expected(elections):
    """Each election's result under each rule, counted in exact fractions."""
    return json.loads((elections / "expected.json").read_text(encoding="utf-8"))
