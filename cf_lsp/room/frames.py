"""What a peer and a relay say to each other. docs/formats.md gives the layout.

A relay is an ordered log of payloads for each room. It never looks inside one.
"""

import hashlib
import struct
import zlib
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

from cf_lsp.room.signatures import is_signed_by

if TYPE_CHECKING:
    from nacl.signing import SigningKey

VERSION = 2
MAX_PAYLOAD = 32 << 20
MAX_FRAME = MAX_PAYLOAD + 64
MAX_PIN = 512 << 10
MAX_PINS = 4096
MAX_PINNED = 16 << 20
"""For one connection: how many pins it may have, and how many bytes in all of them."""
MAX_READER_PINNED = 16 << 10

_PROVING = b"cf-lsp hello"


class BadFrame(ValueError):  # noqa: N818 - reads as the thing it reports, like InvalidOp
    """The other side does not speak this protocol, or speaks another version of it."""


class Cursor(NamedTuple):
    """How far a peer has read. The checksum shows up a log that was restored from a backup."""

    incarnation: bytes = bytes(8)
    sequence: int = 0
    checksum: int = 0

    def after(self, payload: bytes) -> "Cursor":
        return Cursor(self.incarnation, self.sequence + 1, zlib.crc32(payload))


class Challenge(NamedTuple):
    """The relay's first frame: a nonce for a writer to sign."""

    nonce: bytes


class Hello(NamedTuple):
    """A peer's first frame: which room it wants, and from where in the log."""

    key: bytes
    """The public half of the room's write key."""
    create: bool
    cursor: Cursor
    proof: bytes
    """Of the right to write, made by `prove`. Empty for a reader."""
    token: bytes = b""
    """What the relay may want from those who create rooms."""

    @property
    def room(self) -> bytes:
        """The room's id. It comes from the key, so a relay checks writers with nothing stored."""
        return hashlib.blake2b(self.key, digest_size=16, person=b"cf-lsp room").digest()

    def answers(self, challenge: Challenge) -> bool:
        return is_signed_by(self.key, _PROVING + challenge.nonce, self.proof)


class Welcome(NamedTuple):
    """The relay's answer to a Hello: where the entries that follow begin and end."""

    incarnation: bytes
    resumed: bool
    """Whether the log has the peer's cursor and all that follows it."""
    start: int
    """The entries after this one follow: the cursor if resumed, and else all that the log has."""
    head: int


class Append(NamedTuple):
    """A payload that a writer adds to the log."""

    payload: bytes


class Entry(NamedTuple):
    """A payload in the log, with its number."""

    sequence: int
    payload: bytes


class Ack(NamedTuple):
    """Stands in for the Entry of the receiver's oldest unacknowledged Append, now durable."""

    sequence: int


class Trim(NamedTuple):
    """A checkpoint later in the log covers the entries before this one, so they may go."""

    sequence: int


class Cause(IntEnum):
    """Why a relay refuses."""

    PROTOCOL = 1
    NO_ROOM = 2
    READ_ONLY = 3
    STORAGE = 4
    TOKEN = 5
    LIMIT = 6
    BEHIND = 7
    FULL = 8


class Refusal(NamedTuple):
    """The relay's last frame before it closes a connection."""

    cause: int
    message: str


class Pin(NamedTuple):
    """A payload that the relay keeps under a key for as long as its sender is connected."""

    key: bytes
    payload: bytes
    """Empty to take the pin away."""


class Pinned(NamedTuple):
    """Another connection's Pin, as the relay passes it on."""

    client: bytes
    key: bytes
    payload: bytes


Frame = Challenge | Hello | Welcome | Append | Entry | Ack | Trim | Refusal | Pin | Pinned

_CHALLENGE = struct.Struct(">BB16s")
_HELLO = struct.Struct(">BB32s?8sQIB")
_WELCOME = struct.Struct(">BB8s?QQ")
_NUMBERED = struct.Struct(">BQ")


def prove(key: "SigningKey", challenge: Challenge) -> bytes:
    return key.sign(_PROVING + challenge.nonce).signature


def encode(frame: Frame) -> bytes:
    match frame:
        case Append(payload):
            return b"\3" + payload
        case Entry(sequence, payload):
            return _NUMBERED.pack(4, sequence) + payload
        case Ack(sequence):
            return _NUMBERED.pack(5, sequence)
        case Hello(key, create, cursor, proof, token):
            return _HELLO.pack(1, VERSION, key, create, *cursor, len(proof)) + proof + token
        case Welcome():
            return _WELCOME.pack(2, VERSION, *frame)
        case Refusal(cause, message):
            return bytes([6, cause]) + message.encode()
        case Pin() | Pinned():
            return bytes([7 + isinstance(frame, Pinned)]) + b"".join(frame)
        case Challenge(nonce):
            return _CHALLENGE.pack(9, VERSION, nonce)
        case Trim(sequence):
            return _NUMBERED.pack(10, sequence)


def decode(data: bytes | str) -> Frame:
    if isinstance(data, str) or not data:
        raise BadFrame("a frame is a binary message that is not empty")
    try:
        match data[0]:
            case 3:
                return Append(data[1:])
            case 4:
                return Entry(_NUMBERED.unpack_from(data)[1], data[_NUMBERED.size :])
            case 5:
                return Ack(_NUMBERED.unpack(data)[1])
            case 1 | 2 | 9 if data[1] != VERSION:
                raise BadFrame(
                    f"protocol version {data[1]} is not {VERSION}: upgrade the older cf-lsp"
                )
            case 1:
                _, _, key, create, *cursor, proof = _HELLO.unpack_from(data)
                rest = data[_HELLO.size :]
                return Hello(key, create, Cursor(*cursor), rest[:proof], rest[proof:])
            case 2:
                return Welcome(*_WELCOME.unpack(data)[2:])
            case 6:
                return Refusal(data[1], data[2:500].decode(errors="replace"))
            case 7:
                return Pin(struct.unpack_from("x8s", data)[0], data[9:])
            case 8:
                client, key = struct.unpack_from("x8s8s", data)
                return Pinned(client, key, data[17:])
            case 9:
                return Challenge(_CHALLENGE.unpack(data)[2])
            case 10:
                return Trim(_NUMBERED.unpack(data)[1])
    except (struct.error, IndexError):
        raise BadFrame(f"a frame of kind {data[0]} has the wrong length") from None
    raise BadFrame(f"there is no frame of kind {data[0]}")
