"""Which characters are restored copies of which.

A dead character never comes back to life, so undo inserts a copy. The link between the two lets
notes and other people's undo follow, and shows when two people have restored the same text.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, TypeVar

from cf_lsp.chronofold.indexed import IndexedFold, Span, Stamp
from cf_lsp.chronofold.rangemap import RangeMap

V = TypeVar("V")


class Link(NamedTuple):
    """Deleted characters, and the copy of them that an undo inserted."""

    original: Stamp
    copy: Stamp


class Lineage:
    """The links between deleted characters and their restored copies in one chronofold."""

    def __init__(self, fold: IndexedFold) -> None:
        self._fold = fold
        self.links: list[Link] = []
        self._to_root: RangeMap[int] = RangeMap()
        self._from_root: RangeMap[tuple[int, ...]] = RangeMap()
        self._sizes: RangeMap[int] = RangeMap()

    def restore(self, span: Span, after: int | None = None) -> None:
        """Copy dead characters that lie side by side, to where they were or after a log index."""
        fold = self._fold
        index, _ = fold.insert_after(
            span[0] + span[1] - 1 if after is None else after, fold.read(span)
        )
        for original in list(fold.stamps(span)):
            [copy] = fold.stamps((index, original.length))
            self.add(Link(original, copy))
            index += original.length

    def add(self, link: Link) -> None:
        """Record a link, unless it is known already or does not fit the log."""
        fold = self._fold
        originals, copies = fold.indices(link.original), fold.indices(link.copy)
        if len(copies) > 1:
            # Its author made the copy in one piece, and sent it in one piece.
            return
        texts = ["".join(map(fold.read, spans)) for spans in (originals, copies)]
        if not copies or texts[0] != texts[1] or sum(originals[-1]) > copies[0][0]:
            return
        index, length = copies[0]
        if any(self._sizes.ranges(index, index + length)):
            return
        self.links.append(link)
        self._sizes.assign(index, index + length, length)
        for span in originals:
            for start, stop, shift in _segments(self._to_root, span[0], sum(span), 0):
                root, size = start + shift, stop - start
                self._to_root.assign(index, index + size, root - index)
                for first, after, shifts in _segments(self._from_root, root, root + size, ()):
                    self._from_root.assign(first, after, (*shifts, index - root))
                index += size

    def parts(self, span: Span) -> Iterator[tuple[Span, list[int]]]:
        """A span in pieces, each with the log indices at which it, or a copy of it, is alive."""
        places = self._fold.places
        for start, stop, shift in _segments(self._to_root, span[0], sum(span), 0):
            for root, after, shifts in _segments(self._from_root, start + shift, stop + shift, ()):
                family, size = [root + each for each in (0, *shifts)], after - root
                cuts = {place.start - at for at in family for place in places((at, size))}
                for low, high in pairwise(sorted({*cuts, size})):
                    alive = [at + low for at in family if next(places((at + low, 1))).alive]
                    yield (root - shift + low, high - low), alive

    def originals(self, span: Span) -> Iterator[tuple[Span, int]]:
        """Cut a span in pieces, each with the log index of what it is a copy of, or its own."""
        for start, stop, shift in _segments(self._to_root, span[0], sum(span), 0):
            yield (start, stop - start), start + shift

    def current(self, spans: list[Span]) -> list[Span]:
        """The same characters, with a living copy in the place of each one that has one."""
        if not self.links:
            return spans
        return [
            (alive[0] if alive else index, length)
            for span in spans
            for (index, length), alive in self.parts(span)
        ]

    def remove_doubles(self, link: Link) -> None:
        """Where two people restored the same text at once, every peer deletes the same copy."""

        def rank(index: int) -> tuple[int, Stamp]:
            # The longer one stays: a shorter one within it would be out of order with its rest.
            return self._sizes.get(index) or 0, next(self._fold.stamps((index, 1)))

        for span in self._fold.indices(link.copy):
            for (_, length), alive in list(self.parts(span)):
                for index in sorted(alive, key=rank)[:-1]:
                    self._fold.delete((index, length))


def _segments(values: RangeMap[V], start: int, stop: int, usual: V) -> list[tuple[int, int, V]]:
    """A whole range in parts, with the usual value where the map has none."""
    parts = []
    for first, after, value in values.ranges(start, stop):
        parts += [(start, first, usual), (first, after, value)]
        start = after
    return [part for part in [*parts, (start, stop, usual)] if part[0] < part[1]]
