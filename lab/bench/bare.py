"""The baselines: aiohttp and msgpack with nothing of ours. Imports nothing else, for that reason.

Run as a program, it serves its argument as JSON and prints the port.
"""

import asyncio
import json
import sys
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

import aiohttp
import msgpack
from aiohttp import web

# Several callers share each turn of the event loop, which makes the baseline cheaper.
_CALLERS = 8


@asynccontextmanager
async def _serving(route: web.RouteDef) -> AsyncIterator[int]:
    app = web.Application()
    app.add_routes([route])
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()


@asynccontextmanager
async def echoes(size: int) -> AsyncIterator[Callable[[int], Awaitable[None]]]:
    """Yields a function that makes so many calls, with `size` bytes each way."""

    async def echo(request: web.Request) -> web.Response:
        return web.Response(body=msgpack.packb(msgpack.unpackb(await request.read())))

    message = [1, bytes(size - 5)]
    async with _serving(web.post("/", echo)) as port, aiohttp.ClientSession() as session:

        async def call(times: int) -> None:
            for _ in range(times):
                body = msgpack.packb(message)
                async with session.post(f"http://127.0.0.1:{port}/", data=body) as response:
                    msgpack.unpackb(await response.read())

        async def run(count: int) -> None:
            shares = (len(range(first, count, _CALLERS)) for first in range(_CALLERS))
            await asyncio.gather(*map(call, shares))

        await run(10 * _CALLERS)
        yield run


async def _serve_json(answer: object) -> None:
    async def handle(request: web.Request) -> web.Response:
        return web.json_response(answer)

    async with _serving(web.get("/ranking", handle)) as port:
        print(port, flush=True)
        await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(_serve_json(json.loads(sys.argv[1])))
