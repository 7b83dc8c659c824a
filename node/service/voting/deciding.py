"""Gives the Decider what it lacks: a clock, a disk, a thread for slow rules, and a voice."""

import asyncio
import functools
import math
import random
import time
from collections.abc import Callable
from typing import Any

from node.deciding import reasons
from node.deciding.decider import Decider, Habits, deciding_rule
from node.deciding.margin import MEMORY_ROUNDS
from node.gossip.results.archive import Count
from node.gossip.results.standing import last_settled, proven_report
from node.ranking.names import quoted
from node.service.logs import NodeLog
from node.service.mesh.driver import Driver
from node.service.threads import in_thread
from node.service.voting.followers import NO_RESULT, Result
from node.service.voting.journal import Journal
from node.service.voting.store import BackingStore
from node.service.voting.voter import Voter
from node.settings import Settings

_PATIENCE_SECONDS = 60.0
# One call that is lost, and the next.
_TIMEOUTS_TO_PASS_ON = 2


class Deciding:
    def __init__(self, settings: Settings, voter: Voter, driver: Driver, log: NodeLog) -> None:
        self._settings = settings
        self._voter = voter
        self._driver = driver
        self._member, self._reports = driver.member, driver.reports
        self._log = log
        self._journal = Journal(log)
        self._store = BackingStore(settings.data_dir, settings.id) if settings.data_dir else None
        self._kept = self._store.read() if self._store and self._member.plan.policy else None
        self._keep_again_at = math.inf
        self._acts = bool(settings.on_change or settings.result_file)
        patience = _TIMEOUTS_TO_PASS_ON * settings.timeout if self._acts else 0.0
        self.decider = Decider(
            self._member,
            Habits(settings.hold, patience, settings.search_after),
            voter.margin,
            lambda: voter.unusable,
            self._kept,
            random.Random(),
            time.monotonic(),
        )
        self._turn = asyncio.Lock()
        self._proven: Result = {}
        self._had_quorum = False
        self.on_result: Callable[[Result], None] = lambda result: None
        self.knows_enough = asyncio.Event()
        """To cast a ballot that favours the right item."""

    @property
    def has_work(self) -> bool:
        """If not, the winner is worked out only when somebody asks."""
        return bool(self._member.plan.policy or self._settings.margin or self._acts)

    def resume(self) -> None:
        """Back what was backed before the restart, from the first count on."""
        self._voter.favour(self.decider.backs)
        self.decider.cast()

    async def turn(self) -> None:
        """One step, and the wait for the next."""
        decider, seen = self.decider, self._member.revision
        await self.catch_up()
        decider.step(time.monotonic())
        self._driver.follow_up()
        if self._acts and decider.passed_on == decider.winner:
            self.on_result(self._result())
        await self._keep(backs := decider.backs)
        self._voter.favour(backs)
        decider.cast()
        if backs or self._member.quiet:
            self.knows_enough.set()
        self._narrate()
        await self._reports.changed(
            seen, min(decider.wake_at - time.monotonic(), _PATIENCE_SECONDS)
        )

    def is_caught_up(self) -> bool:
        """Hear the newest count, unless that takes a thread."""
        if count := self.decider.unheard():
            rule = deciding_rule(self._member.plan)
            if count.plan.election.is_slow(rule):
                return False
            self._hear(count)
        return True

    async def catch_up(self) -> None:
        if self.is_caught_up():
            return
        async with self._turn:
            if count := self.decider.unheard():
                plan = self._member.plan
                await self._reports.slowly(functools.partial(_judge, count, deciding_rule(plan)))
                if plan is self._member.plan:
                    self._hear(count)

    def decision(self) -> dict[str, Any] | None:
        """The `decision` field of a result."""
        plan, decision, winner = self._member.plan, self.decider.decision, self.decider.winner
        if plan.policy is None:
            return None
        items, listed = plan.election.items, len(plan.members)
        nobody = (0,) * len(items)
        return {
            "winner": winner,
            "leader": None if not decision or decision.leader is None else items[decision.leader],
            "backers": dict(zip(items, decision.backers if decision else nobody, strict=True)),
            "unusable": dict(zip(items, decision.unusable if decision else nobody, strict=True)),
            "voters": decision.voters if decision else 0,
            "quorum": plan.policy.ballots_needed(listed),
            "reason": reasons.why_it_stands(
                decision, winner, items, listed, self._member.has_majority
            ),
        }

    def status(self) -> dict[str, Any]:
        """The `deciding` field of /status."""
        self.is_caught_up()
        decider, plan, now = self.decider, self._member.plan, time.monotonic()
        switch, search, margin = decider.switch, decider.search, self._voter.margin
        backs = decider.backs if plan.policy else None
        status: dict[str, Any] = {
            "rule": deciding_rule(plan),
            "winner": decider.winner,
            "decision": self.decision(),
            "may_strand": plan.policy and plan.policy.may_strand,
            "backs": backs and {"item": backs, "age": round(now - decider.backs_since, 3)},
            **dict.fromkeys(("hold", "switch", "margin", "search")),
            "switches": decider.switches,
            "failed": self._voter.failures(public=True),
            "warnings": self._voter.warnings(),
        }
        if plan.policy and decider.candidate:
            status["hold"] = {
                "item": decider.candidate,
                "left": round(max(decider.due - now, 0), 3),
            }
        if switch and self.has_work:
            why, age = reasons.why_it_moved(switch), round(now - switch.at, 3)
            status["switch"] = {"from": switch.before, "reason": why, "age": age}
        if self._settings.margin:
            status["margin"] = {"factor": margin.factor, "switches": margin.switches}
        if search:
            status["search"] = {
                "state": search.phase,
                "trying": search.trying,
                "tries": search.tries,
            }
        return status

    def _hear(self, count: Count) -> None:
        self.decider.hear(count, time.monotonic())
        if self._acts and count is self.decider.count:
            report = proven_report(count, deciding_rule(self._member.plan))
            if last := last_settled(report, 0.0):
                self._proven = {name: value for name, value in last.items() if name != "age"}

    def _result(self) -> Result:
        """What to act on. Empty while there is nothing."""
        decider, plan = self.decider, self._member.plan
        if not decider.trying and not (decider.passed_on and decider.count):
            return {}
        result = NO_RESULT | {"rule": deciding_rule(plan), "winner": decider.passed_on}
        if set(self._proven.get("ranking", ())) == set(plan.election.items):
            result |= self._proven
        result["decision"] = self.decision()
        return result | {"trying": decider.trying} if decider.trying else result

    async def _keep(self, backs: str | None) -> None:
        """Before the others hear of it, so that a power cut cannot take back what they counted."""
        store, now = self._store, time.monotonic()
        is_due = backs != self._kept or now >= self._keep_again_at
        if store and backs and is_due and self._member.plan.policy:
            self._kept, self._keep_again_at, trouble = backs, math.inf, None
            try:
                async with asyncio.timeout(self._settings.timeout):
                    await in_thread(lambda: store.write(backs))
            except OSError as error:
                self._keep_again_at = now + _PATIENCE_SECONDS
                cause = error.strerror or "the disk does not answer"
                trouble = f"cannot write {store.path}, so a restart will forget the winner: {cause}"
            self._journal.trouble("backing_failed", trouble, f"{store.path} is written again")

    def _narrate(self) -> None:
        decider, journal, margin = self.decider, self._journal, self._voter.margin
        winner, decision = decider.winner, decider.decision
        items = self._member.plan.election.items
        if winner:
            why = f", since {reasons.why_it_moved(decider.switch)}" if decider.switch else ""
            journal.note("winner", f"the winner is {quoted(winner)}{why}")
        if decision:
            # At a start, ballots come in one by one.
            lost = winner and not decision.has_quorum and self._had_quorum
            self._had_quorum |= decision.has_quorum
            text = f"the winner cannot change: {reasons.lack_of_quorum(decision)}" if lost else None
            journal.trouble("quorum", text, "the quorum is back")
            stranded = reasons.stranding(decision, winner, items)
            journal.trouble("stranded", stranded, "no host is stranded any more")
            if (fields := self.decision()) and self._member.quiet:
                journal.note("decision", fields["reason"])
        if self._settings.margin:
            raised = (
                f"the winner changed {margin.switches} times in {MEMORY_ROUNDS} rounds, so the "
                f"margin is {margin.factor} times --margin; does using an item slow it down?"
            )
            journal.trouble("margin", raised if margin.factor > 1 else None, "the margin is as set")
        if search := decider.search:
            text = "no majority is in touch, so trying the items in turn" if search.trying else None
            journal.trouble("search", text, "the search is over")


def _judge(count: Count, rule: str) -> object:
    """The count keeps both answers."""
    return count.decision, proven_report(count, rule)
