"""Notices a neighbour that keeps coming and going, since each return starts the count again.

A life runs from a sign of life until the process restarts or has been silent for too long.
After a few short lives in a row, the next must prove to be long before the link is used.
Counting lives rather than restarts a minute catches a loop however long its pauses are.

A life that ends with a goodbye is not short. Nor is one that ends in silence, if either host
then says that it has moved to another network.
"""

import math

_SHORT_LIVES = 4
# A life is seen from its first sign to its last, so it is long once this share has been seen.
_LONG_SHARE = 0.9


class Damper:
    def __init__(self, probation: float) -> None:
        self._probation = probation
        self._crashes = self._absences = 0  # the short lives in a row, by how they ended
        self._began: float | None = None
        self._lasted: float | None = None
        self._restarted = self._planned = False  # how the last life ended
        self._suspect_until = -math.inf
        self.check_at = math.inf  # when a call would show that this life is long

    def end_life(self, restarted: bool = False, planned: bool = False) -> None:
        self._began, self.check_at = None, math.inf
        self._restarted |= restarted
        self._planned |= planned

    def pardon_absences(self) -> None:
        self._absences = 0

    def suspect(self, until: float) -> None:
        """It may be held out elsewhere. If it turns up by then, one short life will do."""
        self._suspect_until = until

    def note_sign(self, now: float) -> None:
        if self._began is None:
            self._began, long = now, _LONG_SHARE * self._probation
            if self._lasted is None:
                self._absences = _SHORT_LIVES - 1 if now < self._suspect_until else 0
            elif self._lasted >= long:
                self._crashes = self._absences = 0
            elif not self._planned:
                self._crashes += self._restarted
                self._absences += not self._restarted
            self._restarted = self._planned = False
            if self._crashes or self._absences:
                self.check_at = now + long
        self._lasted = now - self._began

    def is_on_probation(self) -> bool:
        is_young = (self._lasted or 0.0) < self._probation
        return is_young and self._crashes + self._absences >= _SHORT_LIVES
