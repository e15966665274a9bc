"""Undoing part of what came from the disk, by ops that are nobody's typing."""

from collections.abc import Sequence

from cf_lsp.chronofold.indexed import Span
from cf_lsp.document.authors import AuthorKind, new_author
from cf_lsp.document.spans import alive
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.replica import Replica


def take_back(
    replica: Replica, file: SharedFile, *, inserted: Sequence[Span] = (), deleted: Sequence[Span]
) -> None:
    """Delete those of the inserted characters that are alive, and restore the deleted ones."""
    fold = file.fold
    with fold.writing_as(new_author(AuthorKind.DISK)):
        for span in alive(fold, list(inserted)):
            fold.delete(span)
        file.restore(list(deleted))
    replica.flush(file)
