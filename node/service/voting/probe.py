"""Measuring: run the probe on a schedule, and vote with what it prints."""

import asyncio
import random
import time

from node.deciding.scale import Measurements
from node.errors import InputError
from node.ranking.names import quoted
from node.service.counters import ProbeRuns
from node.service.logs import NodeLog
from node.service.threads import in_thread
from node.service.voting.command import Command, Failure
from node.service.voting.journal import Journal
from node.service.voting.measurements import AllFailed, Doubt, MeasurementError, read_measurements
from node.service.voting.voter import Voter
from node.settings import PREFIX, Settings
from node.textfile import decode_text

_JITTER = 0.1
_GRACE_ROUNDS = 3
_SECOND_LOOK_SECONDS = 1.0
_MOST_NAMED = 5


class Probe:
    def __init__(self, settings: Settings, voter: Voter, runs: ProbeRuns, log: NodeLog) -> None:
        assert settings.probe and settings.best
        limit, grace = settings.probe_timeout, settings.probe_grace
        self._command = Command(settings.probe, settings.id, limit, wants_output=True)
        self._best = settings.best
        self._every = settings.probe_every
        self._grace = _GRACE_ROUNDS * self._every if grace is None else grace
        self._voter = voter
        self._runs = runs
        self._log = log
        self._journal = Journal(log)
        self._expiry: asyncio.TimerHandle | None = None

    async def run(self, may_vote: asyncio.Event) -> None:
        try:
            while True:
                began = time.monotonic()
                # Hosts that measure in step would disturb each other's measurements.
                period = self._every * random.uniform(1 - _JITTER, 1 + _JITTER)
                doubts: list[Doubt] = []
                try:
                    measurements = await self._measure(doubts)
                except Failure as failure:
                    self._failed(began, failure)
                else:
                    self._worked(began)
                    await may_vote.wait()
                    if not self._voter.measured(measurements, doubts):
                        period = min(period, time.monotonic() - began + _SECOND_LOOK_SECONDS)
                self._name_failures()
                await asyncio.sleep(began + period - time.monotonic())
        except asyncio.CancelledError:
            if self._expiry:
                self._expiry.cancel()
            raise

    async def _measure(self, doubts: list[Doubt]) -> Measurements:
        index = self._voter.index
        # Under the first releases a failed item voided the round, so a probe may ask.
        variables = {f"{PREFIX}READS_FAILURES": "1"}
        output = await self._command.run(
            "".join(f"{item}\n" for item in index.items).encode(), variables
        )
        try:
            return await in_thread(
                lambda: read_measurements(
                    decode_text(output, "output"), index, self._best, doubts.append
                )
            )
        except MeasurementError as error:
            raise Failure("nonsense", f"in its output, {error.discreet}") from error
        except InputError:
            raise Failure("nonsense", "its output is not text") from None
        except OSError as error:
            raise Failure("failed", f"its output was not read: {error.strerror}") from None

    def _name_failures(self) -> None:
        named = [
            quoted(item) + (f" ({failure['reason']})" if failure["reason"] else "")
            for item, failure in self._voter.failures().items()
        ]
        more = f" and {len(named) - _MOST_NAMED} more" if len(named) > _MOST_NAMED else ""
        text = f"the probe failed on {', '.join(named[:_MOST_NAMED])}{more}" if named else None
        self._journal.trouble("item_failed", text, "no item fails any more")

    def _worked(self, began: float) -> None:
        if self._expiry:
            self._expiry.cancel()
            self._expiry = None
            self._log.info("probe_ok", "the probe works again")
        self._runs.record(began)
        self._runs.expired = False

    def _failed(self, began: float, failure: Failure) -> None:
        self._runs.record(began, failure.outcome, str(failure))
        cause = failure.__cause__
        self._voter.run_failed(cause.failed if isinstance(cause, AllFailed) else {})
        if not self._expiry:
            self._expiry = asyncio.get_running_loop().call_later(self._grace, self._expire)
            self._log.warning("probe_failed", f"the probe failed: {failure.for_log}")

    def _expire(self) -> None:
        self._runs.expired = True
        if self._voter.source in ("probe", "initial"):
            self._log.warning("probe_expired", "the ballot is withdrawn until the probe works")
        self._voter.expire()
