"""The range map: a co-structure that gives values to ranges of log indices."""

from collections.abc import Iterator, Mapping
from typing import Generic, TypeVar

from sortedcontainers import SortedDict

V = TypeVar("V")


class RangeMap(Generic[V]):
    """Values for half-open ranges of log indices. Equal neighbours merge; None means no value.

    Log indices never move, so no edit to the text calls for an update here.
    """

    def __init__(self, steps: Mapping[int, V] | None = None) -> None:
        """Each of `steps` gives the value from that index up to the next step."""
        self._steps: SortedDict[int, V | None] = SortedDict(steps or {})

    def __bool__(self) -> bool:
        return bool(self._steps)

    def get(self, index: int) -> V | None:
        for start in self._steps.irange(None, index, reverse=True):
            return self._steps[start]
        return None

    def assign(self, start: int, stop: int, value: V | None) -> None:
        """Give the indices from `start` up to `stop` a value, or take it away with None."""
        if start >= stop:
            return
        steps = self._steps
        after = self.get(stop)
        for step in list(steps.irange(start, stop)):
            del steps[step]
        if self.get(start) != value:
            steps[start] = value
        if after != value:
            steps[stop] = after

    def ranges(self, start: int = 0, stop: int = 2**31) -> Iterator[tuple[int, int, V]]:
        """Yield (start, stop, value) in order, for the ranges with a value, cut to the bounds."""
        value = self.get(start)
        for step in self._steps.irange(start + 1, stop - 1):
            if value is not None:
                yield start, step, value
            start, value = step, self._steps[step]
        if value is not None and start < stop:
            yield start, stop, value
