"""The relay's side of the protocol, with no sockets.

Each peer reads the log at its own pace, by cursor, so a slow one holds no memory and stalls nobody.
"""

import secrets
import sqlite3
import zlib
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from cf_lsp.relay.log import Log
from cf_lsp.relay.pinboard import Pinboard
from cf_lsp.room import frames
from cf_lsp.room.frames import (
    Ack,
    Append,
    BadFrame,
    Cause,
    Entry,
    Frame,
    Hello,
    Pin,
    Refusal,
    Welcome,
)

_BYTES_AT_ONCE = 1 << 16


@dataclass(eq=False)
class Seat:
    """One connection. `wake` says that `Hub.outgoing` has something for it."""

    wake: Callable[[], None]
    id: bytes = field(default_factory=lambda: secrets.token_bytes(8))
    hello: Hello | None = None
    cursor: int = 0
    refused: bool = False
    notices: list[Frame] = field(default_factory=list)
    own: deque[int] = field(default_factory=deque)


class Hub:
    def __init__(self, log: Log) -> None:
        self._log = log
        self._seats: dict[bytes, set[Seat]] = {}
        self._boards: dict[bytes, Pinboard] = {}
        self._batch: list[tuple[Seat, bytes, bytes]] = []

    def receive(self, seat: Seat, data: bytes | str) -> None:
        """Take a frame. An Append waits for the next `commit`."""
        if seat.refused:
            return
        try:
            match frames.decode(data), seat.hello:
                case Hello() as hello, None:
                    self._admit(seat, hello)
                case Append(payload), Hello(room=room, token=token) if token:
                    self._batch.append((seat, room, payload))
                case Pin(key, payload), Hello(room=room, token=token) if token:
                    self.commit()  # so that a pin never overtakes the edits that it is about
                    self._boards[room].pin(seat.id, key, payload)
                    self._wake(room)
                case Append() | Pin(), Hello():
                    _refuse(seat, Cause.READ_ONLY, "this invite is read-only")
                case frame, _:
                    raise BadFrame(f"{type(frame).__name__} came out of turn")
        except BadFrame as error:
            _refuse(seat, Cause.PROTOCOL, str(error))
        except sqlite3.Error as error:
            _refuse(seat, Cause.STORAGE, f"its storage failed: {error}")

    def commit(self) -> None:
        """Make the waiting payloads durable with one write. Only then does anyone hear of them."""
        batch, self._batch = self._batch, []
        if not batch:
            return
        try:
            sequences = self._log.append([(room, payload) for _, room, payload in batch])
        except sqlite3.Error as error:
            for seat in {seat for seat, _, _ in batch}:
                _refuse(seat, Cause.STORAGE, f"its storage failed: {error}")
            return
        for (seat, _, _), sequence in zip(batch, sequences, strict=True):
            seat.own.append(sequence)
        for room in {room for _, room, _ in batch}:
            self._wake(room)

    def outgoing(self, seat: Seat) -> list[bytes]:
        """The next frames for a seat. Ask again until there are none."""
        out, seat.notices = seat.notices, []
        if seat.hello is not None and not seat.refused:
            for sequence, payload in self._log.read(seat.hello.room, seat.cursor, _BYTES_AT_ONCE):
                own = bool(seat.own) and seat.own[0] == sequence
                out.append(Ack(seat.own.popleft()) if own else Entry(sequence, payload))
                seat.cursor = sequence
            if not out:
                out += self._boards[seat.hello.room].news(seat.id, _BYTES_AT_ONCE)
        return [frames.encode(frame) for frame in out]

    def leave(self, seat: Seat) -> None:
        if seat.hello is not None:
            room = seat.hello.room
            self._seats[room].remove(seat)
            self._boards[room].leave(seat.id)
            self._wake(room)
            if not self._seats[room]:
                del self._seats[room], self._boards[room]

    def _wake(self, room: bytes) -> None:
        for seat in self._seats.get(room, ()):
            seat.wake()

    def _admit(self, seat: Seat, hello: Hello) -> None:
        room, cursor = hello.room, hello.cursor
        if hello.token and frames.room_of(hello.token) != room:
            _refuse(seat, Cause.READ_ONLY, "this key is not the room's")
            return
        incarnation = self._log.incarnation(room)
        if incarnation is None and hello.create and hello.token:
            incarnation = self._log.create(room)
        if incarnation is None:
            _refuse(seat, Cause.NO_ROOM, "it has no such room; check the invite")
            return
        head = self._log.head(room)
        if cursor.incarnation == incarnation and 0 < cursor.sequence <= head:
            [(_, payload)] = self._log.read(room, cursor.sequence - 1, 0)
            if zlib.crc32(payload) == cursor.checksum:
                seat.cursor = cursor.sequence
        seat.hello = hello
        self._seats.setdefault(room, set()).add(seat)
        self._boards.setdefault(room, Pinboard()).enter(seat.id)
        seat.notices.append(Welcome(incarnation, seat.cursor, head))
        seat.wake()


def _refuse(seat: Seat, cause: Cause, message: str) -> None:
    seat.refused = True
    seat.notices.append(Refusal(cause, message))
    seat.wake()
