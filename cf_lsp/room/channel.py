"""A peer's end of the conversation with a relay, across any number of connections. No I/O.

What the relay has not acknowledged when a connection ends is for the peer to offer again. So a
payload may be logged twice, but never out of order, and never not at all.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Protocol

from cf_lsp.room import frames
from cf_lsp.room.frames import (
    Ack,
    Append,
    BadFrame,
    Cause,
    Challenge,
    Cursor,
    Entry,
    Frame,
    Hello,
    Pinned,
    Refusal,
    Trim,
    Welcome,
)
from cf_lsp.room.invite import Invite
from cf_lsp.room.pins import Pins

_WINDOW = 1 << 20
"""No more is sent while this many bytes wait for their acknowledgement."""


class Refused(Exception):  # noqa: N818 - names what the relay did
    """The relay has refused this peer. If that is `lasting`, trying again is of no use."""

    def __init__(self, refusal: Refusal) -> None:
        super().__init__(refusal.message)
        self.lasting = refusal.cause in (Cause.PROTOCOL, Cause.READ_ONLY)


class Parcel(NamedTuple):
    """A payload to append, and what to call once the relay has made it durable."""

    payload: bytes
    acknowledged: Callable[[], None]


class Peer(Protocol):
    """What a channel needs of the replica that it serves."""

    def cursor(self) -> Cursor | None:
        """Where to resume. None if this peer has never been in the room."""

    def welcomed(self, welcome: Welcome) -> None:
        """Hear that the relay has let this peer in."""

    def read(self, payload: bytes) -> None:
        """Take the log's next payload, unless it is one of this connection's own."""

    def reached(self, cursor: Cursor) -> None:
        """Note how far the log has been read: after the welcome, and after each entry."""

    def parcel(self) -> Parcel | None:
        """What to append next."""


class Channel:
    """Turns a peer's payloads into frames, and the relay's frames into calls of the peer."""

    def __init__(self, invite: Invite, peer: Peer, *, host: bool, token: str = "") -> None:
        self.invite = invite
        self.connected = False
        self.was_full = False
        """Set when the relay has no space left in the room."""
        self.pins = Pins()
        self._peer = peer
        self._host = host
        self._token = token.encode()
        self._greeted = False
        self._cursor = Cursor()
        self._said: list[Frame] = []
        self._sent: deque[Parcel] = deque()
        self._sent_bytes = 0

    def trim(self, sequence: int) -> None:
        self._said.append(Trim(sequence))

    def outgoing(self) -> list[bytes]:
        said, self._said = self._said, []
        if self.connected:
            while self._sent_bytes < _WINDOW and (parcel := self._peer.parcel()):
                self._sent.append(parcel)
                self._sent_bytes += len(parcel.payload)
                said.append(Append(parcel.payload))
            if self.pins.unsent:
                said += self.pins.outgoing()
        return [frames.encode(frame) for frame in said]

    def lost(self) -> None:
        self.connected = self._greeted = False
        self._said, self._sent, self._sent_bytes = [], deque(), 0
        self.pins.lost()

    def receive(self, data: bytes | str) -> None:
        frame = frames.decode(data)
        expected = self._cursor.sequence + 1 if self.connected else None
        match frame:
            case Entry(sequence, payload) if sequence == expected:
                self._cursor = self._cursor.after(payload)
                self._peer.read(payload)
            case Ack(sequence) if sequence == expected and self._sent:
                parcel = self._sent.popleft()
                self._sent_bytes -= len(parcel.payload)
                self._cursor = self._cursor.after(parcel.payload)
                parcel.acknowledged()
            case Pinned() if self.connected:
                return self.pins.receive(frame)
            case Challenge() if not self._greeted:
                return self._greet(frame)
            case Welcome() if self._greeted and not self.connected:
                self.connected = True
                if not frame.resumed:
                    self._cursor = Cursor(frame.incarnation, frame.start)
                self._peer.welcomed(frame)
            case Refusal():
                self.was_full |= frame.cause == Cause.FULL
                raise Refused(frame)
            case _:
                raise BadFrame(f"the relay sent {type(frame).__name__} out of turn")
        return self._peer.reached(self._cursor)

    def _greet(self, challenge: Challenge) -> None:
        invite, cursor = self.invite, self._peer.cursor()
        self._greeted, self._cursor = True, cursor or Cursor()
        # Whoever has been in the room can fill it again. For anyone else it is a wrong invite.
        create = invite.writable and (self._host or cursor is not None)
        proof = frames.prove(invite.signer, challenge) if invite.writable else b""
        token = self._token if create else b""
        self._said.append(Hello(invite.key, create, self._cursor, proof, token))
