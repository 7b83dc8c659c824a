"""Log lines for states that may change with every count, which must not fill the log."""

import time

from node.service.logs import NodeLog

_BURST = 5
_SECONDS_A_LINE = 60.0


class Journal:
    """Says a topic's state when it differs from what was last said: five times, then once a minute.

    Callers repeat the present state, so the last word is the true one.
    """

    def __init__(self, log: NodeLog) -> None:
        self._log = log
        self._said: dict[str, str | None] = {}
        self._paid_off_at: dict[str, float] = {}

    def note(self, event: str, text: str) -> None:
        if self._is_news(event, text):
            self._log.info(event, text)

    def trouble(self, event: str, text: str | None, over: str) -> None:
        """None while all is well. `over` is said when a trouble ends."""
        if self._is_news(event, text):
            (self._log.warning if text else self._log.info)(event, text or over)

    def _is_news(self, event: str, text: str | None) -> bool:
        now = time.monotonic()
        paid_off_at = max(self._paid_off_at.get(event, now), now)
        if text == self._said.get(event) or paid_off_at - now > (_BURST - 1) * _SECONDS_A_LINE:
            return False
        self._said[event], self._paid_off_at[event] = text, paid_off_at + _SECONDS_A_LINE
        return True
