"""Epochs: the paper's rebase, which starts a history afresh from a text."""

import secrets

from cf_lsp.chronofold.indexed import IndexedFold
from cf_lsp.document.authors import BASE
from cf_lsp.document.lineage import Lineage
from cf_lsp.document.shrink import shrink


class Epoch(IndexedFold):
    def __init__(self, author: str) -> None:
        super().__init__(author)
        self.key = secrets.token_bytes(8)
        """Timestamps mean the same in all epochs with one key, in a room and in the store."""
        self.lineage = Lineage(self)

    def rewrite(self, text: str) -> int:
        """Edit the text into another, keeping what they share. Gives how many ops that took."""
        before = self.version
        for splice in reversed(shrink(self.text(), text)):
            self.splice(*splice)
        return self.version - before


def start_epoch(text: str, author: str, key: bytes | None = None) -> Epoch:
    """A chronofold that holds a text as one run, the same for all who start from that text."""
    fold = Epoch(author)
    fold.key = key or fold.key
    fold.begin_with(text, BASE)
    return fold
