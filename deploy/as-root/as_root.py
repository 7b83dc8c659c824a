"""Run a command as root for each new winner in a node's result file, and each item of a search.

Usage: as_root.py [--watch] ORDERS RESULT APPLIED

ORDERS is root's own file, {"version": 1, "command": [...], "items": [...]}. The node writes
RESULT and faces the network, so all that it can choose is one of those items, and one of two
reasons. APPLIED tells of the last run that worked. Without --watch, this exits once that is the
run which RESULT calls for.
"""

import contextlib
import hashlib
import json
import math
import os
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

LIMIT_SECONDS = 120.0
RETRY_SECONDS = 10.0
_POLL_SECONDS = 0.2
_MOST_BYTES = 2**22
_FAULTS = (OSError, ValueError, LookupError, TypeError, RecursionError, subprocess.SubprocessError)


@dataclass(frozen=True)
class Orders:
    command: list[str]
    items: list[str]
    digest: str
    """Of the orders and the scripts that they name, so that a corrected one runs again."""

    @classmethod
    def read(cls, path: Path) -> "Orders":
        text = path.read_bytes()
        orders = json.loads(text)
        if orders["version"] != 1:
            raise ValueError(f"{path} has a version that this script does not read")
        digest = hashlib.sha256(text)
        for script in map(Path, orders["command"]):
            if script.parent == path.parent / "scripts" and script.is_file():
                digest.update(script.read_bytes())
        return cls(orders["command"], orders["items"], digest.hexdigest())


def read_move(result: Path, items: list[str]) -> tuple[str, str] | None:
    """The item to be on and why, if the node has named one."""
    try:
        # A link would have root read any file, and a pipe would have it wait.
        descriptor = os.open(result, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    except FileNotFoundError:
        return None
    with os.fdopen(descriptor, "rb") as file:
        fields = json.loads(file.read(_MOST_BYTES))
    winner, trying = fields["winner"], fields.get("trying")
    item, reason = (winner, "winner") if trying is None else (trying, "search")
    if item is None:
        return None
    if item not in items:
        raise ValueError(f"{item!r:.80} is not one of the items")
    return item, reason


def run(command: list[str], item: str, reason: str) -> None:
    print(f"running the command for {item!a} ({reason})", file=sys.stderr)
    environment = os.environ | {"RANKMESH_WINNER": item, "RANKMESH_REASON": reason}
    with subprocess.Popen(
        command, env=environment, stdin=subprocess.DEVNULL, start_new_session=True
    ) as process:
        try:
            process.wait(LIMIT_SECONDS)
        finally:
            # What is left of a failed run must not act after the next one.
            if process.returncode != 0:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGTERM)
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(5)
                    os.killpg(process.pid, signal.SIGKILL)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)


def catch_up(orders: Orders, result: Path, applied: Path) -> None:
    while move := read_move(result, orders.items):
        record = json.dumps([*move, orders.digest]).encode()
        if applied.exists() and applied.read_bytes() == record:
            return
        # A command that fails halfway may leave neither item in force.
        applied.unlink(missing_ok=True)
        run(orders.command, *move)
        applied.write_bytes(record)


def watch(orders: Orders, result: Path, applied: Path) -> None:
    """This never ends, since systemd would miss a result that is written as its service exits."""
    while True:
        seen, retry = stamp(result), math.inf
        try:
            catch_up(orders, result, applied)
        except _FAULTS as error:
            print(describe(error), file=sys.stderr)
            retry = time.monotonic() + RETRY_SECONDS
        while stamp(result) == seen and time.monotonic() < retry:
            time.sleep(_POLL_SECONDS)


def stamp(path: Path) -> tuple[int, int, int] | None:
    with contextlib.suppress(OSError):
        status = path.lstat()
        return status.st_ino, status.st_ctime_ns, status.st_size
    return None


def describe(error: Exception) -> str:
    return f"as_root.py: {type(error).__name__}: {error}"


def main(arguments: list[str]) -> None:
    follow = watch if "--watch" in arguments else catch_up
    try:
        orders, result, applied = (Path(word) for word in arguments if word != "--watch")
        follow(Orders.read(orders), result, applied)
    except _FAULTS as error:
        sys.exit(describe(error))


if __name__ == "__main__":
    main(sys.argv[1:])
