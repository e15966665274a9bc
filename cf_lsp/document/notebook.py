"""The notes on one text, as a co-structure: each holds the log indices of its characters.

Edits cost nothing here until one deletes a noted character. A note that loses its text gets a
mark of how things looked just before, by which it is recognised if that text comes back.
"""

from collections.abc import Iterator
from typing import NamedTuple

from cf_lsp.chronofold.indexed import Span
from cf_lsp.chronofold.rangemap import RangeMap
from cf_lsp.document.cuts import Cuts
from cf_lsp.document.epoch import Epoch
from cf_lsp.document.lag import Lag
from cf_lsp.document.layout import Layout
from cf_lsp.document.mark import Extent, Mark, SearchableText
from cf_lsp.document.note import MAX_TEXT, Note
from cf_lsp.document.surviving_extent import surviving_extent


class PlacedNote(NamedTuple):
    """A note at the offsets where its text is now."""

    note: Note
    extent: Extent
    """For an outdated note, an empty one about where its text was."""
    outdated: bool


class _NotedText(NamedTuple):
    """The characters that a note is on, and how they read when it was put there."""

    spans: list[Span]
    quote: str


class Notebook:
    """The notes on one text. It keeps each on its characters as the text changes."""

    def __init__(self, fold: Epoch) -> None:
        self.fold = fold
        self.notes: dict[str, Note] = {}
        self.changed: set[str] = set()
        """The notes that have changed here. Whoever passes them on empties this."""
        self._holds: dict[str, _NotedText] = {}
        self._noted: RangeMap[bool] = RangeMap()
        self._whole_at: dict[str, int] = {}
        """The version before the run of deletions that is eating into a note."""
        self._cuts = Cuts()
        self._observed = fold.version
        self._inserted_since: int | None = None
        """The version before the last batch, if that only inserted."""
        self._searched = 0
        self._searchable: tuple[int, SearchableText] | None = None

    def take(self, note: Note) -> None:
        """Merge a note from anywhere."""
        self.observe()
        old = self.notes.get(note.id)
        new = self.notes[note.id] = note if old is None else old.merged(note)
        if old is None or new.marks != old.marks:
            self._find_by_address(new)
            self._searched = 0
        if new != old:
            self.changed.add(note.id)

    def mark(
        self, spans: list[Span], extent: Extent, text: SearchableText, serial: int = 0
    ) -> Mark:
        stamps = [stamp for span in spans for stamp in self.fold.stamps(span)]
        return text.mark(extent, serial, self.fold.key, stamps)

    def attach(self, note: str, extent: Extent) -> None:
        """Put a note on the present text between two offsets."""
        self._attach(note, self.fold.spans(*extent), extent, self._present())

    def extent(self, note: str) -> Extent | None:
        hold = self._holds.get(note)
        return hold and surviving_extent(self.fold, *hold)

    def has_characters_of(self, mark: Mark) -> bool:
        """Whether all of them are in this chronofold, alive or dead."""
        return 0 < sum(length for _, length in self._spans(mark)) == len(mark.quote)

    def observe(self) -> None:
        """Take in new ops. Call after each batch, since a cut or a paste is one batch."""
        since, self._observed = self._observed, self.fold.version
        if since == self._observed or not self.notes:
            return
        effects = list(self.fold.effects(since))
        killed = [(index, index + length) for (index, length), born in effects if not born]
        damaged = any(any(self._noted.ranges(*each)) for each in killed)
        inserted = len(killed) < len(effects)
        if damaged or (inserted and self._cuts):
            author = next(self.fold.stamps((self._observed, 1))).author
            if damaged:
                self._notice_losses(since, killed, author)
            # Some editors report a move as the paste and then the cut.
            pasted = since if inserted else self._inserted_since
            hunks = Lag(self.fold, pasted).hunks() if pasted and self._cuts else []
            for note, extent in list(
                self._cuts.pastes(self.fold, hunks, author, earlier=not inserted)
            ):
                self.attach(note, extent)
        self._inserted_since = since if inserted and not killed else None
        if inserted:
            self._whole_at.clear()

    def search(self) -> None:
        """Look for text that has come back. This reads the whole text if any note is outdated."""
        self.observe()
        if self._searched == self.fold.version:
            return
        self._searched = self.fold.version
        for note in [each for each in self.notes.values() if not each.deleted]:
            self._find_by_address(note)
            extent = self.extent(note.id)
            found = self._regain(note.id, extent) if extent else self._present().find(note.marks)
            if found is not None:
                self.attach(note.id, found)

    def refresh(self) -> None:
        """Take what has been typed into each note's text for part of it from now on."""
        self.search()
        for note, hold in list(self._holds.items()):
            extent = self.extent(note)
            if (
                extent
                and extent[1] - extent[0] <= MAX_TEXT
                and self.fold.between(*extent) != hold.quote
            ):
                self.attach(note, extent)

    def spots(self, lag: Lag | None = None) -> Iterator[PlacedNote]:
        """Every note, in the present text or in what a lagging editor has of it."""
        lag = lag or Lag(self.fold, self.fold.version)
        for note in self.notes.values():
            if not note.deleted:
                hold = self._holds.get(note.id)
                found = [at for span in (hold.spans if hold else ()) for at in lag.offsets(span)]
                if found:
                    yield PlacedNote(note, (min(found)[0], max(found)[1]), False)
                else:
                    offset = lag.nearest(self._last_seen(note))
                    yield PlacedNote(note, (offset, offset), hold is None)

    def cross(self, fold: Epoch, layout: Layout) -> None:
        """Move to another epoch, in which the present text has this layout."""
        self.search()
        text = self._present()
        extents = {note: self.extent(note) for note in self._holds}
        self.fold, self._observed, self._searched = fold, fold.version, 0
        self._searchable, self._noted, self._holds = None, RangeMap(), {}
        self._whole_at, self._inserted_since = {}, None
        self.changed.update(self.notes)
        for note in list(self.notes):
            self._find_by_address(self.notes[note])
            if note not in self._holds and (extent := extents.get(note)):
                self._attach(note, layout.spans(*extent), extent, text)

    def _attach(self, note: str, spans: list[Span], extent: Extent, text: SearchableText) -> None:
        mark = self._add_mark(note, spans, extent, text)
        self._hold(note, _NotedText(spans, mark.quote))

    def _add_mark(self, note: str, spans: list[Span], extent: Extent, text: SearchableText) -> Mark:
        mark = self.mark(spans, extent, text, self.notes[note].next_serial)
        self.notes[note] = self.notes[note].marked(mark)
        self.changed.add(note)
        return mark

    def _hold(self, note: str, hold: _NotedText) -> None:
        self._holds[note] = hold
        self._cuts.forget(note)
        for index, length in hold.spans:
            self._noted.assign(index, index + length, True)

    def _spans(self, mark: Mark) -> list[Span]:
        if mark.epoch != self.fold.key.hex():
            return []
        return [span for stamp in mark.stamps for span in self.fold.indices(stamp)]

    def _find_by_address(self, note: Note) -> None:
        self._holds.pop(note.id, None)
        for mark in note.marks:
            marked = self._spans(mark)
            spans = self.fold.lineage.current(marked)
            if extent := surviving_extent(self.fold, spans, mark.quote):
                self._hold(note.id, _NotedText(spans, mark.quote))
                # The store keeps no lineage, so the note needs a mark on the restored characters.
                if spans is not marked and _covered(spans) != _covered(marked):
                    self.attach(note.id, extent)
                return

    def _notice_losses(self, since: int, killed: list[tuple[int, int]], author: str) -> None:
        hit: RangeMap[bool] = RangeMap()
        for start, stop in killed:
            hit.assign(start, stop, True)
        past: dict[int, tuple[Lag, SearchableText]] = {}
        for note, hold in list(self._holds.items()):
            if not any(any(hit.ranges(index, index + length)) for index, length in hold.spans):
                continue
            version = self._whole_at.setdefault(note, since)
            if self.extent(note) is not None:
                continue
            del self._holds[note], self._whole_at[note]
            if version not in past:
                past[version] = Lag(self.fold, version), SearchableText(self.fold.text(version))
            then, text = past[version]
            if found := [at for span in hold.spans for at in then.offsets(span)]:
                extent = min(found)[0], min(max(found)[1], min(found)[0] + MAX_TEXT)
                mark = self._add_mark(note, then.spans(*extent), extent, text)
                self._cuts.cut(note, mark, text.text, then.hunks(), author, version)

    def _regain(self, note: str, extent: Extent) -> Extent | None:
        """Where a note that lost a part of its text has all of it again, around what was left."""
        spans, quote = self._holds[note]
        if all(place.alive for span in spans for place in self.fold.places(span)):
            return None
        start = max(extent[1] - len(quote), 0)
        stop = min(extent[0] + len(quote), self.fold.contents.size())
        at = self.fold.between(start, stop).find(quote) if start < stop else -1
        return None if at < 0 else (start + at, start + at + len(quote))

    def _last_seen(self, note: Note) -> int:
        for mark in note.marks:
            if spans := self._spans(mark):
                return next(self.fold.places(spans[0])).offset
        return self.fold.offset(note.marks[0].line, 0)

    def _present(self) -> SearchableText:
        if self._searchable is None or self._searchable[0] != self.fold.version:
            self._searchable = self.fold.version, SearchableText(self.fold.text())
        return self._searchable[1]


def _covered(spans: list[Span]) -> list[tuple[int, int, bool]]:
    indices: RangeMap[bool] = RangeMap()
    for index, length in spans:
        indices.assign(index, index + length, True)
    return list(indices.ranges())
