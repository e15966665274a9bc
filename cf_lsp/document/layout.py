"""A text at one moment, as the log indices of its characters."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate

from cf_lsp.chronofold.indexed import Span


class Layout:
    """Maps offsets in a fixed text to log indices, and back."""

    def __init__(self, spans: list[Span]) -> None:
        self._spans = spans
        self._offsets = [0, *accumulate(length for _, length in spans)]

    def spans(self, start: int, stop: int) -> list[Span]:
        """The characters between two offsets."""
        found = []
        stop = min(stop, self._offsets[-1])
        slot = bisect_right(self._offsets, start) - 1
        while start < stop:
            end = min(stop, self._offsets[slot + 1])
            found.append((self._spans[slot][0] + start - self._offsets[slot], end - start))
            start, slot = end, slot + 1
        return found

    def offsets(self, span: Span) -> Iterator[tuple[int, int]]:
        """The ranges of offsets at which this text has any of a span's characters."""
        rows, stop = self._by_index, span[0] + span[1]
        slot = max(bisect_right(rows, (span[0] + 1,)) - 1, 0)
        while slot < len(rows) and rows[slot][0] < stop:
            first, after, shift = rows[slot]
            if span[0] < after:
                yield max(first, span[0]) + shift, min(after, stop) + shift
            slot += 1

    def ranges(self, spans: list[Span]) -> list[tuple[int, int]]:
        """The same for several spans, in the order of the text, with neighbours joined."""
        found: list[tuple[int, int]] = []
        for start, stop in sorted(each for span in spans for each in self.offsets(span)):
            found.append((found.pop()[0] if found and found[-1][1] == start else start, stop))
        return found

    @cached_property
    def _by_index(self) -> list[tuple[int, ...]]:
        placed = zip(self._spans, self._offsets, strict=False)
        return sorted((index, index + length, offset - index) for (index, length), offset in placed)
