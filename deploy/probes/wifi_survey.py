#!/usr/bin/env python3
"""A probe: each Wi-Fi channel's noise, busy time or neighbouring networks, from iw.

Use it with --best lowest. The node gives its items on stdin, one a line. An item is a channel,
such as ch36 or 36, or a frequency in MHz, such as 5955. With no items it prints every channel.
One that the radio has not measured is left out.
"""

import argparse
import math
import os
import re
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

# For each frequency in MHz, the figures under the names that iw gives them.
Survey = dict[int, dict[str, int]]

_FIGURE = re.compile(r"^\s+([a-z ]+):\s+(-?\d+)", re.MULTILINE)
_TIMES = ("channel active time", "channel busy time", "channel transmit time")
_CHANNELS = (
    {number: 2407 + 5 * number for number in range(1, 14)}
    | {14: 2484}
    | {number: 5000 + 5 * number for number in range(32, 178) if number % 4 != 1 or number > 148}
)
_CHANNELS_6GHZ = {number: 5950 + 5 * number for number in range(1, 234, 4)}
# A scan stays 25 ms or more on a channel. A shorter sample is of a radio passing through.
_LEAST_MS = 20
_SILENCE_DBM = -95
_OLDEST_SCAN_MINUTES = 15


def iw(*words: str, optional: bool = False) -> str:
    # Debian keeps iw where only root's PATH looks.
    program = shutil.which("iw", path=f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin")
    if not program:
        sys.exit("iw is not installed")
    done = subprocess.run([program, *words], capture_output=True, text=True, errors="replace")
    if done.returncode and not optional:
        hint = "; try --scan" if "survey" in words and "(-19)" not in done.stderr else ""
        sys.exit(f"iw failed for {words[1]}: {done.stderr.strip()}{hint}")
    return done.stdout


def field(pattern: str, text: str) -> str:
    """The pattern's group, from the first line that starts with it."""
    found = re.search(rf"(?m)^[\t *]*{pattern}", text)
    return found[1] if found else ""


@dataclass(frozen=True)
class Radio:
    device: str
    kind: str
    network: str
    in_use: int
    flags: dict[int, str]
    """For each frequency that it has. Empty if iw would not tell."""

    @classmethod
    def of(cls, device: str, *, optional: bool) -> "Radio":
        info = iw("dev", device, "info", optional=optional)
        phy = field(r"wiphy (\d+)", info)
        bands = iw(f"phy#{phy}", "info", optional=optional) if phy else ""
        listed = re.findall(r"(?m)^\s+\* (\d+)(?:\.\d+)? MHz \[\d+\](.*)", bands)
        return cls(
            device,
            field(r"type (.+)", info),
            field(r"(?:ssid|meshid) (.+)", info),
            int(field(r"channel \d+ \((\d+)", info) or 0),
            {int(mhz): flags for mhz, flags in listed},
        )

    def cannot_use(self, mhz: int) -> str:
        if not self.flags or mhz == self.in_use:
            return ""
        if mhz not in self.flags:
            return f"{self.device} has no such channel"
        flags = self.flags[mhz]
        if "disabled" in flags:
            return f"it is disabled on {self.device}"
        if self.kind in ("AP", "IBSS", "mesh point") and "no IR" in flags and "radar" not in flags:
            return f"{self.device} may not start a network there"
        return ""


def survey(device: str) -> Survey:
    blocks = (
        {name: int(value) for name, value in _FIGURE.findall(block)}
        for block in iw("dev", device, "survey", "dump").split("Survey data from")
    )
    return {block["frequency"]: block for block in blocks if "frequency" in block}


def noise(device: str) -> dict[int, str]:
    # For a channel that they have not visited, drivers report 0 or some default.
    return {
        mhz: f"{got['noise']} dBm"
        for mhz, got in survey(device).items()
        if got.get("noise") and got.get("channel active time", _LEAST_MS) >= _LEAST_MS
    }


def busy(device: str, seconds: float) -> dict[int, str]:
    """The share of the time that others were sending. This radio's own would follow it anywhere."""
    before = survey(device)
    time.sleep(seconds)
    shares = {}
    for mhz, after in survey(device).items():
        totals = [after.get(name, 0) for name in _TIMES]
        gains = [after.get(name, 0) - before.get(mhz, {}).get(name, 0) for name in _TIMES]
        # The totals of the channel in use may span weeks. The others stand still between scans.
        active, taken, own = gains if gains[0] >= _LEAST_MS and min(gains) >= 0 else totals
        if "channel busy time" in after and active >= _LEAST_MS and active > own:
            shares[mhz] = f"{min(100, max(0, 100 * (taken - own) / (active - own))):.1f}%"
    return shares


@dataclass(frozen=True)
class Network:
    name: str
    is_mesh: bool
    joined: bool
    mhz: int
    span: tuple[int, int]
    dbm: float


def networks(scan: str) -> list[Network]:
    found = []
    for block in re.split(r"(?m)^BSS (?=[0-9a-f]{2}:)", scan)[1:]:
        mhz = int(field(r"freq: (\d+)", block) or 0)
        if dbm := field(r"signal: (-?\d+(?:\.\d+)?) dBm", block):
            strength = min(0, float(dbm))
        else:
            # Some drivers give only a quality, which by custom runs from -100 to -50 dBm.
            strength = int(field(r"signal: (\d{1,3})/100", block) or 50) / 2 - 100
        mesh = field(r"MESH ID: (.+)", block)
        joined = bool(re.match(r".* -- (associated|joined)", block))
        name = mesh or field(r"SSID: (.+)", block)
        found.append(Network(name, bool(mesh), joined, mhz, span(mhz, block), strength))
    return found


def span(mhz: int, block: str) -> tuple[int, int]:
    """The frequencies that a network covers, by its HT and VHT operation. Otherwise 20 MHz."""
    width = int(field(r"channel width: (\d+) \(", block) or 0)
    first, second = (int(field(rf"center freq segment {n}: (\d+)", block) or 0) for n in (1, 2))
    if width:
        # 160 MHz is told in two ways: by the width, or by a second centre 8 channels away.
        centre, half = (second, 80) if abs(first - second) == 8 else (first, 40 << (width == 2))
        if abs(5000 + 5 * centre - mhz) < half:
            return 5000 + 5 * centre - half, 5000 + 5 * centre + half
    side = field(r"secondary channel offset: (\w+)", block)
    return mhz - (30 if side == "below" else 10), mhz + (30 if side == "above" else 10)


def neighbours(radio: Radio, saved: Path | None, ignored: list[str]) -> dict[int, str]:
    """The summed signal of other networks, each by how much of the channel it covers."""
    heard = networks(read_scan(saved) if saved else iw("dev", radio.device, "scan", "dump"))
    # With no scan, the kernel still lists what it hears where it is. The rest would seem empty.
    if not saved and all(each.joined or each.mhz == radio.in_use for each in heard):
        sys.exit(f"{radio.device} shows no scan from the last 30 s; scan as root, or --scan-file")
    # The fleet's own network would follow it to any channel.
    own = {radio.network, *map(as_iw_prints, ignored), *(n.name for n in heard if n.joined)}
    if radio.kind == "mesh point" and not radio.network:
        own |= {each.name for each in heard if each.is_mesh and each.mhz == radio.in_use}
    others = [each for each in heard if not each.joined and each.name not in own - {""}]
    values = {}
    for mhz in radio.flags:
        milliwatts = 10 ** (_SILENCE_DBM / 10)
        for each in others:
            covered = min(each.span[1], mhz + 10) - max(each.span[0], mhz - 10)
            milliwatts += max(0, covered) / 20 * 10 ** (each.dbm / 10)
        if not radio.cannot_use(mhz):
            values[mhz] = f"{10 * math.log10(milliwatts):.1f} dBm"
    return values


def read_scan(path: Path) -> str:
    try:
        if time.time() - path.stat().st_mtime > 60 * _OLDEST_SCAN_MINUTES:
            sys.exit(f"{path} is more than {_OLDEST_SCAN_MINUTES} minutes old; scan again")
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        sys.exit(f"{path}: {error.strerror}")
    if text.strip() and not networks(text):
        sys.exit(f"{path} is not what `iw dev DEVICE scan` prints")
    return text


def as_iw_prints(name: str) -> str:
    escaped = re.sub(rb"[^ -~]|\\|^ | $", lambda m: rb"\x%02x" % m[0][0], os.fsencode(name))
    return escaped.decode()


def frequencies(items: list[str], six_ghz: bool, radio: Radio) -> dict[str, int]:
    numbers = {}
    for item in items:
        digits = re.fullmatch(r"\D*(\d+)\D*", item)
        numbers[item] = number = int(digits[1]) if digits else 0
        if number < 2400 and number not in _CHANNELS_6GHZ | ({} if six_ghz else _CHANNELS):
            band = "6 GHz channel, such as ch37" if six_ghz else "channel, such as ch36"
            sys.exit(f"the item {item!r} is neither a {band}, nor a frequency in MHz")
    # 6 GHz uses numbers that the other bands have too, such as 1 and 149.
    channels = {number for number in numbers.values() if number < 2400}
    fit_six = bool(channels) and channels <= _CHANNELS_6GHZ.keys()
    advice = "add --6ghz, or name them in MHz, such as 5955"
    if not six_ghz and (channels - _CHANNELS.keys() or (fit_six and radio.in_use > 5925)):
        sys.exit(f"these channels may be at 6 GHz; {advice}")
    if not six_ghz and fit_six and not radio.in_use and max(radio.flags, default=0) > 5925:
        print(f"taking these channels for 2.4 or 5 GHz; for 6 GHz, {advice}", file=sys.stderr)
    table = _CHANNELS_6GHZ if six_ghz else _CHANNELS
    return {item: table.get(number, number) for item, number in numbers.items()}


def main() -> None:
    parser = argparse.ArgumentParser(prog="wifi-survey", description=__doc__)
    add, mode = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("device", help="such as wlan0")
    mode("--busy", action="store_true", help="busy time in percent, in place of noise in dBm")
    mode("--scan", action="store_true", help="other networks' signal, from a scan in the last 30 s")
    mode("--scan-file", type=Path, metavar="FILE", help="the same, from iw's saved output")
    add("--over", type=float, default=1, help="seconds to watch the channel in use (default: 1)")
    add("--ignore", action="append", default=[], metavar="NAME", help="a network of your own")
    add("--6ghz", action="store_true", dest="six_ghz", help="channel numbers are those of 6 GHz")
    arguments = parser.parse_args()
    device, scans = arguments.device, bool(arguments.scan or arguments.scan_file)
    if arguments.ignore and not scans:
        parser.error("--ignore needs --scan or --scan-file")

    lines = [] if sys.stdin.isatty() else sys.stdin.buffer.read().decode("utf-8-sig").splitlines()
    radio = Radio.of(device, optional=not scans)
    wanted = frequencies([*filter(None, map(str.strip, lines))], arguments.six_ghz, radio)
    if scans:
        what, values = "signal", neighbours(radio, arguments.scan_file, arguments.ignore)
    elif arguments.busy:
        what, values = "busy time", busy(device, max(0, arguments.over))
    else:
        what, values = "noise", noise(device)

    failed = {item: why for item, mhz in wanted.items() if (why := radio.cannot_use(mhz))}
    usable = {item: mhz for item, mhz in wanted.items() if item not in failed}
    if not wanted:
        table = _CHANNELS_6GHZ if arguments.six_ghz else _CHANNELS
        names = {mhz: f"ch{number}" for number, mhz in table.items()}
        usable = {names.get(mhz, str(mhz)): mhz for mhz in values}
    found = {item: values[mhz] for item, mhz in usable.items() if mhz in values}
    none_works = bool(failed) and not usable
    # One channel alone, which is mostly the one in use, would win with nothing to compare it to.
    if not (found or none_works) or len(found) == 1 < len(usable):
        extent = f"{what} only for {next(iter(found))}" if found else f"no {what} for the channels"
        sys.exit(f"{device} reports {extent}; it may need a scan first, or another mode: --scan")
    sys.stdout.buffer.write("".join(f"{item} {value}\n" for item, value in found.items()).encode())
    # Older nodes, and scripts written for them, take every line of stdout for a measurement.
    failures = sys.stdout if os.environ.get("RANKMESH_READS_FAILURES") else sys.stderr
    failures.buffer.write("".join(f"{item} failed: {w}\n" for item, w in failed.items()).encode())
    if none_works and failures is sys.stderr:
        sys.exit(1)


if __name__ == "__main__":
    main()
