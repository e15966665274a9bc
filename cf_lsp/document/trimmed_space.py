"""Keeping the white space that a person has just typed from someone else's trimming.

Bo types `return ` and pauses. Ann saves, and her editor trims the line. Bo types `total`. The trim
stands for as long as Bo types nothing, so that two editors never fight over it. His next key brings
the space back. If that key was already on its way when Ann trimmed, it is her side that sees the
key follow a dead space, and brings it back. Both may do so, and `Lineage` then keeps one copy.
"""

from typing import NamedTuple

from cf_lsp.chronofold import Splice
from cf_lsp.chronofold.indexed import Span
from cf_lsp.chronofold.op import ROOT
from cf_lsp.document.epoch import Epoch
from cf_lsp.document.lag import Lag
from cf_lsp.document.overlay import Text, plain

_BLANKS = " \t"
_LONGEST = 200
_MOST_TRIMS = 10_000


class _Rest(NamedTuple):
    """The white space that the user's last edit left the cursor behind."""

    before: int
    """The log index of the character before it."""
    spans: list[Span]


class TrimmedSpace:
    """Watches one user's edits for both parts: that of the typist, and that of the trimmer."""

    def __init__(self, fold: Epoch, lag: Lag) -> None:
        self._fold = fold
        self._lag = lag
        self._rest: _Rest | None = None
        self._trims: dict[int, list[Span]] = {}
        """The white space that this user has taken off line ends, by its last log index."""
        self._seen = fold.version

    def before_edit(self, splices: list[Splice], text: Text) -> list[Span]:
        """Note what the user's splices trim. Return the dead white space that they are typed at."""
        for offset, delete, new in splices:
            if 0 < delete <= _LONGEST and not new:
                self._note_trim(offset, offset + delete, text)
        rest, self._rest = self._rest, None
        if rest is None or len(splices) != 1:
            return []
        offset, delete, new = splices[0]
        dead = self._dead(rest.spans)
        return dead if dead and not delete and new[:1].strip() and offset == self._end(rest) else []

    def after_edit(self, splices: list[Splice], text: Text, dead: list[Span]) -> None:
        """Put `dead` back before the new text, and note where the edit has left the cursor."""
        if len(splices) != 1:
            return
        offset, _, new = splices[0]
        cursor = offset + len(new.removesuffix("\n") if len(new) > 1 else new)
        blank = new[cursor - offset - 1] in _BLANKS if new else cursor > 0
        if blank:
            start = max(cursor - _LONGEST, 0)
            start += len(plain(text.read(start, cursor)).rstrip(_BLANKS))
            if start < cursor:
                self._rest = _Rest(self._left_of(start), self._lag.spans(start, cursor))
        if dead:
            self._restore(dead, self._left_of(offset))

    def cursor_at(self, offset: int) -> None:
        """Forget the white space if the user has moved away from it."""
        if self._rest is not None and offset != self._end(self._rest):
            self._rest = None

    def catch_up(self) -> None:
        """Bring back trimmed white space behind which its typist turns out to have typed on."""
        fold, since = self._fold, self._seen
        self._seen = fold.version
        for (index, _), born in list(fold.effects(since)) if self._trims else ():
            if born and (spans := self._trims.get(ref := fold.ref_of(index))):
                self._typed_on(spans, ref, index)

    def _note_trim(self, start: int, stop: int, text: Text) -> None:
        if plain(text.read(start, stop + 1)).lstrip(_BLANKS) not in ("\n", ""):
            return
        spans = self._lag.spans(start, stop)
        if self._fold.read(spans[-1])[-1] not in _BLANKS:
            return
        if len(self._trims) >= _MOST_TRIMS:
            del self._trims[next(iter(self._trims))]
        self._trims[sum(spans[-1]) - 1] = spans
        # The key may be here already, and not yet in the editor.
        for hunk in self._lag.hunks():
            if hunk.start <= stop <= hunk.stop and hunk.hidden:
                self._seen = min(self._seen, hunk.hidden[0][0] - 1)

    def _typed_on(self, spans: list[Span], last: int, key: int) -> None:
        fold = self._fold
        authors = {next(fold.stamps((index, 1))).author for index in (last, key)}
        alive = next(fold.places((key, 1))).alive
        if len(authors) == 1 and alive and fold.read((key, 1)) != "\n":
            del self._trims[last]
            self._restore(self._dead(spans), last)

    def _restore(self, spans: list[Span], after: int) -> None:
        for span in spans:
            self._fold.lineage.restore(span, after)
            after = self._fold.version

    def _dead(self, spans: list[Span]) -> list[Span]:
        parts = self._fold.lineage.parts
        return [part for span in spans for part, alive in parts(span) if not alive]

    def _end(self, rest: _Rest) -> int | None:
        """The editor's offset after what it has left of the white space, or where that was."""
        spans = [(rest.before, 1), *rest.spans] if rest.before != ROOT else rest.spans
        ends = [stop for span in spans for _, stop in self._lag.offsets(span)]
        return max(ends, default=0 if rest.before == ROOT else None)

    def _left_of(self, offset: int) -> int:
        return self._lag.spans(offset - 1, offset)[0][0] if offset else ROOT
