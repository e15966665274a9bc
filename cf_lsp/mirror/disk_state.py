"""What each shared file was when it was last seen on disk, and the files that have lately gone."""

import time
from collections.abc import Iterator
from itertools import islice

from sortedcontainers import SortedDict

from cf_lsp.mirror.observation import Agreed
from cf_lsp.replica.disk_rows import Departure, DiskState
from cf_lsp.replica.timing import TIMING
from cf_lsp.storage.table import Table, paths_under

_MOST_DEPARTED = 5000
_LATEST = 5


class DiskStates:
    """The table of agreed states, with indices by path and inode. Only the mirror changes it."""

    def __init__(self, table: Table[bytes, DiskState]) -> None:
        self._table = table
        self.by_path = SortedDict({state.path: file for file, state in table.items()})
        self._by_inode = {state.stat.inode: file for file, state in table.items() if state.stat}
        self.size = sum(state.stat.size for state in table.values() if state.stat)
        """Of all the files, in bytes."""

    def __iter__(self) -> Iterator[bytes]:
        return iter(list(self.by_path.values()))

    @property
    def hidden(self) -> int:
        """How many paths start with a dot."""
        return self.by_path.bisect_left("/") - self.by_path.bisect_left(".")

    def get(self, file: bytes) -> DiskState | None:
        return self._table.get(file)

    def at(self, path: str) -> Agreed | None:
        file = self.by_path.get(path)
        return None if file is None else Agreed(file, self._table[file])

    def under(self, folder: str) -> list[str]:
        return list(paths_under(self.by_path, folder))

    def with_inode(self, inode: int) -> DiskState | None:
        return self._table.get(self._by_inode.get(inode, b""))

    def put(self, file: bytes, state: DiskState | None) -> None:
        """Set or drop a file's state. Another file that had its path loses its own."""
        old = self._table.get(file)
        if old and (state is None or state.path != old.path):
            del self.by_path[old.path]
        if old and old.stat:
            self._by_inode.pop(old.stat.inode, None)
            self.size -= old.stat.size
        if state is not None:
            if (other := self.by_path.get(state.path, file)) != file:
                self.put(other, None)
            self.by_path[state.path] = file
        if state and state.stat:
            self._by_inode[state.stat.inode] = file
            self.size += state.stat.size
        self._table.put(file, state)


class Departed:
    """The last states of files that went from the disk, in case that was half of a slow rename."""

    def __init__(self, table: Table[str, Departure], now: float) -> None:
        self.by_path = SortedDict[str, Agreed]()
        self._table = table
        self._by_digest: dict[str, Agreed] = {}
        self._order: dict[str, float] = {}
        """When each went by the loop's clock, the latest last."""
        for file, state, then in sorted(table.values(), key=lambda each: each.time):
            self._index(Agreed(file, state), now + then - time.time())

    def add(self, agreed: Agreed, now: float) -> None:
        self.remove(agreed.state.path)
        self._table[agreed.state.path] = Departure(*agreed, time.time())
        self._index(agreed, now)
        if len(self._order) > _MOST_DEPARTED:
            self.remove(next(iter(self._order)))

    def remove(self, path: str) -> None:
        if (agreed := self.by_path.pop(path, None)) is not None:
            del self._order[path], self._table[path]
            if self._by_digest.get(agreed.state.digest) is agreed:
                del self._by_digest[agreed.state.digest]

    def latest(self, now: float) -> list[Agreed]:
        """The last few, if they went so lately that a new file may be one of them, edited."""
        last = islice(reversed(self._order.items()), _LATEST)
        return [self.by_path[path] for path, then in last if now - then < TIMING.slow_rename]

    def with_digest(self, digest: str) -> Agreed | None:
        return self._by_digest.get(digest)

    def _index(self, agreed: Agreed, when: float) -> None:
        self.by_path[agreed.state.path] = self._by_digest[agreed.state.digest] = agreed
        self._order[agreed.state.path] = when
