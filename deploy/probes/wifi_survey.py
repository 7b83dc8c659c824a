#!/usr/bin/env python3
"""A probe: each Wi-Fi channel's noise or busy time, from `iw dev DEVICE survey dump`.

Use it with --best lowest. The node gives its items on stdin, one a line. An item is a channel,
such as ch36 or 36, or a frequency in MHz, such as 5955, which is the way to name one at 6 GHz.
With no items it prints every channel. One that the radio has not surveyed is left out.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import time

# For each frequency in MHz, the figures under the names that iw gives them.
Survey = dict[int, dict[str, int]]

_FIGURE = re.compile(r"^\s+([a-z ]+):\s+(-?\d+)", re.MULTILINE)
_TIMES = ("channel active time", "channel busy time", "channel transmit time")
_CHANNELS = (
    {number: 2407 + 5 * number for number in range(1, 14)}
    | {14: 2484}
    | {number: 5000 + 5 * number for number in range(32, 178)}
)


def survey(device: str) -> Survey:
    # Debian keeps iw where only root's PATH looks.
    iw = shutil.which("iw", path=f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin")
    if not iw:
        sys.exit("iw is not installed")
    done = subprocess.run([iw, "dev", device, "survey", "dump"], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"iw failed for {device}: {done.stderr.strip()}")
    blocks = (
        {name: int(value) for name, value in _FIGURE.findall(block)}
        for block in done.stdout.split("Survey data from")
    )
    return {block["frequency"]: block for block in blocks if "frequency" in block}


def noise(device: str) -> dict[int, str]:
    # Some drivers report 0 for a channel that they have not visited.
    return {mhz: f"{got['noise']} dBm" for mhz, got in survey(device).items() if got.get("noise")}


def busy(device: str, seconds: float) -> dict[int, str]:
    """The share of the time that others were sending. This radio's own would follow it anywhere."""
    before = survey(device)
    time.sleep(seconds)
    shares = {}
    for mhz, after in survey(device).items():
        totals = [after.get(name, 0) for name in _TIMES]
        gains = [after.get(name, 0) - before.get(mhz, {}).get(name, 0) for name in _TIMES]
        # The totals of the channel in use may span weeks. The others stand still between scans.
        active, taken, own = gains if gains[0] > 0 and min(gains) >= 0 else totals
        if "channel busy time" in after and active > own:
            shares[mhz] = f"{min(100, max(0, 100 * (taken - own) / (active - own))):.1f}%"
    return shares


def frequency(item: str) -> int:
    digits = re.fullmatch(r"\D*(\d+)\D*", item)
    number = int(digits[1]) if digits else 0
    if number < 2400 and number not in _CHANNELS:
        sys.exit(f"the item {item!r} is neither a channel, such as ch36, nor a frequency in MHz")
    return _CHANNELS.get(number, number)


def main() -> None:
    parser = argparse.ArgumentParser(prog="wifi-survey", description=__doc__)
    add = parser.add_argument
    add("device", help="such as wlan0")
    add("--busy", action="store_true", help="busy time in percent, in place of noise in dBm")
    add("--over", type=float, default=1, help="seconds to watch the channel in use (default: 1)")
    arguments = parser.parse_args()

    lines = [] if sys.stdin.isatty() else sys.stdin.buffer.read().decode("utf-8-sig").splitlines()
    wanted = {item: frequency(item) for item in filter(None, map(str.strip, lines))}
    device = arguments.device
    values = busy(device, max(0, arguments.over)) if arguments.busy else noise(device)
    names = {mhz: f"ch{number}" for number, mhz in _CHANNELS.items()}
    wanted = wanted or {names.get(mhz, str(mhz)): mhz for mhz in values}
    found = [f"{item} {values[mhz]}\n" for item, mhz in wanted.items() if mhz in values]
    if not found:
        what = "busy time" if arguments.busy else "noise"
        sys.exit(f"{device} reports no {what} for these channels; it may need a scan first")
    sys.stdout.buffer.write("".join(found).encode())


if __name__ == "__main__":
    main()
