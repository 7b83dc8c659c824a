"""Waiting until every node has finished every rule, at next to no cost to the gossip.

A few requests at a time are parked in `/ranking?wait=`. Nodes settle within moments of each other,
so once those few return the rest answer at once, and most nodes are asked one time for each rule.
"""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from bootstrap.remote.client import FINISHED, Client, Json, NodeError
from bootstrap.terminal import CommandError, ranking_line, shown_result

# Each node's /ranking object under each rule.
Reports = dict[str, dict[str, Json]]

_LANES = 8
_HOLD_SECONDS = 2.0
_LONGEST_HOLD_SECONDS = 60.0
_PAUSE_SECONDS = 0.2
_SWEEPS = 3
_FAILURES = 10
# How often two nodes must repeat their different results before a vote in transit is ruled out.
_REPEATS = 25


class Rift(NamedTuple):
    rule: str
    one: str
    other: str


def _count(report: Json) -> str:
    result = shown_result(report)
    return f"{ranking_line(result['tiers'])} from {result['voters']} voters"


def find_rift(reports: Reports) -> Rift | None:
    """Two nodes that hold different proven results, if there are any."""
    first: dict[str, tuple[str, str]] = {}
    for name, by_rule in reports.items():
        for rule, report in by_rule.items():
            if report["settled"] or report.get("last_settled"):
                other, count = first.setdefault(rule, (name, _count(report)))
                if count != _count(report):
                    return Rift(rule, other, name)
    return None


async def _lasts(client: Client, urls: Mapping[str, str], reports: Reports, rift: Rift) -> bool:
    """While ballots change, two nodes may be a count apart, but they do not both stay so."""
    for _ in range(_REPEATS):
        for name in (rift.one, rift.other):
            report = await client.ranking(urls[name], rift.rule)
            if not report["settled"] or _count(report) != _count(reports[name][rift.rule]):
                return False
        await asyncio.sleep(_PAUSE_SECONDS)
    return True


async def _finished(
    client: Client, url: str, rule: str, waiting: Callable[[Json], None], voters: int | None
) -> Json:
    failures, hold = 0, _HOLD_SECONDS if voters is None else 0.0
    while True:
        try:
            report = await client.ranking(url, rule, wait=hold)
        except NodeError as error:
            # An overloaded node is worth waiting for. The caller watches for dead ones.
            failures += not error.is_overload
            if failures == _FAILURES:
                raise
        else:
            # A majority can settle before a slow starter has joined it.
            if report["state"] in FINISHED and not report["missing"]:
                return report
            last = report.get("last_settled")
            if last and voters is not None and last["voters"] >= voters and not last["missing"]:
                return report
            # A wait is for the node's newest ballot, so under constant voting it has to span
            # a whole count.
            hold = min(max(2 * hold if last else 0, _HOLD_SECONDS), _LONGEST_HOLD_SECONDS)
            failures = 0
            waiting(report)
        await asyncio.sleep(_PAUSE_SECONDS)


async def _decided(client: Client, url: str, rule: str, waiting: Callable[[Json], None]) -> None:
    while (report := await client.ranking(url, rule))["winner"] is None:
        waiting(report)
        await asyncio.sleep(_PAUSE_SECONDS)


async def _sweep(
    client: Client,
    urls: Mapping[str, str],
    rules: Sequence[str],
    done: Callable[[], None],
    waiting: Callable[[Json], None],
    voters: int | None,
) -> Reports:
    reports: Reports = {name: {} for name in urls}
    queue = enumerate(urls.items())

    async def lane() -> None:
        for index, (name, url) in queue:
            for rule in rules:
                enough = voters if index else None
                reports[name][rule] = await _finished(client, url, rule, waiting, enough)
            done()

    try:
        async with asyncio.TaskGroup() as lanes:
            for _ in range(_LANES):
                lanes.create_task(lane())
    except* NodeError as errors:
        raise errors.exceptions[0] from None
    return reports


async def all_settled(
    client: Client,
    urls: Mapping[str, str],
    rules: Sequence[str],
    done: Callable[[], None] = lambda: None,
    waiting: Callable[[Json], None] = lambda report: None,
    voters: int | None = None,
    decided: bool = False,
) -> Reports:
    """Every node's finished reports, which agree unless the ballots keep changing.

    `done` is called once for each node, and `waiting` with each unfinished report. Given `voters`,
    any node but the first may answer with a last proven result that counts that many. With
    `decided`, the first must also have a winner.
    """
    if decided:
        await _finished(client, first := next(iter(urls.values())), rules[0], waiting, voters)
        await _decided(client, first, rules[0], waiting)
    for _ in range(_SWEEPS):
        reports = await _sweep(client, urls, rules, done, waiting, voters)
        # A ballot that changes during a sweep puts two right answers in it.
        if (rift := find_rift(reports)) is None:
            return reports
        done = lambda: None  # noqa: E731
    assert rift
    if await _lasts(client, urls, reports, rift):
        one, other = (f"{name} has {_count(reports[name][rift.rule])}" for name in rift[1:])
        raise CommandError(f"the nodes disagree on {rift.rule}: {one}, but {other}")
    return reports


async def first_runs(client: Client, urls: Mapping[str, str], job: str) -> dict[str, str]:
    """Wait until each node's probe has voted, or its action is done. Returns why any failed."""
    failed = {}
    for name, url in urls.items():
        while True:
            status = await client.call("GET", url, "/status")
            runs = status[job]
            if runs["failures_in_a_row"]:
                failed[name] = runs["last"]["error"]
                break
            if runs["last"] and (status["has_ballot"] if job == "probe" else not runs["pending"]):
                break
            await asyncio.sleep(_PAUSE_SECONDS)
    return failed
