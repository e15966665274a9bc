"""Finding entries in a stream. Heads never fall from one record to the next, so it can bisect."""

from collections import OrderedDict
from typing import Generic, TypeVar

from cf_lsp.relay.jetstream.cache import Cache, cost
from cf_lsp.relay.jetstream.record import Record
from cf_lsp.relay.jetstream.stream import Stream
from cf_lsp.relay.log import PIECE, Piece

T = TypeVar("T")

_MOST_HINTS = 256


class _Hints(OrderedDict[int, T], Generic[T]):
    """Positions in a stream by sequence number, of which only the latest are kept."""

    def note(self, sequence: int, hint: T) -> None:
        self[sequence] = hint
        self.move_to_end(sequence)
        if len(self) > _MOST_HINTS:
            self.popitem(last=False)


class Finder:
    """Finds and reads the records that hold a log's entries."""

    def __init__(self, stream: Stream, cache: Cache) -> None:
        self._stream, self._cache = stream, cache
        self._owner = object()
        self._onward: _Hints[int] = _Hints({1: 1})
        """For an entry, a position that is not after the record that finishes it."""
        self._starts: _Hints[int] = _Hints()
        """For an entry of several pieces, the position of the first."""

    def keep(self, position: int, record: Record) -> None:
        self._cache.put(self._owner, position, record)
        if not record.unfinished:
            self._onward.note(record.extent.head + 1, position + 1)
            if record.part:
                self._starts.note(record.extent.head, position - record.part)

    async def read(self, sequence: int, part: int, last: int) -> list[Piece]:
        """Read from an entry on, or nothing if the stream lacks it up to the position `last`."""
        hint = None if sequence in self._starts else self._onward.get(sequence)
        if hint and (pieces := await self._whole(sequence, hint)):
            return pieces
        if sequence not in self._starts:
            found = await self.locate(sequence, last)
            if found is None:
                return []
            if not found[1].part:
                return await self._whole(sequence, found[0])
        records = await self._run(self._starts[sequence] + part)
        return records[0].pieces() if records else []

    async def locate(self, sequence: int, last: int) -> tuple[int, Record] | None:
        """The record that finishes an entry, and its position."""
        low, high = self._onward.get(sequence, 1), last
        probe = low
        while low <= high:
            record = await self._get(probe)
            if record is None or record.extent.head < sequence:
                low = probe + 1
            elif record.extent.head - len(record.items) < sequence and not record.unfinished:
                self.keep(probe, record)
                return probe, record
            else:
                high = probe - 1
            if record and record.unfinished and record.extent.head + 1 == sequence:
                probe = min(probe + record.parts - 1 - record.part, high)
            else:
                probe = (low + high) // 2
        return None

    async def _whole(self, sequence: int, position: int) -> list[Piece]:
        """The entries from one on, up to the first that has several pieces."""
        pieces: list[Piece] = []
        for at, record in enumerate(await self._run(position), position):
            if record.parts > 1:
                self._cache.put(self._owner, at, record)
                break
            pieces += (piece for piece in record.pieces() if piece.sequence >= sequence)
            position = at + 1
        if not pieces or pieces[0].sequence != sequence:
            return []
        self._onward.note(pieces[-1].sequence + 1, position)
        return pieces

    async def _run(self, position: int) -> list[Record]:
        records: list[Record] = []
        budget = PIECE // 2
        while budget > 0 and (record := self._cache.get(self._owner, position + len(records))):
            records.append(record)
            budget -= cost(record)
        if not records:
            async with self._cache.fetching:
                records = await self._stream.run(position)
        if not records and (record := await self._get(position)):
            records.append(record)
        return records

    async def _get(self, position: int) -> Record | None:
        if record := self._cache.get(self._owner, position):
            return record
        async with self._cache.fetching:
            return await self._stream.get(position)
