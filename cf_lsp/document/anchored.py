"""Findings that are anchored to characters, so that they follow edits.

A character's address is at first its offset in the text that was checked. `moved` trades those for
log indices, which no edit changes.
"""

from collections.abc import Callable, Iterable
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

from cf_lsp.chronofold import Splice
from cf_lsp.chronofold.indexed import Span
from cf_lsp.document.diff import cuts_word
from cf_lsp.document.finding import Finding, Fix, Remark
from cf_lsp.document.mark import Extent
from cf_lsp.document.view import View

Offsets = Callable[[Span], Iterable[Extent]]
Move = Callable[[list[Span]], list[Span]]

_STARTS_WORD, _ENDS_WORD, _STARTS_LINE = 1, 2, 4
_TAKES_NEWLINE = 8
"""It ends with whichever newline follows it. Enter at the end of a line puts a new one there."""


class Side(IntEnum):
    """Where a range lies in relation to the characters that it is anchored to."""

    OVER = 0
    BEFORE = 1
    """It has no width, and sits before its one character."""
    AFTER = 2
    EMPTY_TEXT = 3


class AnchoredRange(NamedTuple):
    """A stretch of text, by its characters."""

    spans: list[Span]
    side: Side
    length: int
    edges: int
    """Which boundaries it had. A fix for a word or a line is wrong for a part of one."""

    def extent(self, offsets: Offsets, size: int) -> Extent | None:
        """From the first to the last of its characters that a text has."""
        if self.side is Side.EMPTY_TEXT:
            return None if size else (0, 0)
        found = [at for span in self.spans for at in offsets(span)]
        if not found:
            return None
        start, stop = found[0][0], max(found[0][0], found[-1][1])
        if self.side is Side.OVER:
            return start, stop
        return (start, start) if self.side is Side.BEFORE else (stop, stop)

    def intact(self, view: View) -> Extent | None:
        """Where the editor has it, if nothing in it has changed."""
        lag = view.lag
        extent = self.extent(lag.offsets, lag.size())
        if extent is None or extent[1] - extent[0] != self.length:
            return None
        if self.length and self.length != sum(b - a for s in self.spans for a, b in lag.offsets(s)):
            return None
        start, stop = (view.text().read(max(at - 1, 0), at + 1) for at in extent)
        edges = _STARTS_WORD if not extent[0] or not cuts_word(start, 1) else 0
        edges += _ENDS_WORD if not extent[1] or not cuts_word(stop, 1) else 0
        edges += _STARTS_LINE if not extent[0] or start.startswith(("\n", "\r\n")) else 0
        edges += _TAKES_NEWLINE if extent[1] < lag.size() and stop.endswith("\n") else 0
        if edges & self.edges != self.edges:
            return None
        return extent[0], extent[1] + bool(self.edges & _TAKES_NEWLINE)


class AnchoredFix(NamedTuple):
    """A checker's fix, with each edit anchored to the characters that it replaces."""

    title: str
    edits: list[tuple[AnchoredRange, str]]
    preferred: bool


class Anchored(NamedTuple):
    """A checker's finding and its fixes, anchored to characters."""

    remark: Remark
    anchored_range: AnchoredRange
    fixes: list[AnchoredFix]

    def moved(self, move: Move) -> "Anchored":
        def anchored_range(old: AnchoredRange) -> AnchoredRange:
            return AnchoredRange(move(old.spans), *old[1:])

        fixes = [
            f._replace(edits=[(anchored_range(at), text) for at, text in f.edits])
            for f in self.fixes
        ]
        return Anchored(self.remark, anchored_range(self.anchored_range), fixes)

    def open_fix(self, fix: AnchoredFix, view: View) -> Fix | None:
        """Return a fix in the editor's offsets, or None if the text under it has changed."""
        splices = [
            Splice(extent[0], extent[1] - extent[0], text)
            for anchored_range, text in fix.edits
            if (extent := anchored_range.intact(view))
        ]
        whole = (
            len(splices) == len(fix.edits)
            and in_order(splices)
            and self.anchored_range.intact(view)
        )
        return Fix(fix.title, splices, fix.preferred) if whole else None


def in_order(splices: list[Splice]) -> bool:
    return all(one.offset + one.delete <= other.offset for one, other in pairwise(splices))


def anchor(text: str, findings: Iterable[Finding]) -> list[Anchored]:
    return [
        Anchored(
            each.remark,
            _anchored_range(text, each.start, each.stop),
            [_anchored_fix(text, fix, each) for fix in each.fixes],
        )
        for each in findings
    ]


def _anchored_fix(text: str, fix: Fix, finding: Finding) -> AnchoredFix:
    edits = []
    for offset, delete, new in fix.splices:
        lines = "\n" in new or "\n" in text[offset : offset + delete]
        leading = offset == finding.start < finding.stop
        edits.append(
            (_anchored_range(text, offset, offset + delete, lines=lines, leading=leading), new)
        )
    return AnchoredFix(fix.title, edits, fix.preferred)


def _anchored_range(
    text: str, start: int, stop: int, *, lines: bool = False, leading: bool = False
) -> AnchoredRange:
    """Anchor a range. An empty one takes the character before it, unless it is a start."""
    if not text:
        return AnchoredRange([], Side.EMPTY_TEXT, 0, 0)
    start, stop = min(start, len(text)), min(stop, len(text))
    starts_line = not start or text[start - 1] == "\n"
    edges = 0 if cuts_word(text, start) else _STARTS_WORD
    edges += 0 if cuts_word(text, stop) else _ENDS_WORD
    edges += _STARTS_LINE if lines and starts_line else 0
    if lines and stop - start > 1 and text[stop - 1] == "\n":
        stop, edges = stop - 1, edges + _TAKES_NEWLINE
    if start < stop:
        return AnchoredRange([(start, stop - start)], Side.OVER, stop - start, edges)
    if start < len(text) and (starts_line or leading):
        return AnchoredRange([(start, 1)], Side.BEFORE, 0, edges)
    return AnchoredRange([(start - 1, 1)], Side.AFTER, 0, edges)
