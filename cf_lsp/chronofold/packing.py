"""What the encodings share: varints, strings, compression, and a versioned, checked envelope."""

from typing import Final
from zlib import crc32

import zstandard
from mypy_extensions import i64

from cf_lsp.chronofold.op import InvalidOp

UPDATE: Final = 0xA0
SNAPSHOT: Final = 0xC0
_NAMES: Final = {UPDATE: "an update, for merge()", SNAPSHOT: "a whole history, for from_bytes()"}

_KIND: Final = 0xE0
_COMPRESSED: Final = 0x10
_VERSION: Final = 0x0F

MAX_UNPACKED: Final = 1 << 30
"""The most bytes that a compressed body or part may hold."""

_WORTH_COMPRESSING: Final = 256
_RESIDUE: Final = 0x2144DF1C
"""The CRC-32 of any bytes that end in their own CRC-32."""


def seal(head: int, body: bytes, level: int) -> bytes:
    """Wrap a body as `enveloped` does, compressed if it is long."""
    if len(body) < _WORTH_COMPRESSING:
        return enveloped(head, body)
    return enveloped(head | _COMPRESSED, zstandard.compress(body, level))


def enveloped(head: int, body: bytes) -> bytes:
    """Wrap a body as one byte of kind and version, the body, and a CRC-32 of both."""
    data = bytes([head]) + body
    return data + crc32(data).to_bytes(4, "little")


def unseal(kind: int, data: bytes, newest: int) -> bytes:
    if len(data) < 5 or (data[0] & _KIND != kind and data[0] & _KIND not in _NAMES):
        raise InvalidOp("these bytes are not chronofold data")
    version = version_of(data)
    if data[0] & _KIND == kind and version > newest:
        raise InvalidOp(
            f"this data has format version {version}, and this cf-lsp reads up to "
            f"{newest}: upgrade cf-lsp"
        )
    if not version or crc32(data) != _RESIDUE:
        raise damaged("its checksum is wrong")
    if data[0] & _KIND != kind:
        raise InvalidOp(f"these bytes are {_NAMES[data[0] & _KIND]}")
    return _decompressed(data[1:-4], b"") if data[0] & _COMPRESSED else data[1:-4]


def version_of(data: bytes) -> int:
    return data[0] & _VERSION


def put_part(out: bytearray, data: bytes, level: int, known: bytes = b"") -> None:
    """Write bytes that are compressed on their own, with the help of what the reader will know."""
    if len(data) < _WORTH_COMPRESSING:
        put_bytes(out, b"\0" + data)
    else:
        compressor = zstandard.ZstdCompressor(level, _dictionary(known))
        put_bytes(out, b"\1" + compressor.compress(data))


def opened(part: bytes, known: bytes = b"") -> bytes:
    """Return the bytes that `put_part` was given."""
    return _decompressed(part[1:], known) if part.startswith(b"\1") else part[1:]


def _dictionary(known: bytes) -> zstandard.ZstdCompressionDict | None:
    if len(known) < _WORTH_COMPRESSING:
        return None
    return zstandard.ZstdCompressionDict(known, zstandard.DICT_TYPE_RAWCONTENT)


def _decompressed(frame: bytes, known: bytes) -> bytes:
    try:
        if not 0 <= zstandard.frame_content_size(frame) <= MAX_UNPACKED:
            raise damaged(f"it unpacks to more than {MAX_UNPACKED} bytes")
        return zstandard.ZstdDecompressor(_dictionary(known)).decompress(frame)
    except zstandard.ZstdError as error:
        raise damaged(str(error)) from None


def unpacked_size(data: bytes) -> int:
    """What a sealed body says of its size, before any work is spent on it."""
    if not data or not data[0] & _COMPRESSED:
        return len(data)
    try:
        return zstandard.frame_content_size(data[1:32])
    except zstandard.ZstdError as error:
        raise damaged(str(error)) from None


def damaged(cause: str) -> InvalidOp:
    return InvalidOp(f"damaged chronofold data: {cause}")


def disagreeing() -> InvalidOp:
    return damaged("its parts do not agree")


def encoded(text: str) -> bytes:
    return text.encode("utf-8", "surrogatepass")


def decoded(data: bytes) -> str:
    try:
        return data.decode("utf-8", "surrogatepass")
    except UnicodeDecodeError:
        raise damaged("a string is not UTF-8") from None


def put_number(out: bytearray, number: int) -> None:
    while number > 0x7F:
        out.append(number & 0x7F | 0x80)
        number >>= 7
    out.append(number)


def put_string(out: bytearray, text: str) -> None:
    put_bytes(out, encoded(text))


def put_bytes(out: bytearray, data: bytes) -> None:
    put_number(out, len(data))
    out += data


class Reader:
    """A cursor over bytes, which raises `InvalidOp` where they end too soon."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    def at_end(self) -> bool:
        return self._at == len(self._data)

    def number(self) -> int:
        data = self._data
        at: i64 = self._at
        number: i64 = 0
        shift: i64 = 0
        while at < len(data) and shift < 42:
            byte: i64 = data[at]
            at += 1
            number |= (byte & 0x7F) << shift
            if byte < 0x80:
                self._at = at
                return number
            shift += 7
        raise damaged("a number does not end")

    def take(self, size: int) -> bytes:
        start = self._at
        self._at += size
        if self._at > len(self._data):
            raise damaged("it ends too soon")
        return self._data[start : self._at]

    def counted(self) -> bytes:
        return self.take(self.number())

    def string(self) -> str:
        return decoded(self.counted())
