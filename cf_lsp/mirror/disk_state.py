"""What each shared file was when it was last seen on disk."""

from collections.abc import Iterator
from typing import NamedTuple

from cf_lsp.mirror.folder import Stat
from cf_lsp.storage.room_store import Facts


class DiskState(NamedTuple):
    path: str
    digest: str = ""
    """Of the bytes."""
    stat: Stat | None = None
    view: str = "[]"
    """The characters that the disk has. A change on disk is diffed against them."""
    encoding: str | None = None
    executable: bool = False
    """What the room said when the bit was last brought in step."""
    stand_in: str | None = None
    """The text on disk, where that is not the view's and must not enter the room."""
    stale: bool = False
    """To be written even if the view is the head."""
    held: str | None = None
    """The digest of a change that was not taken in. Empty for a deletion. Nothing is written."""
    question: str | None = None
    """Why the user is asked about that change."""
    intent: tuple[str, str] | None = None
    """The digest and view of a write that may or may not have happened."""
    past: tuple[str, ...] = ()
    """Digests of the last texts that were written, which an editor may have read."""


def disk_state_of(facts: Facts, file: bytes) -> DiskState | None:
    if (row := facts.get(file.hex())) is None:
        return None
    record = DiskState(*row)
    return record._replace(stat=record.stat and Stat(*record.stat))


class DiskStates:
    """Only the process that mirrors the disk changes them."""

    def __init__(self, facts: Facts) -> None:
        self._facts = facts
        self.by_path = {row[0]: bytes.fromhex(file) for file, row in facts.known.items()}

    def __iter__(self) -> Iterator[bytes]:
        return iter(list(self.by_path.values()))

    def get(self, file: bytes) -> DiskState | None:
        return disk_state_of(self._facts, file)

    def at(self, path: str) -> tuple[bytes, DiskState] | None:
        file = self.by_path.get(path)
        record = None if file is None else self.get(file)
        return None if file is None or record is None else (file, record)

    def put(self, file: bytes, record: DiskState | None) -> None:
        if (old := self._facts.get(file.hex())) and self.by_path.get(old[0]) == file:
            del self.by_path[old[0]]
        if record is not None:
            if (other := self.by_path.get(record.path)) is not None:
                del self._facts[other.hex()]
            self.by_path[record.path] = file
        self._facts[file.hex()] = record
