"""The end of a room's stream: following it, and taking turns with other relays to write there."""

import asyncio
import contextlib
import time
from collections.abc import Callable

from cf_lsp.relay.jetstream.record import Record
from cf_lsp.relay.jetstream.stream import Stream, state_of
from cf_lsp.relay.log import Extent, StorageError

_ABANDONED_SECONDS = 2.0
_TURN_SECONDS = 0.1
_CONTEST_SECONDS = 30.0


class Tip:
    """Knows a stream's last record, and appends behind it."""

    def __init__(
        self, stream: Stream, seen: Callable[[int, Record], None], lose: Callable[[str], None]
    ) -> None:
        self.position = 0
        self.record = Record()
        self.wanted = False
        """Another relay keeps losing the race, and asks for a turn."""
        self.gone: str | None = None
        self._stream, self._seen, self._lose = stream, seen, lose
        self._mine = 0
        self._moved = asyncio.Event()

    def see(self, position: int, record: Record) -> None:
        if position > self.position:
            self.position, self.record = position, record
            self._moved.set()
            self._seen(position, record)
        elif position == self.position and record != self.record:
            self._lose("the room's data has changed")

    async def refresh(self) -> None:
        known = self.position
        state = await state_of(self._stream.client, self._stream.room)
        if (
            state is None
            or state.incarnation != self._stream.incarnation
            or state.purged
            or state.last < known
        ):
            self._lose("the room's data is gone")
        elif state.last > self.position:
            if (record := await self._stream.get(state.last)) is None:
                raise StorageError("the room's last record is missing")
            self.see(state.last, record)
        if self.gone:
            raise StorageError(self.gone)

    async def write(self, records: Callable[[Extent], list[Record]]) -> Extent:
        """Add records with no other between them, made anew for each try. Gives the last's extent.

        Only a sure refusal is tried again. After a timeout, that could write a payload twice.
        """
        wanted, self.wanted = self.wanted, False
        if wanted and self._mine == self.position:
            await self._moves(self.position, _TURN_SECONDS)
        deadline, losses = time.monotonic() + _CONTEST_SECONDS, 0
        while time.monotonic() < deadline:
            if self.record.unfinished and await self._moves(self.position, _ABANDONED_SECONDS):
                continue  # another relay is in the middle of a payload
            position = self.position
            for record in records(self.record.extent):
                if self.gone:
                    raise StorageError(self.gone)
                if not await self._stream.put(position + 1, record):
                    break
                position = self._mine = position + 1
                self.see(position, record)
            else:
                return record.extent
            if (losses := losses + 1) > 1:
                await self._stream.client.tell(f"{self._stream.live}.turn", b"")
            if not await self._moves(position, _TURN_SECONDS):
                await self.refresh()
        raise StorageError("other relays keep the room busy")

    async def _moves(self, position: int, seconds: float) -> bool:
        if self.position == position:
            self._moved.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._moved.wait()
        return self.position != position
