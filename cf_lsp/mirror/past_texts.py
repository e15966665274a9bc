"""Finding a text among those that the room's file has had since the disk last got one.

An editor's save that nobody has heard of is such a text, whatever path it has been moved to since.
"""

from collections.abc import Iterator

from cf_lsp.chronofold.indexed import IndexedFold, Span
from cf_lsp.document.lag import Lag
from cf_lsp.document.spans import without
from cf_lsp.replica.file import SharedFile

_MOST_CHARACTERS_READ = 2_000_000
"""Among the versions of the right size, the newest first."""


def version_with(file: SharedFile, on_disk: list[Span], text: str) -> list[Span] | None:
    """The characters of a version that has this text, and something that the disk has never had."""
    unwritten = without(file.head(), on_disk)
    if not unwritten:
        return None
    fold, read = file.fold, 0
    for version in _versions_of_size(fold, unwritten[0][0], len(text)):
        if fold.text(version) == text:
            return Lag(fold, version).whole()
        if (read := read + len(text) + 1) > _MOST_CHARACTERS_READ:
            break
    return None


def _versions_of_size(fold: IndexedFold, first: int, size: int) -> Iterator[int]:
    """Yield versions from the head back to `first`, skipping those that cannot have a size."""
    version, has = fold.version, fold.contents.size()
    while version >= first:
        if has == size:
            yield version
        # An op changes the size by one at most.
        earlier = max(version - max(abs(has - size), 1), first - 1)
        for (_, length), is_born in fold.effects(earlier, version):
            has += -length if is_born else length
        version = earlier
