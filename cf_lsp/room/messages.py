"""What peers say to each other, inside the relay's payloads. docs/formats.md gives the layout."""

import hashlib
from itertools import chain
from typing import NamedTuple

from cf_lsp.chronofold import InvalidOp
from cf_lsp.chronofold.indexed import Stamp
from cf_lsp.chronofold.packing import Reader, put_number, put_string
from cf_lsp.document import note_json
from cf_lsp.document.lineage import Link
from cf_lsp.document.note import BadNote, Note

VERSION = 1
_PLAIN = 0
"""The cipher that the rest of a payload is under."""
_EPOCH_ID_SIZE = 8


class BadMessage(ValueError):  # noqa: N818 - reads as the thing it reports, like InvalidOp
    pass


class EpochStart(NamedTuple):
    """A text for a path. The highest rank wins, and among equals the first in the relay's log."""

    path: str
    rank: int
    text: str

    def epoch(self, room: bytes) -> bytes:
        """The epoch's id, so that two people who add the same file add it once."""
        named = bytearray(room)
        put_string(named, self.path)
        put_string(named, self.text)
        return hashlib.blake2b(named, digest_size=_EPOCH_ID_SIZE, person=b"cf-lsp epoch").digest()


class Ops(NamedTuple):
    epoch: bytes
    update: bytes
    links: tuple[Link, ...] = ()
    """Which of its characters restore which."""


class Member(NamedTuple):
    author: str
    name: str


class Noted(NamedTuple):
    path: str
    note: Note


class Found(NamedTuple):
    """One checker's results in one file. It is pinned, and never in the log."""

    path: str
    epoch: bytes
    source: str
    person: str
    findings: str


Message = EpochStart | Ops | Member | Noted | Found


def encode(message: Message) -> bytes:
    out = bytearray([VERSION, _PLAIN])
    match message:
        case EpochStart(path, rank, text):
            out.append(1)
            put_string(out, path)
            put_number(out, rank)
            put_string(out, text)
        case Ops(epoch, update, ()):
            out += b"\2" + epoch + update
        case Ops(epoch, update, links):
            out += b"\4" + epoch
            put_number(out, len(links))
            for author, andx, length in chain.from_iterable(links):
                put_string(out, author)
                put_number(out, andx)
                put_number(out, length)
            out += update
        case Noted(path, note):
            out.append(5)
            put_string(out, path)
            put_string(out, note_json.dumps(note))
        case Found(path, epoch, source, person, findings):
            out += b"\6" + epoch
            for each in (path, source, person, findings):
                put_string(out, each)
        case Member(author, name):
            out.append(3)
            put_string(out, author)
            put_string(out, name)
    return bytes(out)


def decode(payload: bytes) -> Message | None:
    """None for a kind that a later release added, which is safe to skip."""
    if len(payload) < 3:
        raise BadMessage("a message is cut short")
    version, cipher, kind = payload[:3]
    if version > VERSION or cipher != _PLAIN:
        raise BadMessage("a message comes from a newer cf-lsp: upgrade this one")
    reader = Reader(payload[3:])
    try:
        match kind:
            case 1:
                return EpochStart(reader.string(), reader.number(), reader.string())
            case 2:
                return Ops(reader.take(_EPOCH_ID_SIZE), reader.rest())
            case 3:
                return Member(reader.string(), reader.string())
            case 4:
                epoch = reader.take(_EPOCH_ID_SIZE)
                links = [Link(_stamp(reader), _stamp(reader)) for _ in range(reader.number())]
                return Ops(epoch, reader.rest(), tuple(links))
            case 5:
                return Noted(reader.string(), note_json.loads(reader.string())[0])
            case 6:
                epoch, path = reader.take(_EPOCH_ID_SIZE), reader.string()
                return Found(path, epoch, reader.string(), reader.string(), reader.string())
    except BadNote as error:
        raise BadMessage(f"a note does not read: {error}") from None
    except InvalidOp:
        raise BadMessage("a message is damaged") from None
    return None


def _stamp(reader: Reader) -> Stamp:
    return Stamp(reader.string(), reader.number(), reader.number())
