"""A peer's end of the conversation with a relay, across any number of connections. No I/O.

A payload stays in the outbox until the relay acknowledges it, and is sent again after a reconnect.
So it may be logged twice, but never out of order, and never not at all.
"""

from collections import deque
from itertools import islice
from typing import Protocol

from cf_lsp.room import frames
from cf_lsp.room.frames import (
    Ack,
    Append,
    BadFrame,
    Cause,
    Cursor,
    Entry,
    Hello,
    Pinned,
    Refusal,
    Welcome,
)
from cf_lsp.room.invite import Invite
from cf_lsp.room.pins import Pins


class Refused(Exception):  # noqa: N818 - names what the relay did
    def __init__(self, refusal: Refusal) -> None:
        super().__init__(refusal.message)
        self.lasting = refusal.cause in (Cause.PROTOCOL, Cause.READ_ONLY)


class Reader(Protocol):
    def read(self, payload: bytes, *, own: bool) -> None:
        """The log's next payload."""

    def caught_up(self) -> None:
        """Everything that the log had when this connection began has been read."""

    def refill(self) -> None:
        """The relay has lost its log, and the outbox was emptied. Post everything again."""


class Channel:
    def __init__(self, invite: Invite, reader: Reader, *, create: bool) -> None:
        self.invite = invite
        self.connected = False
        self.was_connected = False
        self.pins = Pins()
        self._reader = reader
        self._create = create
        self._cursor = Cursor()
        self._head: int | None = None
        self._outbox: deque[bytes] = deque()
        self._sent = 0

    @property
    def unsent(self) -> int:
        """How many payloads the relay has not acknowledged."""
        return len(self._outbox)

    def post(self, payload: bytes) -> None:
        if self.invite.writable:
            self._outbox.append(payload)

    def hello(self) -> bytes:
        """The first frame of a connection."""
        create = self.invite.writable and (self._create or self.was_connected)
        return frames.encode(Hello(self.invite.room, create, self._cursor, self.invite.token))

    def outgoing(self) -> list[bytes]:
        if not self.connected:
            return []
        newest_first = list(islice(reversed(self._outbox), len(self._outbox) - self._sent))
        self._sent = len(self._outbox)
        appends = [frames.encode(Append(payload)) for payload in reversed(newest_first)]
        return appends + [frames.encode(pin) for pin in self.pins.outgoing()]

    def lost(self) -> None:
        self.connected = False
        self._sent = 0
        self.pins.lost()

    def receive(self, data: bytes | str) -> None:
        frame = frames.decode(data)
        expected = self._cursor.sequence + 1 if self.connected else None
        match frame:
            case Refusal():
                raise Refused(frame)
            case Welcome() if not self.connected:
                self._welcome(frame)
            case Entry(sequence, payload) if sequence == expected:
                self._advance(payload, own=False)
            case Ack(sequence) if sequence == expected and self._sent:
                self._sent -= 1
                self._advance(self._outbox.popleft(), own=True)
            case Pinned() if self.connected:
                self.pins.receive(frame)
            case _:
                raise BadFrame(f"the relay sent {type(frame).__name__} out of turn")
        if self._head is not None and self._cursor.sequence >= self._head:
            self._head = None
            self._reader.caught_up()

    def _welcome(self, welcome: Welcome) -> None:
        if (welcome.incarnation, welcome.start) != self._cursor[:2]:
            self._cursor = Cursor(welcome.incarnation)
            if self.was_connected:
                self._outbox.clear()
                self._reader.refill()
        self.connected = self.was_connected = True
        self._head = welcome.head

    def _advance(self, payload: bytes, *, own: bool) -> None:
        self._cursor = self._cursor.after(payload)
        self._reader.read(payload, own=own)
