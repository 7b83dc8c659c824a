"""Waiting on a condition, so that no test needs a fixed sleep."""

import asyncio
import inspect
import time


def wait_until(condition, what="the condition", timeout=60.0):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what} after {timeout} s"
        time.sleep(0.05)
    return value


async def eventually(condition, what="the condition", timeout=60.0):
    """`wait_until` inside an event loop. `condition` may be a coroutine function."""
    deadline = time.monotonic() + timeout
    while True:
        value = condition()
        if inspect.isawaitable(value):
            value = await value
        if value:
            return value
        assert time.monotonic() < deadline, f"gave up waiting for {what} after {timeout} s"
        await asyncio.sleep(0.02)
