"""Repeated switching raises the margin.

A fleet's own load can make the item in use measure worse than the others, and then every switch
calls for the next. So each further switch within the last rounds doubles the margin, and it comes
down again as those switches age. A winner that fails has no value for a margin to improve.
"""

from collections import deque

MEMORY_ROUNDS = 200
_MOST_DOUBLINGS = 4


class Margin:
    def __init__(self) -> None:
        self._round = 0
        self._switched_at: deque[int] = deque()

    @property
    def switches(self) -> int:
        return len(self._switched_at)

    @property
    def factor(self) -> int:
        return 1 << min(max(self.switches - 1, 0), _MOST_DOUBLINGS)

    def measured(self) -> None:
        self._round += 1
        while self._switched_at and self._switched_at[0] <= self._round - MEMORY_ROUNDS:
            self._switched_at.popleft()

    def switched(self) -> None:
        # Votes by hand on a node that measures nothing say nothing about its margin.
        if self._round and self._round not in self._switched_at:
            self._switched_at.append(self._round)
