"""Epochs: the paper's rebase, which starts a history afresh from a text."""

import secrets
from collections.abc import Sequence
from typing import Protocol

from cf_lsp.chronofold.indexed import IndexedFold, Span, Stamp
from cf_lsp.chronofold.rangemap import RangeMap
from cf_lsp.document.authors import BASE
from cf_lsp.document.diff import diff
from cf_lsp.document.lag import Lag
from cf_lsp.document.lineage import Lineage


class Rewrites(Protocol):
    """A room's record of the changes to a file that were not typed.

    A stretch of the log is given as the versions before and after it.
    """

    def record_edit(self, view: Lag, stretches: Sequence[tuple[int, int]]) -> None:
        """Record that these ops, which have brought a buffer to a view, were not typed."""

    def correct_undo(self, net: RangeMap[bool], stretches: Sequence[tuple[int, int]]) -> None:
        """Correct what these ops inserted (True) and deleted, where a rewrite among them lost."""


class Epoch(IndexedFold):
    """A chronofold with a key that names it, and a record of what undo has restored."""

    def __init__(self, author: str) -> None:
        super().__init__(author)
        self.key = secrets.token_bytes(8)
        """Timestamps mean the same in all epochs with one key, in a room and in the store."""
        self.lineage = Lineage(self)
        self.rewrites: Rewrites | None = None

    def ref_of(self, index: int) -> int:
        """The log index of the character that an op was typed after, or that it deletes."""
        return self._log.ref(index)

    def ops_of(self, stamp: Stamp) -> list[Span]:
        """As `indices`, but for deletions too."""
        spans: list[Span] = []
        andx, stop = stamp.andx, stamp.andx + stamp.length
        while andx < stop:
            index, known = self._stamps.find(andx, stamp.author)
            if not known:
                break
            spans.append((index, min(known, stop - andx)))
            andx += known
        return spans

    def rewrite(self, text: str, start: int = 0, stop: int | None = None) -> int:
        """Edit the text or a part of it into another, keeping what they share. Counts the ops."""
        before = self.version
        old = self.between(start, self.contents.size() if stop is None else stop)
        for offset, delete, new in reversed(diff(old, text)):
            self.splice(start + offset, delete, new)
        return self.version - before


def start_epoch(text: str, author: str, key: bytes | None = None) -> Epoch:
    """A chronofold that holds a text as one run, the same for all who start from that text."""
    fold = Epoch(author)
    fold.key = key or fold.key
    fold.begin_with(text, BASE)
    return fold
