"""Telling a cut and paste, or an editor's own undo, from text that happens to be the same."""

from collections.abc import Iterator
from typing import NamedTuple

from cf_lsp.chronofold.indexed import IndexedFold
from cf_lsp.document.lag import Hunk
from cf_lsp.document.mark import Extent, Landscape
from cf_lsp.document.shrink import squeezed

_SHORTEST = 3
_LASTING = 20
"""A shorter cut could come back from a completion menu, so only the next insertion counts."""


class _Cut(NamedTuple):
    author: str
    text: str
    at: int
    quote: str


class Cuts:
    """What was deleted in one piece around each note. All of it must come back in one piece."""

    def __init__(self) -> None:
        self._cuts: dict[str, _Cut] = {}

    def __bool__(self) -> bool:
        return bool(self._cuts)

    def cut(self, note: str, extent: Extent, text: str, hunks: list[Hunk], author: str) -> None:
        """A note lay at `extent` of `text`, until `author` made these hunks."""
        start, stop = extent
        quote = text[start:stop]
        first, last = stop - len(quote.lstrip()), start + len(quote.rstrip())
        for hunk in hunks:
            if hunk.start <= first < last <= hunk.stop:
                whole = squeezed(text[hunk.start : hunk.stop])
                if len(whole) >= _SHORTEST:
                    self._cuts[note] = _Cut(
                        author, whole, len(squeezed(text[hunk.start : first])), quote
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
                start, stop = Landscape(text).extent(cut.at, cut.quote)
                yield note, (offset + start, offset + stop)
            elif any(keys) and not earlier and len(cut.text) < _LASTING:
                self.forget(note)
