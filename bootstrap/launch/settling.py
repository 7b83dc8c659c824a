"""Waiting until every node has finished every rule, at next to no cost to the gossip.

A few requests at a time are parked in `/ranking?wait=`. Nodes settle within moments of each other,
so once those few return the rest answer at once, and most nodes are asked one time for each rule.
"""

import asyncio
from collections.abc import Callable, Mapping, Sequence

from bootstrap.remote.client import FINISHED, Client, Json, NodeError
from bootstrap.terminal import CommandError, ranking_line

# Each node's /ranking object under each rule.
Reports = dict[str, dict[str, Json]]

_LANES = 8
_HOLD_SECONDS = 2.0
_PAUSE_SECONDS = 0.2
_SWEEPS = 3
_FAILURES = 10


def disagreement(reports: Reports) -> str | None:
    """Describe two nodes that have settled on different results, if there are any."""
    first: dict[str, tuple[str, Json]] = {}
    for name, by_rule in reports.items():
        for rule, report in by_rule.items():
            if not report["settled"]:
                continue
            other_name, other = first.setdefault(rule, (name, report))
            if (other["tiers"], other["voters"]) != (report["tiers"], report["voters"]):
                return (
                    f"the nodes disagree on {rule}: {other_name} has"
                    f" {ranking_line(other['tiers'])} from {other['voters']} voters, but {name} has"
                    f" {ranking_line(report['tiers'])} from {report['voters']}"
                )
    return None


async def _finished(client: Client, url: str, rule: str, waiting: Callable[[Json], None]) -> Json:
    failures = 0
    while True:
        try:
            report = await client.ranking(url, rule, wait=_HOLD_SECONDS)
        except NodeError as error:
            # An overloaded node is worth waiting for. The caller watches for dead ones.
            failures += not error.is_overload
            if failures == _FAILURES:
                raise
        else:
            # A majority can settle before a slow starter has joined it.
            if report["state"] in FINISHED and not report["missing"]:
                return report
            failures = 0
            waiting(report)
        await asyncio.sleep(_PAUSE_SECONDS)


async def _sweep(
    client: Client,
    urls: Mapping[str, str],
    rules: Sequence[str],
    done: Callable[[], None],
    waiting: Callable[[Json], None],
) -> Reports:
    reports: Reports = {name: {} for name in urls}
    queue = iter(urls.items())

    async def lane() -> None:
        for name, url in queue:
            for rule in rules:
                reports[name][rule] = await _finished(client, url, rule, waiting)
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
) -> Reports:
    """Every node's finished reports, checked to agree.

    `done` is called once for each node, and `waiting` with each unfinished report.
    """
    for _ in range(_SWEEPS):
        reports = await _sweep(client, urls, rules, done, waiting)
        # A ballot that changes during a sweep puts two right answers in it.
        if (problem := disagreement(reports)) is None:
            return reports
        done = lambda: None  # noqa: E731
    raise CommandError(problem)
