"""Stands in for a tunnel program: forwards a free port on loopback, and prints its address.

It notes its process id in the file that it is given.
"""

import asyncio
import os
import sys
from contextlib import suppress
from pathlib import Path


async def pipe(reader, writer):
    with suppress(OSError):
        while data := await reader.read(1 << 16):
            writer.write(data)
    writer.close()


async def main(port, pid_file):
    async def forward(reader, writer):
        there = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(pipe(reader, there[1]), pipe(there[0], writer))

    server = await asyncio.start_server(forward, "127.0.0.1", 0)
    Path(pid_file).write_text(str(os.getpid()))
    print("Our terms are at https://tunnel.invalid/terms", file=sys.stderr)
    print(f"|  http://127.0.0.1:{server.sockets[0].getsockname()[1]}  |", flush=True)
    await server.serve_forever()


asyncio.run(main(int(sys.argv[1]), sys.argv[2]))
