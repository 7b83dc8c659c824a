"""Running totals. Plain numbers, because they change on every exchange and are seldom read."""

import time
from bisect import bisect_left
from dataclasses import dataclass, field

from node.gossip.member import OUTCOMES
from node.gossip.wire import REASONS

FAILURES = ("timeout", "unreachable", "refused")
REFUSALS = (
    *REASONS,
    *("signature", "certificate", "token", "origin"),
    *("too_large", "too_slow", "connections", "waiting", "streams"),
)
PROBE_OUTCOMES = ("ok", "failed", "timeout", "flood", "nonsense")
ACTION_OUTCOMES = ("ok", "failed", "timeout")
WRITE_OUTCOMES = ("ok", "failed")
_ROUND_TRIPS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0)
_SETTLING_TIMES = (0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0, 120.0, 300.0, 900.0)


class Histogram:
    def __init__(self, edges: tuple[float, ...]) -> None:
        self.edges = edges
        self.counts = [0] * (len(edges) + 1)
        self.total = 0.0
        self.latest: float | None = None

    def observe(self, value: float) -> None:
        self.counts[bisect_left(self.edges, value)] += 1
        self.total += value
        self.latest = value


@dataclass(frozen=True, slots=True)
class Run:
    outcome: str
    error: str | None
    """A sentence that anyone may read: it quotes neither the command nor what that printed."""
    seconds: float
    ended: float
    """By `time.monotonic`."""

    @property
    def age(self) -> float:
        return time.monotonic() - self.ended


@dataclass(slots=True)
class Runs:
    """Something that the node does again and again, and that may fail."""

    outcomes: dict[str, int]
    last: Run | None = None
    last_ok: Run | None = None
    failures_in_a_row: int = 0

    def record(self, began: float, outcome: str = "ok", error: str | None = None) -> None:
        now = time.monotonic()
        self.outcomes[outcome] += 1
        self.last = Run(outcome, error, now - began, now)
        if outcome == "ok":
            self.last_ok, self.failures_in_a_row = self.last, 0
        else:
            self.failures_in_a_row += 1


@dataclass(slots=True)
class ProbeRuns(Runs):
    outcomes: dict[str, int] = field(default_factory=lambda: dict.fromkeys(PROBE_OUTCOMES, 0))
    expired: bool = False
    """The probe has failed for so long that its ballot is withdrawn."""
    overridden: bool = False
    """A vote by hand stands in place of the probe's."""


@dataclass(slots=True)
class ActionRuns(Runs):
    outcomes: dict[str, int] = field(default_factory=lambda: dict.fromkeys(ACTION_OUTCOMES, 0))
    winner: str | None = None
    """For whom the command last succeeded."""
    pending: str | None = None
    """For whom it is running, or will run after the hold or a failure."""


@dataclass(slots=True)
class Counters:
    exchanges: dict[str, int] = field(default_factory=lambda: dict.fromkeys(OUTCOMES + FAILURES, 0))
    refusals: dict[str, int] = field(default_factory=lambda: dict.fromkeys(REFUSALS, 0))
    ballot_changes: dict[str, int] = field(default_factory=lambda: {"accepted": 0, "failed": 0})
    reloads: dict[str, int] = field(default_factory=lambda: {"accepted": 0, "failed": 0})
    round_trips: Histogram = field(default_factory=lambda: Histogram(_ROUND_TRIPS))
    settling_times: Histogram = field(default_factory=lambda: Histogram(_SETTLING_TIMES))
    # Each is None on a node without that setting.
    probe: ProbeRuns | None = None
    action: ActionRuns | None = None
    result_file: Runs | None = None
    last_reload_worked: bool = True
    answers: int = 0
    audits: int = 0
    bytes_sent: int = 0
    bytes_received: int = 0
    waiting_requests: int = 0
    event_streams: int = 0
