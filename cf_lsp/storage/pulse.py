"""Which processes are running.

What a process has stored outlives it if it is killed. So it also holds a lock, which does not.
"""

import secrets
from pathlib import Path

from filelock import FileLock, Timeout


class Pulse:
    def __init__(self, folder: Path) -> None:
        self.process = secrets.token_hex(8)
        self._folder = folder
        self._held: FileLock | None = None

    def start(self) -> bool:
        """False if it has started before."""
        if self._held is not None:
            return False
        self._folder.mkdir(mode=0o700, exist_ok=True)
        self._held = self._lock(self.process)
        self._held.acquire()
        return True

    def stop(self) -> None:
        if self._held is not None:
            self._held.release()
            Path(self._held.lock_file).unlink(missing_ok=True)

    def is_running(self, process: str) -> bool:
        lock = self._lock(process)
        if not Path(lock.lock_file).exists():
            return False
        try:
            with lock:
                pass
        except Timeout:
            return True
        Path(lock.lock_file).unlink(missing_ok=True)
        return False

    def _lock(self, process: str) -> FileLock:
        return FileLock(self._folder / f"{process}.lock", timeout=0, thread_local=False)
