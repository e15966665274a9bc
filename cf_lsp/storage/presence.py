"""Which files running editors have open."""

import os
from pathlib import Path
from sqlite3 import Connection

from cf_lsp.storage.pulse import Pulse


class Presence:
    def __init__(self, folder: Path) -> None:
        self._pulse = Pulse(folder / "running")

    def declare(self, db: Connection, files: list[Path]) -> None:
        pulse = self._pulse
        if pulse.start():
            for (process,) in db.execute("SELECT DISTINCT process FROM presence").fetchall():
                if not pulse.is_running(process):
                    db.execute("DELETE FROM presence WHERE process = ?", (process,))
        db.execute("DELETE FROM presence WHERE process = ?", (pulse.process,))
        rows = [(pulse.process, os.fsencode(path)) for path in set(files)]
        db.executemany("INSERT INTO presence VALUES (?, ?, 0)", rows)

    def withdraw(self) -> None:
        self._pulse.stop()

    def is_open(self, db: Connection, path: Path) -> bool:
        query = "SELECT process FROM presence WHERE path = ? AND NOT room"
        return any(
            self._pulse.is_running(row[0]) for row in db.execute(query, (os.fsencode(path),))
        )
