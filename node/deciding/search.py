"""Finding the fleet again, where the action can cut the network that it runs on.

A node that has been without a majority for one stay tries each usable item for a stay, the one
that it backs first. That finds a fleet that is whole. Hosts that all sweep seldom meet, so between
sweeps each waits in one place, for a random time:

- at first on the first listed item, which every host can name without asking;
- after that wherever its sweep met the most nodes, so that groups grow;
- and after a wait in which it met nobody, on the next item, as that one may be jammed.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from random import Random

# A majority leaves for the winner once it has met, so a longer wait only delays the stragglers.
_SWEEPS_TO_WAIT = (1, 2)


class Search:
    def __init__(
        self,
        stay: float,
        rng: Random,
        places: Callable[[], tuple[Sequence[str], str | None]],
        company: Callable[[], int],
    ) -> None:
        """`places` gives the usable items and the backed one, and `company` the nodes in touch."""
        self._stay = stay
        self._rng = rng
        self._places = places
        self._company = company
        self._route: Iterator[str] | None = None
        self.trying: str | None = None
        self.phase = "idle"
        """Or `lost` until the first try, `sweeping`, `waiting`, and `found` until the end."""
        self.tries = 0
        self.wake_at = math.inf

    def step(self, has_majority: bool, now: float) -> None:
        if has_majority:
            self._route, self.wake_at = None, math.inf
            self.phase = "idle" if self.trying is None else "found"
        elif self._route is None:
            self._route, self.wake_at, self.phase = self._walk(), now + self._stay, "lost"
        elif now >= self.wake_at:
            before, self.trying, self.wake_at = self.trying, next(self._route), now + self._stay
            self.tries += self.trying != before

    def end(self) -> None:
        """Go back to the winner. Without a majority, the next step starts afresh."""
        self.trying, self._route, self.phase, self.wake_at = None, None, "idle", math.inf

    def _walk(self) -> Iterator[str]:
        """The item for each stay. It resumes as that stay ends."""
        place, has_waited = 0, False
        while True:
            self.phase = "sweeping"
            usable, backed = self._places()
            met = {}
            for item in dict.fromkeys([backed, *usable] if backed else usable):
                yield item
                met[item] = self._company()
            busiest = max(usable, key=met.__getitem__)
            if has_waited and met[busiest] > 1:
                place = usable.index(busiest)
            self.phase, has_waited, was_alone = "waiting", True, True
            for _ in range(self._rng.randint(*(sweeps * len(met) for sweeps in _SWEEPS_TO_WAIT))):
                yield usable[place % len(usable)]
                was_alone &= self._company() == 1
            place += was_alone
