"""The rooms' logs, in SQLite."""

import time
from contextlib import closing
from pathlib import Path

from cf_lsp.relay.log import PIECE, Extent, Piece, Watcher, weight
from cf_lsp.relay.sqlite import schema
from cf_lsp.relay.sqlite.database import Database

_MOST_RECENT = 8 << 10


class SqliteBackend:
    """A `Backend` that keeps all rooms in one SQLite file."""

    def __init__(self, folder: Path | None) -> None:
        """Open the file in a folder. With no folder, the rooms live in memory."""
        self.database = Database(folder)
        self._logs: dict[int, SqliteLog] = {}

    def close(self) -> None:
        self.database.connection.close()

    async def open(self, room: bytes) -> "SqliteLog | None":
        query = (
            "SELECT number, incarnation, used, base, head, written, freed FROM rooms WHERE id = ?"
        )
        with self.database.reading() as db:
            row = db.execute(query, (room,)).fetchone()
        if row is None:
            return None
        return SqliteLog(self.database, self._logs, row[0], row[1], row[2], Extent(*row[3:]))

    async def create(self, room: bytes, incarnation: bytes) -> "SqliteLog":
        with self.database.writing() as db:
            number = schema.add_room(db, room, incarnation)
        return SqliteLog(self.database, self._logs, number, incarnation, time.time(), Extent())

    async def count(self) -> int:
        with self.database.reading() as db:
            return int(db.execute("SELECT count(id) FROM rooms").fetchone()[0])

    async def expire(self, before: float) -> int:
        with self.database.writing() as db:
            query = "SELECT number FROM rooms WHERE id IS NOT NULL AND used < ?"
            idle = [row for row in db.execute(query, (before,)) if row[0] not in self._logs]
            # With no id a room is gone at once, however long its entries take to delete.
            db.executemany("UPDATE rooms SET id = NULL, base = head WHERE number = ?", idle)
            # This also finds what a crash left of a trim.
            littered = db.execute(
                "SELECT number, base FROM rooms WHERE EXISTS"
                " (SELECT 1 FROM pieces WHERE room = number AND sequence <= base)"
            ).fetchall()
        for number, base in littered:
            await self.database.sweep(number, base)
        with self.database.writing() as db:
            db.execute(
                "DELETE FROM rooms WHERE id IS NULL"
                " AND NOT EXISTS (SELECT 1 FROM pieces WHERE room = number)"
            )
        return len(idle)

    async def check(self) -> None:
        await self.count()
        if self.database.failure is not None:
            # A relay that is reported ill may get no more writes to prove itself with.
            with self.database.writing() as db:
                db.execute("BEGIN")
                db.execute("INSERT INTO pieces VALUES (0, 0, 0, 0, 0, zeroblob(?))", (PIECE,))
                db.execute("DELETE FROM pieces WHERE room = 0")


class SqliteLog:
    """One room's `Log` in that file."""

    def __init__(
        self,
        database: Database,
        logs: dict[int, "SqliteLog"],
        number: int,
        incarnation: bytes,
        used: float,
        extent: Extent,
    ) -> None:
        self.incarnation, self.used, self.extent = incarnation, used, extent
        self._database, self._logs, self._number = database, logs, number
        self._recent: list[Piece] = []
        """The last write if it was small, which is all that peers who keep up ask for."""
        logs[number] = self

    def close(self) -> None:
        del self._logs[self._number]

    async def append(self, payloads: list[bytes]) -> list[int]:
        before = after = self.extent

        def change() -> None:
            nonlocal after
            db = self._database.connection
            ends = schema.add_entries(db, self._number, before.head, before.written, payloads)
            after = Extent(before.base, *ends, before.freed)

        await self._database.commit(change)
        self.extent, self._recent = after, []
        if after.written - before.written <= _MOST_RECENT:
            numbered = enumerate(payloads, before.head + 1)
            self._recent = [Piece(sequence, 0, True, payload) for sequence, payload in numbered]
        return list(range(before.head + 1, after.head + 1))

    async def sync(self) -> None:
        await self._database.sync()

    def recent(self, sequence: int) -> list[Piece]:
        if self._recent and sequence >= self._recent[0].sequence and sequence > self.extent.base:
            return self._recent[sequence - self._recent[0].sequence :]
        return []

    async def read(self, sequence: int, part: int) -> list[Piece]:
        if sequence <= self.extent.base:
            return []
        if recent := self.recent(sequence):
            return recent
        query = (
            "SELECT sequence, part, last, data FROM pieces"
            " WHERE room = ? AND (sequence, part) >= (?, ?) ORDER BY sequence, part"
        )
        pieces, budget = [], PIECE // 2
        with (
            self._database.reading() as db,
            closing(db.execute(query, (self._number, sequence, part))) as rows,
        ):
            for row in rows:
                pieces.append(Piece(row[0], row[1], bool(row[2]), row[3]))
                if (budget := budget - weight(len(row[3]))) <= 0:
                    break
        return pieces

    async def trim(self, sequence: int) -> None:
        with self._database.writing() as db:
            query = "SELECT preceding FROM pieces WHERE room = ? AND sequence = ? AND part = 0"
            [freed] = db.execute(query, (self._number, sequence)).fetchone()
            query = "UPDATE rooms SET base = ?, freed = ? WHERE number = ?"
            db.execute(query, (sequence - 1, freed, self._number))
        self.extent = self.extent._replace(base=sequence - 1, freed=freed)
        await self._database.sweep(self._number, sequence - 1)

    async def touch(self) -> None:
        now = time.time()
        with self._database.writing() as db:
            db.execute("UPDATE rooms SET used = ? WHERE number = ?", (now, self._number))
        self.used = now

    # No other relay has this file, so there is nothing to hear or to tell.

    def watch(self, watcher: Watcher) -> None:
        pass

    async def refresh(self) -> None:
        pass

    def announce(self, client: bytes, key: bytes, payload: bytes) -> None:
        pass
