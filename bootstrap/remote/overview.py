"""What `rankmesh status` shows of a survey: on a terminal, in a pipe, and as JSON."""

from dataclasses import dataclass, replace
from functools import cached_property

from rich.console import Group, RenderableType
from rich.text import Text

from bootstrap.remote.client import Json
from bootstrap.remote.decisions import MOST_FAILED, Decisions
from bootstrap.remote.measurements import Readings
from bootstrap.remote.statuses import Sighting, Survey
from bootstrap.terminal import (
    plain_table,
    result_lines,
    rich_table,
    short_ranking,
    shown_result,
    some_of,
)
from node.ranking.names import printable

_HEADERS = ("Node", "State", "Voters", "Links up", "Notes")
_MOST_NODES = 30
_KEY = "* the winner; ! failed in the last round; - not measured"


@dataclass(frozen=True)
class Overview:
    survey: Survey
    readings: Readings | None = None
    """With these, the table is of measurements and not of nodes."""

    @property
    def rows(self) -> int:
        """The most that `screen` could use."""
        return max(len(self._items if self.readings else self.survey.nodes), MOST_FAILED)

    def as_json(self) -> Json:
        shown = self.survey.as_json()
        if self.readings:
            for name, node in shown["nodes"].items():
                node["ballot"] = self.readings.ballots.get(name)
        return shown

    def text(self, timeless: bool = False) -> str:
        if self.readings:
            tables = self.readings.tables(self._items, self._winner, None)
        else:
            tables = iter([(list(_HEADERS), list(map(self._row, self.survey.nodes)))])
        lines = self._conclusion(None, timeless)
        return "\n".join([*(plain_table(*table) for table in tables), *lines])

    def screen(self, width: int, most_rows: int | None = None) -> RenderableType:
        if self.readings:
            tables = self._measurement_tables(self.readings, width, most_rows)
            *lines, summary = self._conclusion(most_rows)
        else:
            tables = self._node_table(most_rows or _MOST_NODES)
            *lines, summary = self._conclusion(min(most_rows or MOST_FAILED, MOST_FAILED))
        is_well = self.survey.healthy and not (self.survey.faulty or self._decisions.alarms())
        colour = "green" if is_well else "yellow"
        return Group(*tables, *map(Text, lines), Text(summary, style=f"bold {colour}"))

    @cached_property
    def _decisions(self) -> Decisions:
        return replace(
            self.survey.decisions, ballots=self.readings.ballots if self.readings else {}
        )

    @property
    def _winner(self) -> str | None:
        return self._decisions.common.winner if self.survey.reached else None

    @cached_property
    def _items(self) -> list[str]:
        """Best first, with those that only some nodes list."""
        survey = self.survey
        if not survey.reached:
            return []
        rule = self._decisions.common.rule
        rule = rule if rule in survey.rules else survey.rules[0]
        ranked = [item for tier in survey.common[rule].tiers(rule) for item in tier]
        listed = dict.fromkeys(item for node in survey.reached for item in node.status["items"])
        return list(dict.fromkeys(item for item in (*ranked, *listed) if item in listed))

    def _conclusion(self, most_failed: int | None, timeless: bool = False) -> list[str]:
        lines = []
        if self.readings:
            lines += [_KEY] if self.readings.measured else []
            for cause, nodes in self.readings.gaps().items():
                lines.append(printable(f"Nothing from {some_of(nodes)}: {cause}"))
        else:
            for rule, node in self.survey.common.items():
                lines += result_lines(node.rankings[rule], node.stale_after)
        lines += self._decisions.lines(most_failed, timeless)
        return [*lines, printable(self.survey.summary())]

    def _row(self, node: Sighting) -> list[str]:
        survey = self.survey
        if node.error:
            return [node.id, node.state, "-", "-", f"{node.url}: {node.error}"]
        links = [link["state"] for link in node.links.values()]
        notes = node.link_troubles()
        if len(notes) > 2:
            notes[1:] = [f"{len(notes) - 1} more links in trouble"]
        notes += node.failures()
        if not node.status["has_ballot"]:
            notes.append("relay, no ballot")
        if rule := survey.dissenters.get(node.id):
            notes.append(f"its {rule}: {short_ranking(node.tiers(rule))}")
        if node.id in survey.other_rule or node.id in survey.other_winner:
            notes.append(f"its winner, by {node.choice.rule}: {node.choice.winner or 'none'}")
        if node.id in self._decisions.stranded:
            notes.append("cannot use the winner")
        if item := self._decisions.searching.get(node.id):
            notes.append(f"searching, now on {item}")
        voters = shown_result(node.rankings[survey.rules[0]])["voters"]
        state = "counting" if node.is_counting else node.state.replace("_", " ")
        return [node.id, state, str(voters), f"{links.count('up')}/{len(links)}", "; ".join(notes)]

    def _node_table(self, most_rows: int) -> list[RenderableType]:
        styles = {node.id: _style(node) for node in self.survey.nodes}
        rows = list(map(self._row, self.survey.nodes))
        more = _more(len(rows) - most_rows, "nodes")
        if more:
            rows.sort(key=lambda row: (styles[row[0]] != "red", not styles[row[0]], not row[-1]))
            del rows[most_rows:]
        columns = len(_HEADERS) - (not any(row[-1] for row in rows))
        cells = [row[:columns] for row in rows]
        return [rich_table(_HEADERS[:columns], cells, [styles[row[0]] for row in rows]), *more]

    def _measurement_tables(
        self, readings: Readings, width: int, most_rows: int | None
    ) -> list[RenderableType]:
        items = self._items[:most_rows]
        # Hosts on which something failed come first.
        hosts = sorted(readings.measured, key=lambda node: "failed" not in readings.ballots[node])
        kept = set(hosts[:_MOST_NODES])
        shown = replace(
            readings, ballots={n: it for n, it in readings.ballots.items() if n in kept}
        )
        styles = ["bold" if item == self._winner else "" for item in items]
        return [
            *(rich_table(*table, styles) for table in shown.tables(items, self._winner, width)),
            *_more(len(self._items) - len(items), "items"),
            *_more(len(hosts) - len(kept), "nodes"),
        ]


def _style(node: Sighting) -> str:
    return "red" if node.error else "" if node.has_result else "yellow"


def _more(count: int, things: str) -> list[Text]:
    hint = f"and {count:,} more {things}; a pipe or --json lists them all"
    return [Text(hint, style="dim")] if count > 0 else []
