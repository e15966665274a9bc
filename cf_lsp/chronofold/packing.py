"""What the encodings share: varints, strings, compression, and a versioned, checked envelope."""

import zlib
from typing import Final

import zstandard

from cf_lsp.chronofold.op import InvalidOp

UPDATE: Final = 0xA0
SNAPSHOT: Final = 0xC0
_NAMES: Final = {UPDATE: "an update, for merge()", SNAPSHOT: "a whole history, for from_bytes()"}

_KIND: Final = 0xE0
_COMPRESSED: Final = 0x10
_VERSION: Final = 0x0F
FORMAT_VERSION: Final = 1

MAX_UNPACKED: Final = 1 << 30
"""The most bytes that a compressed body may hold."""

_WORTH_COMPRESSING: Final = 256


def seal(kind: int, body: bytes, level: int) -> bytes:
    """Wrap a body as one byte of kind and version, the body, and a CRC-32 of both."""
    head = kind | FORMAT_VERSION
    if len(body) >= _WORTH_COMPRESSING:
        head |= _COMPRESSED
        body = zstandard.compress(body, level)
    data = bytes([head]) + body
    return data + zlib.crc32(data).to_bytes(4, "little")


def unseal(kind: int, data: bytes) -> bytes:
    if len(data) < 5 or data[0] & _KIND not in _NAMES:
        raise InvalidOp("these bytes are not chronofold data")
    version = data[0] & _VERSION
    if version > FORMAT_VERSION:
        raise InvalidOp(
            f"this data has format version {version}, and this cf-lsp reads up to "
            f"{FORMAT_VERSION}: upgrade cf-lsp"
        )
    if not version or zlib.crc32(data[:-4]) != int.from_bytes(data[-4:], "little"):
        raise damaged("its checksum is wrong")
    if data[0] & _KIND != kind:
        raise InvalidOp(f"these bytes are {_NAMES[data[0] & _KIND]}")
    body = data[1:-4]
    if not data[0] & _COMPRESSED:
        return body
    try:
        if not 0 <= zstandard.frame_content_size(body) <= MAX_UNPACKED:
            raise damaged(f"it unpacks to more than {MAX_UNPACKED} bytes")
        return zstandard.decompress(body)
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


def put_number(out: bytearray, number: int) -> None:
    while number > 0x7F:
        out.append(number & 0x7F | 0x80)
        number >>= 7
    out.append(number)


def put_string(out: bytearray, text: str) -> None:
    put_bytes(out, text.encode("utf-8", "surrogatepass"))


def put_bytes(out: bytearray, data: bytes) -> None:
    put_number(out, len(data))
    out += data


class Reader:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    def at_end(self) -> bool:
        return self._at == len(self._data)

    def number(self) -> int:
        number = shift = 0
        while self._at < len(self._data) and shift < 42:
            byte = self._data[self._at]
            self._at += 1
            number |= (byte & 0x7F) << shift
            if byte < 0x80:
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
        try:
            return self.counted().decode("utf-8", "surrogatepass")
        except UnicodeDecodeError:
            raise damaged("a string is not UTF-8") from None
