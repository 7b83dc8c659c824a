#!/usr/bin/env python3
"""A probe: how long each mirror takes to answer a GET. Use it with --best lowest.

The node gives its items on stdin, one a line. An item is a URL, or a name that an argument
gives a URL for. A mirror fails when most of its tries do.
"""

import argparse
import contextlib
import http.client
import itertools
import os
import queue
import re
import socket
import ssl
import statistics
import sys
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable
from functools import partial
from typing import Any

# RFC 8305's wait before the next address is tried too.
_HEAD_START_SECONDS = 0.25
_PORTS = {"http": 80, "https": 443}
_answered: dict[str, object] = {}


def is_url(text: str) -> bool:
    return text.lower().startswith(("http://", "https://"))


def is_target(text: str, tcp: bool) -> bool:
    return is_url(text) or (tcp and bool(re.fullmatch(r"[^\s=/]+:\d+", text)))


def in_background(work: Callable[..., None], *arguments: object) -> threading.Thread:
    # No socket's time limit covers a name look-up, so a thread that hangs is left behind.
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread


def connect(address: tuple[str, int], timeout: float, *_: object) -> socket.socket:
    """As socket.create_connection, but a silent address does not hold up the name's others."""
    host = address[0]
    found = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)
    families = {entry[0]: [each for each in found if each[0] == entry[0]] for entry in found}
    waiting = [each for turn in itertools.zip_longest(*families.values()) for each in turn if each]
    waiting.sort(key=lambda entry: entry[4] != _answered.get(host))
    outcomes: queue.Queue[socket.socket | OSError] = queue.Queue()

    def attempt(family: int, place: Any) -> None:
        try:
            channel = socket.socket(family)
            channel.settimeout(timeout)
            channel.connect(place)
            _answered[host] = place
            outcomes.put(channel)
        except OSError as error:
            outcomes.put(error)

    errors: list[OSError] = []
    while len(errors) < len(found):
        if waiting:
            family, _kind, _protocol, _name, place = waiting.pop(0)
            in_background(attempt, family, place)
        with contextlib.suppress(queue.Empty):
            outcome = outcomes.get(timeout=_HEAD_START_SECONDS if waiting else None)
            if isinstance(outcome, socket.socket):
                return outcome
            errors.append(outcome)
    raise errors[-1]


def handshake(target: str, timeout: float) -> float:
    """The seconds from the name look-up to an open connection."""
    parts = urllib.parse.urlsplit(target if is_url(target) else f"//{target}")
    started = time.perf_counter()
    with connect((parts.hostname or "", parts.port or _PORTS.get(parts.scheme, 0)), timeout):
        return time.perf_counter() - started


class Fetcher:
    def __init__(self, whole: bool, contains: str) -> None:
        self._whole, self._contains = whole, contains
        # Loading the authorities can take longer than a request, so it is done once, untimed.
        tls = urllib.request.HTTPSHandler(context=ssl.create_default_context())
        self._opener = urllib.request.build_opener(tls)
        self.with_body: set[str] = set()

    def fetch(self, url: str, timeout: float) -> float:
        """The seconds from the name look-up to the body's first or last byte, with redirects."""
        escaped = urllib.parse.quote(url, safe="%/:=&?~#+!$,;'@()*[]")
        request = urllib.request.Request(escaped, headers={"User-Agent": "rankmesh-probe"})
        sought = os.fsencode(self._contains)
        started = time.perf_counter()
        with self._opener.open(request, timeout=timeout) as response:
            recent = piece = response.read(1)
            first_byte = time.perf_counter()
            if piece:
                self.with_body.add(url)
            seen = sought in recent
            while piece and (self._whole or not seen):
                piece = response.read1(2**16)
                recent = recent[-len(sought) - 1 :] + piece
                seen = seen or sought in recent
            # http.client takes a connection that closes early for the end of the body.
            if not piece and getattr(response, "length", None):
                raise http.client.IncompleteRead(b"")
            if not seen:
                raise ValueError(f"the body lacks {self._contains!r}")
            return (time.perf_counter() if self._whole else first_byte) - started


def reason(error: object) -> str:
    """One short line, although a server may have chosen the words."""
    if isinstance(error, urllib.error.HTTPError):
        return f"HTTP {error.code}"
    if isinstance(error, urllib.error.URLError):
        return reason(error.reason)
    if isinstance(error, http.client.IncompleteRead):
        return "the body was cut short"
    text = getattr(error, "strerror", None) or str(error)
    return "".join(filter(str.isprintable, text))[:120]


def measure(
    once: Callable[[str, float], float], targets: dict[str, str], tries: int, timeout: float
) -> dict[str, float | str]:
    """Each target's median time in seconds, or why it has none."""
    times: dict[str, list[float]] = {name: [] for name in targets}
    reasons = dict.fromkeys(targets, f"not done in {timeout:g} s")
    deadline = time.monotonic() + timeout

    def try_once(name: str) -> None:
        try:
            times[name].append(once(targets[name], timeout))
        except (OSError, ValueError, http.client.HTTPException) as error:
            reasons[name] = reason(error)

    def try_in_turn(name: str) -> None:
        # A try that overruns its share of the time goes on beside the next.
        started = []
        for _ in range(tries):
            started.append(in_background(try_once, name))
            started[-1].join(timeout / tries)
        for thread in started:
            thread.join()

    for thread in [in_background(try_in_turn, name) for name in targets]:
        thread.join(deadline - time.monotonic())
    return {
        name: statistics.median(good) if 2 * len(good) >= tries else reasons[name]
        for name, good in times.items()
    }


def read_arguments() -> tuple[argparse.Namespace, dict[str, str]]:
    """The options, and each item's URL or HOST:PORT."""
    parser = argparse.ArgumentParser(prog="http-time", description=__doc__)
    add = parser.add_argument
    add("urls", nargs="*", metavar="NAME=URL")
    add("--path", default="", help="added to each URL, such as dists/stable/InRelease")
    add("--whole", action="store_true", help="time the whole body, and not its first byte")
    add("--contains", default="", metavar="TEXT", help="fail a body that lacks this")
    add("--tcp", action="store_true", help="only time a connection, to a URL or HOST:PORT")
    add("--tries", type=int, default=3, help="take the median of this many (default: 3)")
    add("--timeout", type=float, default=10, help="seconds for all of them (default: 10)")
    arguments = parser.parse_intermixed_args()
    if not (arguments.tries > 0 and 0 < arguments.timeout <= 3600):
        parser.error("--tries must be above 0, and --timeout from above 0 to 3600")
    if arguments.tcp and (arguments.path or arguments.whole or arguments.contains):
        parser.error("--tcp fetches nothing, so leave out --path, --whole and --contains")

    given = {}
    for text in arguments.urls:
        name, _, url = (text, "", text) if is_target(text, arguments.tcp) else text.partition("=")
        if not (name and is_target(url, arguments.tcp)):
            parser.error(f"{text!r} is not NAME=URL, such as fra=https://HOST/")
        given[name] = url
    lines = [] if sys.stdin.isatty() else sys.stdin.buffer.read().decode("utf-8-sig").splitlines()
    urls = {name: given.get(name, name) for name in [*filter(None, map(str.strip, lines))] or given}
    if not urls:
        parser.error("give the mirrors on stdin, or as NAME=URL")
    for name, url in urls.items():
        if not is_target(url, arguments.tcp):
            form = "HOST:PORT" if arguments.tcp else "https://HOST/"
            parser.error(f"the item {name!r} is no URL; add the argument {name}={form}")
        if arguments.path:
            urls[name] = f"{url.rstrip('/')}/{arguments.path.lstrip('/')}"
    return arguments, urls


def main() -> int:
    arguments, urls = read_arguments()
    timed = partial(measure, targets=urls, tries=arguments.tries, timeout=arguments.timeout)
    if arguments.tcp:
        found = timed(handshake)
    else:
        # urllib has no other way to be told how to connect.
        socket.create_connection = connect  # type: ignore[assignment]
        fetcher = Fetcher(arguments.whole, arguments.contains)
        found = timed(fetcher.fetch)
        # Where no item has a body, as with health checks, none is meant to.
        for name, url in urls.items():
            if fetcher.with_body and url not in fetcher.with_body and type(found[name]) is float:
                found[name] = "the body is empty"

    # Older nodes, and scripts written for them, take every line of stdout for a measurement.
    failures = sys.stdout if os.environ.get("RANKMESH_READS_FAILURES") else sys.stderr
    for name, result in found.items():
        if isinstance(result, str):
            failures.buffer.write(f"{name} failed: {result}\n".encode())
        else:
            sys.stdout.buffer.write(f"{name} {1000 * result:.1f} ms\n".encode())
    none_works = all(isinstance(result, str) for result in found.values())
    return 1 if none_works and failures is sys.stderr else 0


if __name__ == "__main__":
    sys.exit(main())
