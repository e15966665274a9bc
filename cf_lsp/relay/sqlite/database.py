"""Writing to a relay's file: many rooms in one commit, and deletion in steps.

It all runs on the event loop, because a hop to a thread would add to every keystroke. `sleep(0)`
lets others go ahead, and needs no loop.
"""

import asyncio
import contextlib
import sqlite3
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from cf_lsp.relay.log import StorageError
from cf_lsp.relay.sqlite import schema

_BYTES_A_STEP = 4 << 20
_ROWS_A_STEP = 2000
_PAGES_A_STEP = 512


@dataclass
class _Write:
    """A change that waits for the next commit, and how that went."""

    change: Callable[[], None]
    done: bool = False
    failure: str | None = None


class Database:
    """A relay's SQLite connection, whose errors become `StorageError`."""

    def __init__(self, folder: Path | None) -> None:
        self.connection = schema.connect(folder)
        self.failure: str | None = None
        """Why the last write failed, if it did."""
        self._waiting: list[_Write] = []
        self._syncing = True
        """Whether the connection is set to sync each commit."""
        self._unsynced = False

    @contextlib.contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        try:
            yield self.connection
        except sqlite3.Error as error:
            raise StorageError(str(error)) from None

    @contextlib.contextmanager
    def writing(self, *, sync: bool = True) -> Iterator[sqlite3.Connection]:
        try:
            if sync != self._syncing:
                self.connection.execute(f"PRAGMA synchronous = {'FULL' if sync else 'NORMAL'}")
                self._syncing = sync
            with self.connection:
                yield self.connection
        except sqlite3.Error as error:
            self.failure = str(error)
            raise StorageError(self.failure) from None
        self.failure = None

    async def commit(self, change: Callable[[], None]) -> None:
        """Write a change in one commit with all others that are due. `sync` comes next."""
        mine = _Write(change)
        self._waiting.append(mine)
        await asyncio.sleep(0)
        if not mine.done:
            writes, self._waiting = self._waiting, []
            failure: str | None = "the write was interrupted"
            try:
                with contextlib.suppress(StorageError), self.writing(sync=False):
                    self._unsynced = True
                    for write in writes:
                        write.change()
                failure = self.failure
            finally:
                for write in writes:
                    write.done, write.failure = True, failure
        if mine.failure is not None:
            raise StorageError(mine.failure)

    async def sync(self) -> None:
        """Sync all commits so far, once those who read them have been sent them."""
        await asyncio.sleep(0)  # uvloop flushes writes at the end of a turn
        if self._unsynced:
            # Any synced commit syncs the whole write-ahead log.
            with self.writing() as db:
                db.execute(f"PRAGMA user_version = {schema.VERSION}")
            self._unsynced = False

    async def sweep(self, number: int, base: int) -> None:
        """Delete a room's entries up to `base`, and give their space back to the file system."""
        while self._delete_some(number, base):
            await asyncio.sleep(0)
        with self.reading() as db:
            for _ in range(0, db.execute("PRAGMA freelist_count").fetchone()[0], _PAGES_A_STEP):
                # `execute` would stop after the first page.
                db.executescript(f"PRAGMA incremental_vacuum({_PAGES_A_STEP})")
                await asyncio.sleep(0)
            db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()

    def _delete_some(self, number: int, base: int) -> bool:
        query = "SELECT rowid, length(data) FROM pieces WHERE room = ? AND sequence <= ? LIMIT ?"
        with self.writing() as db:
            rows, budget = db.execute(query, (number, base, _ROWS_A_STEP)).fetchall(), _BYTES_A_STEP
            for row, length in rows:
                db.execute("DELETE FROM pieces WHERE rowid = ?", (row,))
                if (budget := budget - length) <= 0:
                    break
        return bool(rows)
