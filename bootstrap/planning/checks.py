"""What can be told about a cluster from its topology alone."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from operator import or_
from typing import Any

import networkx as nx

from bootstrap.terminal import some_of
from node.address import parse_url
from node.gossip.plan.spectrum import Spectrum
from node.gossip.wire import typical_exchange_bytes
from node.ranking.catalog import MEDIAN_RULE
from node.topology import Topology

# From about here, gossip takes over ten seconds to count one changed ballot.
_LARGE_FLEET = 100


def inspect_topology(topology: Topology, spectrum: Spectrum) -> dict[str, Any]:
    plan = topology.plan
    degrees = [len(others) for others in plan.neighbors.values()]
    return {
        "valid": True,
        "nodes": len(plan.members),
        "links": plan.link_count,
        "items": len(plan.election.items),
        "rules": list(plan.election.rules),
        "algorithm": plan.algorithm,
        "best_algorithm": spectrum.best_algorithm(),
        "tree_advice": _tree_advice(topology),
        "stop_at": plan.stop_at,
        "decision": _decision(topology),
        "node_keys": len(topology.keys),
        "degree": {"least": min(degrees), "most": max(degrees)},
        "diameter": diameter(plan.neighbors),
        "spectral_gap": spectrum.metropolis_gap,
        "algebraic_connectivity": spectrum.connectivity,
        "cut_nodes": sorted(nx.articulation_points(nx.Graph(plan.neighbors))),
        "exchange_bytes": typical_exchange_bytes(plan),
        "max_message_bytes": plan.max_message_bytes,
        "warnings": list(_warnings(topology, spectrum)),
    }


def _decision(topology: Topology) -> dict[str, Any] | None:
    if not (policy := topology.plan.policy):
        return None
    quorum = policy.ballots_needed(len(topology.urls))
    return {"rule": policy.rule, "quorum": quorum, "may_strand": policy.may_strand}


def _tree_advice(topology: Topology) -> str:
    plan = topology.plan
    if MEDIAN_RULE in plan.election.rules:
        return f"cannot serve {MEDIAN_RULE}, which is not a sum"
    price = "Every node must run a release that has it, and a leaf's parent sees its ballot."
    if plan.algorithm == "signed":
        return "would trust every member, and wait for any that is down"
    if plan.algorithm == "tree":
        return f"in use. {price}"
    when = "for this many nodes" if len(plan.members) >= _LARGE_FLEET else "if ballots change often"
    return f'choose algorithm = "tree" {when}: results come far sooner, with less traffic. {price}'


def diameter(neighbors: Mapping[str, Sequence[str]]) -> int:
    """Every node's search at once, in bit sets. networkx takes minutes on 5,000 nodes."""
    index = {name: position for position, name in enumerate(neighbors)}
    around = [[index[other] for other in others] for others in neighbors.values()]
    reached = [1 << position for position in range(len(around))]
    everyone = (1 << len(around)) - 1
    hops = 0
    while any(bits != everyone for bits in reached):
        reached = [
            reduce(or_, map(reached.__getitem__, others), own)
            for own, others in zip(reached, around, strict=True)
        ]
        hops += 1
    return hops


def _warnings(topology: Topology, spectrum: Spectrum) -> Iterator[str]:
    plan = topology.plan
    hosts = {name: parse_url(url).host for name, url in topology.urls.items()}
    local = [name for name, host in hosts.items() if host == "::1" or host.startswith("127.")]
    if 0 < len(local) < len(hosts):
        yield f'"{local[0]}" has a loopback url, which nodes on other hosts cannot call'
    if len(plan.members) == 2:
        yield "with two nodes, one alone is no majority, so either's failure stops the cluster"
    keyless = [name for name in topology.urls if name not in topology.keys]
    if topology.keys and keyless:
        yield f"no key is listed for {some_of(keyless)}, so the cluster key is still needed"
    if changing := [name for name, keys in topology.keys.items() if len(keys) > 1]:
        yield f"two keys are listed for {some_of(changing)}, and the old one works until it goes"
    if plan.policy and plan.policy.quorum == len(plan.members) > 2:
        yield "the quorum is every node, so one that is down keeps the winner from changing"

    stored, best = plan.tuning, spectrum
    drift = []
    if plan.algorithm == "accelerated" and stored.omega and stored.decay:
        drift = [stored.omega / best.omega(), stored.decay / best.decay()]
    elif plan.algorithm == "synchronous" and stored.alpha and stored.alpha > 1:
        drift = [(2 - stored.alpha) / (2 - best.alpha())]
    if any(abs(math.log(ratio)) > math.log(1.5) for ratio in drift):
        yield (
            "[tuning] does not suit these links, which call for "
            f"omega = {best.omega():.4g}, decay = {best.decay():.4g}, alpha = {best.alpha():.6g}"
        )
