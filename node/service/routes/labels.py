"""A probe's reasons as label values, of which Prometheus must not be given ever new ones."""

import re

MOST_REASONS = 20
_LONGEST = 80
_MEMORY_SECONDS = 24 * 3600.0
# A time or a size differs from one failure to the next. A status code is the reason itself.
_NUMBER = re.compile(r"((?:http|status|error|code):? [1-5]\d\d\b)|\d+", re.IGNORECASE)


class ReasonLabels:
    """Gives at most `MOST_REASONS` different labels in any one day, and "other" for the rest."""

    def __init__(self) -> None:
        self._used_at: dict[str, float] = {}

    def label(self, reason: str | None, now: float) -> str:
        if not reason:
            return "no reason given"
        text = _NUMBER.sub(lambda found: found[1] or "N", reason)[:_LONGEST]
        if text not in self._used_at:
            since = now - _MEMORY_SECONDS
            self._used_at = {each: at for each, at in self._used_at.items() if at > since}
            if len(self._used_at) >= MOST_REASONS:
                return "other"
        self._used_at[text] = now
        return text
