"""What `rankmesh up` shows: the start, the first result, things to try, and then the news."""

import asyncio
import json
import shlex
import sys
import time

from bootstrap.launch.cluster import LocalCluster
from bootstrap.launch.following import Follower
from bootstrap.launch.settling import find_rift
from bootstrap.remote.client import Client, Json
from bootstrap.remote.decisions import ask_decisions
from bootstrap.terminal import (
    CommandError,
    note,
    plural,
    print_ranking,
    progress,
    result_lines,
    some_of,
)
from node.ranking.ballot import format_ballot
from node.ranking.names import printable

_WATCH_SECONDS = 1.0
_JSON_WAIT_SECONDS = 60.0
_REST_FACTOR = 10


def start(cluster: LocalCluster) -> None:
    count, processes = len(cluster.urls), len(cluster.groups)
    where = f" in {plural(processes, 'worker')}" if cluster.has_workers else ""
    with progress(f"Starting {plural(count, 'node')}{where}", count) as advance:
        cluster.listen(advance)


def _distance(report: Json) -> str:
    if report["error_bound"] is None:
        return str(report["state"]).replace("_", " ")
    return f"error {report['error_bound']:.2g}, radius {report['stability_radius']:.2g}"


def failed_runs(cluster: LocalCluster, job: str, timeout: float | None) -> list[str]:
    """Wait for each node's "probe" or "action", and warn of the nodes on which it failed."""
    failed = cluster.first_runs(job, timeout)
    if failed:
        name, cause = next(iter(failed.items()))
        note(f"Warning: the {job} failed on {some_of(list(failed))}: {_why(cluster, name, cause)}")
    return list(failed)


def _why(cluster: LocalCluster, name: str, cause: str) -> str:
    """A node tells the public less than its log, which is gone once the cluster stops."""
    for child in cluster.children.running:
        if name in child.nodes:
            log = child.log.read_text(encoding="utf-8", errors="replace")
            if cause in log:
                return log[log.rindex(cause) :].partition("\n")[0]
    return cause


def settle(
    cluster: LocalCluster, voters: int, timeout: float | None, as_json: bool
) -> dict[str, Json]:
    """Wait, then print and return one node's report under each rule."""
    count, algorithm = len(cluster.urls), cluster.topology.plan.algorithm
    how = {"tree": "up a tree", "signed": "by signed ballots"}.get(
        algorithm, f"by {algorithm} gossip"
    )
    started = time.monotonic()
    with progress(f"Settling {how}", count) as advance:
        reports = cluster.settle(
            timeout, advance, lambda report: advance(0, _distance(report)), voters
        )
    took = f"after {time.monotonic() - started:.1f} s"
    if find_rift(reports):
        note(f"All {count:,} nodes have a proven result {took}. Newer votes are being counted.")
    else:
        note(
            f"All {count:,} nodes agree {took}."
            if count > 1
            else f"The one node has settled {took}."
        )
    first = next(iter(reports.values()))
    if as_json:
        print(json.dumps(first[cluster.rules[0]]))
    else:
        for report in first.values():
            print()
            print_ranking(report)
    sys.stdout.flush()
    return first


def _acts(cluster: LocalCluster) -> bool:
    return bool(cluster.automation or cluster.topology.plan.policy)


def _tell(lines: list[str], as_json: bool) -> None:
    print(*lines, sep="\n", file=sys.stderr if as_json else sys.stdout, flush=True)


async def explain(cluster: LocalCluster, as_json: bool) -> list[str]:
    """Print the winner and why, on a fleet that acts. Returns the gist, for `watch`."""
    if not _acts(cluster):
        return []
    async with Client(cluster.ca_file) as client:
        decisions = await ask_decisions(client, cluster.urls)
    if lines := decisions.lines():
        _tell(["", *lines], as_json)
    return decisions.lines(timeless=True)


def suggest(cluster: LocalCluster) -> None:
    url = next(iter(cluster.urls.values()))
    items = cluster.topology.plan.election.items
    # A ballot that differs from most, and stays short among a thousand items.
    ballot = format_ballot(tuple((index,) for index in range(min(3, len(items)))), items)
    ca = [str(cluster.ca_file)] if cluster.ca_file else []
    trust = ["--ca-file", *ca] if ca else []
    token = ["--token-file", str(cluster.token_file)] if cluster.token_file else []
    commands = [
        ["curl", *(["--cacert", *ca] if ca else []), f"{url}/ranking"],
        ["rankmesh", "status", url, *trust],
        ["rankmesh", "vote", url, ballot, "--wait", *trust, *token],
    ]
    if "probe" in cluster.automation:
        commands.insert(2, ["rankmesh", "status", url, "--measurements", *trust, *token])
    note(f"\nOpen {url}/ in a browser, or try in another terminal:")
    for command in commands:
        note(f"  {printable(shlex.join(command))}")
    note(f"\nLogs are in {cluster.children.logs}.")
    note("New results appear below. Ctrl-C stops the cluster.")


async def watch(
    cluster: LocalCluster, shown: dict[str, Json], explained: list[str], as_json: bool
) -> None:
    """Report each new result and decision, and each process that ends.

    Surviving that is the others' job.
    """
    urls = list(cluster.urls.values())
    if as_json:
        follower = Follower(urls, cluster.rules[:1], shown, _JSON_WAIT_SECONDS)
    else:
        follower = Follower(urls, cluster.rules, shown)

    async def tell_news() -> None:
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            for report in await follower.news(client):
                lines = [json.dumps(report)] if as_json else result_lines(report)
                print(*lines, sep="\n", flush=True)

    async def tell_decisions(told: list[str]) -> None:
        took = 0.0
        while True:
            # This asks every node, so a large cluster is asked seldom.
            await asyncio.sleep(max(_WATCH_SECONDS, _REST_FACTOR * took))
            started = time.monotonic()
            decisions = await ask_decisions(client, cluster.urls)
            took = time.monotonic() - started
            if (gist := decisions.lines(timeless=True)) and gist != told:
                told = gist
                _tell(decisions.lines(), as_json)

    async with Client(cluster.ca_file) as client:
        tasks = [asyncio.create_task(tell_news())]
        if _acts(cluster):
            tasks.append(asyncio.create_task(tell_decisions(explained)))
        try:
            while cluster.children.running:
                for task in (await asyncio.wait(tasks, timeout=_WATCH_SECONDS))[0]:
                    task.result()
                for child in cluster.children.take_dead():
                    note(f"Warning: {child.obituary()}")
        finally:
            for task in tasks:
                task.cancel()
    raise CommandError("no node is left running")
