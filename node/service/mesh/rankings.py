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
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from node.gossip.member import Member
from node.gossip.results.archive import Count
from node.gossip.results.standing import Standing, is_done, last_settled, proven_report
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


@dataclass(slots=True)
class _Settled:
    """The last proven report under one rule.

    An audit can prove one rule before the others, and so before the archive has the result.
    """

    fields: dict[str, Any]
    archived: Count | None  # what the archive held at the time, which is no newer
    ended_at: float | None


class Reports:
    def __init__(self, member: Member) -> None:
        self._member = member
        self._latest: dict[str, Report] = {}
        self._settled: dict[str, _Settled] = {}
        self._slow_turn = asyncio.Lock()
        self._changed = asyncio.Event()
        self.closed = False

    def announce(self) -> None:
        """The revision has moved."""
        for settled in self._settled.values():
            if settled.ended_at is None:
                settled.ended_at = time.monotonic()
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
        report = self._without_thread(rule)
        if report is None:
            return None
        newest = self._member.archive.newest
        if not report.fields["settled"] and self._needs_thread(newest, rule):
            return None
        return self._complete(rule, report, newest)

    async def current(self, rule: str) -> Report:
        if report := self.at_once(self.check_rule(rule)):
            return report
        member, tries = self._member, 0
        while not (report := self._without_thread(self.check_rule(rule))):
            await self._slow_turn.acquire()
            if rule not in member.plan.election.rules or self._without_thread(rule):
                self._slow_turn.release()
                continue
            newest = member.archive.newest
            work = functools.partial(
                _compute, self._latest, member.standing(), rule, member.revision
            )
            report, tries = await self._finish_turn(work), tries + 1
            if tries > 1 and report.done:
                # Results outpace the rule. This one was current after the request came.
                return self._complete(rule, report, newest)
        newest = member.archive.newest
        if not report.fields["settled"]:
            await self._judge(newest, rule)
        return self._complete(rule, report, newest)

    async def when_done(self, rule: str, patience: float) -> Report:
        """The first result that includes the ballot as it is now, or in the end the estimate."""
        archive = self._member.archive
        ticket = archive.ticket()
        deadline = time.monotonic() + patience
        while True:
            if count := archive.redeem(ticket):
                await self._judge(count, rule)
                if fields := proven_report(count, rule):
                    return _finished(fields, self._member.revision, 0.0)
            report = await self.current(rule)
            left = deadline - time.monotonic()
            if report.done or left <= 0 or self.closed:
                return report
            await self.after(report, left)

    async def after(self, report: Report, patience: float) -> None:
        """Wait until there may be something newer than `report`."""
        if report.revision != self._member.revision:
            patience = min(patience, _ESTIMATE_SECONDS)
        await self.changed(self._member.revision, patience)

    async def changed(self, revision: int, patience: float) -> None:
        """Wait until the member has left this revision."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(patience):
                if not self.closed and revision == self._member.revision:
                    await self._changed.wait()

    async def slowly(self, work: Callable[[], T]) -> T:
        await self._slow_turn.acquire()
        return await self._finish_turn(work)

    def _without_thread(self, rule: str) -> Report | None:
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

    def _complete(self, rule: str, report: Report, newest: Count | None) -> Report:
        """Note a settled report, or give the last one with an estimate."""
        archive, known, now = self._member.archive, self._settled.get(rule), time.monotonic()
        if report.fields["settled"]:
            ended_at = None if report.revision == self._member.revision else now
            self._settled[rule] = _Settled(report.fields, newest, ended_at)
            return report
        # A result that was only handed to this node is older than any that it helped to prove.
        is_newer = newest and (not known or (newest.had_part and newest is not known.archived))
        if newest and is_newer and (fields := proven_report(newest, rule)):
            ended_at = archive.ended_at if newest is archive.newest else None
            known = self._settled[rule] = _Settled(fields, newest, ended_at or now)
        if known is None:
            return report
        last = last_settled(known.fields, now - (known.ended_at or now))
        fields = report.fields | {"last_settled": last}
        return replace(report, fields=fields, body=encode(fields))

    def _needs_thread(self, count: Count | None, rule: str) -> bool:
        if count is None or rule in count.reports or rule not in count.plan.election.rules:
            return False
        return count.plan.election.is_slow(rule)

    async def _judge(self, count: Count | None, rule: str) -> None:
        if count and self._needs_thread(count, rule):
            await self.slowly(functools.partial(proven_report, count, rule))

    async def _finish_turn(self, work: Callable[[], T]) -> T:
        # The turn ends with the thread, not with the request, which its client may abandon.
        running = in_thread(work)
        running.add_done_callback(lambda _: self._slow_turn.release())
        return await asyncio.shield(running)


def _compute(table: dict[str, Report], standing: Standing, rule: str, revision: int) -> Report:
    began = time.thread_time()
    fields = standing.report(rule)
    rest = max(_ESTIMATE_SECONDS, _REST_FACTOR * (time.thread_time() - began))
    table[rule] = report = _finished(fields, revision, time.monotonic() + rest)
    return report


def _finished(fields: dict[str, Any], revision: int, expires: float) -> Report:
    fields = fields | {"last_settled": last_settled(fields, 0.0)}
    return Report(fields, encode(fields), is_done(fields), revision, expires)
