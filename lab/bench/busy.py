"""Real nodes that all keep voting. Each result that any of them shows is checked."""

import asyncio
import time
from collections.abc import Iterator, Mapping
from itertools import cycle

from bootstrap.files.ballots import Profile
from bootstrap.launch.capacity import cores
from bootstrap.launch.cluster import from_ballots
from bootstrap.remote.client import Client
from lab.bench.figure import Figure, Setup
from lab.bench.votes import Versions, Votes

_RULE = "borda"
_LOOK_SECONDS = 2.0


def run(setup: Setup) -> Iterator[Figure]:
    names = tuple(f"n{number:03}" for number in range(setup.size(100, 4)))
    seconds, every = setup.size(60, 1), setup.size(30, 1)
    workers = setup.size(cores(), 1)
    for algorithm in ("pairwise", "tree"):
        votes = Votes(names, 3, [_RULE])
        profile = Profile(votes.items, tuple(votes.ballot(name, 0) for name in names), names)
        with from_ballots(
            profile, rules=[_RULE], algorithm=algorithm, stop_at="exact", processes=workers
        ) as cluster:
            cluster.listen()
            began = time.monotonic()
            cluster.settle(600)
            first_count = time.monotonic() - began
            watch = _Watch(cluster.urls, votes)
            asyncio.run(watch.run(seconds, every))
        what = f"{algorithm}, {len(names)} HTTP nodes"
        yield Figure(f"{what}: votes in {seconds} s", "count", sum(votes.cast.values()))
        yield Figure(f"{what}: different results, all correct", "count", len(watch.results))
        yield Figure(f"{what}: new results on the slowest node", "count", min(watch.news.values()))
        yield Figure(f"{what}: oldest vote seen uncounted", "s", watch.lag, first_count)


class _Watch:
    def __init__(self, urls: Mapping[str, str], votes: Votes) -> None:
        self.results: set[tuple[int, ...]] = set()
        self.news = dict.fromkeys(urls, 0)
        self.lag = 0.0
        self._urls = urls
        self._votes = votes
        self._cast_at: dict[str, list[float]] = {name: [] for name in urls}
        self._shown: dict[str, Versions] = {name: dict(votes.cast) for name in urls}

    async def run(self, seconds: float, every: float) -> None:
        """Have each node vote this often, then look on until every node shows the last vote."""
        async with Client(timeout=60) as client, asyncio.timeout(seconds + 600):
            voting = asyncio.create_task(self._vote(client, seconds, every))
            cast = self._votes.cast
            while not voting.done() or any(shown != cast for shown in self._shown.values()):
                for name in self._urls:
                    await self._look(client, name)
                    await asyncio.sleep(min(_LOOK_SECONDS, every) / len(self._urls))
                if voting.done():
                    voting.result()

    async def _vote(self, client: Client, seconds: float, every: float) -> None:
        began, gap = time.monotonic(), every / len(self._urls)
        for turn, name in zip(range(round(seconds / gap)), cycle(self._urls)):
            await asyncio.sleep(began + turn * gap - time.monotonic())
            self._cast_at[name].append(time.monotonic())
            body = self._votes.next_text(name).encode()
            await client.call("PUT", self._urls[name], "/ballot", body=body)

    async def _look(self, client: Client, name: str) -> None:
        asked = time.monotonic()
        last = (await client.ranking(self._urls[name]))["last_settled"]
        versions = self._votes.check(_RULE, last, self._shown[name])
        self.news[name] += versions != self._shown[name]
        self._shown[name] = versions
        self.results.add(tuple(versions.values()))
        uncounted = (at for voter, had in versions.items() for at in self._cast_at[voter][had:])
        self.lag = max(self.lag, asked - min(uncounted, default=asked))
