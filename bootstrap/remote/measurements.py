"""What each host measured: reading it with the right token, and laying it out."""

import asyncio
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path

from rich.cells import cell_len

from bootstrap.remote.client import AT_ONCE, Client, Json, NodeError, read_token
from bootstrap.remote.statuses import Sighting
from node.ranking.names import printable

Table = tuple[list[str], list[list[str]]]

_REFUSALS = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)
# What a table's borders and padding take, for each column.
_GUTTER = 3


@dataclass(frozen=True)
class Tokens:
    given: Path | None
    folder: Path | None

    def file_for(self, node: str) -> Path | None:
        """A host learns what it is sent, so where it has a token of its own it gets no other."""
        if self.given:
            return self.given
        if self.folder:
            for path in (self.folder / "hosts" / node / "token", self.folder / "keys" / "token"):
                if path.exists():
                    return path
        return Path(name) if (name := os.environ.get("RANKMESH_TOKEN_FILE")) else None


@dataclass(frozen=True)
class Readings:
    ballots: Mapping[str, Json]
    """The `/ballot` object of each node that gave it."""
    errors: Mapping[str, str]
    """Why each of the others did not."""
    refused: Sequence[str]
    """Those for which the token was the cause."""

    @property
    def measured(self) -> list[str]:
        return [node for node, it in self.ballots.items() if "measurements" in it or "failed" in it]

    def tables(
        self, items: Sequence[str], winner: str | None, width: int | None
    ) -> Iterator[Table]:
        """A row for each item, and as many hosts side by side as fit the width."""
        names = [f"{item} *" if item == winner else item for item in items]
        columns = [_column(node, self.ballots[node], items) for node in self.measured]

        def span(cells: Sequence[str]) -> int:
            return max(cell_len(printable(cell)) for cell in cells) + _GUTTER

        while columns:
            shown = len(columns)
            if width is not None:
                # A name that needs more than this is folded.
                room, shown = width - 1 - min(span(["Item", *names]), width * 3 // 4), 0
                while shown < len(columns) and (room := room - span(columns[shown])) >= 0:
                    shown += 1
            block, columns = columns[: shown or 1], columns[shown or 1 :]
            headers, *rows = map(list, zip(["Item", *names], *block, strict=True))
            yield headers, rows

    def gaps(self) -> dict[str, list[str]]:
        """The nodes that have no column, by cause."""
        idle = sorted(self.ballots.keys() - self.measured)
        causes = {**self.errors, **dict.fromkeys(idle, "no measurements")}
        gaps: dict[str, list[str]] = {}
        for node, cause in causes.items():
            gaps.setdefault(cause, []).append(node)
        return gaps


def _column(node: str, ballot: Json, items: Sequence[str]) -> list[str]:
    heading = f"{node} ({unit})" if (unit := ballot.get("unit")) else node
    cells = [heading, *(_cell(ballot, item) for item in items)]
    width = max(map(len, cells))
    return [cell.rjust(width) for cell in cells]


def _cell(ballot: Json, item: str) -> str:
    value, failure = ballot.get("measurements", {}).get(item), ballot.get("failed", {}).get(item)
    if value is None:
        return "failed" if failure else "-"
    number = f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
    return f"! {number}" if failure else number


async def read_all(client: Client, nodes: Sequence[Sighting], tokens: Tokens) -> Readings:
    slots = asyncio.Semaphore(AT_ONCE)
    refused = []

    async def read(node: Sighting) -> Json | str:
        if node.error:
            return node.error
        file = tokens.file_for(node.id) if node.status.get("token_required") else None
        token = read_token(file) if file else None
        try:
            async with slots:
                return await client.call("GET", node.url, "/ballot", token=token)
        except NodeError as error:
            if error.status in _REFUSALS:
                refused.append(node.id)
            if error.status != HTTPStatus.UNAUTHORIZED:
                return error.cause
            return f"it refuses the token in {file}" if file else "it needs its token"

    answers = dict(
        zip((it.id for it in nodes), await asyncio.gather(*map(read, nodes)), strict=True)
    )
    return Readings(
        {node: answer for node, answer in answers.items() if not isinstance(answer, str)},
        {node: answer for node, answer in answers.items() if isinstance(answer, str)},
        refused,
    )
