"""The rooms' logs, in SQLite."""

import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

VERSION = 1
_APPLICATION_ID = int.from_bytes(b"cfRL")
_SCHEMA = f"""
BEGIN;
CREATE TABLE rooms (id BLOB PRIMARY KEY, incarnation BLOB NOT NULL) WITHOUT ROWID;
CREATE TABLE entries (
    room BLOB NOT NULL, sequence INTEGER NOT NULL, payload BLOB NOT NULL,
    PRIMARY KEY (room, sequence)
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""


class CannotServe(Exception):  # noqa: N818 - reads as the sentence it reports
    pass


class Log:
    def __init__(self, folder: Path | None) -> None:
        """With no folder, the log lives in memory."""
        path = ":memory:" if folder is None else folder / "relay.sqlite"
        try:
            if folder is not None:
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, timeout=1)
        except (OSError, sqlite3.Error) as error:
            raise CannotServe(f"cannot open {path}: {error}") from None
        try:
            self._prepare()
        except (sqlite3.Error, CannotServe) as error:
            self._db.close()
            busy = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
            cause = "another relay is using it" if busy else error
            raise CannotServe(f"cannot open {path}: {cause}") from None

    def close(self) -> None:
        self._db.close()

    def incarnation(self, room: bytes) -> bytes | None:
        row = self._db.execute("SELECT incarnation FROM rooms WHERE id = ?", (room,)).fetchone()
        return None if row is None else bytes(row[0])

    def create(self, room: bytes) -> bytes:
        incarnation = secrets.token_bytes(8)
        with self._db:
            self._db.execute("INSERT INTO rooms VALUES (?, ?)", (room, incarnation))
        return incarnation

    def head(self, room: bytes) -> int:
        query = "SELECT max(sequence) FROM entries WHERE room = ?"
        return self._db.execute(query, (room,)).fetchone()[0] or 0

    def append(self, batch: list[tuple[bytes, bytes]]) -> list[int]:
        """Make (room, payload) pairs durable, all or none, and give their sequence numbers."""
        heads = {room: self.head(room) for room in {room for room, _ in batch}}
        rows = []
        for room, payload in batch:
            heads[room] += 1
            rows.append((room, heads[room], payload))
        with self._db:
            self._db.executemany("INSERT INTO entries VALUES (?, ?, ?)", rows)
        return [sequence for _, sequence, _ in rows]

    def read(self, room: bytes, after: int, budget: int) -> Iterator[tuple[int, bytes]]:
        """Entries in order, until they add up to `budget` bytes. At least one, if there is one."""
        query = "SELECT sequence, payload FROM entries WHERE room = ? AND sequence > ? ORDER BY 1"
        with closing(self._db.execute(query, (room, after))) as rows:
            for sequence, payload in rows:
                yield sequence, payload
                budget -= len(payload) + 1
                if budget <= 0:
                    return

    def _prepare(self) -> None:
        # Exclusive, because a second process would never wake this one's readers.
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        version, application, tables = self._db.execute(
            "SELECT user_version, application_id, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_user_version, pragma_application_id"
        ).fetchone()
        if tables and application != _APPLICATION_ID:
            raise CannotServe("it is not a relay's data")
        if version > VERSION:
            raise CannotServe(
                f"its format version {version} is newer than {VERSION}: upgrade cf-lsp"
            )
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = FULL")
        if not tables:
            self._db.executescript(_SCHEMA)
