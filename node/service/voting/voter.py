"""This node's ballot: where it comes from, and changing it one request at a time.

The first of these that exists is the ballot: a vote by hand, the probe's measurements, the
initial ballot. A withdrawal by hand leaves only the probe.
"""

import asyncio
import re
from collections.abc import Callable, Iterable

from node.deciding.decider import stance_of
from node.deciding.margin import Margin
from node.deciding.scale import Measurements, Scale, Series
from node.errors import InputError
from node.ranking.ballot import Ballot, ItemIndex, ballot_to_names, parse_ballot, what_is_left
from node.ranking.decision import Stance
from node.service.counters import ProbeRuns
from node.service.logs import NodeLog
from node.service.threads import in_thread
from node.service.voting.measurements import Doubt
from node.service.voting.store import BallotStore, Kept
from node.settings import Settings
from node.textfile import read_ballot_file
from node.topology import Topology

Vote = Ballot | Measurements | None

# A tool's complaint may quote an address, with a password or a key in it.
_PRIVATE_WORD = re.compile(r"\S*[/@=]\S*|\S*\w[.:]\w\S*|\S{20,}")


class Voter:
    def __init__(self, settings: Settings, topology: Topology, log: NodeLog) -> None:
        self._settings = settings
        self._log = log
        self._store = BallotStore(settings.data_dir, settings.id) if settings.data_dir else None
        # Probes run out of step, so each one's round makes a count, and a chance for noise to win.
        rounds = settings.smooth or (3 if settings.probe and settings.margin else 1)
        self._scale = Scale(rounds, settings.margin, settings.tie_within)
        self.margin = Margin()
        self._turn = asyncio.Lock()
        self._change: asyncio.Task[None] | None = None
        self._kept = self._store.read() if self._store else None
        self._sent: Series | None = None
        self._probed: Series | None = None
        self._first: Series | None = None
        self._favoured: str | None = None
        self._factor = 1
        self._failed: dict[str, str | None] = {}
        self._doubts: dict[str, str] = {}
        self._warned_of: set[str] = set()
        self._initial: Ballot | None = None
        self.index = ItemIndex(topology.plan.election.items, topology.retired)
        self.probe_runs = ProbeRuns() if settings.probe else None
        self.on_change: Callable[[Ballot | None, Stance], None] = lambda ballot, stance: None
        self.ballot: Ballot | None = None
        self.source = "none"
        self.series: Series | None = None
        """The measurements behind the ballot, if there are any."""
        self.unusable: dict[str, str | None] = {}
        """A vote by hand does not make an item work, so this stands beside one."""
        if self._store and self._kept:
            try:
                self._choose()
            except InputError as error:
                raise self._store.unusable(str(error)) from None
        else:
            self._initial = _initial_ballot(settings, self.index)
            self._choose()
        self._cast: tuple[Ballot | None, Stance] = (self.ballot, self.stance)

    @property
    def origin(self) -> str:
        if self.source == "hand":
            return "voting with its kept ballot" + (", not its probe" if self.probe_runs else "")
        if self.source == "initial":
            return "voting with its initial ballot"
        if self.probe_runs:
            return "relaying until its probe has measured"
        if self._initial is not None or (self._kept and self._kept.ranking):
            return "relaying, since every item on its ballot has gone"
        return "relaying, its ballot withdrawn" if self._kept else "relaying, with no ballot"

    @property
    def stance(self) -> Stance:
        return stance_of(self.index.items, self._favoured, self.unusable)

    def failures(self, public: bool = False) -> dict[str, dict[str, object]]:
        """The items that failed in the newest round, or in most of the last few."""
        failed = self.unusable | self._failed
        return {
            item: {
                "reason": _PRIVATE_WORD.sub("…", reason) if public and reason else reason,
                "unusable": item in self.unusable,
            }
            for item in self.index.items
            if item in failed
            for reason in [failed[item]]
        }

    def warnings(self) -> list[str]:
        """About the newest round, and fit for anyone to read."""
        return list(self._doubts.values())

    def reload(self, topology: Topology) -> None:
        """Read the ballot against new items. After InputError nothing has changed."""
        index = ItemIndex(topology.plan.election.items, topology.retired)
        if self._initial is not None:
            try:
                self._initial = _initial_ballot(self._settings, index)
            except InputError:
                # The cause would quote the ballot, and this message goes to the log.
                source = self._settings.ballot_file or "--ballot"
                raise InputError(
                    f"{source} cannot be read as a ballot on the items of {topology.source}; "
                    "correct it, or list each former item under retired"
                ) from None
        self.index = index
        self._choose()
        self._cast = (self.ballot, self.stance)

    def measured(self, measurements: Measurements, doubts: Iterable[Doubt] = ()) -> bool:
        """Take the probe's newest round. False if it takes another to make a ballot."""
        self._note(measurements, doubts)
        series, self._first = self._scale.extend(self._probed or self._first, measurements), None
        if self._scale.is_too_soon(series, self._favoured):
            self._first = series
            return False
        self._initial, self._probed = None, series
        self._update()
        return True

    def run_failed(self, reasons: dict[str, str | None]) -> None:
        """The ballot stands. There are reasons if the run failed because every item did."""
        self._failed, self._doubts = reasons, {}

    def expire(self) -> None:
        """The probe's last round no longer stands."""
        self._initial = self._probed = self._first = None
        self._update()

    def favour(self, item: str | None) -> None:
        """Back this item, and give it the margin as that now stands."""
        if (item, self.margin.factor) != (self._favoured, self._factor):
            self._favoured = item
            self._update()

    async def change(
        self, read: Callable[[ItemIndex], Vote], accepted: Callable[[Kept], None]
    ) -> None:
        """Keep the vote that `read` makes of the items, and then cast it, in order of arrival."""
        await self._turn.acquire()
        try:
            vote, series = read(self.index), None
            if isinstance(vote, Measurements):
                series = self._scale.extend(self._sent, vote)
                # By the next start, the margin may belong to another item.
                self._note(vote, ())
                vote = self._scale.rank(series, self.index.items, winner=None)
        except BaseException:
            self._turn.release()
            raise
        kept = Kept(ballot_to_names(vote, self.index.items) if vote else None)
        # A client that hangs up cancels its request. What reaches the disk must still take effect.
        self._change = asyncio.create_task(self._commit(kept, series, accepted))
        self._change.add_done_callback(lambda task: task.cancelled() or task.exception())
        await asyncio.shield(self._change)

    async def finish(self, patience: float) -> None:
        if self._change:
            await asyncio.wait([self._change], timeout=patience)

    async def _commit(
        self, kept: Kept, series: Series | None, accepted: Callable[[Kept], None]
    ) -> None:
        try:
            # Measurements may come every minute, and mostly rank as before.
            if (store := self._store) and not (series and kept == self._kept):
                await in_thread(lambda: store.write(kept))
            self._kept, self._sent, self._initial = kept, series, None
            if not (series or self.probe_runs):
                self._failed, self._doubts = {}, {}
            accepted(kept)
            self._update()
        finally:
            self._turn.release()

    def _update(self) -> None:
        self._choose()
        if (vote := (self.ballot, self.stance)) != self._cast:
            self._cast = vote
            self.on_change(*vote)

    def _note(self, measurements: Measurements, doubts: Iterable[Doubt]) -> None:
        self.margin.measured()
        self._failed, self._doubts = measurements.failed, {}
        misfits = (Doubt(flag, text, text) for flag, text in self._scale.misfits(measurements))
        for doubt in (*doubts, *misfits):
            self._doubts.setdefault(doubt.topic, doubt.discreet)
            if doubt.topic not in self._warned_of:
                self._warned_of.add(doubt.topic)
                self._log.warning("measurements", doubt.text)

    def _choose(self) -> None:
        def rank(series: Series | None) -> Ballot | None:
            items, factor = self.index.items, self.margin.factor
            return self._scale.rank(series, items, self._favoured, factor) if series else None

        self._factor = self.margin.factor
        series = self._sent or self._probed
        self.unusable = series.unusable() if series else {}
        by_hand = rank(self._sent)
        if by_hand is None and self._kept and self._kept.ranking is not None:
            by_hand = what_is_left(self._kept.ranking, self.index)
        if by_hand:
            self.source, self.ballot, self.series = "hand", by_hand, self._sent
        elif probed := rank(self._probed):
            self.source, self.ballot, self.series = "probe", probed, self._probed
        else:
            self.ballot, self.series = self._initial or None, None
            self.source = "initial" if self.ballot else "none"
        if self.probe_runs:
            self.probe_runs.overridden = self.source == "hand"


def _initial_ballot(settings: Settings, index: ItemIndex) -> Ballot | None:
    if settings.ballot_file:
        return read_ballot_file(settings.ballot_file, index.items, index.retired)
    if settings.ballot is None:
        return None
    try:
        return parse_ballot(settings.ballot, index.items, index.retired)
    except InputError as error:
        raise InputError(f"--ballot: {error}") from None
