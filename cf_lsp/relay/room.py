"""A room with peers in it, and the order in which what they send takes effect.

Of one connection's Appends, the log gets a prefix. That rests on three rules: a room has one write
in flight, a write that fails refuses every client with a payload in it, and nothing from a refused
client is written afterwards.
"""

import logging
import time
from collections.abc import Callable, Coroutine

from cf_lsp.relay.client import Client
from cf_lsp.relay.counters import Counters
from cf_lsp.relay.limits import Limits
from cf_lsp.relay.log import FullError, Log, StorageError, weight
from cf_lsp.relay.pinboard import Pinboard
from cf_lsp.room.frames import MAX_PINNED, MAX_READER_PINNED, Append, Cause, Pin, Trim

Spawn = Callable[[Coroutine[None, None, None]], None]
_Queued = tuple[Client, Append | Pin | Trim]

_logger = logging.getLogger(__name__)


class Room:
    """An open room: it writes its clients' frames to the log in batches, and wakes readers."""

    def __init__(
        self, log: Log, limits: Limits, counters: Counters, spawn: Spawn, closed: Callable[[], None]
    ) -> None:
        self.log = log
        self.board = Pinboard()
        self.clients: set[Client] = set()
        self.head = log.extent.head
        """How far clients may read. It stands still during a write, until it is known who wrote."""
        self.unsynced: int | None = None
        """The first entry that a power cut could still lose. It is read, but not acknowledged."""
        self.pins_after = 0
        """Pins are sent only to clients that have read this far."""
        self._limits, self._counters, self._spawn, self._closed = limits, counters, spawn, closed
        self._queue: list[_Queued] = []
        self._committing = self._appending = False
        self._open = True
        log.watch(self)

    def submit(self, client: Client, frame: Append | Pin | Trim) -> None:
        if isinstance(frame, Pin) and not client.waiting:
            self._pin(client, frame)
            return
        client.waiting += _weight(frame)
        self._queue.append((client, frame))
        if not self._committing:
            self._committing = True
            self._spawn(self._commit())

    def leave(self, client: Client) -> None:
        self.clients.remove(client)
        if client.welcomed:
            for key in self.board.leave(client.id):
                self.log.announce(client.id, key, b"")
            self._wake()
        self._close_if_unused()

    def grown(self) -> None:
        if not self._appending and self.head != self.log.extent.head:
            self.head = self.log.extent.head
            self._wake()

    def pinned(self, client: bytes, key: bytes, payload: bytes, after: int) -> None:
        self.pins_after = max(self.pins_after, after)
        self.board.pin(client, key, payload)
        self._wake()

    def lost(self, why: str) -> None:
        for client in self.clients.union(client for client, _ in self._queue):
            client.drop(Cause.STORAGE, why)
        self._close()

    async def _commit(self) -> None:
        while self._queue:
            batch, self._queue = self._queue, []
            try:
                await self._apply(batch)
            except Exception as error:
                # Even a bug must not let a later payload of these clients into the log.
                unexpected = not isinstance(error, StorageError)
                _logger.warning("A write failed: %s", error, exc_info=unexpected)
                for client, _ in batch:
                    if isinstance(error, FullError):
                        client.refuse(Cause.FULL, str(error))
                    else:
                        client.drop(Cause.STORAGE, f"its storage failed: {error}")
            for client, frame in batch:
                client.waiting -= _weight(frame)
                client.wake()
            self._appending, self.unsynced = False, None
            self.grown()
        self._committing = False
        self._close_if_unused()

    async def _apply(self, batch: list[_Queued]) -> None:
        accepted, overflowing = self._sift(batch)
        if appends := [(s, frame.payload) for s, frame in accepted if isinstance(frame, Append)]:
            self._appending, began = True, time.perf_counter()
            sequences = await self.log.append([payload for _, payload in appends])
            for (client, _), sequence in zip(appends, sequences, strict=True):
                client.wrote(sequence)
            self._counters.entries += len(appends)
            self._counters.commits += 1
            self._appending, self.unsynced = False, sequences[0]
            self.grown()
            await self.log.sync()
            self._counters.commit_seconds += time.perf_counter() - began
            self.unsynced = None
            for client, _ in appends:
                client.wake()
        for client in overflowing:
            client.refuse(Cause.FULL, f"the room is full, at {self._limits.room_size:,} bytes")
        for client, frame in accepted:
            if isinstance(frame, Pin):
                self._pin(client, frame)
            elif isinstance(frame, Trim) and frame.sequence > self.log.extent.base + 1:
                await self.log.trim(frame.sequence)

    def _sift(self, batch: list[_Queued]) -> tuple[list[_Queued], set[Client]]:
        """What takes effect, and who ran out of space. A Trim ends the batch: it makes space."""
        accepted: list[_Queued] = []
        overflowing: set[Client] = set()
        space = self._limits.room_size - self.log.extent.size
        for index, (client, frame) in enumerate(batch):
            if client.refusal or client in overflowing:
                continue
            if isinstance(frame, Append):
                if _weight(frame) > space:
                    overflowing.add(client)
                    continue
                space -= _weight(frame)
            accepted.append((client, frame))
            if isinstance(frame, Trim) and frame.sequence > self.log.extent.base + 1:
                self._queue[:0] = batch[index + 1 :]
                del batch[index + 1 :]
                break
        return accepted, overflowing

    def _pin(self, client: Client, pin: Pin) -> None:
        if client in self.clients:
            most = MAX_PINNED if client.writer else MAX_READER_PINNED
            kept = self.board.pin(client.id, pin.key, pin.payload, most)
            self.log.announce(client.id, pin.key, pin.payload if kept else b"")
            self._wake()

    def _wake(self) -> None:
        for client in self.clients:
            client.wake()

    def _close_if_unused(self) -> None:
        if not self.clients and not self._committing:
            self._close()

    def _close(self) -> None:
        if self._open:
            self._open = False
            self.log.close()
            self._closed()


def _weight(frame: Append | Pin | Trim) -> int:
    return weight(0 if isinstance(frame, Trim) else len(frame.payload))
