"""Log lines, as text or JSON: one for each change of state, and never a secret or a ballot."""

import json
import logging
import sys
import time
from datetime import UTC, datetime

from node.ranking.names import printable

LOGGER = logging.getLogger("rankmesh.node")
_REPEAT_AFTER = 60.0


class NodeLog:
    """One node's lines. Many nodes may share a process, so each line carries the id."""

    def __init__(self, node: str) -> None:
        self._node = node
        self._last_said: dict[str, float] = {}

    def debug(self, event: str, text: str) -> None:
        self._write(logging.DEBUG, event, text)

    def info(self, event: str, text: str) -> None:
        self._write(logging.INFO, event, text)

    def warning(self, event: str, text: str) -> None:
        self._write(logging.WARNING, event, text)

    def error(self, event: str, text: str) -> None:
        self._write(logging.ERROR, event, text)

    def seldom(self, topic: str, event: str, text: str, error: BaseException | None = None) -> None:
        """At most one line a minute on a topic, so that outsiders cannot fill the disk."""
        now = time.monotonic()
        if topic not in self._last_said or now - self._last_said[topic] >= _REPEAT_AFTER:
            self._last_said[topic] = now
            self._write(logging.ERROR if error else logging.WARNING, event, text, error)

    def _write(self, level: int, event: str, text: str, error: BaseException | None = None) -> None:
        if LOGGER.isEnabledFor(level):
            fields = {"node": self._node, "event": event}
            LOGGER.log(level, "%s", printable(text), extra=fields, exc_info=error)


class _TextLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        source = printable(getattr(record, "node", record.name))
        line = f"{_time(record)} {record.levelname:<7} {source}: {record.getMessage()}"
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "time": _time(record),
            "level": record.levelname.lower(),
            "node": getattr(record, "node", None),
            "event": getattr(record, "event", record.name),
            "message": record.getMessage(),
        }
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        return json.dumps(fields)


def _time(record: logging.LogRecord) -> str:
    moment = datetime.fromtimestamp(record.created, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def configure_logging(log_format: str, level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_JsonLines() if log_format == "json" else _TextLines())
    # Libraries stay at warning even under --log-level debug, where they could quote requests.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    LOGGER.setLevel(level.upper())
