"""Acting: the --on-change command and the --result-file, each brought into line with the result."""

import asyncio
import contextlib
import json
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any

from node.service.counters import ActionRuns, Runs
from node.service.http.responses import encode
from node.service.logs import NodeLog
from node.service.threads import in_thread
from node.service.voting.command import Command, Failure
from node.service.voting.store import replace_file
from node.settings import PREFIX, Settings

Result = dict[str, Any]

NO_RESULT: Result = {
    "version": 1,
    "rule": None,
    "winner": None,
    "ranking": [],
    "tiers": [],
    "scores": {},
    "voters": 0,
    "missing": [],
    "robust_to": 0,
    "winner_robust_to": 0,
    "decision": None,
}

_FIRST_RETRY_SECONDS = 1.0
_LAST_RETRY_SECONDS = 60.0
_CHECK_SECONDS = 2.0


class Follower(ABC):
    """Works towards the newest result: one run at a time, and again after a failure."""

    event: str
    name: str

    def __init__(self, runs: Runs, log: NodeLog, moved: Callable[[], None]) -> None:
        """`moved` is called after each run that may have put the host on another network."""
        self._runs = runs
        self._log = log
        self._moved = moved
        self._result: Result = {}
        self._in_force: object = None
        self._place: str | None = None
        self._due = 0.0
        self._pause = _FIRST_RETRY_SECONDS
        self._news = asyncio.Event()

    def follow(self, result: Result) -> None:
        """An empty result calls off whatever waits."""
        if self._wanted(result) != self._wanted(self._result):
            self._due = time.monotonic() + self._delay(result)
            self._pause = _FIRST_RETRY_SECONDS
            self._news.set()
        self._result = result

    async def run(self) -> None:
        while True:
            self._news.clear()
            idle = self._wanted(self._result) in (None, self._in_force)
            self._waits_for(None if idle else _item(self._result))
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
            await self._perform(result)
        except Failure as failure:
            if not self._runs.failures_in_a_row:
                text = f"{self.name} failed, and will be tried again: {failure.for_log}"
                self._log.warning(f"{self.event}_failed", text)
            self._runs.record(began, failure.outcome, str(failure))
            if not self._news.is_set():
                self._due = time.monotonic() + self._pause
                self._pause = min(2 * self._pause, _LAST_RETRY_SECONDS)
        else:
            say = self._log.debug if "trying" in result else self._log.info
            say(self.event, f"{self.name} is done")
            self._runs.record(began)
            self._in_force = self._wanted(result)
            if self._place != (place := _item(result)):
                self._place = place
                self._moved()

    def _wanted(self, result: Result) -> object:
        return self._gist(result) if result else None

    def _delay(self, result: Result) -> float:
        return 0.0

    def _waits_for(self, item: str | None) -> None:
        """Told what the next run is for."""
        return None

    @abstractmethod
    def _gist(self, result: Result) -> object:
        """The part of a result whose change calls for a run."""

    @abstractmethod
    async def _perform(self, result: Result) -> None:
        """Raises Failure."""


class Action(Follower):
    event, name = "action", "the --on-change command"
    _runs: ActionRuns

    def __init__(
        self, settings: Settings, runs: ActionRuns, log: NodeLog, moved: Callable[[], None]
    ) -> None:
        super().__init__(runs, log, moved)
        assert settings.on_change
        limit = settings.on_change_timeout
        self._command = Command(settings.on_change, settings.id, limit, wants_output=False)
        self._hold = settings.hold

    def _gist(self, result: Result) -> object:
        return _item(result), "trying" in result

    def _delay(self, result: Result) -> float:
        """Under [decision], a winner has been through the hold."""
        is_search = "trying" in result or "trying" in self._result
        return self._hold if self._runs.winner and not (result.get("decision") or is_search) else 0

    def _waits_for(self, item: str | None) -> None:
        self._runs.pending = None if "trying" in self._result else item

    async def _perform(self, result: Result) -> None:
        reason = "search" if "trying" in result else "winner"
        variables = {f"{PREFIX}WINNER": _item(result), f"{PREFIX}REASON": reason}
        await self._command.run(encode(result), variables)
        if reason == "winner":
            self._runs.winner = result["winner"]


class ResultFile(Follower):
    event, name = "result_file", "writing the --result-file"

    def __init__(self, path: Path, runs: Runs, log: NodeLog, moved: Callable[[], None]) -> None:
        super().__init__(runs, log, moved)
        self._path = path
        self._found: Result = {}
        # Whoever watches the file must not be woken by a mere restart.
        with contextlib.suppress(OSError, ValueError, RecursionError, LookupError, TypeError):
            if path.is_file():
                found = json.loads(path.read_bytes())
                self._in_force = self._gist(found)
                encode(found)
                self._found = {name: found[name] for name in NO_RESULT.keys() - {"decision"}}

    async def watch(self) -> None:
        """Have the file written again if it has gone."""
        await asyncio.sleep(_CHECK_SECONDS)
        in_force = self._in_force
        with contextlib.suppress(OSError):
            if in_force and not await in_thread(self._path.exists) and in_force == self._in_force:
                self._in_force = None
                self._news.set()

    def follow(self, result: Result) -> None:
        if result.get("ranking"):
            self._found = {}
        elif result and result["winner"] in (None, self._found.get("winner")):
            # Until there are ballots, a restart must not take the ranking from the file's readers.
            result = result | self._found
        super().follow(result)

    def _gist(self, result: Result) -> object:
        return result["ranking"], result["winner"], result.get("trying"), not result.get("decision")

    async def _perform(self, result: Result) -> None:
        def write() -> None:
            folder = self._path.parent
            folder.mkdir(parents=True, exist_ok=True)
            replace_file(self._path, encode(result), 0o644, folder / f".{self._path.name}.new")

        try:
            await in_thread(write)
        except OSError as error:
            raise Failure("failed", f"it could not be written: {error.strerror}") from None


def _item(result: Result) -> str:
    item: str = result.get("trying") or result["winner"]
    return item
