"""Which files running editors have open."""

import os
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

    def withdraw(self) -> None:
        self._liveness.stop()

    def is_open(self, db: Connection, path: Path) -> bool:
        query = "SELECT process FROM presence WHERE path = ? AND NOT room"
        return any(
            self._liveness.is_running(row[0]) for row in db.execute(query, (os.fsencode(path),))
        )
