"""Running a user's command: with no shell, within limits, and off the event loop.

It runs in a thread, because asyncio's own subprocesses wait for whoever holds their pipes, and
can hang when they are cancelled as they start.
"""

import asyncio
import contextlib
import functools
import os
import selectors
import signal
import subprocess
import threading
import time
import weakref
from collections.abc import Mapping

from node.service.threads import in_thread
from node.settings import PREFIX, split_command

MOST_OUTPUT_BYTES = 2**20
# The node's settings say where its keys are, and the rest would let a command speak for it.
_NOT_INHERITED = (PREFIX, "NOTIFY_SOCKET", "WATCHDOG_", "CREDENTIALS_DIRECTORY")
_POLL_SECONDS = 0.05
_SECONDS_TO_END = 0.5
_COMPLAINT_BYTES = 300
_REAP_SECONDS = 1.0
# Held while a command starts, so that it is in `_commands` before the reaper can meet it.
_starting = threading.Lock()
_commands: weakref.WeakSet[subprocess.Popen[bytes]] = weakref.WeakSet()


class Failure(Exception):
    """The message is fit for anyone. `complaint`, from the command's stderr, is for the log."""

    def __init__(self, outcome: str, cause: str, complaint: str = "") -> None:
        super().__init__(cause)
        self.outcome = outcome
        self.complaint = complaint

    @property
    def for_log(self) -> str:
        return f'{self}, and said "{self.complaint}"' if self.complaint else str(self)


class Command:
    def __init__(self, text: str, node: str, limit: float, *, wants_output: bool) -> None:
        self._words = split_command(text)
        self._node = node
        self._limit = limit
        self._wants_output = wants_output
        if os.getpid() == 1:
            _start_reaper()

    async def run(self, given: bytes, variables: Mapping[str, str]) -> bytes:
        """Its output, with `given` on stdin. Raises Failure. Cancelling stops the command."""
        environment = {
            name: value
            for name, value in os.environ.items()
            if not name.upper().startswith(_NOT_INHERITED)
        }
        environment |= {f"{PREFIX}ID": self._node, **variables}
        stop = threading.Event()
        running = in_thread(lambda: self._run(given, environment, stop))
        running.add_done_callback(lambda future: future.cancelled() or future.exception())
        try:
            await asyncio.wait([running], timeout=self._limit)
        finally:
            if not running.done():
                stop.set()
                await asyncio.wait([running], timeout=3 * _SECONDS_TO_END)
        if stop.is_set():
            raise Failure("timeout", f"it was stopped at its limit of {self._limit:g} s")
        try:
            return running.result()
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else "a NUL in its arguments"
            raise Failure("failed", f"it could not be started: {cause}") from None

    def _run(self, given: bytes, environment: dict[str, str], stop: threading.Event) -> bytes:
        with _starting:
            process = subprocess.Popen(
                self._words,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE if self._wants_output else subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                env=environment,
                start_new_session=True,
            )
            _commands.add(process)
        with process:
            try:
                output, errors = _converse(process, given, stop)
            finally:
                # An action that worked may have started something that is meant to last.
                if self._wants_output or process.returncode != 0:
                    _end_group(process)
        if status := process.returncode:
            how = f"exited with status {status}" if status > 0 else f"died of signal {-status}"
            complaint = errors.decode(errors="replace").strip().rpartition("\n")[2]
            raise Failure("failed", f"it {how}", complaint)
        return output


def _converse(
    process: subprocess.Popen[bytes], given: bytes, stop: threading.Event
) -> tuple[bytes, bytes]:
    """Its stdout and the end of its stderr, once it has exited or `stop` is set."""
    output, errors, errors_read = bytearray(), b"", 0
    with selectors.DefaultSelector() as pipes:
        for pipe in filter(None, (process.stdin, process.stdout, process.stderr)):
            os.set_blocking(pipe.fileno(), False)
            event = selectors.EVENT_WRITE if pipe is process.stdin else selectors.EVENT_READ
            pipes.register(pipe, event, pipe)
        while not stop.is_set():
            # A child of the command may keep the pipes open after the command has gone.
            exited = process.poll() is not None
            if not pipes.get_map() and not exited:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_SECONDS)
                continue
            ready = pipes.select(0 if exited else _POLL_SECONDS)
            if exited and not ready:
                break
            for key, _ in ready:
                if key.data is process.stdin:
                    try:
                        rest = given = given[os.write(key.fd, given) :]
                    except BrokenPipeError:
                        rest = b""
                elif key.data is process.stdout:
                    output += (rest := os.read(key.fd, 2**16))
                else:
                    rest = os.read(key.fd, 2**16)
                    errors = (errors + rest)[-_COMPLAINT_BYTES:]
                    errors_read += len(rest)
                if not rest:
                    pipes.unregister(key.data).data.close()
            if process.stdout and len(output) + errors_read > MOST_OUTPUT_BYTES:
                raise Failure("flood", f"it printed more than {MOST_OUTPUT_BYTES >> 20} MiB")
    return bytes(output), errors


def _end_group(process: subprocess.Popen[bytes]) -> None:
    # macOS refuses a signal to a group that holds only the dead.
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGTERM)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_SECONDS_TO_END)
        os.killpg(process.pid, signal.SIGKILL)


@functools.cache
def _start_reaper() -> None:
    """Process 1 inherits every orphan, and each stays a zombie until it is waited for."""

    def reap() -> None:
        while True:
            time.sleep(_REAP_SECONDS)
            with _starting, contextlib.suppress(ChildProcessError):
                # To wait for one of our own commands would rob its thread of the exit status.
                ours = {process.pid for process in _commands if process.returncode is None}
                while dead := os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                    if dead.si_pid in ours:
                        break
                    os.waitpid(dead.si_pid, 0)

    threading.Thread(target=reap, name="reaper", daemon=True).start()
