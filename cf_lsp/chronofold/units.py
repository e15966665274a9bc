"""The units that positions are counted in, and lines and columns in terms of them."""

import re
from array import array
from bisect import bisect_left
from itertools import accumulate
from operator import add
from typing import Final, NamedTuple, Protocol

_LONG: Final = 1000


class Unit:
    """A way of counting text: a character is `base`, plus 1 for each `marked` pattern it fits."""

    def __init__(self, number: int, base: int, marked: list[str]) -> None:
        self.number = number
        self.base = base
        self.marked = [re.compile(pattern) for pattern in marked]


class Marks:
    """The places in a growing string of the characters that count extra, once for each extra."""

    def __init__(self, unit: Unit) -> None:
        self.unit = unit
        self.indices = array("i")
        self.length = 0

    def extend(self, text: str) -> None:
        if len(text) > _LONG and (self.unit is LF or (self.unit is LF_OR_CR and "\r" not in text)):
            # Several times quicker than a pattern: each newline follows the lines up to it.
            lengths = accumulate(map(len, text.split("\n")[:-1]))
            self.indices.extend(map(add, lengths, range(self.length, self.length + len(text))))
        elif not (self.unit.base and text.isascii()):
            found = [match.start() for each in self.unit.marked for match in each.finditer(text)]
            self.indices.extend([self.length + offset for offset in sorted(found)])
        self.length += len(text)

    def measure(self, start: int, length: int) -> int:
        extra = bisect_left(self.indices, start + length) - bisect_left(self.indices, start)
        return self.unit.base * length + extra

    def fit(self, start: int, length: int, count: int) -> int:
        """How many characters of a stretch fit in `count` units, which is less than all of it."""
        if not self.unit.base:
            return self.indices[bisect_left(self.indices, start) + count] - start
        low, high = 0, min(length, count)
        while low < high:
            middle = (low + high + 1) // 2
            if self.measure(start, middle) <= count:
                low = middle
            else:
                high = middle - 1
        return low


_ASTRAL: Final = "[\U00010000-\U0010ffff]"

LF: Final = Unit(0, 0, ["\n"])
LF_OR_CR: Final = Unit(1, 0, ["[\n\r]"])
UTF8: Final = Unit(2, 1, ["[^\0-\x7f]", "[^\0-\u07ff]", _ASTRAL])
UTF16: Final = Unit(3, 1, [_ASTRAL])
UTF32: Final = Unit(4, 1, [])
UNITS: Final = 5

ENCODINGS: Final = {"utf-8": UTF8, "utf-16": UTF16, "utf-32": UTF32}


class Position(NamedTuple):
    """A line and a column, both from 0."""

    line: int
    column: int


class Measured(Protocol):
    """A text that can be counted in any unit without being read."""

    def size(self) -> int:
        """The length in code points."""

    def count(self, unit: Unit, offset: int) -> int:
        """How many units lie before an offset."""

    def seek(self, unit: Unit, count: int) -> int:
        """The greatest offset with no more than `count` units before it."""


def offset_at(text: Measured, position: Position, breaks: Unit, columns: Unit) -> tuple[int, int]:
    """The offset at or before a position, and by how many columns the position lies beyond it.

    There is a remainder past the end of a line, and inside a character of several columns.
    """
    start = text.seek(breaks, position.line - 1) + 1 if position.line else 0
    if start > text.size():
        return text.size(), 0
    if not position.column:
        return start, 0
    wanted = text.count(columns, start) + position.column
    offset = min(text.seek(columns, wanted), text.seek(breaks, position.line))
    return offset, wanted - text.count(columns, offset)


def position_at(text: Measured, offset: int, breaks: Unit, columns: Unit) -> Position:
    line = text.count(breaks, offset)
    start = text.seek(breaks, line - 1) + 1 if line else 0
    return Position(line, text.count(columns, offset) - text.count(columns, start))
