"""Blocking work, off the event loop."""

import asyncio
import errno
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")


def in_thread(work: Callable[[], T]) -> asyncio.Future[T]:
    """Run `work` in a thread of its own. The caller bounds how many run at once.

    With asyncio's shared pool, a few hanging name look-ups would hold up a ballot's write to
    disk, and the process could not exit until they gave up.
    """
    result: Future[T] = Future()

    def run() -> None:
        if result.set_running_or_notify_cancel():
            try:
                result.set_result(work())
            except Exception as error:
                result.set_exception(error)

    try:
        threading.Thread(target=run, daemon=True).start()
    except RuntimeError:
        # Callers release their turn when the future ends, so it must end.
        result.set_exception(OSError(errno.EAGAIN, "cannot start a thread"))
    return asyncio.wrap_future(result)
