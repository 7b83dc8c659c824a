"""TCP proxies that stand between nodes and lose what passes."""

import asyncio
import math
import random
import threading
from contextlib import suppress


class Proxies:
    """`reply_loss` is the share of replies lost. While `cut`, nothing gets through.

    A message of more than `size_limit` bytes, headers included, vanishes.
    """

    def __init__(self, seed=0):
        self.reply_loss = 0.0
        self.cut = False
        self.size_limit = math.inf
        self.round_trip = 0.0
        self.lost = 0
        self._rng = random.Random(seed)
        self._servers = []
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever)
        self._thread.start()

    def forward(self, port, target):
        serving = asyncio.start_server(lambda *ends: self._relay(target, *ends), "127.0.0.1", port)
        self._servers.append(asyncio.run_coroutine_threadsafe(serving, self._loop).result())

    def close(self):
        asyncio.run_coroutine_threadsafe(self._close(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _close(self):
        for server in self._servers:
            server.close()
        relays = asyncio.all_tasks() - {asyncio.current_task()}
        for relay in relays:
            relay.cancel()
        await asyncio.gather(*relays, return_exceptions=True)

    async def _relay(self, target, caller, to_caller):
        to_node = None
        try:
            with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
                node, to_node = await asyncio.open_connection("127.0.0.1", target)
                while True:
                    request = await _message(caller)
                    if self.cut or len(request) > self.size_limit:
                        continue
                    await asyncio.sleep(self.round_trip / 2)
                    to_node.write(request)
                    # The whole reply is here, so the node has handled the request.
                    reply = await _message(node)
                    if len(reply) > self.size_limit:
                        continue
                    await asyncio.sleep(self.round_trip / 2)
                    if self._rng.random() >= self.reply_loss:
                        to_caller.write(reply)
                        continue
                    self.lost += 1
                    # Half vanish and leave the caller to time out. The rest break the connection.
                    if self.lost % 2:
                        return
        finally:
            to_caller.close()
            if to_node:
                to_node.close()


async def _message(stream):
    head = await stream.readuntil(b"\r\n\r\n")
    length = head.lower().partition(b"content-length:")[2].partition(b"\r\n")[0]
    return head + await stream.readexactly(int(length or 0))
