"""Hosts, a clock and an unreliable wire, all driven by one seeded generator."""

import heapq
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from typing import Any, TypeVar

from lab.sim.keys import keyring_of
from node.gossip.member import GOODBYE_SECONDS, Call, Member
from node.gossip.plan import Plan, Timing
from node.gossip.wire import Refused
from node.ranking.ballot import Ballot
from node.ranking.decision import Stance

T = TypeVar("T")


@dataclass(frozen=True)
class Weather:
    """What the wire does to each message. The shares are probabilities."""

    latency: float = 0.0005
    lose_requests: float = 0.0
    lose_replies: float = 0.0
    repeat: float = 0.0
    delay: float = 0.0
    longest_delay: float = 0.0


@dataclass(eq=False)
class Host:
    """One process. A restart makes a new one."""

    member: Member
    running: bool = True
    paused_until: float = 0.0
    alarm: float = math.inf
    seen_revision: int = -1
    calls: int = 0
    open_calls: dict[str, Call] = field(default_factory=dict)


def fit(ballot: Ballot | None, plan: Plan) -> Ballot | None:
    items = len(plan.election.items)
    if ballot is None or max(map(max, ballot)) < items:
        return ballot
    tiers = (tuple(item for item in tier if item < items) for tier in ballot)
    return tuple(filter(None, tiers)) or None


class Network:
    def __init__(self, timing: Timing, rng: Random, weather: Weather | None = None) -> None:
        self.timing = timing
        self.rng = rng
        self.weather = weather or Weather()
        self.now = 0.0
        self.hosts: dict[str, Host] = {}
        # Each holds pairs of (from, to).
        self.blocked: set[tuple[str, str]] = set()  # no message passes
        self.slow: set[tuple[str, str]] = set()  # every message outlasts the timeout
        self.firewalled: set[tuple[str, str]] = set()  # calls are refused, but replies pass
        self.size_limits: dict[tuple[str, str], int] = {}  # longer messages are lost
        self.stand_ins: dict[tuple[str, str], Host] = {}  # calls go to this twin
        self.exchanges = 0
        self.bytes = 0
        self.outcomes: Counter[str] = Counter()
        self.events: Counter[str] = Counter()
        self.last_straggler = 0.0
        self.clock: Callable[[], int] = lambda: int(1000 * self.now)  # a host's idea of the date
        self.on_change: Callable[[Member], None] = lambda member: None
        self.on_step: Callable[[Member], None] | None = None
        self.tamper: Callable[[Member, bytes], bytes] | None = None
        self._queue: list[tuple[float, int, Callable[..., None], Host | None, tuple[Any, ...]]] = []
        self._scheduled = 0
        self._stopping: dict[str, Host] = {}

    def start(self, name: str, plan: Plan, ballot: Ballot | None, twin: bool = False) -> Host:
        """Start a node with no memory. A twin runs beside the first."""
        keyring = keyring_of(name, plan, self.clock())
        host = Host(Member(name, plan, self.timing, ballot, self.rng, self.now, keyring=keyring))
        if not twin:
            self.kill(name)
            self.hosts[name] = host
        self._after_step(host)
        return host

    def kill(self, name: str) -> None:
        if host := self.hosts.pop(name, None) or self._stopping.pop(name, None):
            host.running = False

    def stop(self, name: str) -> None:
        """As the daemon does it: say goodbye, and end once that is answered or takes too long."""
        host = self._stopping[name] = self.hosts.pop(name)
        host.member.leave(self.now)
        self._after_step(host)
        self.later(GOODBYE_SECONDS, lambda: setattr(host, "running", False))

    def pause(self, name: str, seconds: float) -> None:
        host = self.hosts[name]
        host.paused_until = max(host.paused_until, self.now + seconds)
        self.last_straggler = max(self.last_straggler, host.paused_until)

    def heal(self) -> None:
        for damage in (self.blocked, self.slow, self.firewalled, self.size_limits):
            damage.clear()
        self.last_straggler = max(self.last_straggler, self.now + 2 * self.timing.timeout)

    def act(self, name: str, step: Callable[[Member, float], T]) -> T:
        """Have a host do something to its member, now."""
        host = self.hosts[name]
        outcome = step(host.member, self.now)
        self._after_step(host)
        return outcome

    def set_ballot(self, name: str, ballot: Ballot | None, stance: Stance | None = None) -> None:
        self.act(name, lambda member, now: member.set_ballot(ballot, now, stance))

    def reload(self, name: str, plan: Plan) -> None:
        """A ballot is read without the items that have gone."""
        keyring = keyring_of(name, plan, self.clock())
        self.act(name, lambda it, now: it.reload(plan, fit(it.ballot, plan), now, keyring=keyring))

    def later(self, seconds: float, action: Callable[[], None]) -> None:
        self._at(self.now + seconds, action, None)

    def run(self, seconds: float, until: Callable[[], bool] | None = None) -> bool:
        """Let time pass. Stops early, and returns True, once `until` holds."""
        end = self.now + seconds
        queue = self._queue
        while queue and queue[0][0] <= end:
            self.now, _, action, host, arguments = heapq.heappop(queue)
            if host is None:
                action(*arguments)
            elif not host.running:
                continue
            elif self.now < host.paused_until:
                self._at(host.paused_until, action, host, *arguments)
            else:
                action(host, *arguments)
                self._after_step(host)
            if until is not None and until():
                return True
        self.now = end
        return until is not None and until()

    def _at(
        self, when: float, action: Callable[..., None], host: Host | None, *arguments: object
    ) -> None:
        self._scheduled += 1
        heapq.heappush(self._queue, (when, self._scheduled, action, host, arguments))

    def _after_step(self, host: Host) -> None:
        member = host.member
        if self.on_step:
            self.on_step(member)
        if member.revision != host.seen_revision:
            host.seen_revision = member.revision
            self.on_change(member)
        if member.events:
            self.events.update(event.kind for event in member.take_events())
        if member.wake_at == math.inf and not host.open_calls:
            host.running = False  # it has said its goodbyes
        elif member.wake_at < host.alarm:
            host.alarm = member.wake_at
            self._at(max(host.alarm, self.now), self._wake, host, host.alarm)

    def _wake(self, host: Host, alarm: float) -> None:
        if alarm != host.alarm:
            return
        host.alarm = math.inf
        member = host.member
        while (call := member.poll(self.now)) is not None:
            self.exchanges += 1
            host.calls += 1
            host.open_calls[call.neighbor] = call
            for when in self._send(member, call.neighbor, call.body, self.weather.lose_requests):
                self._at(when, self._route, None, host, call, self._as_sent(member, call.body))
            self._at(self.now + self.timing.timeout, self._expire, None, host, call)

    def _route(self, caller: Host, call: Call, body: bytes) -> None:
        # A late request reaches whichever process has the address by then.
        callee = self.hosts.get(call.neighbor) or self._stopping.get(call.neighbor)
        if self.stand_ins:
            name = caller.member.name
            callee = self.stand_ins.get((name, call.neighbor), callee)
            reachable = self.stand_ins.get((call.neighbor, name))
            if reachable is not caller and (reachable or caller in self.stand_ins.values()):
                return  # each of the two processes has neighbours of its own
        if callee is None or not callee.running:
            return
        if (caller.member.name, call.neighbor) in self.firewalled:
            self._at(self.now + self.weather.latency, self._fail, caller, call)
            return
        if self.now < callee.paused_until:
            self._at(callee.paused_until, self._route, None, caller, call, body)
            return
        member = callee.member
        try:
            reply = member.answer(caller.member.name, body, self.now)
        except Refused as refusal:
            self.outcomes[f"refused {refusal.reason}"] += 1
            if refusal.reason != "replay":
                self._at(self.now + self.weather.latency, self._fail, caller, call)
            return
        for when in self._send(member, caller.member.name, reply, self.weather.lose_replies):
            self._at(when, self._finish, caller, call, self._as_sent(member, reply))
        self._after_step(callee)

    def _finish(self, host: Host, call: Call, reply: bytes) -> None:
        if host.open_calls.get(call.neighbor) is call:
            try:
                self.outcomes[host.member.finish(call, reply, self.now)] += 1
                del host.open_calls[call.neighbor]
            except Refused:
                self._fail(host, call)

    def _expire(self, host: Host, call: Call) -> None:
        if host.open_calls.get(call.neighbor) is call:
            self._at(self.now, self._fail, host, call)

    def _fail(self, host: Host, call: Call) -> None:
        if host.open_calls.get(call.neighbor) is call:
            del host.open_calls[call.neighbor]
            self.outcomes["failed"] += 1
            host.member.fail(call, "no answer", self.now)

    def _as_sent(self, sender: Member, body: bytes) -> bytes:
        return body if self.tamper is None else self.tamper(sender, body)

    def _send(self, sender: Member, receiver: str, body: bytes, loss: float) -> list[float]:
        """The times at which copies of a message arrive."""
        self.bytes += len(body)
        weather, chance = self.weather, self.rng.random
        if (sender.name, receiver) in self.blocked or (loss and chance() < loss):
            return []
        if self.size_limits and len(body) > self.size_limits.get((sender.name, receiver), math.inf):
            return []
        times = [self.now + weather.latency * (0.5 + chance())]
        if weather.delay and chance() < weather.delay:
            times[0] += weather.longest_delay * chance() ** 3
        if weather.repeat and chance() < weather.repeat:
            times.append(times[0] + weather.longest_delay * chance() ** 3)
        if (sender.name, receiver) in self.slow:
            times = [time + self.timing.timeout for time in times]
        if weather.longest_delay:
            self.last_straggler = max(self.last_straggler, times[-1])
        return times
