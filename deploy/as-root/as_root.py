"""Run a command as root for each new winner in a node's result file.

Usage: as_root.py ORDERS RESULT APPLIED

ORDERS is root's own file, {"version": 1, "command": [...], "items": [...]}. The node writes
RESULT and faces the network, so all that it can choose is one of those items. APPLIED holds the
last winner for which the command worked.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

_MOST_BYTES = 2**22


def read_winner(result: Path, items: list[str]) -> str:
    # A link would have root read any file, and a pipe would have it wait.
    with os.fdopen(os.open(result, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
        winner = json.loads(file.read(_MOST_BYTES))["winner"]
    if winner not in items:
        raise ValueError(f"the winner {winner!r:.80} is not one of the items")
    return str(winner)


def main(orders_file: Path, result: Path, applied: Path) -> None:
    orders = json.loads(orders_file.read_bytes())
    if orders["version"] != 1:
        raise ValueError(f"{orders_file} has a version that this script does not read")
    last = applied.read_text(encoding="utf-8") if applied.exists() else None
    # systemd does not watch the file while this runs, so look again after each command.
    while (winner := read_winner(result, orders["items"])) != last:
        # A command that fails halfway may leave neither winner in force.
        applied.unlink(missing_ok=True)
        environment = os.environ | {"RANKMESH_WINNER": winner}
        subprocess.run(orders["command"], env=environment, stdin=subprocess.DEVNULL, check=True)
        applied.write_text(last := winner, encoding="utf-8")


if __name__ == "__main__":
    try:
        main(*map(Path, sys.argv[1:]))
    except (OSError, ValueError, LookupError, TypeError, subprocess.CalledProcessError) as error:
        sys.exit(f"as_root.py: {type(error).__name__}: {error}")
