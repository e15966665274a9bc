"""The WebSocket under a channel, which comes back by itself when it drops."""

import asyncio
import contextlib
import itertools
import logging
import random
from collections.abc import Callable

from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed, WebSocketException

from cf_lsp.room.channel import Channel, Refused
from cf_lsp.room.dialing import dial
from cf_lsp.room.frames import BadFrame

_log = logging.getLogger(__name__)

_ANSWER_SECONDS = 10.0
_FIRST_PAUSE = 0.05
_LONGEST_PAUSE = 2.0
_STEADY_SECONDS = 1.0
"""A relay whose disk is full welcomes and then refuses, so a welcome alone is no success."""
_FRAGMENT = 64 << 10
"""Pings get through between fragments, so a slow link is not taken for a dead one."""


class Connection:
    """Carries a channel's frames to one of its room's relays, and reconnects with pauses."""

    def __init__(
        self,
        channel: Channel,
        heard: Callable[[], None],
        failed: Callable[[str, int], None],
        relay: str | None = None,
    ) -> None:
        """`failed` gets the cause and how many tries have failed in a row, or 0 if it is final."""
        self._channel = channel
        self._relay = relay or channel.invite.relay
        self._heard = heard
        self._failed = failed
        self._posted = asyncio.Event()
        self._task = asyncio.create_task(self._run())

    def wake(self) -> None:
        """The channel may have something to send."""
        self._posted.set()

    def stop(self) -> None:
        if not self._task.cancelling():
            self._task.cancel()

    async def close(self) -> None:
        self.stop()
        await asyncio.gather(self._task, return_exceptions=True)

    async def _run(self) -> None:
        channel, clock, failures = self._channel, asyncio.get_running_loop().time, 0
        urls = self._relay.split(",")
        for url in itertools.cycle(random.sample(urls, len(urls))):
            began = clock()
            try:
                await self._converse(url)
            except Exception as error:
                expected = OSError | WebSocketException | Refused | BadFrame | UnicodeError
                if not isinstance(error, expected):
                    _log.exception("The connection to the relay failed")
                steady = channel.connected and clock() - began > _STEADY_SECONDS
                final = isinstance(error, Refused) and error.lasting
                failures = 0 if final else 1 if steady else failures + 1
                cause = f"the relay at {url}: {str(error) or 'no answer'}"
            finally:
                channel.lost()
            self._failed(cause, failures)
            if not failures:
                return
            pause = min(_FIRST_PAUSE * (1 << min(failures, 10)), _LONGEST_PAUSE)
            await asyncio.sleep(pause * random.uniform(0.5, 1))

    async def _converse(self, url: str) -> None:
        channel = self._channel
        async with await dial(url, _ANSWER_SECONDS) as socket:
            sender = asyncio.create_task(self._send(socket))
            try:
                while not channel.connected:
                    channel.receive(await asyncio.wait_for(socket.recv(), _ANSWER_SECONDS))
                    self.wake()
                while True:
                    self._heard()
                    channel.receive(await socket.recv())
            finally:
                sender.cancel()

    async def _send(self, socket: ClientConnection) -> None:
        try:
            with contextlib.suppress(ConnectionClosed):
                while True:
                    self._posted.clear()
                    for frame in self._channel.outgoing():
                        await socket.send(frame if len(frame) <= _FRAGMENT else _fragments(frame))
                    await self._posted.wait()
        except Exception:
            _log.exception("Sending to the relay failed")
            await socket.close()


def _fragments(frame: bytes) -> list[memoryview]:
    return [memoryview(frame)[at : at + _FRAGMENT] for at in range(0, len(frame), _FRAGMENT)]
