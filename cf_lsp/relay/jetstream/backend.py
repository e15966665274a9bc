"""The rooms in a NATS account: opening, creating and expiring them."""

import contextlib
import weakref
from collections.abc import AsyncIterator, Sequence

from cf_lsp.relay.jetstream.cache import Cache
from cf_lsp.relay.jetstream.client import ApiError, NatsClient, NoJetStreamError
from cf_lsp.relay.jetstream.log import StreamLog
from cf_lsp.relay.jetstream.space import FIRST_SIZES
from cf_lsp.relay.jetstream.stream import ALL_SUBJECTS, State, Stream, delete, state_of
from cf_lsp.relay.log import CannotServe, StorageError
from cf_lsp.relay.tasks import BackgroundTasks

_NAME_IN_USE, _NOT_CLUSTERED, _NOT_ENABLED = 10058, 10074, (10039, 10076)
_SIZE_REQUIRED = 10113
_REPLICAS = 3


@contextlib.asynccontextmanager
async def jetstream(servers: Sequence[str], replicas: int | None) -> AsyncIterator["NatsBackend"]:
    tasks = BackgroundTasks()
    backend = NatsBackend(servers, replicas, tasks)
    try:
        await backend.connect()
        async with tasks:
            yield backend
    finally:
        await backend.client.close()


class NatsBackend:
    """The relay's back end on one NATS account, with a stream for each room."""

    def __init__(
        self, servers: Sequence[str], replicas: int | None, tasks: BackgroundTasks
    ) -> None:
        self.client = NatsClient(servers, self._disconnected)
        self._tasks, self._replicas = tasks, replicas
        self._cache = Cache()
        self._logs: weakref.WeakSet[StreamLog] = weakref.WeakSet()

    async def connect(self) -> None:
        await self.client.connect()
        await self.client.check_limits()
        try:
            await self.check()
        except StorageError as error:
            # Anything else may pass, as when a cluster is still electing its leader.
            disabled = isinstance(error, ApiError) and error.code in _NOT_ENABLED
            if disabled or isinstance(error, NoJetStreamError):
                advice = "start nats-server with --jetstream, and enable that for the account"
                raise CannotServe(f"{error}; {advice}") from None
        if self.client.denial:
            needed = "cf.>, $JS.API.> and _INBOX.>"
            raise CannotServe(f"{self.client.denial}. The relay's user needs {needed}")

    async def open(self, room: bytes) -> StreamLog | None:
        state = await state_of(self.client, room)
        if state is None:
            return None
        if state.purged:  # peers refill only a new incarnation
            await delete(self.client, room)
            return None
        stream = Stream(self.client, room, state.incarnation)
        log = StreamLog(stream, self._cache, self._tasks, state)
        self._logs.add(log)
        await log.start()
        return log

    async def create(self, room: bytes, incarnation: bytes) -> StreamLog:
        stream = Stream(self.client, room, incarnation)
        for replicas in [self._replicas] if self._replicas else [_REPLICAS, 1]:
            try:
                await _create(stream, replicas)
            except ApiError as error:
                if error.code == _NOT_CLUSTERED and not self._replicas:
                    continue
                if error.code != _NAME_IN_USE:
                    raise
            break
        if log := await self.open(room):
            return log
        raise StorageError("the new room is not there yet")

    async def count(self) -> int:
        return int((await self.client.api("STREAM.NAMES", {"subject": ALL_SUBJECTS}))["total"])

    async def expire(self, before: float) -> int:
        idle, offset = [], 0
        while streams := (
            await self.client.api("STREAM.LIST", {"subject": ALL_SUBJECTS, "offset": offset})
        )["streams"]:
            offset += len(streams)
            for info in streams:
                with contextlib.suppress(StorageError):  # not a room, or not to be judged now
                    if State.of(info).used < before:
                        idle.append(bytes.fromhex(info["config"]["name"].removeprefix("cf-")))
        expired = 0
        for room in idle:
            # Someone may have come in since the list was made.
            state = await state_of(self.client, room)
            occupied = any(log.room == room and not log.closed for log in self._logs)
            if state and state.used < before and not occupied:
                expired += await delete(self.client, room)
        return expired

    async def check(self) -> None:
        await self.client.api("INFO")

    def _disconnected(self) -> None:
        # What comes back may be a backup. Peers find out by their cursors when they reconnect.
        for log in list(self._logs):
            log.lose("it has lost its connection to NATS")


async def _create(stream: Stream, replicas: int) -> None:
    """Create a stream with no size, or with one if the account requires that."""
    for size in (None, *FIRST_SIZES):
        try:
            await stream.create(replicas, size)
            return
        except ApiError as error:
            hopeless = size is None and error.code != _SIZE_REQUIRED
            if hopeless or size == FIRST_SIZES[-1] or error.code in (_NAME_IN_USE, _NOT_CLUSTERED):
                raise
