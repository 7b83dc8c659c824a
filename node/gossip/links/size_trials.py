"""Tells a link that loses some messages from one that loses all that matter.

After a failed call the next is a trial: both ends pad their message to the size of the one
that may have been lost. If that fails too, bare probes with nothing in them take turns with
trials. Where the probes pass and the trials keep failing, the link is stalled: it answers,
and cannot carry a count. Only a trial that passes clears it.
"""

from node.gossip.wire import Message

# Each is a number of full calls that have failed in a row.
_PROBE_FROM = 2
_SUSPECT_FROM = 4
_STALLED_FROM = 6
_MOST = 12


class Trials:
    def __init__(self) -> None:
        self.retrying = False  # the last call failed
        self.request_bytes = 0  # what a trial's request is padded to
        self._misses = 0
        self.since = 0.0  # when the run of misses began
        self._reply_bytes = 0
        self._last_reply_bytes = 0

    @property
    def probing(self) -> bool:
        """Whether the next call is a bare probe."""
        return self.retrying and self._misses >= _PROBE_FROM

    @property
    def pending(self) -> bool:
        """Whether the next call is a trial."""
        return self._misses > 0 and not self.probing

    @property
    def suspect(self) -> bool:
        return self._misses >= _SUSPECT_FROM

    def is_stalled(self, now: float, patience: float) -> bool:
        return self._misses >= _STALLED_FROM and now - self.since >= patience

    def passed(self) -> None:
        if not self.probing:
            self._misses = self.request_bytes = 0
        self.retrying = False

    def failed(self, size: int, now: float) -> None:
        if self.probing:
            # That speaks against size as the cause.
            self._misses = max(self._misses - 1, _PROBE_FROM)
            if not self.suspect:
                self.since = now
        else:
            if not self._misses:
                self.since = now
            self._misses = min(self._misses + 1, _MOST)
            self.request_bytes = max(self.request_bytes, size)
        self.retrying = True

    def reply_bytes(self, request: Message, size: int) -> int:
        """As the callee: what to pad a reply of this size to."""
        if request.retry:
            self._reply_bytes = max(self._reply_bytes, self._last_reply_bytes)
        elif not request.trial:
            self._reply_bytes = 0
        self._last_reply_bytes = size
        return self._reply_bytes if request.trial else 0
