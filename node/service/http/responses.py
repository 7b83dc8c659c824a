"""JSON bodies, and the one exception that every route turns into {"error": ...}."""

import json
from collections.abc import Mapping

from aiohttp import StreamReader, web
from multidict import CIMultiDict

_JSON_HEADERS = CIMultiDict(
    {
        "Content-Type": "application/json; charset=utf-8",
        "Cache-Control": "no-store",
        "X-Content-Type-Options": "nosniff",
    }
)
_LONGEST_ERROR = 500


class Rejection(Exception):
    """A request that gets an error. `reason`, if any, labels it in rankmesh_refusals_total."""

    def __init__(
        self,
        status: int,
        text: str,
        reason: str | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(text)
        self.status = status
        self.reason = reason
        self.headers = headers or {}


def encode(value: object) -> bytes:
    # An error may quote a lone surrogate from a request; backslashreplace makes it a JSON escape.
    text = json.dumps(value, ensure_ascii=False, allow_nan=False)
    return text.encode("utf-8", "backslashreplace") + b"\n"


def json_answer(body: bytes, status: int = 200) -> web.Response:
    return web.Response(body=body, status=status, headers=_JSON_HEADERS)


def error_answer(status: int, text: str) -> web.Response:
    if len(text) > _LONGEST_ERROR:
        text = text[:_LONGEST_ERROR] + "…"
    return json_answer(encode({"error": text}), status)


async def read_body(stream: StreamReader, declared: int | None, limit: int) -> bytes:
    """Read a request or a reply, and stop as soon as it is known to pass `limit`."""
    if declared is None or declared <= limit:
        body = stream.read_nowait()
        if len(body) <= limit and stream.at_eof():
            return body
        gathered = bytearray(body)
        while len(gathered) <= limit:
            if not (chunk := await stream.readany()):
                return bytes(gathered)
            gathered += chunk
    raise Rejection(413, f"the body is over the limit of {limit} bytes", "too_large")
