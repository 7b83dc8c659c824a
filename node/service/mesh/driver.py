"""Gives the Member what it lacks: a clock, a timer and calls over the network."""

import asyncio
import contextlib
import math
import time
from collections.abc import Coroutine
from typing import Any
from weakref import WeakValueDictionary

from node.gossip.counting.keyring import Keyring
from node.gossip.member import GOODBYE_SECONDS, Call, Event, Member
from node.gossip.plan import Plan
from node.gossip.results.archive import Count
from node.gossip.wire import Refused
from node.ranking.ballot import Ballot
from node.ranking.decision import Stance
from node.service.counters import Counters
from node.service.logs import NodeLog
from node.service.mesh.history import History
from node.service.mesh.peers import CallFailed, Peers
from node.service.mesh.rankings import Reports

_PAUSE_AFTER_FAULT = 1.0
# After this many like results in a row, each soon after the last, they are no longer news.
_ROUTINE_RESULTS = 10
_ROUTINE_SECONDS = 60.0


class Driver:
    def __init__(self, member: Member, counters: Counters, log: NodeLog) -> None:
        self.member = member
        self.reports = Reports(member)
        self.history = History(member.plan)
        self._counters = counters
        self._log = log
        self._born = time.monotonic()
        self._unsettled_since: float | None = self._born
        self._last_result = ("", -math.inf)
        self._like_results = 0
        self._revision = member.revision
        self._peers: Peers | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._calls: WeakValueDictionary[str, asyncio.Task[None]] = WeakValueDictionary()
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = math.inf

    @property
    def uptime(self) -> float:
        return time.monotonic() - self._born

    @property
    def unsettled_for(self) -> float:
        return 0.0 if self._unsettled_since is None else time.monotonic() - self._unsettled_since

    @property
    def calling(self) -> bool:
        return self._peers is not None

    def call_through(self, peers: Peers) -> None:
        """Begin calling neighbours, or move to new connections."""
        self._loop = asyncio.get_running_loop()
        if self._peers:
            self._spawn(_close_after(set(self._tasks), self._peers))
        elif self._unsettled_since is not None:
            self._unsettled_since = time.monotonic()
        self._peers = peers
        self.follow_up()

    async def stop(self) -> None:
        if self._peers:
            await self._say_goodbye()
        peers, self._peers = self._peers, None
        if self._timer:
            self._timer.cancel()
        # A task that is cancelled before its first step would not run its clean-up.
        await asyncio.sleep(0)
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        if peers:
            await peers.close()

    def answer(self, sender: str, body: bytes) -> bytes:
        """Raises Refused."""
        reply = self.member.answer(sender, body, time.monotonic())
        counters = self._counters
        counters.answers += 1
        counters.bytes_received += len(body)
        counters.bytes_sent += len(reply)
        self.follow_up()
        return reply

    def set_ballot(self, ballot: Ballot | None, stance: Stance | None = None) -> None:
        self.member.set_ballot(ballot, time.monotonic(), stance)
        self.reports.forget()
        self.follow_up()

    def reload(
        self,
        plan: Plan,
        ballot: Ballot | None,
        stance: Stance | None = None,
        keyring: Keyring | None = None,
    ) -> None:
        if plan.cluster_digest != self.history.plan.cluster_digest:
            self.history = History(plan)
        self.member.reload(plan, ballot, time.monotonic(), stance, keyring)
        self.reports.forget()
        self.follow_up()

    def pass_on(self, count: Count) -> tuple[str, ...]:
        behind = self.member.pass_on(count, time.monotonic())
        self.follow_up()
        return behind

    def moved(self) -> None:
        self.member.moved(time.monotonic())
        self.follow_up()

    def follow_up(self) -> None:
        """Runs after every step of the member."""
        member = self.member
        if member.events:
            self._take_events()
        if member.revision != self._revision:
            self._revision = member.revision
            self.reports.announce()
        # A timer that is too early costs less than moving it after every message.
        if member.wake_at < self._timer_at:
            self._set_timer(member.wake_at)

    async def _say_goodbye(self) -> None:
        earlier = set(self._tasks)
        self.member.leave(time.monotonic())
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(GOODBYE_SECONDS):
                self._wake()
                while calls := self._tasks - earlier:
                    await asyncio.wait(calls)
                    self._wake()

    def _set_timer(self, moment: float) -> None:
        if self._peers:
            if self._timer:
                self._timer.cancel()
            self._timer_at = moment
            self._timer = self._loop.call_at(moment, self._wake)

    def _wake(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self._timer_at = None, math.inf
        member, now = self.member, time.monotonic()
        try:
            while self._peers and now >= member.wake_at and (call := member.poll(now)):
                if replaced := self._calls.get(call.neighbor):
                    replaced.cancel()
                self._calls[call.neighbor] = self._spawn(self._exchange(self._peers, call))
        except Exception as error:
            self._log.seldom("poll", "fault", "internal error in the protocol", error)
            self._set_timer(now + _PAUSE_AFTER_FAULT)
        else:
            self.follow_up()

    async def _exchange(self, peers: Peers, call: Call) -> None:
        counters = self._counters
        counters.bytes_sent += len(call.body)
        try:
            reply = await peers.call(call.neighbor, call.body)
            counters.bytes_received += len(reply)
            now = time.monotonic()
            counters.exchanges[self.member.finish(call, reply, now)] += 1
            counters.round_trips.observe(now - call.started)
        except Exception as error:
            failure = self._as_failure(error)
            counters.exchanges[failure.outcome] += 1
            if failure.reason:
                counters.refusals[failure.reason] += 1
            peers.hang_up(call.neighbor)
            self.member.fail(call, str(failure), time.monotonic())
        self.follow_up()

    def _as_failure(self, error: Exception) -> CallFailed:
        if isinstance(error, CallFailed):
            return error
        if isinstance(error, Refused):
            return CallFailed("refused", f"its reply was refused: {error}", error.reason)
        self._log.seldom("call", "fault", "internal error in an exchange", error)
        return CallFailed("refused", "internal error; see this node's log")

    def _take_events(self) -> None:
        for event in self.member.take_events():
            if event.kind == "audit":
                self._counters.audits += 1
                self.history.record(self.uptime, self.member.standing())
                self._log.debug(event.kind, event.text)
                continue
            if event.kind == "woke" and self._unsettled_since is None:
                self._unsettled_since = time.monotonic()
            elif event.kind == "settled" and self._unsettled_since is not None:
                self._counters.settling_times.observe(self.unsettled_for)
                self._unsettled_since = None
            if self._is_routine(event):
                self._log.debug(event.kind, event.text)
            else:
                (self._log.warning if event.warning else self._log.info)(event.kind, event.text)

    def _is_routine(self, event: Event) -> bool:
        """A busy fleet must not fill the log."""
        if event.kind not in ("settled", "woke"):
            return False
        text, logged_at = self._last_result
        now = time.monotonic()
        if now - logged_at > _ROUTINE_SECONDS or (event.kind == "settled" and event.text != text):
            self._like_results = 0
        if event.kind == "settled":
            self._last_result = (event.text, now)
            self._like_results += 1
            if self._like_results == _ROUTINE_RESULTS:
                self._log.info(
                    "busy", "results keep coming; logging them only if the counted nodes change"
                )
        return self._like_results >= _ROUTINE_RESULTS

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = self._loop.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task


async def _close_after(calls: set[asyncio.Task[None]], peers: Peers) -> None:
    try:
        if calls:
            await asyncio.wait(calls)
    finally:
        await peers.close()
