"""The latest audits, for plotting the error bound against the stability radius.

An audit is only put aside when it ends. Judging it waits until somebody asks.
"""

import asyncio
import functools
from collections import deque
from dataclasses import dataclass, field, replace
from typing import Any

from node.gossip.plan import Plan
from node.gossip.results.standing import Standing
from node.service.mesh.rankings import Reports

MOST_AUDITS = 100
_FEWEST_AUDITS = 8
_BUDGET_BYTES = 2 * 2**20
_SLOW_RULE_AUDITS = 16
_FIELDS = ("error_bound", "stability_radius", "settled", "voters", "winner_robust_to")


@dataclass
class _Entry:
    time: float
    standing: Standing
    points: dict[str, dict[str, Any]] = field(default_factory=dict)

    def judge(self, rule: str) -> None:
        if rule not in self.points:
            report = self.standing.report(rule)
            point = {"time": round(self.time, 3), "winner": next(iter(report["ranking"]), None)}
            self.points[rule] = point | {key: report[key] for key in _FIELDS}


class History:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        # A judged standing holds its box, an estimate, and the two bounds.
        entry_bytes = plan.box_bytes + 3 * 8 * plan.width
        room = min(MOST_AUDITS, max(_FEWEST_AUDITS, _BUDGET_BYTES // entry_bytes))
        self._entries: deque[_Entry] = deque(maxlen=room)

    def record(self, uptime: float, standing: Standing) -> None:
        if standing.result is not None:
            self._entries.append(_Entry(uptime, replace(standing, outdated=False)))

    async def points(self, rule: str, reports: Reports) -> list[dict[str, Any]]:
        slow = self.plan.election.is_slow(rule)
        entries = list(self._entries)[-_SLOW_RULE_AUDITS if slow else 0 :]
        for entry in entries:
            if rule in entry.points:
                continue
            if slow:
                await reports.slowly(functools.partial(entry.judge, rule))
            else:
                entry.judge(rule)
                await asyncio.sleep(0)
        return [entry.points[rule] for entry in entries]
