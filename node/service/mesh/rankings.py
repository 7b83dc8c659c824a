"""The /ranking objects: computed when asked for, shared between readers, and never stale.

A settled report is handed out only while the member's revision is the one it was computed at.
A change of ballot moves the revision before it is acknowledged, so no later reader can be given
a settled result from before it, even if a slow rule was being computed at the time.
"""

import asyncio
import contextlib
import functools
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from node.gossip.member import Member
from node.gossip.standing import Standing
from node.ranking.names import did_you_mean
from node.service.http.responses import Rejection, encode
from node.service.threads import in_thread

T = TypeVar("T")

# A running estimate is reused for this long, or longer where it is costly to compute.
_ESTIMATE_SECONDS = 0.05
_REST_FACTOR = 4


@dataclass(frozen=True, slots=True)
class Report:
    fields: dict[str, Any]
    body: bytes
    done: bool
    revision: int
    expires: float


class Reports:
    def __init__(self, member: Member) -> None:
        self._member = member
        self._latest: dict[str, Report] = {}
        self._slow_turn = asyncio.Lock()
        self._changed = asyncio.Event()
        self.closed = False

    def announce(self) -> None:
        """The revision has moved."""
        self._changed.set()
        self._changed.clear()

    def forget(self) -> None:
        # A computation that is under way stores its result in the old table.
        self._latest = {}

    def close(self) -> None:
        self.closed = True
        self.announce()

    def check_rule(self, name: str | None) -> str:
        rules = self._member.plan.election.rules
        if not name:
            return rules[0]
        if name not in rules:
            hint = did_you_mean(name, rules)
            raise Rejection(400, f'the rules served are {", ".join(rules)}, not "{name}"{hint}')
        return name

    def at_once(self, rule: str) -> Report | None:
        """The report, unless it needs a thread."""
        member = self._member
        report = self._latest.get(rule)
        unchanged = report is not None and report.revision == member.revision
        if report and unchanged and (member.quiet or time.monotonic() < report.expires):
            return report
        if not member.plan.election.is_slow(rule):
            return _compute(self._latest, member.standing(), rule, member.revision)
        # Audits may outpace a slow rule, and an estimate claims nothing.
        if report and not report.done and not member.quiet and time.monotonic() < report.expires:
            return report
        return None

    async def current(self, rule: str) -> Report:
        member = self._member
        while not (report := self.at_once(self.check_rule(rule))):
            await self._slow_turn.acquire()
            if rule not in member.plan.election.rules or self.at_once(rule):
                self._slow_turn.release()
                continue
            work = functools.partial(
                _compute, self._latest, member.standing(), rule, member.revision
            )
            await self._finish_turn(work)
        return report

    async def when_done(self, rule: str, patience: float) -> Report:
        """The first settled or converged report, or the estimate once the time is up."""
        deadline = time.monotonic() + patience
        while True:
            report = await self.current(rule)
            left = deadline - time.monotonic()
            if report.done or left <= 0 or self.closed:
                return report
            await self.after(report, left)

    async def after(self, report: Report, patience: float) -> None:
        """Wait until there may be something newer than `report`."""
        if report.revision != self._member.revision:
            patience = min(patience, _ESTIMATE_SECONDS)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(patience):
                if not self.closed:
                    await self._changed.wait()

    async def slowly(self, work: Callable[[], T]) -> T:
        await self._slow_turn.acquire()
        return await self._finish_turn(work)

    async def _finish_turn(self, work: Callable[[], T]) -> T:
        # The turn ends with the thread, not with the request, which its client may abandon.
        running = in_thread(work)
        running.add_done_callback(lambda _: self._slow_turn.release())
        return await asyncio.shield(running)


def _compute(table: dict[str, Report], standing: Standing, rule: str, revision: int) -> Report:
    began = time.thread_time()
    fields = standing.report(rule)
    body = encode(fields)
    rest = max(_ESTIMATE_SECONDS, _REST_FACTOR * (time.thread_time() - began))
    done = fields["state"] in ("settled", "converged")
    table[rule] = report = Report(fields, body, done, revision, time.monotonic() + rest)
    return report
