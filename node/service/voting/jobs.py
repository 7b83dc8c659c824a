"""What a node does by itself beside gossip: measure, favour the winner, and act on it."""

import asyncio
import functools
from collections.abc import Awaitable, Callable

from node.service.counters import WRITE_OUTCOMES, ActionRuns, Counters, Runs
from node.service.logs import NodeLog
from node.service.mesh.driver import Driver
from node.service.voting.deciding import Deciding
from node.service.voting.followers import Action, Follower, Result, ResultFile
from node.service.voting.probe import Probe
from node.service.voting.voter import Voter
from node.settings import Settings

Job = Callable[[], Awaitable[None]]

_PAUSE_AFTER_FAULT = 1.0


class Jobs:
    def __init__(
        self, settings: Settings, voter: Voter, driver: Driver, counters: Counters, log: NodeLog
    ) -> None:
        self._settings = settings
        self._reports = driver.reports
        self._log = log
        self.deciding = Deciding(settings, voter, driver, log)
        self.deciding.on_result = self._tell_followers
        self._tasks: dict[Job, asyncio.Task[None]] = {}
        self._jobs: list[Job] = []
        self._followers: list[Follower] = []
        if settings.on_change:
            counters.action = ActionRuns()
            self._followers.append(Action(settings, counters.action, log, driver.moved))
        if settings.result_file:
            counters.result_file = Runs(dict.fromkeys(WRITE_OUTCOMES, 0))
            file = ResultFile(settings.result_file, counters.result_file, log, driver.moved)
            self._followers.append(file)
            self._jobs.append(file.watch)
        self._jobs += [each.run for each in self._followers]
        if voter.probe_runs:
            counters.probe = voter.probe_runs
            probe = Probe(settings, voter, counters.probe, log)
            self._jobs.append(functools.partial(probe.run, self.deciding.knows_enough))

    def start(self) -> None:
        """Also after a reload, which may have brought a [decision]."""
        if not self._tasks:
            # A first ballot without the margin could unseat the winner, so the probe's waits
            # until the neighbours have had time to name one.
            wait = self._settings.timeout if self._settings.margin else 0
            asyncio.get_running_loop().call_later(wait, self.deciding.knows_enough.set)
        for job in self._jobs + [self.deciding.turn] * self.deciding.has_work:
            if job not in self._tasks:
                self._tasks[job] = asyncio.create_task(self._keep_running(job))

    async def stop(self) -> None:
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)

    async def _keep_running(self, job: Job) -> None:
        while not self._reports.closed:
            try:
                await job()
                await asyncio.sleep(0)
            except Exception as error:
                self._log.seldom("job", "fault", "internal error in measuring or acting", error)
                await asyncio.sleep(_PAUSE_AFTER_FAULT)

    def _tell_followers(self, result: Result) -> None:
        for follower in self._followers:
            follower.follow(result)
