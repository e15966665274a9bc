"""The table of contents: lines and columns of the present text, with no copy of it.

For each unit it lists the log indices of the few characters that count extra: the newlines, or
the wide characters. Two bisections then measure any piece, and the weave's nodes cache running
totals. Nothing is computed until it is asked for, so edits pay only for dropping a cache.
"""

from array import array
from bisect import bisect_left, bisect_right
from typing import Final

from cf_lsp.chronofold.log import Log
from cf_lsp.chronofold.tree import Branch, Leaf, Node, size_of
from cf_lsp.chronofold.units import UNITS, UTF32, Marks, Unit
from cf_lsp.chronofold.weave import Weave

_MOST_REMEMBERED: Final = 512
"""The ends of the pieces of a few leaves."""


class _Tally(Marks):
    """One unit's marks over the whole log."""

    def __init__(self, unit: Unit) -> None:
        super().__init__(unit)
        self._remembered: dict[int, int] = {}

    def measure(self, start: int, length: int) -> int:
        return self.unit.base * length + self._before(start + length) - self._before(start)

    def _before(self, index: int) -> int:
        """Count the marks before a log index. Each keystroke asks this again for a whole leaf."""
        count = self._remembered.get(index)
        if count is None:
            if len(self._remembered) >= _MOST_REMEMBERED:
                self._remembered.clear()
            # It never changes, since the marks reach the end of the log, and that only grows.
            count = self._remembered[index] = bisect_left(self.indices, index)
        return count

    def totals(self, node: Node) -> "array[int]":
        """The running totals of a node's children or pieces, from 0."""
        if node.tallies is None:
            node.tallies = [None] * UNITS
        totals = node.tallies[self.unit.number]
        if totals is None:
            total = 0
            totals = node.tallies[self.unit.number] = array("I", [0])
            if isinstance(node, Branch):
                for child in node.children:
                    total += self.totals(child)[-1]
                    totals.append(total)
            elif isinstance(node, Leaf):
                for slot in range(len(node.starts)):
                    if node.lengths[slot] > 0:
                        total += self.measure(node.starts[slot], node.lengths[slot])
                    totals.append(total)
        return totals


class Contents:
    """The table of contents, which counts the present text in any unit. It is a `Measured`."""

    def __init__(self, log: Log, weave: Weave) -> None:
        self._log = log
        self._weave = weave
        self._marks: dict[int, _Tally] = {}

    def begin_as(self, other: "Contents") -> None:
        """Begin with the marks that another has found in a copy of this log."""
        for number, theirs in other._marks.items():
            marks = self._marks[number] = _Tally(theirs.unit)
            marks.indices, marks.length = theirs.indices[:], theirs.length

    def catch_up(self) -> None:
        """Count now what the next question would have to, in each unit that has been asked for."""
        for marks in list(self._marks.values()):
            self.count(marks.unit, self._weave.size)

    def continue_as(self, other: "Contents") -> None:
        """Count the text of a log that goes on from this one's, with what that has counted."""
        self._log, self._weave = other._log, other._weave
        self.learn_from(other)

    def learn_from(self, other: "Contents") -> None:
        """Take the marks that another has found in the start of this log. It is used up."""
        self._marks.update(other._marks)

    def size(self) -> int:
        return self._weave.size

    def count(self, unit: Unit, offset: int) -> int:
        marks = self._marks_for(unit)
        if marks is None:
            return unit.base * offset
        node: Node = self._weave.settled()
        if offset >= self._weave.size:
            return marks.totals(node)[-1]
        count = 0
        while isinstance(node, Branch):
            slot = 0
            while offset >= node.children[slot].size:
                offset -= node.children[slot].size
                slot += 1
            count += marks.totals(node)[slot]
            node = node.children[slot]
        assert isinstance(node, Leaf)
        slot = 0
        while offset >= node.lengths[slot]:
            offset -= max(node.lengths[slot], 0)
            slot += 1
        return count + marks.totals(node)[slot] + marks.measure(node.starts[slot], offset)

    def seek(self, unit: Unit, count: int) -> int:
        marks = self._marks_for(unit)
        if marks is None:
            return min(count, self._weave.size) if unit.base else self._weave.size
        node: Node = self._weave.settled()
        if count >= marks.totals(node)[-1]:
            return node.size
        offset = 0
        while True:
            totals = marks.totals(node)
            slot = bisect_right(totals, count) - 1
            count -= totals[slot]
            if not isinstance(node, Branch):
                break
            offset += sum([child.size for child in node.children[:slot]])
            node = node.children[slot]
        assert isinstance(node, Leaf)
        offset += size_of(node.lengths[:slot])
        return offset + marks.fit(node.starts[slot], node.lengths[slot], count)

    def _marks_for(self, unit: Unit) -> _Tally | None:
        """The unit's marks, brought up to the end of the log, or None while it has none."""
        if unit is UTF32:
            return None
        marks = self._marks.get(unit.number)
        if marks is None:
            self._weave.unpack()
            marks = self._marks[unit.number] = _Tally(unit)
        if marks.length <= self._log.length:
            marks.extend(self._log.values.read(marks.length, self._log.length + 1 - marks.length))
        return marks if marks.indices else None
