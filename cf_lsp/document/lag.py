"""How far an editor is behind the head, by log index.

Two range maps say it all. Hidden characters are alive but not in the editor yet. Ghosts are dead
but still in the editor. Every other character is in the editor exactly when it is alive, so an
editor that is in step costs nothing here.
"""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

from cf_lsp.chronofold import Splice
from cf_lsp.chronofold.indexed import IndexedFold, Span
from cf_lsp.chronofold.op import ROOT
from cf_lsp.chronofold.rangemap import RangeMap
from cf_lsp.document.layout import Layout


@dataclass(slots=True)
class Hunk:
    """A place where the editor has `ghosts` and the head has `hidden`, with offsets in both."""

    start: int
    stop: int
    head_start: int
    head_stop: int
    ghosts: list[Span]
    hidden: list[Span]


class Behind(NamedTuple):
    """A lag as it was at one version. It stays valid while the chronofold grows."""

    version: int
    hidden: list[Span]
    ghosts: list[Span]


class Lag:
    """The difference between the characters that an editor has and the chronofold's."""

    def __init__(self, fold: IndexedFold, version: int) -> None:
        """Start with an editor that has the text of a version."""
        self._fold = fold
        self._version = version
        self._hidden: RangeMap[bool] = RangeMap()
        self._ghosts: RangeMap[bool] = RangeMap()
        self._ghost_shifts: tuple[list[Hunk], RangeMap[int]] | None = None
        self._hunks: list[Hunk] | None = None
        self._accepted = 0
        """How many of the first `_hunks` the editor has applied since those were found."""

    @classmethod
    def at(cls, fold: IndexedFold, behind: Behind) -> Self:
        lag = cls(fold, behind.version)
        for marked, spans in ((lag._hidden, behind.hidden), (lag._ghosts, behind.ghosts)):
            for index, length in spans:
                marked.assign(index, index + length, True)
        return lag

    @classmethod
    def having(cls, fold: IndexedFold, spans: list[Span]) -> Self:
        """Start with an editor, or a file on disk, that has these characters."""
        head = set(fold.spans(0, fold.contents.size()))
        lag = cls.at(fold, Behind(fold.version, list(head.difference(spans)), []))
        for span in set(spans) - head:
            for _, index, length, _, alive in fold.places(span):
                marked = lag._hidden if alive else lag._ghosts
                marked.assign(index, index + length, None if alive else True)
        return lag

    def behind(self) -> Behind:
        if not (hunks := self.hunks()):
            return Behind(self._version, [], [])
        hidden = [span for hunk in hunks for span in hunk.hidden]
        return Behind(self._version, hidden, [span for hunk in hunks for span in hunk.ghosts])

    def whole(self) -> list[Span]:
        return self.spans(0, self.size())

    def hunks(self) -> list[Hunk]:
        """The difference from the editor's text to the head: the same list until that changes."""
        if self._hunks is None or self._version != self._fold.version:
            self._catch_up()
            self._hunks, self._accepted = self._find_hunks(), 0
        elif self._accepted:
            self._hunks, self._accepted = _rest(self._hunks, self._accepted), 0
        return self._hunks

    def splices(self) -> list[Splice]:
        """The hunks as `edit` takes them."""
        return [
            Splice(hunk.start, hunk.stop - hunk.start, "".join(map(self._fold.read, hunk.hidden)))
            for hunk in self.hunks()
        ]

    def size(self) -> int:
        hunks = self.hunks()
        return self._fold.contents.size() - (_shift(hunks, len(hunks)) if hunks else 0)

    def spans(self, start: int, stop: int) -> list[Span]:
        """The characters between two of the editor's offsets."""
        hunks = self.hunks()
        number = bisect_right(hunks, start, key=lambda hunk: hunk.stop)
        found: list[Span] = []
        while start < stop:
            end = min(stop, hunks[number].start) if number < len(hunks) else stop
            if start < end:
                shift = _shift(hunks, number)
                found += self._fold.spans(start + shift, end + shift)
                start = end
            if start < stop:
                hunk = hunks[number]
                found += Layout(hunk.ghosts).spans(start - hunk.start, stop - hunk.start)
                start, number = hunk.stop, number + 1
        return found

    def offsets(self, span: Span) -> Iterator[tuple[int, int]]:
        """The ranges of offsets at which the editor has any of a span's characters."""
        hunks = self.hunks()
        for _, index, length, offset, alive in self._fold.places(span):
            if alive:
                for start, stop in _outside(self._hidden, index, index + length):
                    at = offset + start - index
                    at -= _shift(hunks, bisect_right(hunks, at, key=lambda hunk: hunk.head_stop))
                    yield at, at + stop - start
            elif hunks:
                for start, stop, shift in self._shifts_of_ghosts(hunks).ranges(
                    index, index + length
                ):
                    yield start + shift, stop + shift

    def nearest(self, offset: int) -> int:
        """The editor's offset for one in the head, or for the start of the hunk that it is in."""
        hunks = self.hunks()
        passed = bisect_right(hunks, offset, key=lambda hunk: hunk.head_stop)
        at = offset - _shift(hunks, passed)
        return min(at, hunks[passed].start) if passed < len(hunks) else at

    def edit(self, splices: list[Splice], *, keep: bool) -> None:
        """Make ops of the editor's splices, which ascend and all refer to its present text.

        Without `keep`, the head's text stays as it is, so delivery will revert the change.
        """
        fold = self._fold
        if keep and not self.hunks():
            for splice in reversed(splices):
                fold.splice(*splice)
            self._version = fold.version
            return
        located = [
            (self.spans(at - 1, at)[0][0] if at else ROOT, self.spans(at, at + delete), text)
            for at, delete, text in splices
        ]
        self._catch_up()
        for ref, deleted, text in located:
            for index, length in deleted:
                if keep:
                    fold.delete((index, length))
                else:
                    for start, stop in _outside(self._ghosts, index, index + length):
                        self._hidden.assign(start, stop, True)
                self._ghosts.assign(index, index + length, None)
            if text:
                index, length = fold.insert_after(ref, text)
                if not keep:
                    fold.delete((index, length))
                    self._ghosts.assign(index, index + length, True)
        self._version = fold.version
        self._hunks = None

    def accept(self, hunk: Hunk) -> None:
        """The editor applied a hunk. The head may have moved on since the hunk was found."""
        self._catch_up()
        for index, length in hunk.ghosts:
            self._ghosts.assign(index, index + length, None)
        for index, length in hunk.hidden:
            for start, stop in _outside(self._hidden, index, index + length):
                self._ghosts.assign(start, stop, True)
            self._hidden.assign(index, index + length, None)
        hunks = self._hunks
        if hunks and self._accepted < len(hunks) and hunks[self._accepted] is hunk:
            self._accepted += 1  # a large change goes in many batches, which need no new search
        else:
            self._hunks = None

    def _catch_up(self) -> None:
        if self._version == self._fold.version:
            return
        for (index, length), born in self._fold.effects(self._version):
            if not born:
                for start, stop in _outside(self._hidden, index, index + length):
                    self._ghosts.assign(start, stop, True)
            self._hidden.assign(index, index + length, born or None)
        self._version = self._fold.version
        self._hunks = None

    def _find_hunks(self) -> list[Hunk]:
        spans = [
            (start, stop - start)
            for marked in (self._hidden, self._ghosts)
            for start, stop, _ in marked.ranges()
        ]
        hunks: list[Hunk] = []
        for index, length, offset, alive in self._fold.in_order(spans):
            if not hunks or hunks[-1].head_stop < offset:
                start = offset - _shift(hunks, len(hunks))
                hunks.append(Hunk(start, start, offset, offset, [], []))
            hunk = hunks[-1]
            if alive:
                hunk.hidden.append((index, length))
                hunk.head_stop += length
            else:
                hunk.ghosts.append((index, length))
                hunk.stop += length
        return hunks

    def _shifts_of_ghosts(self, hunks: list[Hunk]) -> RangeMap[int]:
        """For each ghost, the editor's offset minus its log index."""
        if self._ghost_shifts is None or self._ghost_shifts[0] is not hunks:
            self._ghost_shifts = hunks, RangeMap()
            for hunk in hunks:
                offset = hunk.start
                for index, length in hunk.ghosts:
                    self._ghost_shifts[1].assign(index, index + length, offset - index)
                    offset += length
        return self._ghost_shifts[1]


def _rest(hunks: list[Hunk], applied: int) -> list[Hunk]:
    """The hunks that are left once the editor has applied the first few."""
    by = _shift(hunks, applied)
    return [
        Hunk(h.start + by, h.stop + by, h.head_start, h.head_stop, h.ghosts, h.hidden)
        for h in hunks[applied:]
    ]


def _shift(hunks: list[Hunk], passed: int) -> int:
    """The head's offsets minus the editor's, after the first `passed` hunks."""
    return hunks[passed - 1].head_stop - hunks[passed - 1].stop if passed else 0


def _outside(marked: RangeMap[bool], start: int, stop: int) -> list[tuple[int, int]]:
    """The parts of a range that are not marked."""
    parts = []
    if marked:
        for first, after, _ in marked.ranges(start, stop):
            if start < first:
                parts.append((start, first))
            start = after
    if start < stop:
        parts.append((start, stop))
    return parts
