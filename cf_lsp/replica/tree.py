"""Which file is at which path. Every peer works that out alike from the same messages."""

import itertools
import posixpath
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sortedcontainers import SortedDict

from cf_lsp.room.messages import Listing
from cf_lsp.storage.table import paths_under

RETIRED = 1 << 40
"""As `gone` and its count: no edit brings the file back."""


def folded(path: str) -> str:
    """A form of a path that is the same for names that some disks do not tell apart."""
    return path.lower() if path.isascii() else unicodedata.normalize("NFC", path).casefold()


def folders_of(path: str) -> Iterator[str]:
    """The folders that a path is in, from the innermost outwards."""
    while path := path.rpartition("/")[0]:
        yield path


class Tree:
    """A room's files and their paths. A change costs by its own size, not by the room's.

    Each listing asks for a path. Where two ask for one, the file that has moved more often gets
    it, and then the one with the lower id. A path that is a folder of another goes to no file.
    A file that does not get its path is a conflict, and has a name beside it.
    """

    def __init__(self, count_ops: Callable[[bytes], int]) -> None:
        self.listings: dict[bytes, Listing] = {}
        self.binary: dict[bytes, bool] = {}
        """For each file whose content has come."""
        self.edited: set[bytes] = set()
        self.serial = 0
        """It changes whenever the paths may have."""
        self.on_change: list[Callable[[bytes], None]] = []
        """They hear at once of each file whose listing has changed, or that may be born or dead."""
        self.on_placed: list[Callable[[bytes], None]] = []
        """They hear of each file that has got or lost a path, when the paths are next read."""
        self.on_path: list[Callable[[str], None]] = []
        """They hear of the paths that such a file had and has."""
        self._count_ops = count_ops
        self._outlived: dict[bytes, bool] = {}
        self._paths = SortedDict[str, bytes]()
        self._where: dict[bytes, str] = {}
        self._conflicts: set[bytes] = set()
        self._unplaced: set[bytes] = set()
        """The files that have changed since the paths were worked out."""
        self._spellings: defaultdict[str, Counter[str]] = defaultdict(Counter)
        """By folded name, the other spellings that are in use, and by how many files."""
        self._may_clash: set[str] = set()
        self._standing = False

    @property
    def paths(self) -> SortedDict[str, bytes]:
        self._work_out()
        return self._paths

    @property
    def where(self) -> dict[bytes, str]:
        """Each living file's path, which for a conflict is not the one in its listing."""
        self._work_out()
        return self._where

    @property
    def conflicts(self) -> set[bytes]:
        """The files that did not get the path that they ask for."""
        self._work_out()
        return self._conflicts

    def under(self, folder: str) -> Iterator[str]:
        """The paths inside a folder, at any depth. The tree must not change meanwhile."""
        return paths_under(self.paths, folder)

    @contextmanager
    def as_it_stands(self) -> Iterator[None]:
        """Keep the paths as they are during a batch of changes."""
        self._work_out()
        self._standing = True
        try:
            yield
        finally:
            self._standing = False

    def take(self, listing: Listing) -> bool:
        """Merge a listing. Return False if there is nothing new in it."""
        old = self.listings.get(listing.file)
        new = self.listings[listing.file] = listing if old is None else old.merged(listing)
        if new != old:
            self._outlived.pop(listing.file, None)
            self._changed(listing.file)
        return new != old

    def has_content(self, file: bytes, *, binary: bool) -> None:
        if file not in self.binary:
            self.binary[file] = binary
            self._changed(file)

    def forget_content(self, file: bytes) -> None:
        del self.binary[file]
        self._changed(file)

    def was_edited(self, file: bytes) -> None:
        listing = self.listings.get(file)
        self.edited.add(file)
        if listing is not None and listing.gone and not self._outlived.get(file):
            self._outlived.pop(file, None)
            self._changed(file)

    def is_alive(self, file: bytes) -> bool:
        """Whether it has its content, and is not deleted or has edits that its deleter lacked."""
        listing = self.listings.get(file)
        if listing is None or file not in self.binary:
            return False
        if listing.gone and file not in self._outlived:
            may = file in self.edited and listing.gone != RETIRED
            self._outlived[file] = may and self._count_ops(file) > listing.gone
        return not listing.gone or self._outlived[file]

    def clashes(self) -> list[list[str]]:
        """The groups of paths that are one name on a disk that ignores case."""
        self._work_out()
        groups = {}
        for name in self._may_clash:
            spellings = set(self._spellings.get(name, ()))
            if folded(name) == name and (name in self._paths or self._is_folder(name)):
                spellings.add(name)
            if len(spellings) > 1:
                groups[name] = sorted(spellings)
        self._may_clash = set(groups)
        return sorted(groups.values())

    def _changed(self, file: bytes) -> None:
        self.serial += 1
        self._unplaced.add(file)
        for listener in self.on_change:
            listener(file)

    def _work_out(self) -> None:
        """Take away the paths that a change can affect, and give them out again."""
        if not self._unplaced or self._standing:
            return
        files = self._unplaced | self._conflicts
        alive = [self.listings[file] for file in files if self.is_alive(file)]
        self._unplaced, self._conflicts = set(), set()
        before = {file: self._unplace(file) for file in files}
        folders = {each.path.rpartition("/")[0] for each in alive}
        folders.update([outer for folder in folders for outer in folders_of(folder)])
        for path in {each.path for each in alive} | folders if self._paths else ():
            if (rival := self._paths.get(path)) is not None:
                before[rival] = self._unplace(rival)
                alive.append(self.listings[rival])
        self._give_out(alive, folders)
        for file, old in before.items():
            if old != (new := self._where.get(file)):
                for listener in self.on_placed:
                    listener(file)
                for hear, path in itertools.product(self.on_path, filter(None, (old, new))):
                    hear(path)

    def _give_out(self, listings: list[Listing], folders: set[str]) -> None:
        given: dict[str, bytes] = {}

        def is_taken(path: str) -> bool:
            return path in given or path in folders or path in self._paths or self._is_folder(path)

        losers = []
        for listing in sorted(listings, key=lambda each: (-each.moves, each.file)):
            if is_taken(listing.path):
                losers.append(listing)
            else:
                given[listing.path] = listing.file
        for listing in losers:
            stem, suffix = posixpath.splitext(listing.path)
            path = f"{stem}.conflict-{listing.file.hex()[:6]}{suffix}"
            while is_taken(path):
                path += "_"
            given[path] = listing.file
            self._conflicts.add(listing.file)
        self._paths.update(given)
        for path, file in given.items():
            self._where[file] = path
            self._count_spellings(path, 1)

    def _unplace(self, file: bytes) -> str | None:
        if (path := self._where.pop(file, None)) is not None:
            del self._paths[path]
            self._count_spellings(path, -1)
        return path

    def _is_folder(self, path: str) -> bool:
        return bool(path and self._paths) and any(paths_under(self._paths, path))

    def _count_spellings(self, path: str, change: int) -> None:
        for name in (path, *folders_of(path)):
            if (key := folded(name)) != name:
                counts = self._spellings[key]
                counts[name] += change
                if not counts[name]:
                    del counts[name]
                if not counts:
                    del self._spellings[key]
            if key in self._spellings:
                self._may_clash.add(key)
