"""Noticing when a running cluster settles on a new result."""

from collections.abc import Mapping, Sequence

from bootstrap.remote.client import FINISHED, Client, Json, NodeError


def _result(report: Json) -> tuple[object, ...]:
    # Scores are left out, since unproven ones move with every audit.
    return report.get("tiers"), report.get("voters"), report.get("missing")


class Follower:
    """Asks one node, and moves on to the next when that one does not answer."""

    def __init__(
        self, urls: Sequence[str], rules: Sequence[str], shown: Mapping[str, Json]
    ) -> None:
        self._urls = urls
        self._asking = 0
        self._shown = {rule: _result(shown.get(rule, {})) for rule in rules}

    async def news(self, client: Client) -> list[Json]:
        """The finished reports that differ from the last one of their rule."""
        news = []
        try:
            for rule, shown in self._shown.items():
                report = await client.ranking(self._urls[self._asking], rule)
                if report["state"] in FINISHED and _result(report) != shown:
                    self._shown[rule] = _result(report)
                    news.append(report)
        except NodeError:
            self._asking = (self._asking + 1) % len(self._urls)
        return news
