"""Which file is at which path. Every peer works that out alike from the same messages."""

import posixpath
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cf_lsp.room.messages import Listing

RETIRED = 1 << 40
"""As `gone` and its count: no edit brings the file back."""


def folded(path: str) -> str:
    """The same for names that some disks do not tell apart."""
    return path.lower() if path.isascii() else unicodedata.normalize("NFC", path).casefold()


def folders_of(path: str) -> Iterator[str]:
    """From the innermost outwards."""
    while path := path.rpartition("/")[0]:
        yield path


class Tree:
    def __init__(self, count_ops: Callable[[bytes], int]) -> None:
        self.listings: dict[bytes, Listing] = {}
        self.binary: dict[bytes, bool] = {}
        """For each file whose content has come."""
        self.edited: set[bytes] = set()
        self.serial = 0
        """It changes whenever the paths may have."""
        self._count_ops = count_ops
        self._outlived: dict[bytes, bool] = {}
        self._paths: dict[str, bytes] = {}
        self._where: dict[bytes, str] = {}
        self._worked_out = 0
        self._standing = False

    @property
    def paths(self) -> dict[str, bytes]:
        self._work_out()
        return self._paths

    @property
    def where(self) -> dict[bytes, str]:
        """A file that lost its path to another has a name beside it."""
        self._work_out()
        return self._where

    @contextmanager
    def as_it_stands(self) -> Iterator[None]:
        """For a batch of changes, each of which would have all paths worked out again."""
        self._work_out()
        self._standing = True
        try:
            yield
        finally:
            self._standing = False

    def take(self, listing: Listing) -> bool:
        old = self.listings.get(listing.file)
        new = self.listings[listing.file] = listing if old is None else old.merged(listing)
        if new != old:
            self._outlived.pop(listing.file, None)
            self.serial += 1
        return new != old

    def has_content(self, file: bytes, *, binary: bool) -> None:
        if file not in self.binary:
            self.binary[file] = binary
            self.serial += 1

    def forget_content(self, file: bytes) -> None:
        del self.binary[file]
        self.serial += 1

    def was_edited(self, file: bytes) -> None:
        listing = self.listings.get(file)
        self.edited.add(file)
        if listing is not None and listing.gone and not self._outlived.get(file):
            self._outlived.pop(file, None)
            self.serial += 1

    def is_alive(self, file: bytes) -> bool:
        listing = self.listings.get(file)
        if listing is None or file not in self.binary:
            return False
        if listing.gone and file not in self._outlived:
            may = file in self.edited and listing.gone != RETIRED
            self._outlived[file] = may and self._count_ops(file) > listing.gone
        return not listing.gone or self._outlived[file]

    def clashes(self) -> list[list[str]]:
        """The paths that are one name on a disk that ignores case."""
        groups: defaultdict[str, set[str]] = defaultdict(set)
        for path in self.paths:
            for name in (path, *folders_of(path)):
                groups[folded(name)].add(name)
        return sorted(sorted(group) for group in groups.values() if len(group) > 1)

    def _work_out(self) -> None:
        if self._worked_out == self.serial or self._standing:
            return
        alive = [each for file, each in self.listings.items() if self.is_alive(file)]
        folders = {each.path.rpartition("/")[0] for each in alive}
        folders.update([outer for folder in folders for outer in folders_of(folder)])
        paths: dict[str, bytes] = {}
        losers = []
        for listing in sorted(alive, key=lambda each: (-each.moves, each.file)):
            if listing.path in paths or listing.path in folders:
                losers.append(listing)
            else:
                paths[listing.path] = listing.file
        for listing in losers:
            stem, suffix = posixpath.splitext(listing.path)
            path = f"{stem}.conflict-{listing.file.hex()[:6]}{suffix}"
            while path in paths or path in folders:
                path += "_"
            paths[path] = listing.file
        self._paths, self._where = paths, {file: path for path, file in paths.items()}
        self._worked_out = self.serial
