import contextlib

import pytest

from tests.service.callers import BALLOTS, ITEMS
from tests.support.daemons import Daemons, Processes


@pytest.fixture
async def daemons(tmp_path):
    """Makes a cluster of Daemons on the test's loop. None of its nodes is started yet."""
    async with contextlib.AsyncExitStack() as stack:

        async def make(ballots=BALLOTS, items=ITEMS, **keys):
            return await stack.enter_async_context(Daemons(tmp_path, items, ballots, **keys))

        yield make


@pytest.fixture
def processes(tmp_path):
    """The same with a process for each node."""
    with contextlib.ExitStack() as stack:

        def make(ballots=BALLOTS, items=ITEMS, **keys):
            return stack.enter_context(Processes(tmp_path, items, ballots, **keys))

        yield make


@pytest.fixture
async def alone(daemons):
    """A running cluster of the one node "a"."""
    cluster = await daemons({"a": "x > y > z"})
    await cluster.start()
    return cluster


@pytest.fixture(autouse=True)
def no_internal_errors(caplog):
    """Whatever a test sends, no Daemon on its loop may log a traceback."""
    yield
    faults = [record for record in caplog.get_records("call") if record.exc_info]
    assert not faults, [record.exc_info for record in faults]
