"""Acting: the --on-change command and the --result-file, each brought into line with the result."""

import asyncio
import contextlib
import json
import time
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from node.service.counters import ActionRuns, Runs
from node.service.logs import NodeLog
from node.service.threads import in_thread
from node.service.voting.command import Command, Failure
from node.service.voting.store import replace_file
from node.settings import PREFIX, Settings

Result = dict[str, Any]

_FIRST_RETRY_SECONDS = 1.0
_LAST_RETRY_SECONDS = 60.0


class Follower(ABC):
    """Works towards the newest result: one run at a time, and again after a failure."""

    field: str
    """The part of a result whose change calls for a run."""
    event: str
    name: str

    def __init__(self, runs: Runs, log: NodeLog, hold: float = 0.0) -> None:
        self._runs = runs
        self._log = log
        self._hold = hold
        self._result: Result = {}
        self._in_force: object = None
        self._due = 0.0
        self._pause = _FIRST_RETRY_SECONDS
        self._news = asyncio.Event()

    def follow(self, result: Result) -> None:
        """An empty result calls off whatever waits."""
        if result.get(self.field) != self._result.get(self.field):
            self._due = time.monotonic() + (self._hold if self._runs.last_ok else 0)
            self._pause = _FIRST_RETRY_SECONDS
            self._news.set()
        self._result = result

    async def run(self) -> None:
        while True:
            self._news.clear()
            wanted = self._result.get(self.field)
            idle = wanted in (None, self._in_force)
            self._waits_for(None if idle else wanted)
            left = None if idle else self._due - time.monotonic()
            if left is not None and left <= 0:
                await self._attempt(self._result)
                continue
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(left):
                    await self._news.wait()

    async def _attempt(self, result: Result) -> None:
        began = time.monotonic()
        # A run that fails may have half worked, so even the old winner then needs one.
        self._in_force = None
        try:
            await self._perform(result, json.dumps(result, ensure_ascii=False).encode() + b"\n")
        except Failure as failure:
            if not self._runs.failures_in_a_row:
                text = f"{self.name} failed, and will be tried again: {failure.for_log}"
                self._log.warning(f"{self.event}_failed", text)
            self._runs.record(began, failure.outcome, str(failure))
            if not self._news.is_set():
                self._due = time.monotonic() + self._pause
                self._pause = min(2 * self._pause, _LAST_RETRY_SECONDS)
        else:
            self._log.info(self.event, f"{self.name} is done")
            self._runs.record(began)
            self._in_force = result[self.field]

    def _waits_for(self, wanted: Any) -> None:
        """Told what the next run is for, or None."""
        return None

    @abstractmethod
    async def _perform(self, result: Result, as_json: bytes) -> None:
        """Raises Failure."""


class Action(Follower):
    field, event, name = "winner", "action", "the --on-change command"
    _runs: ActionRuns

    def __init__(self, settings: Settings, runs: ActionRuns, log: NodeLog) -> None:
        super().__init__(runs, log, settings.hold)
        assert settings.on_change
        limit = settings.on_change_timeout
        self._command = Command(settings.on_change, settings.id, limit, wants_output=False)

    def _waits_for(self, wanted: Any) -> None:
        self._runs.pending = wanted

    async def _perform(self, result: Result, as_json: bytes) -> None:
        await self._command.run(as_json, {f"{PREFIX}WINNER": result["winner"]})
        self._runs.winner = result["winner"]


class ResultFile(Follower):
    field, event, name = "ranking", "result_file", "writing the --result-file"

    def __init__(self, path: Path, runs: Runs, log: NodeLog) -> None:
        super().__init__(runs, log)
        self._path = path
        # Whoever watches the file must not be woken by a mere restart.
        with contextlib.suppress(OSError, ValueError, RecursionError, LookupError, TypeError):
            if path.is_file():
                self._in_force = json.loads(path.read_bytes())["ranking"]

    async def _perform(self, result: Result, as_json: bytes) -> None:
        def write() -> None:
            folder = self._path.parent
            folder.mkdir(parents=True, exist_ok=True)
            replace_file(self._path, as_json, 0o644, draft=folder / f".{self._path.name}.new")

        try:
            await in_thread(write)
        except OSError as error:
            raise Failure("failed", f"it could not be written: {error.strerror}") from None
