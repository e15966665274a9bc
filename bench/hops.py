"""The way from editor to editor with no work done: a pipe, a WebSocket, another, and a pipe.

With no argument this is the relay. With its URL it stands in for a language server.
"""

import asyncio
import sys
from contextlib import suppress

from websockets.asyncio.client import connect
from websockets.asyncio.server import ServerConnection, broadcast, serve
from websockets.exceptions import ConnectionClosed

from cf_lsp.server import stdio


async def _relay() -> None:
    async def attend(link: ServerConnection) -> None:
        with suppress(ConnectionClosed):
            async for message in link:
                broadcast(server.connections - {link}, message)

    async with serve(attend, "127.0.0.1", 0, compression=None) as server:
        print(f"ws://127.0.0.1:{next(iter(server.sockets)).getsockname()[1]}", flush=True)
        await server.serve_forever()


async def _server(url: str) -> None:
    loop, output = asyncio.get_running_loop(), stdio.Output()
    bodies: asyncio.Queue[bytes | str | None] = asyncio.Queue()
    stdio.read_in_background(lambda body: loop.call_soon_threadsafe(bodies.put_nowait, body))

    async def send() -> None:
        while body := await bodies.get():
            await link.send(body)

    async with connect(url, proxy=None, compression=None) as link, asyncio.TaskGroup() as tasks:
        tasks.create_task(send())
        output.write(b"Content-Length: 2\r\n\r\n{}")
        while True:
            body = await link.recv(decode=False)
            output.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body))


asyncio.run(_server(sys.argv[1]) if sys.argv[1:] else _relay())
