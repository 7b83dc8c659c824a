"""The Prometheus page. Labels come from fixed lists or the topology, but for a few reasons."""

import asyncio
import contextlib
import itertools
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)

from node import __version__
from node.gossip.results.standing import is_done
from node.service.counters import Counters, Histogram, Runs
from node.service.http.responses import Rejection
from node.service.mesh.driver import Driver
from node.service.routes.labels import ReasonLabels
from node.service.voting.deciding import Deciding

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
MOST_POSITIONS = 2000
_STATES = ("connecting", "up", "failing", "dropped")
_PER_RULE = {
    "settled": "Whether the ranking is proven.",
    "exact": "Whether the scores are proven too.",
    "stability_radius": "How far the average can move without changing the ranking.",
    "error_bound": "Proven limit on the distance to the true average.",
    "robust_to": "Ballots that can be replaced without changing the ranking.",
    "winner_robust_to": "Ballots that can be replaced without changing first place.",
}
_PER_LAST_RESULT = {
    "age_seconds": ("age", "Time since the last proven result stopped being current."),
    "voters": ("voters", "Ballots that it counted."),
    "robust_to": ("robust_to", "Ballots that can be replaced without changing its ranking."),
    "winner_robust_to": ("winner_robust_to", "The same for its first place."),
}

# A /ranking object, or its last proven result, for each rule.
_ByRule = dict[str, dict[str, Any]]


class Metrics:
    def __init__(
        self, driver: Driver, deciding: Deciding, counters: Counters, connections: Callable[[], int]
    ) -> None:
        self._driver = driver
        self._deciding = deciding
        self._reasons = ReasonLabels()
        self._counters = counters
        self._connections = connections
        self._reports: _ByRule = {}
        self._registry: CollectorRegistry | None = None

    async def gather_reports(self) -> None:
        """Call before `render`, since a slow rule needs a thread."""
        await self._deciding.catch_up()
        member = self._driver.member
        election = member.plan.election
        reports = {}
        # Slow rules first, so that the rest are read at the same moment as the other series.
        for rule in sorted(election.rules, key=election.is_slow, reverse=True):
            with contextlib.suppress(Rejection):
                reports[rule] = (await self._driver.reports.current(rule)).fields
        if member.plan.election.rules != election.rules:
            await self.gather_reports()
        else:
            self._reports = {rule: reports[rule] for rule in election.rules}

    def render(self) -> bytes:
        if self._registry is None:
            self._registry = CollectorRegistry()
            self._registry.register(self)
            ProcessCollector(namespace="rankmesh", registry=self._registry)
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        yield from self._last_result()
        yield from self._result()
        deciding = self._deciding.status()
        yield from _winner(deciding)
        yield from self._failures(deciding)
        yield from self._gossip()
        yield from self._service()
        yield from self._commands()

    def _last_result(self) -> Iterator[Metric]:
        proven = {rule: last for rule, of in self._reports.items() if (last := of["last_settled"])}
        for name, (key, text) in _PER_LAST_RESULT.items():
            values = {rule: result[key] for rule, result in proven.items()}
            yield _gauges(f"last_settled_{name}", text, "rule", values)
        yield _positions("last_settled_position", proven)

        unfinished = [rule for rule, of in self._reports.items() if not is_done(of)]
        ages = [proven[rule]["age"] for rule in unfinished if rule in proven]
        stale = max(ages, default=self._driver.unsettled_for if unfinished else 0)
        yield _gauge("stale_seconds", "Time so far without a new or current result.", stale)

    def _result(self) -> Iterator[Metric]:
        fields = self._reports
        for name, text in _PER_RULE.items():
            values = {rule: of[name] for rule, of in fields.items() if of[name] is not None}
            yield _gauges(name, text, "rule", values)
        first = next(iter(fields.values()))
        yield _gauge("voters", "Ballots in the last count.", first["voters"])
        yield _gauge("nodes", "Nodes listed in the topology.", first["nodes"])
        yield _gauge("missing_nodes", "Listed nodes that were not reached.", len(first["missing"]))
        yield _positions("item_position", fields)

        times = self._counters.settling_times
        yield _histogram("settle_seconds", "Time from start-up or a change to the result.", times)
        if times.latest is not None:
            yield _gauge("last_settle_seconds", "The latest time to settle.", times.latest)
        waited = self._driver.unsettled_for
        yield _gauge("unsettled_seconds", "Time so far without a final result.", waited)

    def _failures(self, deciding: dict[str, Any]) -> Iterator[Metric]:
        failed, now = deciding["failed"], time.monotonic()
        reasons = [(item, self._reasons.label(it["reason"], now)) for item, it in failed.items()]
        yield _facts("item_failed", "Why the item fails on this host.", ("item", "reason"), reasons)
        unusable = [(item,) for item, failure in failed.items() if failure["unusable"]]
        yield _facts("item_unusable", "It failed here in most recent rounds.", ("item",), unusable)

    def _gossip(self) -> Iterator[Metric]:
        counters, member = self._counters, self._driver.member
        yield _totals("exchanges", "Exchanges this node started.", "outcome", counters.exchanges)
        yield _histogram("exchange_seconds", "Round trip of an exchange.", counters.round_trips)
        yield CounterMetricFamily("rankmesh_answers", "Peer requests answered.", counters.answers)
        yield CounterMetricFamily(
            "rankmesh_audits", "Counts completed, which in gossip are audits.", counters.audits
        )
        moved = {"sent": counters.bytes_sent, "received": counters.bytes_received}
        yield _totals("gossip_bytes", "Bodies of peer requests and replies.", "direction", moved)

        neighbors = member.neighbors(time.monotonic())
        seen = Counter(neighbor.state for neighbor in neighbors)
        states = {state: seen[state] for state in _STATES}
        yield _gauges("neighbors", "Neighbours in each state.", "state", states)
        up = {neighbor.id: neighbor.state == "up" for neighbor in neighbors}
        yield _gauges("neighbor_up", "Whether the link works.", "neighbor", up)
        faults = [(neighbor.id, neighbor.cause) for neighbor in neighbors if neighbor.cause]
        yield _facts("neighbor_fault", "Why a link does not work.", ("neighbor", "cause"), faults)
        faulty = [(each.id,) for each in neighbors if each.held_out and each.cause == "faulty"]
        yield _facts("neighbor_faulty", "This node holds it out as faulty.", ("neighbor",), faulty)
        twins = sum(neighbor.duplicate for neighbor in neighbors)
        yield _gauge("duplicate_ids", "Neighbours whose id two processes claim.", twins)
        yield _gauge("ready", "Whether the node is in touch with the cluster.", member.ready)
        yield _gauge("quiet", "Whether gossip has dropped to a heartbeat.", member.quiet)
        yield _gauge("has_ballot", "Whether the node votes.", member.ballot is not None)

    def _service(self) -> Iterator[Metric]:
        counters, member = self._counters, self._driver.member
        info = (member.name, __version__, member.plan.algorithm)
        yield _facts("info", "Which node this is.", ("id", "version", "algorithm"), [info])
        yield _totals("refusals", "Messages and requests refused.", "reason", counters.refusals)
        changes = counters.ballot_changes
        yield _totals("ballot_changes", "Ballots replaced or withdrawn.", "outcome", changes)
        yield _totals("reloads", "Reloads on SIGHUP.", "outcome", counters.reloads)
        worked = counters.last_reload_worked
        yield _gauge("last_reload_successful", "Whether the last reload was accepted.", worked)
        yield _gauge("connections", "Incoming connections.", self._connections())
        yield _gauge("waiting_requests", "Requests held for a result.", counters.waiting_requests)
        yield _gauge("event_streams", "Open event streams.", counters.event_streams)
        yield _gauge("tasks", "Tasks on the process's event loop.", len(asyncio.all_tasks()))

    def _commands(self) -> Iterator[Metric]:
        if probe := self._counters.probe:
            yield from _runs("probe", probe)
            yield _gauge("probe_expired", "Whether its ballot is withdrawn.", probe.expired)
            yield _gauge("probe_overridden", "Whether a vote by hand stands.", probe.overridden)
        if action := self._counters.action:
            yield from _runs("action", action)
            yield _gauge("action_pending", "Whether a run is due.", action.pending is not None)
        if writes := self._counters.result_file:
            yield from _runs("result_file", writes)


def _winner(deciding: dict[str, Any]) -> Iterator[Metric]:
    winner, decision, switch = deciding["winner"], deciding["decision"], deciding["switch"]
    held = [(deciding["rule"], winner)] if winner else []
    yield _facts("winner", "The item that the action would get.", ("rule", "item"), held)
    switches = deciding["switches"]
    yield CounterMetricFamily("rankmesh_switches", "Changes of the winner.", switches)
    ages = {switch["reason"]: switch["age"]} if switch else {}
    yield _gauges("switch_age_seconds", "Time since the winner last changed.", "reason", ages)
    if decision:
        has_quorum = decision["voters"] >= decision["quorum"]
        yield _gauge("has_quorum", "Whether enough ballots are in to switch.", has_quorum)
        backers, stranded = (decision[key].get(winner, 0) for key in ("backers", "unusable"))
        yield _gauge("winner_backers", "Nodes that back the winner.", backers)
        yield _gauge("stranded_hosts", "Hosts that cannot use the winner.", stranded)
    if margin := deciding["margin"]:
        yield _gauge("margin_factor", "How far switches have raised the margin.", margin["factor"])
    if search := deciding["search"]:
        yield _gauge("searching", "Whether it tries the items in turn.", bool(search["trying"]))


def _runs(name: str, runs: Runs) -> Iterator[Metric]:
    yield _totals(f"{name}_runs", "Runs that have ended.", "outcome", runs.outcomes)
    yield _gauge(f"{name}_failures_in_a_row", "0 after a success.", runs.failures_in_a_row)
    if runs.last:
        yield _gauge(f"{name}_duration_seconds", "How long the last run took.", runs.last.seconds)
    if runs.last_ok:
        yield _gauge(f"{name}_success_age_seconds", "Time since it last worked.", runs.last_ok.age)


def _positions(name: str, results: _ByRule) -> Metric:
    positions = GaugeMetricFamily(
        f"rankmesh_{name}", "1 is best; tied items share one.", labels=["rule", "item"]
    )
    crowded = sum(len(result["ranking"]) for result in results.values()) > MOST_POSITIONS
    for rule in itertools.islice(results, 1 if crowded else None):
        position = 1
        for tier in results[rule]["tiers"]:
            for item in tier:
                positions.add_metric([rule, item], position)
            position += len(tier)
    return positions


def _gauge(name: str, text: str, value: float) -> Metric:
    return GaugeMetricFamily(f"rankmesh_{name}", text, value)


def _gauges(name: str, text: str, label: str, values: Mapping[str, float]) -> Metric:
    return _fill(GaugeMetricFamily(f"rankmesh_{name}", text, labels=[label]), values)


def _facts(name: str, text: str, labels: Sequence[str], rows: Iterable[Sequence[str]]) -> Metric:
    """A series of 1 for each row of label values."""
    family = GaugeMetricFamily(f"rankmesh_{name}", text, labels=labels)
    for row in rows:
        family.add_metric(row, 1)
    return family


def _totals(name: str, text: str, label: str, values: Mapping[str, float]) -> Metric:
    return _fill(CounterMetricFamily(f"rankmesh_{name}", text, labels=[label]), values)


def _fill(family: GaugeMetricFamily | CounterMetricFamily, values: Mapping[str, float]) -> Metric:
    for label, value in values.items():
        family.add_metric([label], value)
    return family


def _histogram(name: str, text: str, histogram: Histogram) -> Metric:
    edges = [*map(str, histogram.edges), "+Inf"]
    buckets = list(zip(edges, itertools.accumulate(histogram.counts), strict=True))
    return HistogramMetricFamily(f"rankmesh_{name}", text, buckets, histogram.total)
