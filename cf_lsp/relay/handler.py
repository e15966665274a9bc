"""Carries frames between one WebSocket and the hub."""

import asyncio
import contextlib
import logging

from websockets.exceptions import ConnectionClosed

from cf_lsp.relay.hub import Hub
from cf_lsp.relay.limits import Limits
from cf_lsp.relay.link import Link
from cf_lsp.room.frames import MAX_FRAME, MAX_PAYLOAD, MAX_PIN

MAX_HELLO = 4 << 10
_HELLO_SECONDS = 10.0
_CLOSING_SECONDS = 5.0
_LEAST_COST = 1 << 10
"""What a frame counts for at least, so that one rate limits both bytes and frames."""

_logger = logging.getLogger(__name__)


class Handler:
    """Serves one connection: reads its frames at the allowed rate, and sends what it is owed."""

    def __init__(self, hub: Hub, limits: Limits, link: Link) -> None:
        self._hub, self._limits, self._link = hub, limits, link
        self._woken, self._eased = asyncio.Event(), asyncio.Event()
        self._idle = False
        """Whether the task that sends is asleep, with nothing in its hands."""
        self._client = hub.connect(self._wake)
        self._paid_until = 0.0

    async def handle(self) -> None:
        sender = asyncio.create_task(self._send())
        watcher = asyncio.create_task(self._link.watch(self._limits.silence))
        try:
            with contextlib.suppress(ConnectionClosed, TimeoutError):
                await self._receive()
        finally:
            sender.cancel()
            watcher.cancel()
            self._hub.leave(self._client)
            await self._close()

    async def _receive(self) -> None:
        client, link = self._client, self._link
        async with asyncio.timeout(_HELLO_SECONDS):
            hello = await link.message(self._pace)
        await self._hub.receive(client, hello)
        if client.welcomed:
            link.admit()
            payload = max(self._limits.payload, MAX_PIN) if client.writer else MAX_PIN
            link.allow(payload + MAX_FRAME - MAX_PAYLOAD)
        while True:
            await self._hub.receive(client, await link.message(self._pace))
            while client.congested and not client.finished:
                self._eased.clear()
                await self._eased.wait()

    async def _pace(self, size: int) -> None:
        """Hold a peer to its rate by not reading. It may be one second's worth ahead."""
        now = self._link.loop.time()
        self._paid_until = max(self._paid_until, now) + max(size, _LEAST_COST) / self._limits.rate
        if (delay := self._paid_until - now - 1) > 0:
            self._hub.counters.throttled_seconds += delay
            self._link.progress = now + delay  # its pongs wait in line too
            await asyncio.wait([self._link.connection_lost_waiter], timeout=delay)

    def _wake(self) -> None:
        """Send to a peer that keeps up at once, since waking a task costs more than the sending."""
        link = self._link
        if self._idle and link.ready and self._hub.send_at_hand(self._client, link.write):
            self._eased.set()
        else:
            self._idle = False
            self._woken.set()

    async def _send(self) -> None:
        try:
            while not self._client.finished:
                self._woken.clear()
                fragments = await self._hub.outgoing(self._client)
                self._eased.set()
                if fragments:
                    await self._link.transmit(fragments)
                    if len(fragments) > 1 or len(fragments[0].data) > _LEAST_COST:
                        await asyncio.sleep(0)  # a fast reader of a long log must let others in
                elif not self._client.finished:
                    self._idle = not self._woken.is_set()
                    await self._woken.wait()
        except ConnectionClosed:
            pass
        except Exception:
            _logger.exception("Sending to a peer failed")
        self._client.finished = True
        self._eased.set()
        await self._close()

    async def _close(self) -> None:
        # `close` alone waits for ever on a peer that does not read.
        try:
            async with asyncio.timeout(_CLOSING_SECONDS):
                await self._link.close()
        except TimeoutError:
            self._link.transport.abort()
