"""Telling from their status alone whether a few files have been written."""

import os
import time
from pathlib import Path

_SECOND = 1_000_000_000
_FINE_TICK = _SECOND // 20
_COARSE_TICK = 2 * _SECOND
"""Some disks keep times to whole seconds, or to two."""


class ChangeStamp:
    """Remembers the status of some files. It opens none of them, so it takes no lock."""

    def __init__(self, *files: Path) -> None:
        self._files = files
        self._seen: list[tuple[int, int, int]] | None = None

    @classmethod
    def of_database(cls, file: Path) -> "ChangeStamp":
        """For an SQLite database, whose commits go to its write-ahead log."""
        return cls(file, file.with_name(f"{file.name}-wal"))

    def changed(self) -> bool:
        """Whether they may have changed since the last call. The first call says yes."""
        seen, found = self._seen, list(map(_status, self._files))
        # A second write within one tick of the disk's clock leaves the time as it is.
        self._seen = None if any(_is_this_tick(each[0]) for each in found) else found
        return found != seen

    def forget(self) -> None:
        """Have the next call say yes, as when the files could not be read."""
        self._seen = None


def _status(file: Path) -> tuple[int, int, int]:
    try:
        found = os.stat(file)  # noqa: PTH116 - quicker, and this runs for as long as the process
    except OSError:
        return 0, 0, 0
    return found.st_mtime_ns, found.st_size, found.st_ino


def _is_this_tick(modified: int) -> bool:
    tick = _FINE_TICK if modified % _SECOND else _COARSE_TICK
    return abs(time.time_ns() - modified) < tick
