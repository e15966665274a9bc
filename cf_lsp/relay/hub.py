"""The relay's side of the protocol, with no sockets.

It awaits only its back end, so on SQLite it runs without an event loop.
"""

import secrets
import time
import zlib
from collections.abc import Callable

from cf_lsp.relay.client import Client
from cf_lsp.relay.counters import Counters
from cf_lsp.relay.feed import Fragment, at_hand, feed, has_more, whole
from cf_lsp.relay.limits import Limits
from cf_lsp.relay.log import Backend, Log, StorageError
from cf_lsp.relay.room import Room, Spawn
from cf_lsp.room import frames
from cf_lsp.room.frames import Append, BadFrame, Cause, Challenge, Cursor, Hello, Pin, Trim, Welcome


class Hub:
    """All the open rooms of a relay. It admits clients, and passes their frames to their room."""

    def __init__(
        self,
        backend: Backend,
        limits: Limits,
        spawn: Spawn,
        random: Callable[[int], bytes] = secrets.token_bytes,
    ) -> None:
        self.counters = Counters()
        self.rooms: dict[bytes, Room] = {}
        self._backend, self._limits, self._spawn, self._random = backend, limits, spawn, random
        self._room_of: dict[Client, Room] = {}

    def connect(self, wake: Callable[[], None]) -> Client:
        client = Client(self._random(8), Challenge(self._random(16)), wake)
        client.notices.append(client.challenge)
        self.counters.connections += 1
        if self.counters.connections > self._limits.connections:
            client.refuse(Cause.LIMIT, "it has too many connections")
        return client

    async def receive(self, client: Client, data: bytes | str) -> None:
        """Take a frame. One client's calls of this, and then of `leave`, come one at a time."""
        self.counters.received_bytes += len(data)
        if client.refusal:
            return
        try:
            match frames.decode(data), self._room_of.get(client):
                case Hello() as hello, None:
                    await self._admit(client, hello)
                case Append() | Trim(), Room() if not client.writer:
                    client.refuse(Cause.READ_ONLY, "this invite is read-only")
                case Append(payload), Room() if len(payload) > self._limits.payload:
                    client.refuse(Cause.LIMIT, f"a payload is over {self._limits.payload:,} bytes")
                case Append() | Pin() as frame, Room() as room:
                    room.submit(client, frame)
                case Trim(sequence), Room() as room:
                    room.submit(client, Trim(min(sequence, client.cursor)))
                case other, _:
                    raise BadFrame(f"{type(other).__name__} came out of turn")
        except BadFrame as error:
            client.refuse(Cause.PROTOCOL, str(error))
        except StorageError as error:
            client.drop(Cause.STORAGE, f"its storage failed: {error}")

    async def outgoing(self, client: Client) -> list[Fragment]:
        """What to send next. Ask again until there is nothing, or the client is `finished`."""
        out: list[Fragment] = []
        if client.notices:
            out, client.notices = list(map(whole, client.notices)), []
        if client.welcomed and not client.finished and (client.own or not client.refusal):
            try:
                out += await feed(self._room_of[client], client)
            except StorageError as error:
                client.drop(Cause.STORAGE, f"its storage failed: {error}")
        if client.refusal and not client.own and not client.finished:
            client.finished = True
            self.counters.refusals[Cause(client.refusal.cause)] += 1
            if not client.part:  # no frame can be sent in the middle of another
                out.append(whole(client.refusal))
        return self._counted(out)

    def send_at_hand(self, client: Client, send: Callable[[list[Fragment]], None]) -> bool:
        """Send what needs no waiting. Return whether that leaves nothing for `outgoing`."""
        if client.notices or client.refusal or client.finished or not client.welcomed:
            return False
        room = self._room_of[client]
        if out := at_hand(room, client):
            send(self._counted(out))
        return not has_more(room, client)

    def leave(self, client: Client) -> None:
        client.finished = True
        self.counters.connections -= 1
        if room := self._room_of.pop(client, None):
            room.leave(client)

    async def expire(self) -> None:
        """Delete idle rooms. Call it once in each `Limits.grain`, which keeps the others alive."""
        now = time.time()
        for key, room in list(self.rooms.items()):
            if self.rooms.get(key) is room:
                await self._touch(room.log)
        self.counters.rooms_expired += await self._backend.expire(now - self._limits.idle)

    def _counted(self, out: list[Fragment]) -> list[Fragment]:
        for fragment in out:
            self.counters.sent_bytes += len(fragment.data)
        return out

    async def _touch(self, log: Log) -> None:
        if time.time() - log.used > self._limits.grain:
            await log.touch()

    async def _admit(self, client: Client, hello: Hello) -> None:
        if self._limits.serves and not self._limits.serves(hello.key):
            client.refuse(Cause.NO_ROOM, "it serves only its host's room; check the invite")
            return
        if hello.proof and not hello.answers(client.challenge):
            client.refuse(Cause.READ_ONLY, "this key is not the room's")
            return
        client.writer = bool(hello.proof)
        room = self.rooms.get(hello.room) or await self._open(client, hello)
        if room is None:
            return
        self._room_of[client] = room
        room.clients.add(client)
        await room.log.refresh()
        await self._touch(room.log)
        resumed = await _has(room.log, hello.cursor)
        if not client.refusal:
            extent = room.log.extent
            client.cursor = hello.cursor.sequence if resumed else extent.base
            client.welcomed = True
            client.notices.append(
                Welcome(room.log.incarnation, resumed, client.cursor, extent.head)
            )
            room.board.enter(client.id)
            client.wake()

    async def _open(self, client: Client, hello: Hello) -> Room | None:
        key = hello.room
        log = await self._backend.open(key) or await self._create(client, hello)
        if log is None:
            return None
        if key in self.rooms:  # another client opened it meanwhile
            log.close()
        else:
            self.rooms[key] = Room(
                log, self._limits, self.counters, self._spawn, lambda: self.rooms.__delitem__(key)
            )
        return self.rooms[key]

    async def _create(self, client: Client, hello: Hello) -> Log | None:
        token = self._limits.token
        if not (client.writer and hello.create):
            client.refuse(Cause.NO_ROOM, "it has no such room; check the invite")
        elif token and not secrets.compare_digest(hello.token, token):
            client.refuse(Cause.TOKEN, "it creates rooms only for those who have its token")
        elif await self._backend.count() >= self._limits.rooms:
            client.refuse(Cause.LIMIT, "it has too many rooms")
        else:
            log = await self._backend.create(hello.room, self._random(8))
            self.counters.rooms_created += 1
            return log
        return None


async def _has(log: Log, cursor: Cursor) -> bool:
    if cursor.incarnation != log.incarnation:
        return False
    if not log.extent.base < cursor.sequence <= log.extent.head:
        return cursor.sequence == log.extent.base == 0
    checksum = part = 0
    while pieces := await log.read(cursor.sequence, part):
        checksum, part = zlib.crc32(pieces[0].data, checksum), part + 1
        if pieces[0].last:
            return checksum == cursor.checksum
    return False
