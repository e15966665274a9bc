"""The range map: a co-structure that gives values to ranges of log indices."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from typing import Final, Generic, TypeVar

V = TypeVar("V")

_PAGE: Final = 256
_BEFORE_ALL: Final = -(2**63)


class RangeMap(Generic[V]):
    """Values for half-open ranges of log indices. Equal neighbours merge; None means no value.

    Log indices never move, so no edit to the text calls for an update here.
    """

    # A step gives the value from its index up to the next step. Steps are kept in pages, as
    # machine integers: a sorted dictionary takes six times the memory, and the weave has a step
    # for every piece. `_bounds` has the first step of each page but the first.

    def __init__(self, steps: Mapping[int, V] | None = None) -> None:
        """Each of `steps` gives the value from that index up to the next step."""
        indices = [_BEFORE_ALL]
        values: list[V | None] = [None]
        if steps:
            for index in sorted(steps):
                if (value := steps[index]) != values[-1]:
                    indices.append(index)
                    values.append(value)
        pages = range(0, len(indices), _PAGE)
        self._steps = [array("q", indices[at : at + _PAGE]) for at in pages]
        self._values = [values[at : at + _PAGE] for at in pages]
        self._bounds = indices[_PAGE::_PAGE]

    def __bool__(self) -> bool:
        return len(self._values) > 1 or len(self._values[0]) > 1

    def get(self, index: int) -> V | None:
        page = bisect_right(self._bounds, index)
        return self._values[page][bisect_right(self._steps[page], index) - 1]

    def assign(self, start: int, stop: int, value: V | None) -> None:
        """Give the indices from `start` up to `stop` a value, or take it away with None."""
        if start >= stop:
            return
        page, last = bisect_left(self._bounds, start), bisect_right(self._bounds, stop)
        steps, values = self._steps[page], self._values[page]
        if last > page:
            steps.extend(self._steps[last])
            values.extend(self._values[last])
            del self._steps[page + 1 : last + 1], self._values[page + 1 : last + 1]
            del self._bounds[page:last]
        low, high = bisect_left(steps, start), bisect_right(steps, stop)
        before, after = values[low - 1], values[high - 1]
        if low < high:
            del steps[low:high], values[low:high]
        if after != value:
            steps.insert(low, stop)
            values.insert(low, after)
        if before != value:
            steps.insert(low, start)
            values.insert(low, value)
        if len(values) > _PAGE:
            half = len(values) // 2
            self._steps[page : page + 1] = [steps[:half], steps[half:]]
            self._values[page : page + 1] = [values[:half], values[half:]]
            self._bounds.insert(page, steps[half])

    def ranges(self, start: int = 0, stop: int = 2**31) -> Iterator[tuple[int, int, V]]:
        """Yield (start, stop, value) in order, for the ranges with a value, cut to the bounds."""
        page = bisect_right(self._bounds, start)
        slot = bisect_right(self._steps[page], start) - 1
        while start < stop:
            value = self._values[page][slot]
            slot += 1
            if slot == len(self._values[page]):
                page, slot = page + 1, 0
            end = min(self._steps[page][slot], stop) if page < len(self._steps) else stop
            if value is not None:
                yield start, end, value
            start = end
