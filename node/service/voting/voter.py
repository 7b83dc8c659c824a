"""This node's ballot: where it comes from, and changing it one request at a time."""

import asyncio
from collections.abc import Callable, Sequence

from node.errors import InputError
from node.ranking.ballot import Ballot, ballot_from_names, ballot_to_names, parse_ballot
from node.service.threads import in_thread
from node.service.voting.store import BallotStore, Kept
from node.settings import Settings
from node.textfile import read_ballot_file


class Voter:
    def __init__(self, settings: Settings, items: Sequence[str]) -> None:
        self._settings = settings
        self._store = BallotStore(settings.data_dir, settings.id) if settings.data_dir else None
        self._turn = asyncio.Lock()
        self._writing: Kept | None = None
        self._change: asyncio.Task[None] | None = None
        self._chosen = self._store.read() if self._store else None
        self.items = items
        self.ballot: Ballot | None
        if self._store and self._chosen:
            try:
                self.ballot = _resolve(self._chosen, items)
            except InputError as error:
                raise self._store.unusable(str(error)) from None
        else:
            self.ballot = _initial_ballot(settings, items)

    @property
    def origin(self) -> str:
        if self.ballot is None:
            return "relaying, its ballot withdrawn" if self._chosen else "relaying, with no ballot"
        return "voting with its kept ballot" if self._chosen else "voting with its initial ballot"

    def reload(self, items: Sequence[str]) -> None:
        """Read the ballot against new items. After InputError nothing has changed."""
        try:
            if self._writing:
                _resolve(self._writing, items)
            if self._chosen:
                ballot = _resolve(self._chosen, items)
            else:
                ballot = _initial_ballot(self._settings, items)
        except InputError:
            # The cause would quote the ballot, and this message goes to the log.
            source = None if self._chosen or self._writing else self._settings.ballot_file
            what = f"{source} cannot be read as a ballot on" if source else "the ballot is not on"
            raise InputError(
                f"{what} the items of {self._settings.topology}; change or withdraw it first"
            ) from None
        self.items, self.ballot = items, ballot

    async def change(
        self, read: Callable[[Sequence[str]], Ballot | None], apply: Callable[[Ballot | None], None]
    ) -> None:
        """Keep the ballot that `read` makes of the items, then `apply` it, in order of arrival."""
        await self._turn.acquire()
        try:
            ballot = read(self.items)
        except BaseException:
            self._turn.release()
            raise
        self._writing = Kept(None if ballot is None else ballot_to_names(ballot, self.items))
        # A client that hangs up cancels its request. What reaches the disk must still take effect.
        self._change = asyncio.create_task(self._commit(self._writing, apply))
        self._change.add_done_callback(lambda task: task.cancelled() or task.exception())
        await asyncio.shield(self._change)

    async def finish(self, patience: float) -> None:
        if self._change:
            await asyncio.wait([self._change], timeout=patience)

    async def _commit(self, kept: Kept, apply: Callable[[Ballot | None], None]) -> None:
        try:
            if store := self._store:
                await in_thread(lambda: store.write(kept))
            self._chosen, self.ballot = kept, _resolve(kept, self.items)
            apply(self.ballot)
        finally:
            self._writing = None
            self._turn.release()


def _resolve(kept: Kept, items: Sequence[str]) -> Ballot | None:
    return None if kept.ranking is None else ballot_from_names(kept.ranking, items)


def _initial_ballot(settings: Settings, items: Sequence[str]) -> Ballot | None:
    if settings.ballot_file:
        return read_ballot_file(settings.ballot_file, items)
    try:
        return None if settings.ballot is None else parse_ballot(settings.ballot, items)
    except InputError as error:
        raise InputError(f"--ballot: {error}") from None
