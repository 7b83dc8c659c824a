"""What a node does by itself beside gossip: measure, favour the winner, and act on it."""

import asyncio
import contextlib
import functools
from collections.abc import Awaitable, Callable

from node.service.configuration import deciding_rule
from node.service.counters import WRITE_OUTCOMES, ActionRuns, Counters, Runs
from node.service.http.responses import Rejection
from node.service.logs import NodeLog
from node.service.mesh.driver import Driver
from node.service.voting.followers import Action, Follower, Result, ResultFile
from node.service.voting.probe import Probe
from node.service.voting.voter import Voter
from node.settings import Settings

RESULT_VERSION = 1
_PATIENCE_SECONDS = 60.0
_PAUSE_AFTER_FAULT = 1.0


class Jobs:
    def __init__(
        self, settings: Settings, voter: Voter, driver: Driver, counters: Counters, log: NodeLog
    ) -> None:
        self._settings = settings
        self._voter = voter
        self._member, self._reports = driver.member, driver.reports
        self._log = log
        self._tasks: list[asyncio.Task[None]] = []
        self._may_vote = asyncio.Event()
        self._followers: list[Follower] = []
        if settings.on_change:
            counters.action = ActionRuns()
            self._followers.append(Action(settings, counters.action, log))
        if settings.result_file:
            counters.result_file = Runs(dict.fromkeys(WRITE_OUTCOMES, 0))
            self._followers.append(ResultFile(settings.result_file, counters.result_file, log))
        self._jobs: list[Callable[[], Awaitable[None]]] = [each.run for each in self._followers]
        if self._followers:
            self._jobs.append(self._tell_followers)
        if settings.margin:
            self._jobs.append(self._favour_winner)
        if voter.probe_runs:
            counters.probe = voter.probe_runs
            probe = Probe(settings, voter, counters.probe, log)
            self._jobs.append(functools.partial(probe.run, self._may_vote))

    def start(self) -> None:
        if not self._tasks:
            self._tasks = [asyncio.create_task(self._keep_running(job)) for job in self._jobs]
            # A first ballot without the margin could unseat the winner, so the probe's waits
            # until the neighbours have had time to name one.
            wait = self._settings.timeout if self._settings.margin else 0
            asyncio.get_running_loop().call_later(wait, self._may_vote.set)

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _keep_running(self, job: Callable[[], Awaitable[None]]) -> None:
        while not self._reports.closed:
            try:
                # A reload may take away the rule that a job is waiting for.
                with contextlib.suppress(Rejection):
                    await job()
            except Exception as error:
                self._log.seldom("job", "fault", "internal error in measuring or acting", error)
                await asyncio.sleep(_PAUSE_AFTER_FAULT)

    async def _tell_followers(self) -> None:
        seen = self._member.revision
        result = await self._proven()
        for follower in self._followers:
            follower.follow(result)
        await self._reports.changed(seen, _PATIENCE_SECONDS)

    async def _favour_winner(self) -> None:
        seen = self._member.revision
        result = await self._proven()
        is_new = bool(result) and self._voter.favour(result["winner"])
        if result or self._member.quiet:
            self._may_vote.set()
        if is_new:
            # The count that is under way holds ballots that favour the winner before. To follow
            # it too would have two winners take turns for ever, each on the other's ballots.
            await self._reports.when_done(result["rule"], _PATIENCE_SECONDS)
        await self._reports.changed(seen, _PATIENCE_SECONDS)

    async def _proven(self) -> Result:
        """The last proven result, or {} if there is none on the present items."""
        rule = deciding_rule(self._member.plan.election)
        last = await self._reports.last_settled(rule)
        if not last or set(last["ranking"]) != set(self._voter.index.items):
            return {}
        # Ties stand in the order of the items, so every node takes the same winner from them.
        head = {"version": RESULT_VERSION, "rule": rule, "winner": last["ranking"][0]}
        return head | {name: value for name, value in last.items() if name != "age"}
