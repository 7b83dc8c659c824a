"""What a fleet that acts has chosen and why, put together from each node's `/status`."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from bootstrap.remote.client import AT_ONCE, Client, Json, NodeError
from bootstrap.terminal import duration, plural, shown_result, some_of
from node.ranking.names import printable, quoted

MOST_FAILED = 10
_MOST_REASONS = 3
_UNPROVABLE = "footrule-admm"
_JOBS = ("probe", "action", "result_file")


class Choice(NamedTuple):
    """What a node would act on."""

    rule: str
    winner: str | None


def choice_of(status: Json, rankings: Mapping[str, Json]) -> Choice:
    if deciding := status.get("deciding"):
        report = None if deciding["decision"] else rankings.get(deciding["rule"])
        return Choice(deciding["rule"], (report or deciding)["winner"])
    # Earlier releases do not say, but this is how they choose.
    rule = next((rule for rule in status["rules"] if rule != _UNPROVABLE), _UNPROVABLE)
    report = rankings.get(rule)
    if report and (report["settled"] or report.get("last_settled")):
        return Choice(rule, shown_result(report)["tiers"][0][0])
    return Choice(rule, None)


def has_table(status: Json) -> bool:
    """Whether the node's topology has `[decision]`."""
    return bool(status.get("deciding", {}).get("decision"))


def most_held(choices: Iterable[Choice]) -> Choice:
    """Under the rule that most go by, the winner that most hold, if any holds one."""
    held = Counter(choices)
    rule, _ = Counter(choice.rule for choice in held.elements()).most_common(1)[0]
    return max(held, key=lambda each: (each.rule == rule, each.winner is not None, held[each]))


def _grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each thing said, some of the nodes that say it. What most say comes first."""
    nodes = defaultdict(list)
    for text, node in pairs:
        nodes[text].append(node)
    return {text: some_of(nodes[text]) for text in sorted(nodes, key=lambda key: -len(nodes[key]))}


@dataclass(frozen=True)
class Decisions:
    """Each mapping is by node, and has the nodes that answered."""

    statuses: Mapping[str, Json]
    choices: Mapping[str, Choice]
    ballots: Mapping[str, Json] = field(default_factory=dict)
    """Where one was read, since it has the reasons in full."""

    @cached_property
    def common(self) -> Choice:
        return most_held(self.choices.values())

    @cached_property
    def stranded(self) -> list[str]:
        """The nodes that cannot use the winner that they hold."""
        return [
            node
            for node, each in self._deciding.items()
            if each["failed"].get(each["winner"], {}).get("unusable")
        ]

    @property
    def lacks_quorum(self) -> bool:
        tallies = [each["decision"] for each in self._holders if each["decision"]]
        return 2 * sum(tally["voters"] < tally["quorum"] for tally in tallies) > len(tallies)

    @cached_property
    def searching(self) -> dict[str, str]:
        """The item that each searching node is on."""
        searches = {node: each["search"] or {} for node, each in self._deciding.items()}
        return {node: item for node, search in searches.items() if (item := search.get("trying"))}

    def alarms(self) -> list[str]:
        """For a summary: what is wrong although the count may be sound."""
        found = ["The quorum is lost, so the winner cannot change."] if self.lacks_quorum else []
        for label, nodes in (("Stranded", self.stranded), ("Searching", list(self.searching))):
            if nodes:
                found.append(f"{label}: {some_of(nodes)}.")
        return found

    def lines(self, most_failed: int | None = MOST_FAILED, timeless: bool = False) -> list[str]:
        """Nothing for a fleet that only counts. `timeless` lines change only with the facts."""
        statuses = self.statuses.values()
        if not any(has_table(each) or any(map(each.get, _JOBS)) for each in statuses):
            return []
        failed = list(self._failed_items())
        if most_failed is not None and len(failed) > most_failed:
            more = f"and {len(failed) - most_failed:,} more; `status --measurements` lists them all"
            failed[most_failed:] = [more]
        lines = [f"Winner: {self.common.winner}" if self.common.winner else "No winner yet."]
        lines += [f"  {line}" for line in (*self._why(timeless), *self._notes())]
        lines += ["Failed items:", *(f"  {line}" for line in failed)] if failed else []
        return list(map(printable, lines))

    @cached_property
    def _deciding(self) -> dict[str, Json]:
        return {node: it["deciding"] for node, it in self.statuses.items() if "deciding" in it}

    @cached_property
    def _holders(self) -> list[Json]:
        return [each for node, each in self._deciding.items() if self.choices[node] == self.common]

    def _why(self, timeless: bool) -> Iterator[str]:
        rule, winner = self.common
        reasons = Counter(each["decision"]["reason"] for each in self._holders if each["decision"])
        if reasons:
            # The line above has just named the winner, which may be a long URL.
            reason = reasons.most_common(1)[0][0]
            rest = reason.removeprefix(quoted(winner)) if winner else reason
            yield reason if rest == reason else f"It{rest}"
        elif winner:
            yield f"It is first by {rule}. With no [decision], one ballot can move it."
        switches = [it["switch"] for it in self._holders if it["switch"] and it["winner"] == winner]
        if switches:
            # A node that was away hears of a switch late, and perhaps from another winner.
            reason, _ = Counter(switch["reason"] for switch in switches).most_common(1)[0]
            age = max(switch["age"] for switch in switches if switch["reason"] == reason)
            yield f"It took over{'' if timeless else f' {duration(age)} ago'}, since {reason}."
        if holds := [each["hold"] for each in self._holders if each["hold"]]:
            hold = min(holds, key=lambda hold: hold["left"])
            when = "after --hold" if timeless else f"in {duration(hold['left'])}"
            yield f"Nodes will back {quoted(hold['item'])} {when}, if that still leads."

    def _notes(self) -> Iterator[str]:
        if self.stranded:
            yield f"Cannot use the winner: {some_of(self.stranded)}."
        for item, nodes in _grouped((item, node) for node, item in self.searching.items()).items():
            yield f"Searching for the fleet on {quoted(item)}: {nodes}."
        margins = {node: each["margin"] for node, each in self._deciding.items() if each["margin"]}
        if raised := [node for node, margin in margins.items() if margin["factor"] > 1]:
            factor = max(margin["factor"] for margin in margins.values())
            yield f"Repeated switches have raised the margin {factor} times on {some_of(raised)}."
        said = ((text, node) for node, each in self._deciding.items() for text in each["warnings"])
        for text, nodes in list(_grouped(said).items())[:_MOST_REASONS]:
            yield f"Warning from {nodes}: {text}"

    def _failed_items(self) -> Iterator[str]:
        """The winner first, and then those that fail on most nodes."""
        failures = defaultdict(list)
        for node, deciding in self._deciding.items():
            for item, failure in self.ballots.get(node, deciding).get("failed", {}).items():
                once = "" if failure["unusable"] else ", last round"
                failures[item].append((f"{failure['reason'] or 'no reason given'}{once}", node))
        for item in sorted(failures, key=lambda it: (it != self.common.winner, -len(failures[it]))):
            reasons = [f"{text} ({nodes})" for text, nodes in _grouped(failures[item]).items()]
            if len(reasons) > _MOST_REASONS + 1:
                reasons[_MOST_REASONS:] = [plural(len(reasons) - _MOST_REASONS, "more reason")]
            yield f"{item}: {'; '.join(reasons)}"


async def ask_decisions(client: Client, urls: Mapping[str, str]) -> Decisions:
    """From nodes of this release. Those that do not answer are left out."""
    slots = asyncio.Semaphore(AT_ONCE)

    async def ask(url: str) -> Json | None:
        with suppress(NodeError):
            async with slots:
                return await client.call("GET", url, "/status")
        return None

    answers = zip(urls, await asyncio.gather(*map(ask, urls.values())), strict=True)
    statuses = {node: status for node, status in answers if status}
    return Decisions(statuses, {node: choice_of(it, {}) for node, it in statuses.items()})
