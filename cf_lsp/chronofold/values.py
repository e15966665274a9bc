"""The thinned log: nothing but the ops' characters, addressed by log index."""

from typing import Final

_CHUNK: Final = 1024

NO_VALUE: Final = "\0"
"""Fills the place of the root and of each tombstone."""

_NO_VALUES: Final = NO_VALUE * _CHUNK


class Values:
    """An append-only string kept in chunks.

    Python stores each string at the width of its widest character, so ASCII takes one byte an op
    and an emoji widens only its own chunk.
    """

    def __init__(self, text: str) -> None:
        self._chunks: list[str] = []
        self._tail = ""
        self.append(text)

    def append(self, text: str) -> None:
        tail = self._tail + text
        if len(tail) >= _CHUNK:
            whole = len(tail) - len(tail) % _CHUNK
            for start in range(0, whole, _CHUNK):
                chunk = tail[start : start + _CHUNK]
                self._chunks.append(_NO_VALUES if chunk == _NO_VALUES else chunk)
            tail = tail[whole:]
        self._tail = tail

    def read(self, start: int, length: int) -> str:
        first = start // _CHUNK
        skip = start - first * _CHUNK
        chunks = self._chunks
        if first >= len(chunks):
            return self._tail[skip : skip + length]
        if skip + length <= _CHUNK:
            return chunks[first][skip : skip + length]
        stop = (start + length - 1) // _CHUNK + 1
        parts = chunks[first:stop]
        if stop > len(chunks):
            parts.append(self._tail)
        return "".join(parts)[skip : skip + length]
