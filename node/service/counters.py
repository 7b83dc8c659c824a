"""Running totals. Plain numbers, because they change on every exchange and are seldom read."""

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


@dataclass(slots=True)
class Counters:
    exchanges: dict[str, int] = field(default_factory=lambda: dict.fromkeys(OUTCOMES + FAILURES, 0))
    refusals: dict[str, int] = field(default_factory=lambda: dict.fromkeys(REFUSALS, 0))
    ballot_changes: dict[str, int] = field(default_factory=lambda: {"accepted": 0, "failed": 0})
    reloads: dict[str, int] = field(default_factory=lambda: {"accepted": 0, "failed": 0})
    round_trips: Histogram = field(default_factory=lambda: Histogram(_ROUND_TRIPS))
    settling_times: Histogram = field(default_factory=lambda: Histogram(_SETTLING_TIMES))
    last_reload_worked: bool = True
    answers: int = 0
    audits: int = 0
    bytes_sent: int = 0
    bytes_received: int = 0
    waiting_requests: int = 0
    event_streams: int = 0
