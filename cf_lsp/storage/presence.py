"""Which files running editors have open, and which folders they share.

Rows outlive a process that is killed. So each process also holds a lock, which does not.
"""

import os
import secrets
from pathlib import Path
from sqlite3 import Connection

from filelock import FileLock, Timeout


class Presence:
    def __init__(self, folder: Path) -> None:
        self._folder = folder / "running"
        self._process = secrets.token_hex(8)
        self._held: FileLock | None = None

    def declare(self, db: Connection, files: list[Path], room: Path | None) -> None:
        if self._held is None:
            self._folder.mkdir(mode=0o700, exist_ok=True)
            self._held = self._lock(self._process)
            self._held.acquire()
            for (process,) in db.execute("SELECT DISTINCT process FROM presence").fetchall():
                if not self._is_running(process):
                    db.execute("DELETE FROM presence WHERE process = ?", (process,))
        db.execute("DELETE FROM presence WHERE process = ?", (self._process,))
        rows = [(path, False) for path in set(files)] + ([(room, True)] if room else [])
        db.executemany(
            "INSERT INTO presence VALUES (?, ?, ?)",
            [(self._process, os.fsencode(path), shared) for path, shared in rows],
        )

    def withdraw(self) -> None:
        if self._held is not None:
            self._held.release()
            Path(self._held.lock_file).unlink(missing_ok=True)

    def is_open(self, db: Connection, path: Path) -> bool:
        query = "SELECT process FROM presence WHERE path = ? AND NOT room"
        return any(self._is_running(row[0]) for row in db.execute(query, (os.fsencode(path),)))

    def room_around(self, db: Connection, path: Path) -> Path | None:
        for process, name in db.execute("SELECT process, path FROM presence WHERE room"):
            if path.is_relative_to(folder := Path(os.fsdecode(name))) and self._is_running(process):
                return folder
        return None

    def _is_running(self, process: str) -> bool:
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
