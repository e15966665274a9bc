"""The WebSocket under a channel, which comes back by itself when it drops."""

import asyncio
import contextlib
import logging
import random
from collections.abc import Callable
from urllib.parse import urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, WebSocketException

from cf_lsp.room.channel import Channel, Refused
from cf_lsp.room.frames import MAX_FRAME, BadFrame

_log = logging.getLogger(__name__)

_ANSWER_SECONDS = 10.0
_FIRST_PAUSE = 0.05
_LONGEST_PAUSE = 2.0
_QUIET_FAILURES = 4
"""A drop that mends within this many tries is not worth a message."""


class Unreachable(Exception):  # noqa: N818 - names the relay's state
    pass


class Connection:
    def __init__(self, channel: Channel, warn: Callable[[str], None]) -> None:
        self._channel = channel
        self._warn = warn
        self._posted = asyncio.Event()
        self._drained = asyncio.Event()
        self._failures = 0
        self.task = asyncio.create_task(self._run())
        """Ends with `Unreachable` if the first connection fails. Later ones are tried again."""

    def wake(self) -> None:
        """There is something new in the channel's outbox."""
        self._posted.set()

    async def drain(self, patience: float) -> None:
        """Give the relay some seconds to acknowledge the outbox."""
        if self._channel.unsent and self._channel.was_connected and not self.task.done():
            self._drained.clear()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._drained.wait(), patience)

    async def close(self) -> None:
        self.task.cancel()
        await asyncio.gather(self.task, return_exceptions=True)

    async def _run(self) -> None:
        channel = self._channel
        while True:
            try:
                await self._converse()
            except Exception as error:
                expected = OSError | WebSocketException | Refused | BadFrame | UnicodeError
                if not isinstance(error, expected):
                    _log.exception("The connection to the relay failed")
                cause = f"the relay at {channel.invite.relay}: {str(error) or 'no answer'}"
                if not channel.was_connected:
                    raise Unreachable(f"cannot use {cause}") from None
                if isinstance(error, Refused) and error.lasting:
                    self._warn(f"Sharing has stopped. Refused by {cause}")
                    return
                self._failures += 1
                if self._failures == _QUIET_FAILURES:
                    self._warn(f"Offline; your edits will be sent on reconnecting. Lost {cause}")
            finally:
                channel.lost()
            pause = min(_FIRST_PAUSE * (1 << min(self._failures, 10)), _LONGEST_PAUSE)
            await asyncio.sleep(pause * random.uniform(0.5, 1))

    async def _converse(self) -> None:
        channel = self._channel
        local = urlsplit(channel.invite.relay).hostname in ("localhost", "127.0.0.1", "::1")
        async with connect(
            channel.invite.relay,
            proxy=None if local else True,
            compression=None,
            max_size=MAX_FRAME,
            open_timeout=_ANSWER_SECONDS,
            close_timeout=1,
        ) as socket:
            await socket.send(channel.hello())
            channel.receive(await asyncio.wait_for(socket.recv(), _ANSWER_SECONDS))
            sender = asyncio.create_task(self._send(socket))
            try:
                while True:
                    # Not at the welcome: a relay whose disk is full welcomes and then refuses.
                    if not channel.unsent:
                        self._failures = 0
                        self._drained.set()
                    channel.receive(await socket.recv())
            finally:
                sender.cancel()

    async def _send(self, socket: ClientConnection) -> None:
        with contextlib.suppress(ConnectionClosed):
            while True:
                self._posted.clear()
                for frame in self._channel.outgoing():
                    await socket.send(frame)
                await self._posted.wait()
