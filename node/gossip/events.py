"""Changes of state, for the caller to log."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Event:
    kind: str
    text: str
    warning: bool = False
