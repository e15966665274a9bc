"""Epochs: the paper's rebase, which starts a history afresh from a text."""

from cf_lsp.chronofold.indexed import IndexedFold

_BASE_AUTHOR = "="
"""Writes the first run of every epoch. Ops always name their epoch, so one id serves all."""


def start_epoch(text: str, author: str) -> IndexedFold:
    """A chronofold that holds a text as one run, the same for all who start from that text."""
    fold = IndexedFold(author)
    fold.begin_with(text, _BASE_AUTHOR)
    return fold
