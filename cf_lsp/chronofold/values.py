"""The ops' characters by log index, which the paper calls the thinned log."""

from collections.abc import Callable
from typing import Final

from mypy_extensions import i64

from cf_lsp.chronofold.packing import encoded

_CHUNK: Final = 1024

NO_VALUE: Final = "\0"
"""Fills the place of the root and of each tombstone."""

_NO_VALUES: Final = NO_VALUE * _CHUNK


class Values:
    """An append-only string kept in chunks.

    Python stores each string at the width of its widest character, so ASCII takes one byte an op.
    An emoji would make that four, so a chunk that has one is kept as UTF-8.
    """

    def __init__(self, text: str) -> None:
        self._chunks: list[str | bytes] = []
        self._tail: list[str] = []
        """What follows the last whole chunk, in the parts that it came in."""
        self._tail_length: i64 = 0
        self._stored = 0
        self._unpack: Callable[[], str] = str
        self.append(text)

    @staticmethod
    def stored(count: int, unpack: Callable[[], str]) -> "Values":
        """Begin with `count` characters that are unpacked when the first of them is read."""
        values = Values(NO_VALUE * (count % _CHUNK))
        values._chunks = [_NO_VALUES] * (count // _CHUNK)
        values._stored, values._unpack = count, unpack
        return values

    def copy(self) -> "Values":
        other = Values("".join(self._tail))
        other._chunks = self._chunks[:]
        other._stored, other._unpack = self._stored, self._unpack
        return other

    def append(self, text: str) -> None:
        self._tail.append(text)
        self._tail_length += len(text)
        if self._tail_length >= _CHUNK:
            tail = "".join(self._tail)
            self._tail_length %= _CHUNK
            whole = len(tail) - self._tail_length
            for start in range(0, whole, _CHUNK):
                self._chunks.append(_packed(tail[start : start + _CHUNK]))
            self._tail = [tail[whole:]]

    def read(self, start: int, length: int) -> str:
        if start < self._stored:
            self._unpack_stored()
        first = start // _CHUNK
        skip = start - first * _CHUNK
        if skip + length <= _CHUNK:
            return self._chunk(first)[skip : skip + length]
        last = min((start + length - 1) // _CHUNK, len(self._chunks))
        parts = [self._chunk(first)[skip:]]
        for chunk in self._chunks[first + 1 : last]:
            parts.append(chunk if isinstance(chunk, str) else _unpacked(chunk))
        if last > first:
            parts.append(self._chunk(last)[: start + length - last * _CHUNK])
        return "".join(parts)

    def without_gaps(self, start: int, length: int) -> tuple[bytes, int]:
        """Return a stretch as UTF-8 with every `NO_VALUE` left out, and how many those were."""
        parts: list[bytes] = []
        stop, left_out = start + length, 0
        while start < stop:
            length = min(_CHUNK - start % _CHUNK, stop - start)
            text = self.read(start, length)
            start += length
            if text is _NO_VALUES:
                left_out += length
                continue
            data = encoded(text)
            kept = data.translate(None, b"\0") if b"\0" in data else data
            left_out += len(data) - len(kept)
            parts.append(kept)
        return b"".join(parts), left_out

    def _chunk(self, number: int) -> str:
        if number >= len(self._chunks):
            if len(self._tail) > 1:
                self._tail = ["".join(self._tail)]
            return self._tail[0]
        chunk = self._chunks[number]
        return chunk if isinstance(chunk, str) else _unpacked(chunk)

    def _unpack_stored(self) -> None:
        count = len(self._chunks) * _CHUNK + self._tail_length
        text = self._unpack() + self.read(self._stored, count - self._stored)
        self._chunks, self._tail, self._tail_length = [], [], 0
        self._stored, self._unpack = 0, str
        self.append(text)


def _unpacked(chunk: bytes) -> str:
    return chunk.decode("utf-8", "surrogatepass")


def _packed(chunk: str) -> str | bytes:
    if chunk.isascii():
        return _NO_VALUES if chunk == _NO_VALUES else chunk
    if len(chunk.encode("utf-16-le", "surrogatepass")) > 2 * _CHUNK:
        return encoded(chunk)
    return chunk
