"""One incarnation of one room, as JetStream's API has it. A position is a stream sequence."""

import asyncio
import base64
import contextlib
import json
import re
from datetime import datetime
from typing import NamedTuple, Self

from cf_lsp.relay.jetstream.client import ApiError, Json, Message, NatsClient
from cf_lsp.relay.jetstream.record import Record
from cf_lsp.relay.log import PIECE, StorageError

ALL_SUBJECTS = "cf.log.*.*"
_SUBJECT = re.compile(r"cf\.log\.([0-9a-f]{32})\.([0-9a-f]{16})")
_NO_MESSAGE, _NO_STREAM = 10037, 10059
_WRONG_LAST_SEQUENCE = 10071, 10164
_RECORDS_AT_ONCE = 1024
_REPLICA_SECONDS = 1.0


class State(NamedTuple):
    """What JetStream says about a room's stream."""

    incarnation: bytes
    last: int
    purged: bool
    """Someone else has emptied it. A trim always leaves a record."""
    used: float
    limited: bool
    """Whether it has a size that it cannot pass."""

    @classmethod
    def of(cls, info: Json) -> Self:
        subject = _SUBJECT.fullmatch("".join(info["config"].get("subjects", ())))
        if not subject or info["config"]["name"] != _name(bytes.fromhex(subject[1])):
            raise StorageError("a stream has a room's name or subject, but is not a room")
        if "cluster" in info and not info["cluster"].get("leader"):
            raise StorageError("the room's stream has no leader")  # so the rest may be stale
        state = info["state"]
        used = datetime.fromisoformat(state["last_ts"] if state["messages"] else info["created"])
        purged = bool(state["last_seq"] and not state["messages"])
        limited = info["config"].get("max_bytes", -1) > 0
        return cls(bytes.fromhex(subject[2]), state["last_seq"], purged, used.timestamp(), limited)


def _name(room: bytes) -> str:
    return f"cf-{room.hex()}"


async def state_of(client: NatsClient, room: bytes) -> State | None:
    try:
        return State.of(await client.api(f"STREAM.INFO.{_name(room)}"))
    except ApiError as error:
        if error.code != _NO_STREAM:
            raise
        return None


async def delete(client: NatsClient, room: bytes) -> bool:
    try:
        await client.api(f"STREAM.DELETE.{_name(room)}")
    except ApiError as error:
        if error.code != _NO_STREAM:
            raise
        return False
    return True


class Stream:
    """Writes and reads the records of one room's stream."""

    def __init__(self, client: NatsClient, room: bytes, incarnation: bytes) -> None:
        self.client, self.room, self.incarnation = client, room, incarnation
        self._name = _name(room)
        # With the incarnation in it, nothing meant for a deleted room reaches its successor.
        self._subject = f"cf.log.{room.hex()}.{incarnation.hex()}"
        self.live = f"cf.live.{room.hex()}.{incarnation.hex()}"

    async def create(self, replicas: int, size: int | None = None) -> None:
        config: Json = {
            "name": self._name,
            "subjects": [self._subject],
            "storage": "file",
            "num_replicas": replicas,
            "discard": "new",
            "allow_direct": True,
            "republish": {"src": self._subject, "dest": f"{self.live}.record"},
        }
        sized = {} if size is None else {"max_bytes": size}
        await self.client.api(f"STREAM.CREATE.{self._name}", config | sized)

    async def info(self) -> Json:
        """Return the stream's configuration and state, as JetStream gives them."""
        info = await self.client.api(f"STREAM.INFO.{self._name}")
        if State.of(info).incarnation != self.incarnation:
            raise StorageError("the room's data is gone")
        return info

    async def resize(self, config: Json, size: int) -> None:
        """Set the stream's size, given its present configuration."""
        await self.client.api(f"STREAM.UPDATE.{self._name}", config | {"max_bytes": size})

    async def put(self, position: int, record: Record) -> bool:
        """Store a record. False if the position is taken, and then it is surely not stored."""
        expected = {"Nats-Expected-Last-Sequence": str(position - 1)}
        try:
            stored = await self.client.ask(self._subject, record.encode(), expected)
        except ApiError as error:
            if error.code not in _WRONG_LAST_SEQUENCE:
                raise
            return False
        if stored.get("seq") != position:
            raise StorageError("JetStream has put a record in the wrong place")
        return True

    async def get(self, position: int) -> Record | None:
        """Read a record from the stream's leader, which has all that was acknowledged."""
        try:
            found = await self.client.api(f"STREAM.MSG.GET.{self._name}", {"seq": position})
        except ApiError as error:
            if error.code != _NO_MESSAGE:
                raise
            return None
        if found["message"]["subject"] != self._subject:
            raise StorageError("the room's data is gone")
        return Record.decode(base64.b64decode(found["message"].get("data", "")))

    async def run(self, position: int) -> list[Record]:
        """Read consecutive records from any replica. One that lags gives too few, or none."""
        found: list[bytes] = []
        ended = asyncio.Event()

        def hear(message: Message) -> None:
            headers = message.headers or {}
            if "Status" not in headers and headers.get("Nats-Sequence") == str(
                position + len(found)
            ):
                found.append(message.data)
                if "Nats-Num-Pending" in headers:  # servers before 2.11 send only one
                    return
            ended.set()

        request = {
            "seq": position,
            "next_by_subj": self._subject,
            "batch": _RECORDS_AT_ONCE,
            "max_bytes": PIECE,
        }
        inbox = self.client.inbox()
        stop = await self.client.listen(inbox, hear)
        try:
            subject = f"$JS.API.DIRECT.GET.{self._name}"
            await self.client.tell(subject, json.dumps(request).encode(), inbox)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(ended.wait(), _REPLICA_SECONDS)
        finally:
            await stop()
        return [Record.decode(data) for data in found]

    async def purge(self, before: int) -> None:
        request = {"seq": before, "filter": self._subject}
        await self.client.api(f"STREAM.PURGE.{self._name}", request)
