"""A cluster's design, and the topology file that states it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import tomli_w

from bootstrap.planning.graphs import make_graph
from node.errors import InputError
from node.gossip.plan import MAX_DEGREE
from node.gossip.plan.spectrum import Spectrum
from node.identity import public_text
from node.ranking.catalog import MEDIAN_RULE
from node.ranking.election import Election, resolve_rules
from node.topology import FORMAT_VERSION

# Up to here the eigenproblems take about a second, so every algorithm's parameters are stored.
_CHEAP_SPECTRUM = 1000
# Past this each of their dense matrices takes most of a gigabyte.
_LARGEST_SPECTRUM = 10_000
_PARAMETERS = {"accelerated": ("omega", "decay"), "synchronous": ("alpha",)}

Links = dict[str, set[str]]
DecisionTable = Mapping[str, str | int]


@dataclass(frozen=True)
class Design:
    items: Sequence[str]
    rules: Sequence[str]
    urls: Mapping[str, str]
    links: Links
    # None is "the one that suits the graph".
    algorithm: str | None = None
    stop_at: str = "ranking"
    local_kemeny_start: str = "borda"
    retired: Sequence[str] = ()
    decision: DecisionTable | None = None
    keys: Mapping[str, Sequence[bytes]] = field(default_factory=dict)


def lay_links(ids: Sequence[str], graph: str, seed: int) -> Links:
    if graph == "complete" and len(ids) > MAX_DEGREE + 1:
        raise InputError(
            f"a complete graph of {len(ids)} nodes is past the limit of {MAX_DEGREE} neighbours "
            "a node; use --graph small-world"
        )
    made = make_graph(graph, len(ids), seed)
    return {name: {ids[other] for other in made[index]} for index, name in enumerate(ids)}


def topology_text(design: Design) -> str:
    rules = resolve_rules(design.rules, len(design.items))
    if design.algorithm in ("tree", "signed") and MEDIAN_RULE not in design.rules:
        # "all" is every rule that fits, and only gossip runs this one.
        rules = tuple(rule for rule in rules if rule != MEDIAN_RULE)
    # Refuse bad items before the eigenproblem, and before the error could name a file.
    Election(design.items, rules, design.local_kemeny_start)
    if len(design.urls) > _LARGEST_SPECTRUM and design.algorithm not in ("pairwise", "tree"):
        raise InputError(
            f"an algorithm can be chosen and tuned for up to {_LARGEST_SPECTRUM:,} nodes, not "
            f"{len(design.urls):,}; give --algorithm pairwise or tree, or a sample with --nodes"
        )
    if design.decision and int(quorum := design.decision.get("quorum", 0)) > len(design.urls):
        raise InputError(
            f"a quorum of {quorum} is more than the {len(design.urls):,} nodes; "
            "give a smaller --quorum"
        )
    spectrum = Spectrum.of(design.links)
    algorithm = design.algorithm or spectrum.best_algorithm()
    settings = {
        "version": FORMAT_VERSION,
        "items": list(design.items),
        # Left out when empty, since the first release knows no such key.
        **({"retired": list(design.retired)} if design.retired else {}),
        "rules": list(rules),
        "algorithm": algorithm,
        "stop_at": design.stop_at,
    }
    if design.local_kemeny_start != "borda":
        settings["local_kemeny_start"] = design.local_kemeny_start
    parts = [tomli_w.dumps(settings)]
    if design.decision is not None:
        parts.append(
            "# The winner is the item that more than half of the nodes back.\n"
            + tomli_w.dumps({"decision": design.decision})
        )

    cheap = len(design.urls) <= _CHEAP_SPECTRUM
    if wanted := ("omega", "decay", "alpha") if cheap else _PARAMETERS.get(algorithm):
        # Rounded, so that the last digits of one machine's linear algebra stay out of the file.
        tuning = {name: float(f"{getattr(spectrum, name)():.9g}") for name in wanted}
        parts.append(
            "# These suit the links below. After changing many links, delete this table and\n"
            "# each node works them out itself.\n" + tomli_w.dumps({"tuning": tuning})
        )

    parts.append("# A link works both ways, and is listed at its first end only.\n")
    position = {name: index for index, name in enumerate(design.urls)}
    for name, url in design.urls.items():
        later = [other for other in design.links[name] if position[other] > position[name]]
        table = tomli_w.dumps({"nodes": {name: {"url": url}}})
        if keys := [_quote(public_text(key)) for key in design.keys.get(name, ())]:
            table += f"key = {keys[0]}\n" if len(keys) == 1 else f"key = [{', '.join(keys)}]\n"
        if later:
            table += (
                f"neighbors = [{', '.join(map(_quote, sorted(later, key=position.__getitem__)))}]\n"
            )
        parts.append(table)
    return "\n".join(parts)


def _quote(text: str) -> str:
    """tomli_w gives each element of an array its own line, which is too long for links."""
    return tomli_w.dumps({"_": text}).removeprefix("_ = ").rstrip("\n")
