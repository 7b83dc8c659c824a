"""This node's ballot: where it comes from, and changing it one request at a time.

The first of these that exists is the ballot: a vote by hand, the probe's measurements, the
initial ballot. A withdrawal by hand leaves only the probe.
"""

import asyncio
from collections.abc import Callable

from node.errors import InputError
from node.ranking.ballot import Ballot, ItemIndex, ballot_to_names, parse_ballot, what_is_left
from node.service.counters import ProbeRuns
from node.service.threads import in_thread
from node.service.voting.measurements import Measurements
from node.service.voting.scale import Scale, Series
from node.service.voting.store import BallotStore, Kept
from node.settings import Settings
from node.textfile import read_ballot_file
from node.topology import Topology

Vote = Ballot | Measurements | None


class Voter:
    def __init__(self, settings: Settings, topology: Topology) -> None:
        self._settings = settings
        self._store = BallotStore(settings.data_dir, settings.id) if settings.data_dir else None
        self._scale = Scale(settings)
        self._turn = asyncio.Lock()
        self._change: asyncio.Task[None] | None = None
        self._kept = self._store.read() if self._store else None
        self._sent: Series | None = None
        self._probed: Series | None = None
        self._winner: str | None = None
        self._initial: Ballot | None = None
        self.index = ItemIndex(topology.plan.election.items, topology.retired)
        self.probe_runs = ProbeRuns() if settings.probe else None
        self.on_change: Callable[[Ballot | None], None] = lambda ballot: None
        self.ballot: Ballot | None = None
        self.source = "none"
        self.series: Series | None = None
        """The measurements behind the ballot, if there are any."""
        if self._store and self._kept:
            try:
                self._choose()
            except InputError as error:
                raise self._store.unusable(str(error)) from None
        else:
            self._initial = _initial_ballot(settings, self.index)
            self._choose()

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

    def measured(self, measurements: Measurements | None) -> None:
        """Take the probe's newest round, or None when its last one no longer stands."""
        self._initial = None
        self._probed = self._scale.extend(self._probed, measurements) if measurements else None
        self._update()

    def favour(self, winner: str) -> bool:
        """Give the margin to this item. False if it had it already."""
        if winner == self._winner:
            return False
        self._winner = winner
        self._update()
        return True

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
                vote = self._scale.rank(series, self.index.items, winner=None)
        except BaseException:
            self._turn.release()
            raise
        kept = Kept(None if vote is None else ballot_to_names(vote, self.index.items))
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
            accepted(kept)
            self._update()
        finally:
            self._turn.release()

    def _update(self) -> None:
        before = self.ballot
        self._choose()
        if self.ballot != before:
            self.on_change(self.ballot)

    def _choose(self) -> None:
        def rank(series: Series | None) -> Ballot | None:
            return self._scale.rank(series, self.index.items, self._winner) if series else None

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
