"""Columns of 32-bit integers, laid out so that they compress well and are read without a loop."""

import sys
from array import array
from collections.abc import Callable
from itertools import accumulate
from operator import sub
from typing import Final

from mypy_extensions import i64

from cf_lsp.chronofold.packing import damaged

_SIGNS: Final = bytes(128) + b"\xff" * 128

# Compiled code looks an array's method up by name at each call, which costs as much as the call.
append: Final[Callable[["array[int]", int], None]] = array.append
insert_into: Final[Callable[["array[int]", int, int], None]] = array.insert
append_byte: Final[Callable[[bytearray, int], None]] = bytearray.append


class Filling:
    """A long column in the making. Compiled code sets four bytes faster than it makes an `int`."""

    def __init__(self, most: int) -> None:
        self._data = bytearray(4 * most)
        self._used: i64 = 0

    def add(self, number: i64) -> None:
        data, at = self._data, self._used
        data[at] = number & 0xFF
        data[at + 1] = number >> 8 & 0xFF
        data[at + 2] = number >> 16 & 0xFF
        data[at + 3] = number >> 24
        self._used = at + 4

    def column(self) -> "array[int]":
        column = array("I", self._data[: self._used])
        if sys.byteorder == "big":
            column.byteswap()
        return column


def pack(column: "array[int]") -> bytes:
    """Lay a column out as all its lowest bytes, then all the next, and so on.

    Each byte is flipped where the one below it is negative, so that small numbers of either sign
    leave the higher planes empty.
    """
    if sys.byteorder == "big":
        column = column[:]
        column.byteswap()
    data = column.tobytes()
    higher = [_flipped(data[plane::4], data[plane - 1 :: 4]) for plane in range(1, 4)]
    return data[::4] + b"".join(higher)


def count(packed: bytes) -> int:
    return len(packed) // 4


def unpack(packed: bytes, start: int = 0, stop: int = 2**31) -> "array[int]":
    """The numbers from `start` up to `stop`."""
    size = count(packed)
    stop = min(stop, size)
    planes = [packed[start:stop]]
    for plane in range(1, 4):
        planes.append(_flipped(packed[plane * size + start : plane * size + stop], planes[-1]))
    return from_planes(planes)


def from_planes(planes: list[bytes]) -> "array[int]":
    data = bytearray(4 * len(planes[0]))
    for plane in range(4):
        data[plane::4] = planes[plane]
    column = array("i", data)
    if sys.byteorder == "big":
        column.byteswap()
    return column


def gaps(column: "array[int]") -> "array[int]":
    """The first number, and then each one's difference from the one before."""
    return array("i", [*column[:1], *map(sub, column[1:], column)])


def totals(column: "array[int]") -> "array[int]":
    """Undo `gaps`, for a column of log indices."""
    try:
        return array("I", list(accumulate(column)))
    except OverflowError:
        raise damaged("a number is out of range") from None


def _flipped(plane: bytes, below: bytes) -> bytes:
    flips = int.from_bytes(below.translate(_SIGNS))
    return (int.from_bytes(plane) ^ flips).to_bytes(len(plane))
