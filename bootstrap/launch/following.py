"""Noticing when a running cluster has proven a new result."""

from collections.abc import Mapping, Sequence

from bootstrap.remote.client import FINISHED, Client, Json, NodeError
from bootstrap.terminal import shown_result


def _result(report: Json, with_winner: bool) -> tuple[object, ...]:
    result = shown_result(report)
    # Scores are left out, since unproven ones move with every audit.
    winner = with_winner and report.get("decision") and report["winner"]
    return result["tiers"], result["voters"], result["missing"], winner


class Follower:
    """Asks one node, and moves on to the next when that one does not answer."""

    def __init__(
        self, urls: Sequence[str], rules: Sequence[str], shown: Mapping[str, Json], wait: float = 0
    ) -> None:
        """With `wait`, news is always a finished report, and never one's `last_settled`.

        It then includes a new winner, which can come a count later than the ranking.
        """
        self._wait = wait
        self._urls = urls
        self._asking = 0
        self._shown = {rule: _result(shown[rule], bool(wait)) if shown else None for rule in rules}

    async def news(self, client: Client) -> list[Json]:
        """The reports whose proven result differs from the last one of their rule."""
        news = []
        try:
            for rule, shown in self._shown.items():
                report = await client.ranking(self._urls[self._asking], rule, self._wait)
                proven = report["state"] in FINISHED or (
                    report.get("last_settled") and not self._wait
                )
                if proven and (result := _result(report, bool(self._wait))) != shown:
                    self._shown[rule] = result
                    news.append(report)
        except NodeError:
            self._asking = (self._asking + 1) % len(self._urls)
        return news
