import json
import os
import signal
from pathlib import Path

import pytest

from tests.support.needs import require

ROOT = Path(__file__).resolve().parent.parent

# What `make test` leaves to `make test-system`, beside the tests that carry the marker themselves.
SYSTEM_FIXTURES = {"browser", "composer", "elections", "engine"}
SYSTEM_TESTS = (
    "tests/cluster/",
    "tests/deploy/test_hosts.py::test_every_dependency",
    "tests/deploy/test_hosts.py::test_systemd",
    "tests/deploy/test_hosts.py::test_the_unit",
    "tests/deploy/test_monitoring.py",
    "tests/gossip/test_algorithms.py::test_admm",
    "tests/gossip/test_algorithms.py::test_momentum_needs",
    "tests/lab/test_bench.py::test_a_quick_run",
    "tests/launch/test_status_and_vote.py",
    "tests/launch/test_up.py",
    "tests/paper/test_command.py::test_quick_runs",
    "tests/paper/test_contamination.py::test_both_tables",
    "tests/service/http/test_limits.py::test_every_limit_at_once",
    "tests/service/http/test_limits.py::test_a_flood",
    "tests/test_docs.py::test_the_readmes_commands",
)


def pytest_configure():
    # A background job ignores SIGINT, and one under nohup SIGHUP. The processes that the tests
    # start and signal would inherit that, but they do not inherit a handler.
    for number in (signal.SIGINT, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(SYSTEM_TESTS) or SYSTEM_FIXTURES & set(item.fixturenames):
            item.add_marker(pytest.mark.system)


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
