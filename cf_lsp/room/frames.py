"""What a peer and a relay say to each other. docs/formats.md gives the layout.

A relay is an ordered log of payloads for each room. It never looks inside one.
"""

import hashlib
import struct
import zlib
from enum import IntEnum
from typing import NamedTuple

VERSION = 1
MAX_PAYLOAD = 64 << 20
MAX_FRAME = MAX_PAYLOAD + 64
MAX_PINS = 4096
MAX_PINNED = 16 << 20
"""For one connection: how many pins it may have, and how many bytes in all of them."""


class BadFrame(ValueError):  # noqa: N818 - reads as the thing it reports, like InvalidOp
    """The other side does not speak this protocol, or speaks a newer version of it."""


class Cursor(NamedTuple):
    """How far a peer has read. The checksum shows up a log that was restored from a backup."""

    incarnation: bytes = bytes(8)
    sequence: int = 0
    checksum: int = 0

    def after(self, payload: bytes) -> "Cursor":
        return Cursor(self.incarnation, self.sequence + 1, zlib.crc32(payload))


class Hello(NamedTuple):
    room: bytes
    create: bool
    cursor: Cursor
    token: bytes
    """Proves the right to write. Empty for a reader."""


class Welcome(NamedTuple):
    incarnation: bytes
    start: int
    """The peer's cursor if the log still has it, else 0."""
    head: int


class Append(NamedTuple):
    payload: bytes


class Entry(NamedTuple):
    sequence: int
    payload: bytes


class Ack(NamedTuple):
    """Stands in for the Entry of the receiver's oldest unacknowledged Append, now durable."""

    sequence: int


class Cause(IntEnum):
    PROTOCOL = 1
    NO_ROOM = 2
    READ_ONLY = 3
    STORAGE = 4


class Refusal(NamedTuple):
    cause: int
    message: str


class Pin(NamedTuple):
    key: bytes
    payload: bytes
    """Empty to take the pin away."""


class Pinned(NamedTuple):
    seat: bytes
    key: bytes
    payload: bytes


Frame = Hello | Welcome | Append | Entry | Ack | Refusal | Pin | Pinned

_HELLO = struct.Struct(">BB16s?8sQI")
_WELCOME = struct.Struct(">BB8sQQ")
_NUMBERED = struct.Struct(">BQ")


def room_of(token: bytes) -> bytes:
    """A room's id comes from its write token, so a relay checks writers with nothing stored."""
    return hashlib.blake2b(token, digest_size=16, person=b"cf-lsp room").digest()


def encode(frame: Frame) -> bytes:
    match frame:
        case Hello(room, create, cursor, token):
            return _HELLO.pack(1, VERSION, room, create, *cursor) + token
        case Welcome():
            return _WELCOME.pack(2, VERSION, *frame)
        case Append(payload):
            return b"\3" + payload
        case Entry(sequence, payload):
            return _NUMBERED.pack(4, sequence) + payload
        case Ack(sequence):
            return _NUMBERED.pack(5, sequence)
        case Refusal(cause, message):
            return bytes([6, cause]) + message.encode()
        case Pin() | Pinned():
            return bytes([7 + isinstance(frame, Pinned)]) + b"".join(frame)


def decode(data: bytes | str) -> Frame:
    if isinstance(data, str) or not data:
        raise BadFrame("a frame is a binary message that is not empty")
    try:
        match data[0]:
            case 1 | 2 if data[1] > VERSION:
                raise BadFrame(
                    f"protocol version {data[1]} is newer than {VERSION}: upgrade the older cf-lsp"
                )
            case 1:
                _, _, room, create, *cursor = _HELLO.unpack_from(data)
                return Hello(room, create, Cursor(*cursor), data[_HELLO.size :])
            case 2:
                return Welcome(*_WELCOME.unpack(data)[2:])
            case 3:
                return Append(data[1:])
            case 4:
                return Entry(_NUMBERED.unpack_from(data)[1], data[_NUMBERED.size :])
            case 5:
                return Ack(_NUMBERED.unpack(data)[1])
            case 6:
                return Refusal(data[1], data[2:500].decode(errors="replace"))
            case 7:
                return Pin(struct.unpack_from("x8s", data)[0], data[9:])
            case 8:
                seat, key = struct.unpack_from("x8s8s", data)
                return Pinned(seat, key, data[17:])
    except (struct.error, IndexError):
        raise BadFrame(f"a frame of kind {data[0]} has the wrong length") from None
    raise BadFrame(f"there is no frame of kind {data[0]}")
