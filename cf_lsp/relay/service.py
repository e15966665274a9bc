"""The relay on WebSockets."""

import asyncio
import contextlib
import os
from collections.abc import AsyncIterator
from pathlib import Path

from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed

from cf_lsp.relay.address import Address
from cf_lsp.relay.hub import Hub, Seat
from cf_lsp.relay.log import CannotServe, Log
from cf_lsp.room.frames import MAX_FRAME

_HELLO_SECONDS = 10.0


@contextlib.asynccontextmanager
async def relay(address: Address, folder: Path | None) -> AsyncIterator[str]:
    """Run a relay, and give its URL."""
    with contextlib.closing(Log(folder)) as log:
        service = _Service(Hub(log))
        try:
            server = await serve(
                service.attend, *address, compression=None, max_size=MAX_FRAME, close_timeout=1
            )
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise CannotServe(f"cannot listen on {address.host}:{address.port}: {cause}") from None
        async with server:
            yield address._replace(port=next(iter(server.sockets)).getsockname()[1]).url()


class _Service:
    def __init__(self, hub: Hub) -> None:
        self._hub = hub
        self._commit_due = False

    async def attend(self, socket: ServerConnection) -> None:
        woken = asyncio.Event()
        seat = Seat(woken.set)
        sender = asyncio.create_task(self._send(socket, seat, woken))
        try:
            self._hub.receive(seat, await asyncio.wait_for(socket.recv(), _HELLO_SECONDS))
            async for data in socket:
                self._hub.receive(seat, data)
                if not self._commit_due:
                    self._commit_due = True
                    asyncio.get_running_loop().call_soon(self._commit)
        except (ConnectionClosed, TimeoutError):
            pass
        finally:
            sender.cancel()
            self._hub.leave(seat)

    def _commit(self) -> None:
        self._commit_due = False
        self._hub.commit()

    async def _send(self, socket: ServerConnection, seat: Seat, woken: asyncio.Event) -> None:
        try:
            while not seat.refused or seat.notices:
                await woken.wait()
                woken.clear()
                while frames := self._hub.outgoing(seat):
                    for frame in frames:
                        await socket.send(frame)
        except ConnectionClosed:
            pass
        finally:
            await socket.close()
