"""One room's log, in its stream."""

import asyncio
import contextlib
import secrets
import time
from collections.abc import Awaitable, Callable
from functools import partial

from cf_lsp.relay.jetstream.cache import Cache
from cf_lsp.relay.jetstream.client import Message
from cf_lsp.relay.jetstream.finder import Finder
from cf_lsp.relay.jetstream.gossip import Gossip
from cf_lsp.relay.jetstream.record import Record, groups, records_of
from cf_lsp.relay.jetstream.space import Space
from cf_lsp.relay.jetstream.stream import State, Stream, delete
from cf_lsp.relay.jetstream.tip import Tip
from cf_lsp.relay.log import Extent, Piece, StorageError, Watcher
from cf_lsp.relay.tasks import BackgroundTasks

_TICK_SECONDS = 1.0
_POLL_SECONDS = 2.0
_MOST_FAILED_POLLS = 3


class StreamLog:
    """A room's `Log` on a JetStream stream, which other relays write to as well."""

    def __init__(self, stream: Stream, cache: Cache, tasks: BackgroundTasks, state: State) -> None:
        self.room, self.incarnation, self.extent = stream.room, stream.incarnation, Extent()
        self.used = state.used
        self._space = Space(stream, limited=state.limited)
        self._stream, self._tasks = stream, tasks
        self._finder = Finder(stream, cache)
        self._tip = Tip(stream, self._seen, self.lose)
        self._watcher: Watcher | None = None
        self._gossip = Gossip(secrets.token_bytes(8), self._pinned)
        self._pins_due = asyncio.Event()
        self.closed = False

    async def start(self) -> None:
        """Subscribe, and then read the stream's end, so that no record falls between the two."""
        stop = await self._stream.client.listen(f"{self._stream.live}.*", self._hear)
        self._tasks.spawn(self._talk(stop))
        try:
            used = self.used
            await self.refresh()
            self.used = used
        except BaseException:
            self.close()
            raise

    def watch(self, watcher: Watcher) -> None:
        self._watcher = watcher
        self._pins_due.set()
        self._tasks.spawn(self._tick())
        self._tasks.spawn(self._poll())

    def close(self) -> None:
        self.closed, self._watcher = True, None
        self._pins_due.set()

    def lose(self, why: str) -> None:
        self._tip.gone = why
        if self._watcher:
            self._watcher.lost(why)

    async def refresh(self) -> None:
        await self._tip.refresh()

    async def append(self, payloads: list[bytes]) -> list[int]:
        sequences: list[int] = []
        if await self._space.reserve(payloads):
            await self._check_start()
        try:
            for group in groups(payloads):
                head = (await self._tip.write(partial(records_of, group))).head
                sequences += range(head - len(group) + 1, head + 1)
        except StorageError:
            self._space.forget()
            raise
        return sequences

    async def sync(self) -> None:
        """JetStream's own `sync_interval` decides this."""

    def recent(self, sequence: int) -> list[Piece]:
        return []

    async def read(self, sequence: int, part: int) -> list[Piece]:
        if sequence > self.extent.base:
            if pieces := await self._finder.read(sequence, part, self._tip.position):
                return pieces
            await self._expect_trimmed(sequence)
        return []

    async def trim(self, sequence: int) -> None:
        found = await self._finder.locate(sequence, self._tip.position)
        if found is None:
            await self._expect_trimmed(sequence)
            return
        position, record = found

        def trimmed(extent: Extent) -> list[Record]:
            freed = max(extent.freed, record.written_before(sequence))
            return [Record(extent._replace(base=max(extent.base, sequence - 1), freed=freed))]

        await self._tip.write(trimmed)
        await self._stream.purge(position - record.part)

    async def touch(self) -> None:
        await self._tip.write(lambda extent: [Record(extent)])

    def announce(self, client: bytes, key: bytes, payload: bytes) -> None:
        self._gossip.announce((client, key), payload)
        self._pins_due.set()

    async def _check_start(self) -> None:
        """Give the room up for its peers to refill, if its stream has lost its first entries.

        A resize has no condition. One that was held up while another relay enlarged the stream
        and filled it makes it smaller again. NATS 2.15 keeps the records then; others may not.
        """
        first = await self._stream.get(max((await self._stream.info())["state"]["first_seq"], 1))
        await self.refresh()
        pieces = first.pieces() if first else []
        start = pieces[0][:2] if pieces else (first.extent.head + 1 if first else 0, 0)
        if start > (self.extent.base + 1, 0):
            await delete(self._stream.client, self.room)
            self.lose("the room's data is gone")
            raise StorageError("the room's data is gone")

    async def _expect_trimmed(self, sequence: int) -> None:
        await self.refresh()
        if sequence > self.extent.base:
            raise StorageError(f"entry {sequence} is missing from the room's stream")

    def _seen(self, position: int, record: Record) -> None:
        self.extent, self.used = record.extent, time.time()
        self._finder.keep(position, record)
        self._space.used(record)
        if self._watcher:
            self._watcher.grown()

    def _pinned(self, client: bytes, key: bytes, payload: bytes, after: int) -> None:
        if self._watcher:
            self._watcher.pinned(client, key, payload, after)

    def _hear(self, message: Message) -> None:
        match message.subject.rpartition(".")[2]:
            case "record" if position := (message.headers or {}).get("Nats-Sequence"):
                try:
                    self._tip.see(int(position), Record.decode(message.data))
                except StorageError as error:
                    self.lose(str(error))
            case "pins" if self._watcher:
                self._gossip.receive(message.data)
                self._pins_due.set()
            case "turn":
                self._tip.wanted = True

    async def _talk(self, stop_listening: Callable[[], Awaitable[None]]) -> None:
        try:
            while not self.closed or self._pins_due.is_set():
                await self._pins_due.wait()
                self._pins_due.clear()
                for message in self._gossip.outgoing(lambda: self.extent.head):
                    with contextlib.suppress(StorageError):
                        await self._stream.client.tell(f"{self._stream.live}.pins", message)
        finally:
            await stop_listening()

    async def _tick(self) -> None:
        while not self.closed:
            self._gossip.tick()
            self._pins_due.set()
            await asyncio.sleep(_TICK_SECONDS)

    async def _poll(self) -> None:
        """Look at the stream now and then. Nobody announces its deletion, or a lost message."""
        failures = 0
        while not self.closed:
            position = self._tip.position
            await asyncio.sleep(_POLL_SECONDS)
            try:
                if position == self._tip.position and not self.closed:
                    await self.refresh()
                failures = 0
            except StorageError as error:
                if (failures := failures + 1) >= _MOST_FAILED_POLLS:
                    self.lose(f"its storage failed: {error}")
