"""A text with some ranges replaced, readable and measurable without being built.

Text here is spelled as an editor has it, and offsets count a CRLF as one character.
"""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, Protocol

from cf_lsp.chronofold.units import Marks, Measured, Unit

_CHARACTER = re.compile("\r\n|.", re.DOTALL)
_FIRST_CHUNK = 1024


class Text(Measured, Protocol):
    """A text that can be measured and read in parts."""

    def read(self, start: int, stop: int) -> str:
        """The characters between two offsets, as the editor spells them."""


class Replacement(NamedTuple):
    """The new text for the range between two offsets."""

    start: int
    stop: int
    spelled: str

    @property
    def growth(self) -> int:
        return len(self.spelled) - self.spelled.count("\r\n") - (self.stop - self.start)


def plain(spelled: str) -> str:
    """Text as the chronofold has it."""
    # Looking for one character is many times quicker than looking for two.
    return spelled.replace("\r\n", "\n") if "\r" in spelled else spelled


def characters(spelled: str) -> list[str]:
    return _CHARACTER.findall(spelled)


class _Tally(NamedTuple):
    """The counts of one unit around a replacement, in the overlay and in its base."""

    marks: Marks
    before: int
    after: int
    base_after: int


class Overlay:
    """A base text with some ranges replaced. Valid for as long as the base keeps its text."""

    def __init__(self, base: Text, replacements: list[Replacement]) -> None:
        self._base = base
        self._replacements = replacements
        self._starts: list[int] = []
        self._stops: list[int] = []
        self._tallies: dict[Unit, list[_Tally]] = {}
        shift = 0
        for replacement in replacements:
            self._starts.append(replacement.start + shift)
            shift += replacement.growth
            self._stops.append(replacement.stop + shift)
        self._size = base.size() + shift

    def size(self) -> int:
        return self._size

    @property
    def replacements(self) -> list[Replacement]:
        return self._replacements

    def replaced(self) -> list[tuple[int, int]]:
        """Where the replacements lie in this text."""
        return list(zip(self._starts, self._stops, strict=True))

    def read(self, start: int, stop: int) -> str:
        parts = []
        number = bisect_right(self._stops, start)
        stop = min(stop, self._size)
        while start < stop:
            end = min(stop, self._starts[number]) if number < len(self._starts) else stop
            if start < end:
                parts.append(self._base.read(self._below(start, number), self._below(end, number)))
                start = end
            if start < stop:
                spelled, origin = self._replacements[number].spelled, self._starts[number]
                inside = slice(start - origin, stop - origin)
                parts += characters(spelled)[inside] if "\r\n" in spelled else [spelled[inside]]
                start = self._stops[number]
                number += 1
        return "".join(parts)

    def count(self, unit: Unit, offset: int) -> int:
        number = bisect_right(self._starts, offset) - 1
        if number < 0:
            return self._base.count(unit, offset)
        tally = self._tally(unit, number)
        if offset < self._stops[number]:
            return tally.before + tally.marks.measure(0, offset - self._starts[number])
        below = self._base.count(unit, self._below(offset, number + 1))
        return tally.after + below - tally.base_after

    def seek(self, unit: Unit, count: int) -> int:
        tallies = self._tallies.setdefault(unit, [])
        while len(tallies) < len(self._starts) and (not tallies or tallies[-1].before <= count):
            self._tally(unit, len(tallies))
        number = bisect_right(tallies, count, key=lambda tally: tally.before) - 1
        if number < 0:
            return self._base.seek(unit, count)
        marks, before, after, base_after = tallies[number]
        if count < after:
            return self._starts[number] + marks.fit(0, marks.length, count - before)
        below = self._base.seek(unit, base_after + count - after)
        return self._stops[number] + below - self._replacements[number].stop

    def then(self, change: Replacement) -> "Overlay":
        """This text after one more change, over the same base."""
        first = bisect_left(self._stops, change.start)
        after = bisect_right(self._starts, change.stop)
        start, stop = change.start, change.stop
        if first < after:
            start, stop = min(start, self._starts[first]), max(stop, self._stops[after - 1])
        spelled = self.read(start, change.start) + change.spelled + self.read(change.stop, stop)
        joined = Replacement(self._below(start, first), self._below(stop, after), spelled)
        kept = self._replacements
        return Overlay(self._base, [*kept[:first], joined, *kept[after:]])

    def reads_like(self, other: "Overlay", normal: Callable[[str], str]) -> bool:
        """Compare with an overlay on the same base, reading only where they may differ."""
        if self._size != other._size:
            return False
        cuts = {0, self._size, *self._starts, *self._stops, *other._starts, *other._stops}
        for start, stop in pairwise(sorted(cuts)):
            origin = self._origin(start)
            if origin is None or origin != other._origin(start):
                # In growing chunks, since texts that differ nearly always do so at once.
                at, chunk = start, _FIRST_CHUNK
                while at < stop:
                    end = min(stop, at + chunk)
                    if normal(self.read(at, end)) != normal(other.read(at, end)):
                        return False
                    at, chunk = end, chunk * 16
        return True

    def _origin(self, offset: int) -> int | None:
        """Where the base has the character at an offset, unless a replacement put it there."""
        number = bisect_right(self._stops, offset)
        if number < len(self._starts) and self._starts[number] <= offset:
            return None
        return self._below(offset, number)

    def _below(self, offset: int, passed: int) -> int:
        """The base's offset for one that lies after the first `passed` replacements."""
        if not passed:
            return offset
        return offset - self._stops[passed - 1] + self._replacements[passed - 1].stop

    def _tally(self, unit: Unit, number: int) -> _Tally:
        tallies = self._tallies.setdefault(unit, [])
        while len(tallies) <= number:
            start, stop, spelled = self._replacements[len(tallies)]
            before = self._base.count(unit, start)
            if tallies:
                before += tallies[-1].after - tallies[-1].base_after
            marks = Marks(unit)
            marks.extend(plain(spelled))
            after = before + marks.measure(0, marks.length)
            tallies.append(_Tally(marks, before, after, self._base.count(unit, stop)))
        return tallies[number]
