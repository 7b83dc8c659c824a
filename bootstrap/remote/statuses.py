"""Asking every node of a cluster how it stands, and comparing the answers."""

import asyncio
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bootstrap.remote.client import FINISHED, Client, Json, NodeError
from bootstrap.terminal import plural, some_of

# Enough that silent hosts time out together, and well under the usual limit on open files.
_AT_ONCE = 128

Tiers = tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Sighting:
    """What one node said, or why it said nothing."""

    id: str
    url: str
    error: str | None = None
    status: Json = field(default_factory=dict)
    rankings: dict[str, Json] = field(default_factory=dict)

    @property
    def state(self) -> str:
        """The state of its first unfinished rule, or else of its first rule."""
        if self.error:
            return "unreachable"
        states = [str(report["state"]) for report in self.rankings.values()]
        return next((state for state in states if state not in FINISHED), states[0])

    def tiers(self, rule: str) -> Tiers:
        return tuple(map(tuple, self.rankings[rule]["tiers"]))

    def link_troubles(self) -> list[str]:
        troubles = []
        for name, link in self.status.get("neighbors", {}).items():
            if link["duplicate"]:
                troubles.append(f"two processes claim the id {name}")
            elif link["other_members"]:
                troubles.append(f"{name} has another list of nodes")
            elif link["state"] != "up":
                cause = f" ({link['last_error']})" if link["last_error"] else ""
                troubles.append(f"link to {name} is {link['state']}{cause}")
        return troubles


@dataclass(frozen=True)
class Survey:
    rules: tuple[str, ...]
    nodes: tuple[Sighting, ...]

    @property
    def reached(self) -> list[Sighting]:
        return [node for node in self.nodes if not node.error]

    @property
    def unreachable(self) -> list[str]:
        return [node.id for node in self.nodes if node.error]

    @property
    def unsettled(self) -> list[str]:
        return [node.id for node in self.reached if node.state not in FINISHED]

    def common(self, rule: str) -> Json | None:
        """The report of a node with the most widely held ranking."""
        if not self.reached:
            return None
        tiers, _ = Counter(node.tiers(rule) for node in self.reached).most_common(1)[0]
        holders = [node.rankings[rule] for node in self.reached if node.tiers(rule) == tiers]
        return max(holders, key=lambda report: report["state"] in FINISHED)

    @property
    def dissenters(self) -> list[str]:
        """Nodes whose ranking under some rule is not the most widely held one."""
        common = {rule: self.common(rule) or {} for rule in self.rules}
        return [
            node.id
            for node in self.reached
            if any(node.rankings[rule]["tiers"] != common[rule]["tiers"] for rule in self.rules)
        ]

    @property
    def healthy(self) -> bool:
        return not (self.unreachable or self.unsettled or self.dissenters)

    def summary(self) -> str:
        reached, total = len(self.reached), len(self.nodes)
        if not reached:
            return f"No answer from any of the {plural(total, 'node')}."
        if self.healthy:
            return f"All {total:,} nodes have settled and agree." if total > 1 else "Settled."
        sentences = [f"{reached:,} of {plural(total, 'node')} answered."]
        if self.unreachable:
            sentences.append(f"Unreachable: {some_of(self.unreachable)}.")
        if self.unsettled:
            sentences.append(f"Not settled: {some_of(self.unsettled)}.")
        if dissenters := self.dissenters:
            sentences.append(f"Ranking differs from most: {some_of(dissenters)}.")
        elif reached > 1 and not self.unsettled:
            sentences.append("The rest have settled and agree.")
        return " ".join(sentences)

    def as_json(self) -> Json:
        answered = bool(self.reached)
        return {
            "healthy": self.healthy,
            "settled": answered and not self.unsettled,
            "agree": answered and not self.dissenters,
            "unreachable": self.unreachable,
            "rankings": {rule: self.common(rule) for rule in self.rules},
            "nodes": {
                node.id: {
                    "url": node.url,
                    "state": node.state,
                    "error": node.error,
                    "status": node.status or None,
                    "rankings": node.rankings,
                }
                for node in self.nodes
            },
        }


async def discover(client: Client, url: str) -> tuple[dict[str, str], list[str]]:
    """Every node's URL, and the cluster's rules, as the node at `url` knows them."""
    own_id = (await client.call("GET", url, "/status"))["id"]
    topology = await client.call("GET", url, "/topology")
    urls = {name: node["url"] for name, node in topology["nodes"].items()}
    # This address is known to work from here, whatever its neighbours call it.
    return urls | {own_id: url}, topology["rules"]


async def take_survey(client: Client, urls: Mapping[str, str], rules: Sequence[str]) -> Survey:
    slots = asyncio.Semaphore(_AT_ONCE)

    async def sight(name: str, url: str) -> Sighting:
        try:
            async with slots:
                status = await client.call("GET", url, "/status")
                if status["id"] != name:
                    return Sighting(name, url, f"another node, {status['id']}, answers there")
                rankings = {rule: await client.ranking(url, rule) for rule in rules}
        except NodeError as error:
            return Sighting(name, url, error.cause)
        return Sighting(name, url, None, status, rankings)

    nodes = await asyncio.gather(*(sight(name, url) for name, url in urls.items()))
    return Survey(tuple(rules), tuple(nodes))
