"""Which processes are running.

What a process has stored outlives it if it is killed. So it also holds a lock, which does not.
"""

import secrets
from contextlib import ExitStack, suppress
from pathlib import Path

from cf_lsp.storage.locks import file_lock


class Liveness:
    """This process's lock file, and a test of whether another process still holds its own."""

    def __init__(self, folder: Path) -> None:
        self.process = secrets.token_hex(8)
        self._folder = folder
        self._held: ExitStack | None = None

    def start(self) -> bool:
        """Take this process's lock. Return False if it was already taken."""
        if self._held is not None:
            return False
        self._folder.mkdir(mode=0o700, exist_ok=True)
        self._held = ExitStack()
        self._held.enter_context(file_lock(self._file(self.process), 0))
        return True

    def stop(self) -> None:
        if self._held is not None:
            self._held.close()
            self._held = None
            _remove(self._file(self.process))

    def is_running(self, process: str) -> bool:
        if process == self.process and self._held is not None:
            return True
        file = self._file(process)
        if not file.exists():
            return False
        try:
            with file_lock(file, 0):
                pass
        except TimeoutError:
            return True
        _remove(file)
        return False

    def _file(self, process: str) -> Path:
        return self._folder / f"{process}.lock"


def _remove(file: Path) -> None:
    with suppress(OSError):  # Windows refuses while another process is testing the lock
        file.unlink()
