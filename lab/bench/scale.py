"""Growth with nodes and with items, in the simulated network, beside flooding.

The flood is the cheapest that works with no tree: every node passes each ballot once to each
neighbour but the one it came from. It pays for no headers, acknowledgements or proof, and it
keeps the ballots packed as they were sent.
"""

import copy
import gc
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import msgpack

from bootstrap.files.ballots import Profile
from bootstrap.planning.design import Design, topology_text
from lab.bench.figure import Figure, Setup, at_most, made_up
from lab.sim.referee import check_report
from lab.sim.settle import Cluster, make_plan
from node.gossip.plan import Plan
from node.ranking.election import Election
from node.topology import parse_topology


@dataclass(frozen=True)
class _Size:
    """Figures for one node."""

    nodes: int
    seconds: float
    cpu: float
    exchanges: float
    sent: float
    state: int
    topology: int
    seconds_again: float
    sent_again: float
    flood_sent: float
    flood_state: int

    def figures(self, title: str) -> Iterator[Figure]:
        yield Figure(f"{title}: settle", "simulated s", self.seconds)
        again = f"{title}: settle after one new ballot"
        yield Figure(again, "simulated s", self.seconds_again, self.seconds)
        yield Figure(f"{title}: exchanges per node", "count", self.exchanges)
        yield Figure(f"{title}: protocol CPU per node", "ms", 1e3 * self.cpu)
        yield Figure(f"{title}: sent per node", "kB", self.sent / 1e3, self.flood_sent / 1e3)
        again = f"{title}: sent per node for one new ballot"
        yield Figure(again, "kB", self.sent_again / 1e3, self.flood_sent / self.nodes / 1e3)
        yield Figure(f"{title}: state per node", "kB", self.state / 1e3, self.flood_state / 1e3)
        yield Figure(f"{title}: topology per node", "kB", self.topology / 1e3)


def run(setup: Setup) -> Iterator[Figure]:
    for algorithm in ("pairwise", "tree"):
        yield from _with_nodes(setup, algorithm)
        for items, rule in product((4, 8) if setup.quick else (10, 30, 100), ("copeland", "borda")):
            size = _measure(made_up(setup.size(50, 12), items), algorithm, rule)
            yield from size.figures(f"{algorithm}, {size.nodes} nodes, {rule} on {items} items")


def _with_nodes(setup: Setup, algorithm: str) -> Iterator[Figure]:
    voters = len(setup.large.ballots)
    counts = (12, 24) if setup.quick else (10, 50, 500, voters)
    sizes = []
    for count in sorted({min(count, voters) for count in counts}):
        sizes.append(size := _measure(at_most(setup.large, count), algorithm))
        yield from size.figures(f"{algorithm}, {count:,} nodes")
    for what, ratios in (
        ("sends less", [size.flood_sent / size.sent for size in sizes]),
        ("keeps less", [size.flood_state / size.state for size in sizes]),
    ):
        # The flood grows in step with the nodes and a count hardly at all, so a line fits.
        for (small, below), (big, above) in pairwise(zip(sizes, ratios, strict=True)):
            if below < 1 <= above:
                nodes = small.nodes + (big.nodes - small.nodes) * (1 - below) / (above - below)
                yield Figure(f"{algorithm} {what} than flooding from", "nodes", nodes)


def _measure(profile: Profile, algorithm: str, rule: str = "copeland") -> _Size:
    count = len(profile.ballots)
    plan = make_plan(Election(profile.items, [rule]), "small-world", count, 0, algorithm)
    cluster = Cluster(plan, profile.ballots, 0)
    began = time.process_time()
    first = cluster.settle()
    cpu = time.process_time() - began
    check_report(plan, cluster.report(rule), profile.ballots)

    network = cluster.network
    members = [host.member for host in network.hosts.values()]
    typical = sorted(members, key=lambda member: len(member.links))[count // 2]
    shared = {id(part): part for part in (plan, network.rng)}
    state = _footprint(lambda: copy.deepcopy(typical, dict(shared)))

    again = cluster.change_one()
    check_report(plan, cluster.report(rule), cluster.ballots)

    # A voter's number, a version, and one byte for each item's rank.
    packed = len(msgpack.packb([count, 1, bytes(len(profile.items))]))
    return _Size(
        nodes=count,
        seconds=first.seconds,
        cpu=cpu / count,
        exchanges=first.exchanges / count,
        sent=first.bytes / count,
        state=state,
        topology=_topology_footprint(plan),
        seconds_again=again.seconds,
        sent_again=again.bytes / count,
        flood_sent=packed * (2 * plan.link_count - count + 1),
        flood_state=packed * count,
    )


def _topology_footprint(plan: Plan) -> int:
    """What a daemon keeps of the file. Simulated nodes share one copy."""
    urls = {name: f"http://{name}.lan:7420" for name in plan.members}
    links = {name: set(others) for name, others in plan.neighbors.items()}
    election = plan.election
    text = topology_text(Design(election.items, election.rules, urls, links, plan.algorithm))
    return _footprint(lambda: parse_topology(text, "topology.toml"))


def _footprint(make: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        made = make()
        gc.collect()
        held = tracemalloc.get_traced_memory()[0]
        del made
        return held
    finally:
        tracemalloc.stop()
