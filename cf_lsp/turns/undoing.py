"""Undoing chosen ops of one chronofold, as new ops, and keeping what everyone else wrote.

Say a tool replaces `0` by `sum(rows)`, and Bo types `  # checked` behind that. The weave is then
`sum(rows)`, `  # checked`, and the dead `0`. Put back in its own place, the `0` would follow the
comment. So restored text goes where its replacement stood.
"""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

from cf_lsp.chronofold.indexed import Span
from cf_lsp.chronofold.op import ROOT
from cf_lsp.chronofold.rangemap import RangeMap
from cf_lsp.chronofold.weave import Place
from cf_lsp.document.epoch import Epoch
from cf_lsp.turns.lines import Lines, gaps

Selection = Mapping[str, range]
"""Ops, as a range of each of some authors' indices."""
EVERY_OP = range(1 << 31)


class Touched(NamedTuple):
    """Characters that an undo deleted or inserted, and the version of the op that it undid."""

    span: Span
    version: int


class _Mark(NamedTuple):
    """Characters that the chosen ops inserted, or deleted and nobody has restored."""

    place: Place
    inserted: bool
    since: int
    version: int
    """The versions before and after that stretch of ops."""


def stretches(fold: Epoch, selection: Selection) -> list[tuple[int, int]]:
    """Find the chosen ops in the log: each stretch of them as the versions before and after it."""
    found: list[tuple[int, int]] = []
    if not any(author in selection for author in fold.authors):
        return found
    version = ROOT
    for author, andx, length in fold.stamps((ROOT + 1, fold.version - ROOT)):
        chosen = selection.get(author, range(0))
        since = version + max(chosen.start - andx, 0)
        until = version + min(chosen.stop - andx, length)
        if since < until:
            found.append((found.pop()[0] if found and found[-1][1] == since else since, until))
        version += length
    return found


def undo(fold: Epoch, selection: Selection) -> list[Touched]:
    """Delete what the chosen ops inserted, and restore what they deleted. Twice is as once."""
    if not (marks := sorted(_marks(fold, selection))):
        return []
    restorations = list(_restorations(fold, marks))
    lines = Lines(fold, {(start or mark.place).offset for mark, start in restorations})
    for place, inserted, _, version in marks:
        if inserted and place.alive:
            lines.doomed.assign(place.offset, place.offset + place.length, version)
    parting = lines.part_lines({mark.version: mark.since for mark in marks})
    newlines = [fold.spans(offset, offset + 1)[0][0] for offset in parting]
    built_on_since = any(mark.version < fold.version for mark in marks)
    doomed = lines.doomed.ranges()
    touched = [Touched(span, version) for *at, version in doomed for span in fold.spans(*at)]
    inserts = []
    for (start, offset), group in groupby(
        restorations, lambda r: (r[1], (r[1] or r[0].place).offset)
    ):
        side_by_side = [mark for mark, _ in group]
        first, spans = side_by_side[0], [(m.place.start, m.place.length) for m in side_by_side]
        ordered = (
            spans if start or not built_on_since else lines.in_order(spans, offset, first.since)
        )
        after = start.start if start else None if ordered is spans else sum(spans[-1]) - 1
        inserts += [(span, after, first.version) for span in ordered]
    for span, _ in touched:
        fold.delete(span)
    for index in newlines:
        fold.insert_after(index, "\n")
    # Backwards, since of two inserts after one character the later comes first.
    for span, after, version in reversed(inserts):
        touched.append(Touched((fold.version + 1, span[1]), version))
        fold.lineage.restore(span, after)
    return touched


def built_on(fold: Epoch, touched: list[Touched], undone_at: int) -> list[tuple[int, str]]:
    """List the lines that an undo touched and that have later text, with its author. From 0."""
    since: dict[int, int] = {}
    for span, version in touched:
        for place in fold.places(span):
            # A restored line ends before the next one.
            stop = place.offset + place.length - 1 if place.alive else place.offset
            for line in range(fold.position(place.offset)[0], fold.position(stop)[0] + 1):
                since[line] = min(version, since.get(line, version))
    found = {
        (line, stamp.author): None
        for line, version in sorted(since.items())
        for span in fold.spans(fold.offset(line, 0), fold.offset(line, 1 << 31))
        for (index, length), original in fold.lineage.originals(span)
        if index <= undone_at and original + length - 1 > version
        for stamp in fold.stamps((original + length - 1, 1))
    }
    return list(found)


def _marks(fold: Epoch, selection: Selection) -> Iterator[_Mark]:
    """A character and its restored copies count as one, and the first op on it tells its fate."""
    decided: RangeMap[int] = RangeMap()
    for since, until in stretches(fold, selection):
        for span, inserted in list(fold.effects(since, until)):
            for (index, length), original in fold.lineage.originals(span):
                for start, stop in gaps(decided, original, original + length):
                    part = index + start - original, stop - start
                    yield from _marks_of(fold, part, inserted, since, until)
                decided.assign(original, original + length, until)


def _marks_of(fold: Epoch, span: Span, inserted: bool, since: int, until: int) -> Iterator[_Mark]:
    for (index, length), alive in fold.lineage.parts(span):
        if inserted or not alive:
            for start in alive or [index]:
                yield from (
                    _Mark(at, inserted, since, until) for at in fold.places((start, length))
                )


def _restorations(fold: Epoch, marks: list[_Mark]) -> Iterator[tuple[_Mark, Place | None]]:
    """Pair each deleted run that had a replacement with the character after which it comes back.

    A replacement is inserted text that is just before the run, but for what was typed since. If
    nothing was, the run's own place gives the same text, and keeps its order with other dead text.
    """
    start: Place | None = None
    previous: _Mark | None = None
    overtaken = False
    for mark in marks:
        place = mark.place
        if previous is not None and start is not None:
            offset = previous.place.offset + (previous.place.length if previous.place.alive else 0)
            between = fold.spans(offset, place.offset)
            overtaken = overtaken or bool(between)
            originals = (index for span in between for _, index in fold.lineage.originals(span))
            parted = any(index <= mark.version for index in originals)
            if parted or (mark.inserted and not previous.inserted):
                start = None
        if mark.inserted and start is None:
            start, overtaken = place, False
        elif not mark.inserted:
            if start is not None and not overtaken:
                start = place._replace(start=place.start + place.length - 1)
            yield mark, start
        previous = mark
