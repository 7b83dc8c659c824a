"""Something that keeps happening while a test looks on."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager


@contextmanager
def repeating(step, pause=0.0):
    """Call `step` over and over in a thread. What it raises is raised when the block ends."""
    stop = threading.Event()

    def repeat():
        while not stop.wait(pause):
            step()

    with ThreadPoolExecutor() as pool:
        running = pool.submit(repeat)
        try:
            yield
        finally:
            stop.set()
            running.result()
