"""Telling a cut and paste, or an editor's own undo, from text that happens to be the same."""

from collections.abc import Iterator
from typing import NamedTuple

from cf_lsp.chronofold.indexed import IndexedFold
from cf_lsp.document.diff import squeezed
from cf_lsp.document.lag import Hunk
from cf_lsp.document.mark import Extent, Mark, SearchableText

_SHORTEST = 3
_LASTING = 20
"""A shorter cut could come back from a completion menu, so only the next insertion counts."""
_LASTING_LINES = 10
_MOST_INDENT = 200


class _Cut(NamedTuple):
    """Text with a note on it that was deleted in one piece, and may be pasted again."""

    author: str
    text: str
    at: int
    quote: str
    lines: bool
    lasting: bool
    first_deleted: int
    """The log index of its first character."""
    version: int


class Cuts:
    """Remembers the text that was cut around each note, to find the note in a paste of it."""

    def __init__(self) -> None:
        self._cuts: dict[str, _Cut] = {}

    def __bool__(self) -> bool:
        return bool(self._cuts)

    def cut(
        self, note: str, mark: Mark, text: str, hunks: list[Hunk], author: str, version: int
    ) -> None:
        """Record a cut: a note lay at its mark in `text` until `author` made these hunks."""
        quote, start = mark.quote, mark.offset
        first, last = start + len(quote) - len(quote.lstrip()), start + len(quote.rstrip())
        for hunk in hunks:
            if hunk.start <= first < last <= hunk.stop:
                spaced = text[hunk.start : hunk.stop]
                whole, at = squeezed(spaced), len(squeezed(text[hunk.start : first]))
                lines = "\n" in spaced
                lasting = len(whole) >= (_LASTING_LINES if lines else _LASTING)
                lasting = lasting and squeezed(text).count(whole) == 1
                if len(whole) >= _SHORTEST:
                    first_deleted = hunk.ghosts[0][0]
                    self._cuts[note] = _Cut(
                        author, whole, at, quote, lines, lasting, first_deleted, version
                    )

    def forget(self, note: str) -> None:
        self._cuts.pop(note, None)

    def pastes(
        self, fold: IndexedFold, hunks: list[Hunk], author: str, *, earlier: bool
    ) -> Iterator[tuple[str, Extent]]:
        """The notes whose text these hunks bring back, and where it is.

        `earlier`: the hunks came just before the cut.
        """
        inserted = [
            (hunk.head_start, fold.between(hunk.head_start, hunk.head_stop)) for hunk in hunks
        ]
        keys = [squeezed(text) for _, text in inserted]
        for note, cut in list(self._cuts.items()):
            if cut.author != author:
                continue
            if keys.count(cut.text) == 1:
                offset, text = inserted[keys.index(cut.text)]
                start, stop = SearchableText(text).extent(cut.at, cut.quote)
                yield note, (offset + start, offset + stop)
            elif not earlier and any(
                key and (not cut.lasting or _replaces(fold, hunk, cut))
                for hunk, key in zip(hunks, keys, strict=True)
            ):
                self.forget(note)


def _replaces(fold: IndexedFold, hunk: Hunk, cut: _Cut) -> bool:
    """Whether it was typed in the cut's place. Then that was no cut, but a rewrite."""
    first_deleted = next(fold.places((cut.first_deleted, 1))).offset
    start, stop = min(hunk.head_stop, first_deleted), max(hunk.head_start, first_deleted)
    if stop - start > _MOST_INDENT:
        return False
    if cut.lines:
        # Typing at the end of the line before is next to the cut too.
        line = fold.offset(fold.position(hunk.head_start)[0], 0)
        if fold.between(line, hunk.head_start).strip():
            return False
    between = fold.spans(start, stop) if start < stop else []
    return all(span[0] > cut.version and not fold.read(span).strip() for span in between)
