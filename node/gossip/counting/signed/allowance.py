"""A token bucket."""

import math


class Allowance:
    __slots__ = ("_burst", "_full_at", "_rate")

    def __init__(self, rate: float, burst: float) -> None:
        self._rate = rate
        self._burst = burst
        self._full_at = -math.inf

    def left(self, now: float) -> float:
        return self._burst - max(self._full_at - now, 0.0) * self._rate

    def ready_at(self, amount: float = 1) -> float:
        return self._full_at - (self._burst - amount) / self._rate

    def spend(self, amount: float, now: float) -> bool:
        """False, and nothing is spent, if there is not that much left."""
        enough = now >= self.ready_at(amount)
        if enough:
            self._full_at = max(self._full_at, now) + amount / self._rate
        return enough
