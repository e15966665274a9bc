"""Which files running editors have open."""

import os
from collections.abc import Collection
from pathlib import Path
from sqlite3 import Connection

from cf_lsp.storage.liveness import Liveness


class OpenFiles:
    """Records the files that this process has open, and tells whether any process has one."""

    def __init__(self, folder: Path) -> None:
        self._liveness = Liveness(folder / "running")

    def declare(self, db: Connection, files: list[Path]) -> None:
        liveness = self._liveness
        if liveness.start():
            for (process,) in db.execute("SELECT DISTINCT process FROM presence").fetchall():
                if not liveness.is_running(process):
                    db.execute("DELETE FROM presence WHERE process = ?", (process,))
        db.execute("DELETE FROM presence WHERE process = ?", (liveness.process,))
        rows = [(liveness.process, os.fsencode(path)) for path in set(files)]
        db.executemany("INSERT INTO presence VALUES (?, ?, 0)", rows)

    @property
    def process(self) -> str:
        return self._liveness.process

    def is_running(self, process: str) -> bool:
        return self._liveness.is_running(process)

    def processes_with(self, db: Connection, paths: Collection[Path]) -> list[str]:
        """List the running processes that have any of these files open."""
        rows = db.execute("SELECT process, path FROM presence WHERE NOT room")
        having = {process for process, path in rows if Path(os.fsdecode(path)) in paths}
        return sorted(filter(self._liveness.is_running, having))

    def withdraw(self) -> None:
        self._liveness.stop()

    def is_open(self, db: Connection, path: Path) -> bool:
        query = "SELECT process FROM presence WHERE path = ? AND NOT room"
        return any(
            self._liveness.is_running(row[0]) for row in db.execute(query, (os.fsencode(path),))
        )
