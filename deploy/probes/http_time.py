#!/usr/bin/env python3
"""A probe: how long each mirror takes to answer a GET. Use it with --best lowest.

The node gives its items on stdin, one a line. An item is a URL, or a name that an argument
gives a URL for. A mirror that fails is left out, and so ranks last.
"""

import argparse
import http.client
import ssl
import statistics
import sys
import threading
import time
import urllib.parse
import urllib.request


def is_url(text: str) -> bool:
    return text.lower().startswith(("http://", "https://"))


def named_url(text: str) -> tuple[str, str]:
    name, _, url = (text, "", text) if is_url(text) else text.partition("=")
    if not (name and is_url(url)):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=URL, such as fra=https://HOST/")
    return name, url


def milliseconds(opener: urllib.request.OpenerDirector, url: str, timeout: float) -> float:
    """From the name look-up to the first byte of the body, through any redirects."""
    escaped = urllib.parse.quote(url, safe="%/:=&?~#+!$,;'@()*[]")
    request = urllib.request.Request(escaped, headers={"User-Agent": "rankmesh-probe"})
    started = time.perf_counter()
    with opener.open(request, timeout=timeout) as response:
        response.read(1)
        return 1000 * (time.perf_counter() - started)


def measure(urls: dict[str, str], tries: int, timeout: float) -> dict[str, float | str]:
    """Each mirror's median time, or why it has none."""
    found: dict[str, float | str] = dict.fromkeys(urls, f"not done in {timeout:g} s")
    # Loading the authorities can take longer than a request, so it is done once, and not timed.
    tls = urllib.request.HTTPSHandler(context=ssl.create_default_context())
    opener = urllib.request.build_opener(tls)

    def time_one(name: str) -> None:
        try:
            times = [milliseconds(opener, urls[name], timeout) for _ in range(tries)]
            found[name] = statistics.median(times)
        except (OSError, ValueError, http.client.HTTPException) as error:
            found[name] = str(error)

    # No socket's time limit covers a name look-up, so a thread that hangs is left behind.
    threads = [threading.Thread(target=time_one, args=[name], daemon=True) for name in urls]
    deadline = time.monotonic() + timeout
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(deadline - time.monotonic())
    return dict(found)


def main() -> int:
    parser = argparse.ArgumentParser(prog="http-time", description=__doc__)
    add = parser.add_argument
    add("urls", nargs="*", type=named_url, metavar="NAME=URL")
    add("--path", default="", help="added to each URL, such as dists/stable/InRelease")
    add("--tries", type=int, default=3, help="take the median of this many (default: 3)")
    add("--timeout", type=float, default=10, help="seconds for all of them (default: 10)")
    arguments = parser.parse_args()
    if not (arguments.tries > 0 and 0 < arguments.timeout <= 3600):
        parser.error("--tries must be above 0, and --timeout from above 0 to 3600")

    given = dict(arguments.urls)
    lines = [] if sys.stdin.isatty() else sys.stdin.buffer.read().decode("utf-8-sig").splitlines()
    urls = {name: given.get(name, name) for name in [*filter(None, map(str.strip, lines))] or given}
    if not urls:
        parser.error("give the mirrors on stdin, or as NAME=URL")
    for name, url in urls.items():
        if not is_url(url):
            parser.error(f"the item {name!r} is no URL; add the argument {name}=https://HOST/")
        if arguments.path:
            urls[name] = f"{url.rstrip('/')}/{arguments.path.lstrip('/')}"

    found = measure(urls, arguments.tries, arguments.timeout)
    for name, result in found.items():
        if isinstance(result, str):
            print(f"{name}: {result}", file=sys.stderr)
        else:
            sys.stdout.buffer.write(f"{name} {result:.1f} ms\n".encode())
    return 1 if all(isinstance(result, str) for result in found.values()) else 0


if __name__ == "__main__":
    sys.exit(main())
