"""Asking every node of a cluster how it stands, and comparing the answers."""

import asyncio
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from bootstrap.remote.client import AT_ONCE, FINISHED, Client, Json, NodeError
from bootstrap.remote.decisions import Choice, Decisions, choice_of, has_table
from bootstrap.terminal import STALE_SECONDS, is_counting, plural, shown_result, some_of

_SECOND_LOOK_SECONDS = 1.0
_CAUSES = {"restarting": "keeps restarting", "stalled": "its link is stalled", "faulty": "faulty"}
# A wait that is shorter than this is part of any count.
_LONG_WAIT_SECONDS = 2.0
_CHORES = {"probe": "probe", "action": "action", "result_file": "result file"}

Tiers = tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Sighting:
    """What one node said, or why it said nothing."""

    id: str
    url: str
    error: str | None = None
    status: Json = field(default_factory=dict)
    rankings: dict[str, Json] = field(default_factory=dict)
    stale_after: float = STALE_SECONDS

    @property
    def state(self) -> str:
        """The state of its first unfinished rule, or else of its first rule."""
        if self.error:
            return "unreachable"
        states = [str(report["state"]) for report in self.rankings.values()]
        return next((state for state in states if state not in FINISHED), states[0])

    @property
    def is_counting(self) -> bool:
        """Whether only newer votes keep a recent proven result from being settled."""
        # Only a rule without a proof has "converged", and it has no last result to judge by.
        provable = [each for each in self.rankings.values() if "converged" not in each]
        moving = [each for each in provable if each["state"] not in FINISHED]
        return bool(moving) and all(is_counting(each, self.stale_after) for each in moving)

    @property
    def has_result(self) -> bool:
        return self.state in FINISHED or self.is_counting

    @property
    def links(self) -> dict[str, Json]:
        return dict(self.status.get("neighbors", {}))

    @cached_property
    def choice(self) -> Choice:
        return choice_of(self.status, self.rankings)

    def awaited(self, what: str) -> list[str]:
        """The neighbours from which it has long awaited a "report", or the "result"."""
        wait = self.status.get("waiting")
        is_long = wait and wait["what"] == what and wait["seconds"] >= _LONG_WAIT_SECONDS
        return list(wait["neighbors"]) if wait and is_long else []

    def tiers(self, rule: str) -> Tiers:
        return tuple(map(tuple, shown_result(self.rankings[rule])["tiers"]))

    def link_troubles(self) -> list[str]:
        """Those that a person would not guess come first."""
        troubles = []
        for name, link in sorted(self.links.items(), key=lambda each: not _is_harmful(each[1])):
            error = f" ({link['last_error']})" if link["last_error"] else ""
            if link["duplicate"]:
                troubles.append(f"two processes claim the id {name}")
            elif link["other_members"]:
                troubles.append(f"{name} has another list of nodes")
            elif link.get("cause") in ("restarting", "faulty"):
                troubles.append(f"link to {name} is held out{error}")
            elif link.get("cause") == "stalled":
                troubles.append(f"link to {name} is stalled{error}")
            elif link["state"] != "up" and error:
                troubles.append(f"link to {name} is {link['state']}{error}")
        return troubles

    def failures(self) -> list[str]:
        """Of its probe, action and result file, those whose last run failed."""
        return [
            f"{name} failed ({runs['last']['error']})"
            for key, name in _CHORES.items()
            if (runs := self.status.get(key)) and runs["failures_in_a_row"]
        ]


def _is_harmful(link: Json) -> bool:
    return link.get("cause") in _CAUSES


@dataclass(frozen=True)
class Survey:
    rules: tuple[str, ...]
    nodes: tuple[Sighting, ...]
    # The results moved between two looks, so nodes that differ are merely a count apart.
    changing: bool = False
    # The same for the winners.
    switching: bool = False
    # Nodes whose URLs work only inside the cluster's own network.
    not_asked: tuple[str, ...] = ()
    # Whether a healthy cluster passes while it counts newer votes.
    may_be_busy: bool = False

    @property
    def reached(self) -> list[Sighting]:
        return [node for node in self.nodes if not node.error]

    @property
    def unreachable(self) -> list[str]:
        return [node.id for node in self.nodes if node.error]

    @property
    def counting(self) -> list[str]:
        return [node.id for node in self.nodes if node.is_counting]

    @property
    def unsettled(self) -> list[str]:
        return [node.id for node in self.reached if not node.has_result]

    @property
    def culprits(self) -> list[str]:
        """Where the nodes' waits for each other end."""
        for what in ("report", "result"):
            waits = {node.id: node.awaited(what) for node in self.nodes}
            if awaited := Counter(name for names in waits.values() for name in names):
                ends = [name for name in awaited if not waits.get(name)]
                # Nodes that wait for each other: the one at fault keeps the most waiting.
                most = max(awaited.values())
                return sorted(ends or [name for name in awaited if awaited[name] == most])
        return []

    @cached_property
    def common(self) -> dict[str, Sighting]:
        """For each rule, a node with the most widely held ranking among the best informed."""
        common = {}
        for rule in self.rules if self.reached else ():
            nodes = (
                [node for node in self.reached if node.rankings[rule]["state"] in FINISHED]
                or [node for node in self.reached if node.is_counting]
                or self.reached
            )
            tiers, _ = Counter(node.tiers(rule) for node in nodes).most_common(1)[0]
            common[rule] = next(node for node in nodes if node.tiers(rule) == tiers)
        return common

    @property
    def reports(self) -> dict[str, Json]:
        return {rule: node.rankings[rule] for rule, node in self.common.items()}

    @cached_property
    def dissenters(self) -> dict[str, str]:
        """Nodes whose ranking is not the most widely held one, each with the first such rule."""
        found: dict[str, str] = {}
        for rule, common in () if self.changing else self.common.items():
            for node in self.reached:
                if not node.is_counting and node.tiers(rule) != common.tiers(rule):
                    found.setdefault(node.id, rule)
        return found

    @cached_property
    def decisions(self) -> Decisions:
        statuses = {node.id: node.status for node in self.reached}
        return Decisions(statuses, {node.id: node.choice for node in self.reached})

    @cached_property
    def other_rule(self) -> list[str]:
        """Nodes that go by another rule than most, and so may act on another winner."""
        return [node.id for node in self.reached if node.choice.rule != self.decisions.common.rule]

    @cached_property
    def other_winner(self) -> list[str]:
        """Under [decision], no ranking shows this, and newer votes are no excuse for it."""
        return [
            node.id
            for node in (() if self.switching else self.reached)
            if has_table(node.status) and node.choice.winner != self.decisions.common.winner
        ]

    @property
    def differ(self) -> bool:
        return bool(self.dissenters or self.other_rule or self.other_winner)

    @property
    def faulty(self) -> list[str]:
        """Nodes that a neighbour holds out for what they sent."""
        links = (each for node in self.reached for each in node.links.items())
        return sorted(
            {name for name, it in links if it.get("held_out") and it["cause"] == "faulty"}
        )

    @property
    def missing(self) -> list[str]:
        """The nodes that the result leaves out."""
        results = map(shown_result, self.reports.values())
        return sorted({name for result in results for name in result["missing"]})

    @property
    def healthy(self) -> bool:
        # Of nodes that were not asked, the links to them are the only news.
        if self.not_asked and self.nodes[0].link_troubles():
            return False
        return not (self.unreachable or self.unsettled or self.differ or self.missing)

    @property
    def busy(self) -> bool:
        return bool(self.counting) or self.changing or self.switching

    @property
    def passes(self) -> bool:
        """Scripts rely on a plain `status` to pass only once every node has settled."""
        return self.healthy and (self.may_be_busy or not self.busy)

    def summary(self) -> str:
        if not self.reached:
            return f"No answer from any of the {plural(len(self.nodes), 'node')}."
        sentences = [self._all_is_well()] if self.healthy else self._troubles()
        if culprits := self.culprits:
            verb = "is held up by" if not self.not_asked else "waits for"
            sentences.append(f"The count {verb} {some_of(culprits)}.")
        if self.faulty:
            sentences.append(f"Held out as faulty: {some_of(self.faulty)}.")
        sentences += self.decisions.alarms()
        if failing := [node.id for node in self.nodes if node.failures()]:
            sentences.append(f"A probe, action or result file fails on: {some_of(failing)}.")
        if self.not_asked:
            sentences.append(
                f"This is the view of {self.nodes[0].id} alone, since the URLs that the nodes use"
                " for each other do not work from here. For containers, run `rankmesh status DIR`"
                " on the cluster's folder, which is deploy/example for the example."
            )
        return " ".join(sentences)

    def _all_is_well(self) -> str:
        total = len(self.nodes)
        if self.not_asked:
            return f"All {total + len(self.not_asked):,} nodes take part."
        if self.busy:
            who = f"All {total:,} nodes hold" if total > 1 else "The node holds"
            return f"{who} a recent proven result, and newer votes are being counted."
        return f"All {total:,} nodes have settled and agree." if total > 1 else "Settled."

    def _troubles(self) -> list[str]:
        reached = len(self.reached)
        total = plural(len(self.nodes), "node")
        sentences = [] if self.not_asked else [f"{reached:,} of {total} answered."]
        for label, names in {
            "Unreachable": self.unreachable,
            "Left out": self._left_out(),
            "Not settled": self.unsettled,
            "Ranking differs from most": list(self.dissenters),
            "First rule differs from most": self.other_rule,
            "Winner differs from most": self.other_winner,
        }.items():
            if names:
                sentences.append(f"{label}: {some_of(names)}.")
        if reached > 1 and not (self.unsettled or self.differ):
            state = "are counting newer votes" if self.busy else "have settled and agree"
            sentences.append(f"The rest {state}.")
        return sentences

    def _left_out(self) -> list[str]:
        """The missing, with the reason where it is more than their being unreachable."""
        missing, unreachable = self.missing, set(self.unreachable)
        causes = {
            name: _CAUSES[link["cause"]]
            for node in self.reached
            for name, link in node.links.items()
            if _is_harmful(link) and (link["cause"] != "faulty" or link["held_out"])
        }
        return [
            f"{name} ({causes[name]})" if name in causes else name
            for name in missing
            if name in causes or name not in unreachable
        ]

    def as_json(self) -> Json:
        answered = bool(self.reached)
        tiers = [[each["tiers"] for each in node.rankings.values()] for node in self.reached]
        acts_alike = not (self.other_rule or self.other_winner or self.switching)
        return {
            "healthy": self.passes,
            "settled": answered and not (self.unsettled or self.counting),
            "agree": answered and acts_alike and all(each == tiers[0] for each in tiers),
            "unreachable": self.unreachable,
            "counting": self.counting,
            "missing": self.missing,
            "held_up_by": self.culprits,
            "not_asked": self.not_asked,
            "rankings": dict.fromkeys(self.rules) | self.reports,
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


@dataclass(frozen=True)
class Directory:
    """Whom to ask, and about what."""

    urls: Mapping[str, str]
    rules: Sequence[str]
    # The id of the node that named the others, and the URL at which it did.
    guide: tuple[str, str] | None = None


async def discover(client: Client, url: str) -> Directory:
    """The cluster as the node at `url` knows it."""
    own_id = (await client.call("GET", url, "/status"))["id"]
    topology = await client.call("GET", url, "/topology")
    urls = {name: node["url"] for name, node in topology["nodes"].items()}
    return Directory(urls, topology["rules"], (own_id, url))


async def take_survey(
    client: Client, directory: Directory, stale_after: float = STALE_SECONDS
) -> Survey:
    slots = asyncio.Semaphore(AT_ONCE)
    rules = tuple(directory.rules)
    # The guide's address is known to work from here, whatever its neighbours call it.
    urls = {**directory.urls, **dict([directory.guide] if directory.guide else [])}

    async def sight(name: str, url: str) -> Sighting:
        try:
            async with slots:
                status = await client.call("GET", url, "/status")
                if status["id"] != name:
                    return Sighting(name, url, f"another node, {status['id']}, answers there")
                rankings = {rule: await client.ranking(url, rule) for rule in rules}
        except NodeError as error:
            return Sighting(name, url, error.cause)
        return Sighting(name, url, None, status, rankings, stale_after)

    async def look() -> Survey:
        return Survey(rules, tuple(await asyncio.gather(*map(sight, urls, urls.values()))))

    survey = await look()
    if directory.guide and [node.id for node in survey.reached] == [directory.guide[0]]:
        # If even this node is silent at its listed URL, the fault lies with where we ask from.
        name = directory.guide[0]
        if survey.unreachable and (await sight(name, directory.urls[name])).error:
            return Survey(rules, tuple(survey.reached), not_asked=tuple(survey.unreachable))
    if (survey.dissenters or survey.other_winner) and not survey.unsettled:
        await asyncio.sleep(_SECOND_LOOK_SECONDS)
        before, survey = survey, await look()
        moved = survey.decisions.choices != before.decisions.choices
        return replace(
            survey,
            changing=bool(survey.dissenters) and _results(survey) != _results(before),
            switching=bool(survey.other_winner) and moved,
        )
    return survey


def _results(survey: Survey) -> list[object]:
    results = (shown_result(each) for node in survey.nodes for each in node.rankings.values())
    return [(result["tiers"], result["scores"]) for result in results]
