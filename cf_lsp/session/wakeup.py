"""Waking the other processes of a folder, so that they need not poll for a keystroke.

A wake-up is a datagram on loopback. It carries nothing, and one that is lost costs only time.
"""

import asyncio
import socket
from collections.abc import Callable, Iterable
from contextlib import suppress

_LOOPBACK = "127.0.0.1"


class Wakeup(asyncio.DatagramProtocol):
    """One process's socket for sending and receiving wake-ups."""

    def __init__(self, woken: Callable[[], None]) -> None:
        self._woken = woken
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        # On Windows, a socket that has sent to a closed port fails its next read, and asyncio
        # then stops reading it.
        self._sender = socket.socket(type=socket.SOCK_DGRAM)
        self._sender.setblocking(False)
        self.port = 0
        with suppress(OSError):
            self._sender.bind((_LOOPBACK, 0))
            self._socket.bind((_LOOPBACK, 0))
            self.port = self._socket.getsockname()[1]
        loop = asyncio.get_running_loop()
        self._opening = loop.create_task(
            loop.create_datagram_endpoint(lambda: self, sock=self._socket)
        )

    def wake(self, ports: Iterable[int]) -> None:
        for port in ports:
            if port not in (0, self.port):
                with suppress(OSError):
                    self._sender.sendto(b"\0", (_LOOPBACK, port))

    async def close(self) -> None:
        self._sender.close()
        with suppress(OSError):
            transport, _ = await self._opening
            transport.close()

    def datagram_received(self, data: bytes, addr: object) -> None:
        self._woken()
