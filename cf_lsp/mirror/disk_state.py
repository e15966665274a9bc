"""What each shared file was when it was last seen on disk, by file and by path."""

from collections.abc import Iterator

from cf_lsp.replica.disk_rows import DiskState
from cf_lsp.storage.table import Table


class DiskStates:
    """The table of disk states, with an index by path. Only the mirror changes it."""

    def __init__(self, table: Table[bytes, DiskState]) -> None:
        self._table = table
        self.by_path = {state.path: file for file, state in table.items()}

    def __iter__(self) -> Iterator[bytes]:
        return iter(list(self.by_path.values()))

    def get(self, file: bytes) -> DiskState | None:
        return self._table.get(file)

    def at(self, path: str) -> tuple[bytes, DiskState] | None:
        file = self.by_path.get(path)
        return None if file is None else (file, self._table[file])

    def put(self, file: bytes, state: DiskState | None) -> None:
        if (old := self._table.get(file)) and self.by_path.get(old.path) == file:
            del self.by_path[old.path]
        if state is not None:
            if (other := self.by_path.get(state.path)) is not None:
                del self._table[other]
            self.by_path[state.path] = file
        self._table.put(file, state)
