"""The thinned log: nothing but the ops' characters, addressed by log index."""

from collections.abc import Callable
from typing import Final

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
        self._tail = ""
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

    def append(self, text: str) -> None:
        tail = self._tail + text
        if len(tail) >= _CHUNK:
            whole = len(tail) - len(tail) % _CHUNK
            for start in range(0, whole, _CHUNK):
                self._chunks.append(_packed(tail[start : start + _CHUNK]))
            tail = tail[whole:]
        self._tail = tail

    def read(self, start: int, length: int) -> str:
        if start < self._stored:
            self._unpack_stored()
        first = start // _CHUNK
        skip = start - first * _CHUNK
        if skip + length <= _CHUNK:
            return self._chunk(first)[skip : skip + length]
        last = min((start + length - 1) // _CHUNK, len(self._chunks))
        parts = [self._chunk(number) for number in range(first, last + 1)]
        return "".join(parts)[skip : skip + length]

    def _chunk(self, number: int) -> str:
        if number >= len(self._chunks):
            return self._tail
        chunk = self._chunks[number]
        return chunk if isinstance(chunk, str) else chunk.decode("utf-8", "surrogatepass")

    def _unpack_stored(self) -> None:
        count = len(self._chunks) * _CHUNK + len(self._tail)
        text = self._unpack() + self.read(self._stored, count - self._stored)
        self._chunks, self._tail = [], ""
        self._stored, self._unpack = 0, str
        self.append(text)


def _packed(chunk: str) -> str | bytes:
    if chunk.isascii():
        return _NO_VALUES if chunk == _NO_VALUES else chunk
    if len(chunk.encode("utf-16-le", "surrogatepass")) > 2 * _CHUNK:
        return chunk.encode("utf-8", "surrogatepass")
    return chunk
