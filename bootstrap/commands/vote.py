"""`rankmesh vote`: read, replace or withdraw one node's ballot."""

from __future__ import annotations

import argparse
import json
import os
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import TYPE_CHECKING

from bootstrap.commands import Subparsers
from bootstrap.commands.options import add_ca_file, seconds, served_rule
from bootstrap.terminal import CommandError, note, print_ranking, verdict
from node.errors import InputError
from node.ranking.names import printable

if TYPE_CHECKING:
    from bootstrap.remote.client import Client, Json

EXAMPLES = """\
examples:
  rankmesh vote http://127.0.0.1:7420 "ch36 > ch1 = ch11" --wait
  ./measure | rankmesh vote http://127.0.0.1:7420 --measurements - --best lowest
  rankmesh vote http://127.0.0.1:7420 --withdraw --token-file my-cluster/keys/token
  rankmesh vote http://127.0.0.1:7420          show the ballot in force

Quote the ballot, or the shell takes ">" for a redirection.
"""

# A node ends a wait for a result, but not for the news that no ballot is left.
_HOLD_WITHOUT_BALLOT = 5.0


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "vote",
        help="change a running node's ballot",
        description="Replace, withdraw or show the ballot of a running node.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    parser.add_argument("url", metavar="URL", help="the node")
    # With nargs="?", Python 3.11 refuses a ballot that an option parts from the URL.
    parser.add_argument(
        "ballot", metavar="[BALLOT]", help='best first; "=" ties; items left out share last place'
    ).required = False
    parser.add_argument(
        "--measurements",
        metavar="FILE",
        help='vote with measurements: a name and a value on each line, or JSON; "-" is stdin',
    )
    parser.add_argument(
        "--best",
        type=str.lower,
        choices=("lowest", "highest"),
        help="which end of the measurements is good (default: the node's --best)",
    )
    parser.add_argument(
        "--withdraw", action="store_true", help="leave the node with no ballot but its probe's"
    )
    parser.add_argument("--wait", action="store_true", help="wait for the new result and show it")
    parser.add_argument(
        "--rule", metavar="R", help="the rule to wait for (default: the topology's first)"
    )
    parser.add_argument(
        "--timeout",
        type=seconds,
        default=120.0,
        metavar="SECONDS",
        help="how long --wait waits (default: 120)",
    )
    parser.add_argument(
        "--json", action="store_true", help="print the /ballot object, or with --wait /ranking"
    )
    parser.add_argument(
        "--token-file",
        type=Path,
        default=os.environ.get("RANKMESH_TOKEN_FILE") or None,
        metavar="FILE",
        help="the node's bearer token (default: $RANKMESH_TOKEN_FILE)",
    )
    add_ca_file(parser)


def run(arguments: argparse.Namespace) -> int:
    import asyncio

    changes = {
        "a ballot": arguments.ballot is not None,
        "--measurements": arguments.measurements is not None,
        "--withdraw": arguments.withdraw,
    }
    if len(given := [name for name in changes if changes[name]]) > 1:
        raise InputError(f"give {given[0]} or {given[1]}, not both")
    if arguments.best and arguments.measurements is None:
        raise InputError("--best says how to rank measurements; add --measurements FILE")
    if arguments.rule and not arguments.wait:
        raise InputError("--rule chooses the result that --wait shows; add --wait")
    asyncio.run(_vote(arguments))
    return 0


async def _vote(arguments: argparse.Namespace) -> None:
    from bootstrap.remote.client import Client, node_url, read_token

    url = node_url(arguments.url)
    token = read_token(arguments.token_file) if arguments.token_file else None
    body = _body(arguments)
    async with Client(arguments.ca_file, token, timeout=15.0) as client:
        # Asked first, so that a mistake is found before anything has changed.
        status = await client.call("GET", url, "/status")
        if arguments.rule:
            served_rule(arguments.rule, status["rules"])
        if arguments.ballot is not None:
            _refuse_unquoted(status["items"])
        ballot = await _send(client, url, body, arguments)
        sentence = _describe(status["id"], ballot, changed=arguments.withdraw or body is not None)
        if not arguments.wait:
            print(json.dumps(ballot) if arguments.json else printable(sentence))
            return
        note(printable(sentence))
        hold = arguments.timeout if ballot["text"] else _HOLD_WITHOUT_BALLOT
        report = await _result(client, url, arguments.rule, arguments.timeout, hold)
    if arguments.json:
        print(json.dumps(report))
    else:
        print_ranking(report)


def _body(arguments: argparse.Namespace) -> bytes | None:
    from node.textfile import decode_text, read_text

    if (source := arguments.measurements) is None:
        # Bytes, so that the node decodes a shell's odd encoding as it would a file's.
        return None if arguments.ballot is None else os.fsencode(arguments.ballot)
    text = decode_text(sys.stdin.buffer.read(), "stdin") if source == "-" else read_text(source)
    best = {"best": arguments.best} if arguments.best else {}
    return json.dumps({"measurements": text, **best}).encode()


def _describe(node: str, ballot: Json, *, changed: bool) -> str:
    if ballot["text"] is None:
        until = " until its probe has measured" if "source" in ballot else ""
        return f"{node} has no ballot, and only relays{until}."
    sentence = f"{node} {'now ' if changed else ''}votes {ballot['text']}"
    if ballot.get("source") == "hand":
        return f"{sentence} (in place of its probe, until --withdraw)"
    return f"{sentence} (from its probe)" if ballot.get("source") == "probe" else sentence


def _refuse_unquoted(items: Sequence[str]) -> None:
    """Unquoted, `a > b` is the valid ballot `a`, with stdout sent to a file named `b`."""
    for item in items:
        with suppress(OSError, ValueError):
            if os.path.samestat(os.fstat(sys.stdout.fileno()), Path(item).stat()):
                break
    else:
        return
    raise InputError(
        f'the ballot was not changed: the shell took "> {item}" for a redirection, and made a'
        " file of that name. Put the whole ballot in quotes."
    )


async def _send(
    client: Client, url: str, body: bytes | None, arguments: argparse.Namespace
) -> Json:
    from bootstrap.remote.client import NodeError

    method = "DELETE" if arguments.withdraw else "GET" if body is None else "PUT"
    try:
        return await client.call(method, url, "/ballot", body=body)
    except NodeError as error:
        if error.status == HTTPStatus.BAD_REQUEST:
            raise InputError(f"the ballot was not changed: {error.cause}") from None
        if error.status != HTTPStatus.UNAUTHORIZED:
            raise
        if arguments.token_file:
            raise InputError(f"{url} does not accept the token in {arguments.token_file}") from None
        raise InputError(
            f"{url} needs its token. Give --token-file, which is keys/token in a cluster folder."
            " For the Compose example, run `docker compose exec -T boiler-room cat"
            " /etc/rankmesh/token > token`, and add --token-file token"
        ) from None


async def _result(client: Client, url: str, rule: str | None, timeout: float, hold: float) -> Json:
    """Each request waits for the node's ballot of that moment, so short ones might never end."""
    from bootstrap.remote.client import FINISHED

    deadline = time.monotonic() + timeout
    while True:
        left = deadline - time.monotonic()
        report = await client.ranking(url, rule, wait=min(left, hold))
        # With the last ballot withdrawn, that there is nothing to settle is the result.
        if report["state"] in (*FINISHED, "no_ballots"):
            return report
        if time.monotonic() >= deadline:
            raise CommandError(
                f"the ballot is in force, but the cluster did not settle in {timeout:g} s."
                f" {verdict(report)}"
            )
