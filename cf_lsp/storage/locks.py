"""Lock files, which the system releases when their process dies."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from filelock import BaseFileLock


def file_lock(path: Path, seconds: float = -1) -> "BaseFileLock":
    """Make a lock that raises `TimeoutError` after waiting so long, by default never."""
    from filelock import FileLock  # slow to load

    return FileLock(path, timeout=seconds, thread_local=False)
