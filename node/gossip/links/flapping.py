"""Notices a neighbour that keeps coming and going, since each return starts the count again.

A life runs from a sign of life until the process restarts or has been silent for too long.
After a few short lives in a row, the next must prove to be long before the link is used.
Counting lives rather than restarts a minute catches a loop however long its pauses are.
"""

import math

_SHORT_LIVES = 4


class Damper:
    def __init__(self) -> None:
        self._short_lives = 0
        self._began: float | None = None
        self._lasted: float | None = None
        self._suspect_until = -math.inf

    def end_life(self) -> None:
        self._began = None

    def suspect(self, until: float) -> None:
        """It may be held out elsewhere. If it turns up by then, one short life will do."""
        self._suspect_until = until

    def is_on_probation(self, now: float, probation: float) -> bool:
        """Call at each sign of life."""
        if self._began is None:
            self._began = now
            if self._lasted is not None:
                self._short_lives = self._short_lives + 1 if self._lasted < probation else 0
            elif now < self._suspect_until:
                self._short_lives = _SHORT_LIVES - 1
        self._lasted = now - self._began
        return self._short_lives >= _SHORT_LIVES and self._lasted < probation
