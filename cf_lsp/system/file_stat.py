"""The part of a file's status that shows whether the file has changed."""

import os
import stat
from typing import NamedTuple


class Stat(NamedTuple):
    """A file's times in nanoseconds, size, inode and executable bit. Stored in this order."""

    modified: int
    changed: int
    size: int
    inode: int
    executable: bool

    @classmethod
    def of(cls, found: os.stat_result) -> "Stat":
        executable = os.name != "nt" and bool(found.st_mode & stat.S_IXUSR)
        return cls(found.st_mtime_ns, found.st_ctime_ns, found.st_size, found.st_ino, executable)

    @property
    def mark(self) -> tuple[int, ...]:
        """What a rename leaves as it is."""
        return self.inode, self.modified, self.size
