"""The program in docs/reference/api.md, run as written against two nodes."""

import asyncio
import re
import sys

from tests.service.callers import BEARER, TOKEN, doc


async def test_it_votes_and_follows_the_winner(daemons):
    cluster = await daemons({"a": None, "b": None}, ["ch1", "ch6", "ch36"])
    await cluster.start(token_file=cluster.secret("token", TOKEN))
    (program,) = re.findall(r"```python\n(.*?)```", doc("reference/api.md"), re.DOTALL)
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-c", program.replace("http://127.0.0.1:7420", cluster.urls["a"])),
        stdout=asyncio.subprocess.PIPE,
        cwd=cluster.folder,
        env={},
    )

    async def next_winner():
        while (line := await process.stdout.readline()) == b"None\n":
            pass
        return line

    assert await next_winner() == b"ch36\n"
    # The first of these changes the scores, and only the second the winner.
    await cluster.request("b", "PUT", "/ballot", data="ch36 > ch6", headers=BEARER)
    await cluster.settled("a", voters=2)
    await cluster.request("b", "PUT", "/ballot", data="ch1 > ch6", headers=BEARER)
    assert await next_winner() == b"ch1\n"
    await cluster.stop("a")
    assert await process.communicate() == (b"", None)
    assert process.returncode == 0
