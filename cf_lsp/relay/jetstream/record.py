"""One message in a room's stream."""

import struct
from collections.abc import Iterator
from typing import NamedTuple, Self

from cf_lsp.relay.log import PIECE, Extent, Piece, StorageError, cut, weight

VERSION = 1
_HEAD = struct.Struct(">BQQQQHH")
_LENGTH = struct.Struct(">I")


class Record(NamedTuple):
    """Some entries of a room's log, or a piece of one, as stored in one NATS message."""

    extent: Extent = Extent()
    """Of the log, with this record in it."""
    items: tuple[bytes, ...] = ()
    """Whole payloads, or one piece of a payload that has several."""
    part: int = 0
    parts: int = 1

    @property
    def unfinished(self) -> bool:
        """Whether more pieces must come right after it, for its payload to be an entry."""
        return self.part + 1 < self.parts

    def pieces(self) -> list[Piece]:
        first = self.extent.head + 1 - len(self.items) + self.unfinished
        last = not self.unfinished
        return [Piece(n, self.part, last, item) for n, item in enumerate(self.items, first)]

    def written_before(self, sequence: int) -> int:
        """The weight of the entries before one that this record finishes."""
        later = (piece for piece in self.pieces() if piece.sequence >= sequence)
        return self.extent.written - sum(weight(p.part * PIECE + len(p.data)) for p in later)

    def encode(self) -> bytes:
        body = (each for item in self.items for each in (_LENGTH.pack(len(item)), item))
        return b"".join([_HEAD.pack(VERSION, *self.extent, self.part, self.parts), *body])

    @classmethod
    def decode(cls, data: bytes) -> Self:
        if data and data[0] > VERSION:
            raise StorageError(f"format version {data[0]} is newer than {VERSION}: upgrade cf-lsp")
        try:
            version, *extent, part, parts = _HEAD.unpack_from(data)
            items, end = [], _HEAD.size
            while end < len(data):
                start = end + _LENGTH.size
                end = start + _LENGTH.unpack_from(data, end)[0]
                items.append(data[start:end])
            if version == VERSION and end == len(data) and part < parts:
                return cls(Extent(*extent), tuple(items), part, parts)
        except struct.error:
            pass
        raise StorageError("the room's stream has a message that no relay wrote")


def groups(payloads: list[bytes]) -> Iterator[list[bytes]]:
    """Group payloads: as many as fit in one record, or one alone."""
    group: list[bytes] = []
    size = 0
    for payload in payloads:
        if group and size + weight(len(payload)) > PIECE:
            yield group
            group, size = [], 0
        group.append(payload)
        size += weight(len(payload))
    yield group


def records_of(group: list[bytes], before: Extent) -> list[Record]:
    written = before.written + sum(weight(len(payload)) for payload in group)
    after = before._replace(head=before.head + len(group), written=written)
    if len(group[0]) <= PIECE:
        return [Record(after, tuple(group))]
    pieces = list(cut(group[0]))
    return [Record(after if last else before, (data,), n, len(pieces)) for n, last, data in pieces]
