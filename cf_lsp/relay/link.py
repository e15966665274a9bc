"""A WebSocket to one peer, with bounds on what the peer can make the relay hold."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from typing import Any

from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed
from websockets.protocol import State

from cf_lsp.relay.feed import Fragment
from cf_lsp.relay.strangers import Strangers

_BYTES_A_PING = 256 << 10
_MOST_UNSENT = 8 << 20


class Link(ServerConnection):
    """A peer's WebSocket, which is dropped when it stalls or makes the relay buffer too much."""

    progress = 0.0
    """When the peer last showed life, by the loop's clock."""
    _unpinged = 0

    def __init__(self, *arguments: Any, strangers: Strangers | None, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._strangers = strangers

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if self._strangers:
            self._strangers.arrive(self.transport)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._strangers:
            self._strangers.forget(self.transport)
        super().connection_lost(exc)

    def admit(self) -> None:
        """Stop counting the peer as a stranger."""
        if self._strangers:
            self._strangers.forget(self.transport)

    def allow(self, size: int) -> None:
        """Change the limit on the size of messages that have not yet begun to arrive."""
        renamed = hasattr(self.protocol, "max_message_size")  # in websockets 16
        setattr(self.protocol, "max_message_size" if renamed else "max_size", size)

    def data_received(self, data: bytes) -> None:
        if self._strangers and not self._strangers.may_send(self.transport, len(data)):
            return
        self._advance()
        super().data_received(data)
        # Pongs are written without flow control, also to a peer that never reads.
        if self.transport.get_write_buffer_size() > _MOST_UNSENT:
            self.transport.abort()

    def resume_writing(self) -> None:
        self._advance()
        super().resume_writing()

    async def message(self, pace: Callable[[int], Awaitable[None]]) -> bytes | str:
        """Read one message. Unlike `recv`, this keeps no object for each of its fragments."""
        joined = bytearray()
        text = False
        async for fragment in self.recv_streaming():
            await pace(len(fragment))
            if isinstance(fragment, str):
                text = True
            else:
                joined += fragment
        return "text" if text else bytes(joined)

    @property
    def ready(self) -> bool:
        """Whether it is open, and the peer keeps up with what it is sent."""
        is_open = self.protocol.state is State.OPEN and not self.transport.is_closing()
        return is_open and not self.paused

    def write(self, fragments: list[Fragment]) -> None:
        """Send fragments with one write. Only while it is `ready`, or in `transmit`."""
        protocol = self.protocol
        for data, first, last in fragments:
            (protocol.send_binary if first else protocol.send_continuation)(data, last)
            self._unpinged += len(data)
            # The pongs show progress even where a proxy has swallowed all that there is.
            if self._unpinged >= _BYTES_A_PING:
                self._unpinged = 0
                protocol.send_ping(b"")
        self.transport.write(b"".join(protocol.data_to_send()))

    async def transmit(self, fragments: list[Fragment]) -> None:
        """Send fragments, and wait while the peer lags."""
        async with self.send_context():
            self.write(fragments)

    async def watch(self, silence: float) -> None:
        """Drop the link once it stands still. A late pong alone may only mean that it is slow."""
        with contextlib.suppress(ConnectionClosed):
            while self.loop.time() - self.progress < silence:
                await asyncio.sleep(silence / 6)
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(silence / 6), self.send_context():
                        self.protocol.send_ping(b"")
            self.transport.abort()

    def _advance(self) -> None:
        self.progress = max(self.progress, self.loop.time())
