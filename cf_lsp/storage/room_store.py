"""What the processes in one shared folder have in common. docs/formats.md explains the tables.

Each process writes here and reads what the others wrote: a log of the room's messages, and facts,
of which the latest counts. Writes wait in memory until `commit`, and stay there if that fails.
"""

import json
import os
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from cf_lsp.storage.errors import StoreBusy, StoreError
from cf_lsp.storage.table import Table

T = TypeVar("T", bound=Table[Any, Any])
_Fact = tuple[int, Table[Any, Any], Any, Any]
"""A stored change: its serial, table, key, and value or None."""

VERSION = 1
_APPLICATION_ID = int.from_bytes(b"cfRM")
_OPENING_SECONDS = 5.0
_BUSY_MILLISECONDS = 5
"""Enough for another process's commit. A longer wait is for the caller, off the event loop."""
_MOST_UNTIDY_PAGES = 32_000
"""Beyond this a commit does what `tidy` is for, and holds up the event loop."""
_KEPT_WAL_BYTES = 4 << 20
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE log (
    position INTEGER PRIMARY KEY AUTOINCREMENT, file BLOB, kind INTEGER NOT NULL,
    unsent INTEGER NOT NULL, message BLOB NOT NULL
);
CREATE INDEX by_file ON log (file, kind);
CREATE INDEX outbox ON log (position) WHERE unsent;
CREATE TABLE facts (
    serial INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL, key TEXT NOT NULL, value TEXT,
    UNIQUE (kind, key)
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""
_to_json = json.JSONEncoder(check_circular=False).encode
_ROWS = "SELECT position, file, unsent, message FROM log"


class Row(NamedTuple):
    """One message in the folder's log."""

    position: int
    """0 until it is committed."""
    file: bytes | None
    """For a message that is read only when that file is needed."""
    unsent: bool
    message: bytes


class RoomStore:
    """One process's connection to the folder's log and tables."""

    def __init__(self, file: Path, *, create: bool = False) -> None:
        self.position = 0
        """How far this process has read the log."""
        self.commits = 0
        self.logged_bytes = 0
        """Of the messages that this process has committed."""
        self.heard = 0
        """How many times it has read something that another process wrote."""
        self.on_pending: Callable[[], None] = lambda: None
        """Called for each write that is waiting for a commit."""
        self.name = file.parent.name
        """It has a random part, so no other folder's store has it."""
        self._file = file
        self._tables: dict[str, Table[Any, Any]] = {}
        self._changed_tables: dict[str, Table[Any, Any]] = {}
        self._serial = 0
        self._replacing = False
        self._durable: bool | None = None
        self._rows: list[Row] = []
        self._rows_of: defaultdict[bytes | None, list[Row]] = defaultdict(list)
        self._changes: list[tuple[str, tuple[object, ...]]] = []
        with self._understood():
            uri = f"{file.as_uri()}?mode={'rwc' if create else 'rw'}"
            self._db = sqlite3.connect(uri, _OPENING_SECONDS, uri=True, isolation_level=None)
            try:
                self._prepare(create=create)
                self._db.execute(f"PRAGMA busy_timeout = {_BUSY_MILLISECONDS}")
                self._db.execute(f"PRAGMA wal_autocheckpoint = {_MOST_UNTIDY_PAGES}")
                self._db.execute(f"PRAGMA journal_size_limit = {_KEPT_WAL_BYTES}")
            except BaseException:
                self._db.close()
                raise

    def add_table(self, table: T) -> T:
        """Keep a table in step with the store. Facts of a kind that has none are passed over."""
        self._tables[table.kind], table.on_pending = table, self._table_changed
        return table

    def close(self) -> None:
        self._db.close()

    def sync(self) -> None:
        """Make all commits so far outlive a power cut. For another thread."""
        try:
            with self._file.with_name(f"{self._file.name}-wal").open("r+b") as wal:
                os.fsync(wal.fileno())
        except OSError as error:
            raise StoreError(f"cannot sync {self._file}: {error.strerror}") from None

    def tidy(self) -> None:
        """Move the write-ahead log into the file, or a commit will have to. For another thread."""
        with suppress(sqlite3.Error):
            uri = f"{self._file.as_uri()}?mode=rw"
            with closing(sqlite3.connect(uri, 0, uri=True)) as db:
                db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    @property
    def pending(self) -> bool:
        return bool(self._rows or self._changes or self._changed_tables)

    @property
    def end(self) -> int:
        """The position after the next commit, unless another process writes first."""
        return self.position + len(self._rows)

    @property
    def has_replacements(self) -> bool:
        """Whether rows that can still be read are about to be replaced."""
        return self._replacing

    def has_queued(self, file: bytes) -> bool:
        return file in self._rows_of

    def begin(self) -> tuple[list[Row], list[tuple[bytes, int]]]:
        """Start reading: the rows that belong to no file, and the kinds that each file has."""
        with self._understood(), self._db:
            self._db.execute("BEGIN")
            self.position = self._one("SELECT max(position) FROM log")
            kinds = "SELECT DISTINCT file, kind FROM log WHERE file NOT NULL"
            found, facts = (self.rows_of(None), self._all(kinds)), self._new_facts()
        self._learn(facts)
        return found

    def rows_of(self, file: bytes | None, after: int = 0) -> list[Row]:
        """A file's committed rows beyond a position, and then those that are pending."""
        # The positions are sorted apart, or SQLite would copy each message to sort it.
        positions = "SELECT position FROM log WHERE file IS ? AND position > ?"
        query = f"{_ROWS} WHERE position IN ({positions}) ORDER BY position"
        return [Row(*row) for row in self._all(query, file, after)] + self._rows_of.get(file, [])

    def has_rows_after(self, file: bytes, position: int, *, but_kind: int) -> bool:
        """Whether a file has a row of any other kind beyond a position, or one that is pending."""
        query = "SELECT 1 FROM log WHERE file = ? AND kind != ? AND position > ? LIMIT 1"
        pending = any(row.message[0] != but_kind for row in self._rows_of.get(file, ()))
        return pending or bool(self._all(query, file, but_kind, position))

    def size_of(self, file: bytes, *, but_kind: int) -> tuple[int, int]:
        """Count a file's rows and their bytes without reading them, apart from one kind."""
        query = "SELECT count(*), total(length(message)) FROM log WHERE file = ? AND kind != ?"
        [(count, size)] = self._all(query, file, but_kind)
        pending = [row.message for row in self._rows_of.get(file, ()) if row.message[0] != but_kind]
        return count + len(pending), int(size) + sum(map(len, pending))

    def rows(self, after: int, most_bytes: int, most: int, *, unsent: bool) -> list[Row]:
        """The next committed rows that this process has read: at least one, if there is one."""
        query = f"{_ROWS} WHERE {'unsent AND ' if unsent else ''}position > ? AND position <= ?"
        found: list[Row] = []
        with self._understood():
            cursor = self._db.execute(f"{query} ORDER BY position", (after, self.position))
            for row in cursor:
                most_bytes -= len(row[3])
                if found and (most_bytes < 0 or len(found) == most):
                    break
                found.append(Row(*row))
            cursor.close()
        return found

    def unsent(self) -> dict[bytes | None, int]:
        """How many rows of each file the relay has not acknowledged."""
        return dict(self._all("SELECT file, count(*) FROM log WHERE unsent GROUP BY file"))

    def count_unsent(self) -> int:
        return self._one("SELECT count(*) FROM log WHERE unsent")

    def sizes(self) -> dict[bytes | None, tuple[int, int]]:
        """Each file's rows and bytes."""
        query = "SELECT file, count(*), sum(length(message)) FROM log GROUP BY file"
        return {file: (count, size) for file, count, size in self._all(query)}

    def append(self, file: bytes | None, message: bytes, *, unsent: bool) -> None:
        self._rows.append(row := Row(0, file, unsent, message))
        self._rows_of[file].append(row)
        self.on_pending()

    def mark_sent(self, until: int) -> None:
        self._change(("UPDATE log SET unsent = 0 WHERE unsent AND position <= ?", (until,)))

    def replace(self, last: Row, message: bytes | None, *, unsent: bool = False) -> None:
        """Put one message in the place of a file's rows up to this one.

        It takes that row's position, so only a process that has not read them all will read it.
        """
        self._replacing = True
        where = "DELETE FROM log WHERE file IS ? AND position <= ?"
        self._change((where, (last.file, last.position)))
        if message is not None:
            row = last.position, last.file, message[0], unsent, message
            self._change(("INSERT INTO log VALUES (?, ?, ?, ?, ?)", row))

    def drop_deleted_facts(self) -> None:
        """Remove the records of deletions. Another process would miss them, so none may run."""
        self._change(("DELETE FROM facts WHERE value IS NULL", ()))

    def exchange(
        self, hear: Callable[[list[Row]], None], *, write: bool = True, durable: bool = False
    ) -> None:
        """Commit, and take in what others have committed. Their rows come before their facts."""
        db, write = self._db, write and self.pending
        with self._understood():
            if write and durable != self._durable:
                db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                self._durable = durable
            with db:
                db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                query = f"{_ROWS} WHERE position > ? ORDER BY position"
                rows = [Row(*row) for row in db.execute(query, (self.position,))]
                facts = self._new_facts()
                position, serial = self._write() if write else (0, 0)
        self.position = position or (rows[-1].position if rows else self.position)
        self._serial = serial or self._serial
        if write:
            self.commits, self._replacing = self.commits + 1, False
            self._rows, self._rows_of, self._changes = [], defaultdict(list), []
            while self._changed_tables:
                self._changed_tables.popitem()[1].pending.clear()
        self.heard += bool(rows or facts)
        hear(rows)
        self._learn(facts)

    def _table_changed(self, table: Table[Any, Any]) -> None:
        self._changed_tables[table.kind] = table
        self.on_pending()

    def _change(self, statement: tuple[str, tuple[object, ...]]) -> None:
        self._changes.append(statement)
        self.on_pending()

    def _new_facts(self) -> list[_Fact]:
        """Read others' changes. Of two to one fact ours counts, unless ours is a deletion."""
        found = []
        query = "SELECT * FROM facts WHERE serial > ? ORDER BY serial"
        for serial, kind, name, stored in self._db.execute(query, (self._serial,)).fetchall():
            if (table := self._tables.get(kind)) is None:
                continue
            try:
                key = table.key_codec.load(json.loads(name))
                value = None if stored is None else table.value_codec.load(json.loads(stored))
            except (ValueError, TypeError, LookupError) as error:
                raise sqlite3.DatabaseError(f"a fact of kind {kind} is damaged: {error}") from None
            if table.pending.get(key) is None:
                table.pending.pop(key, None)
                found.append((serial, table, key, value))
        return found

    def _learn(self, facts: list[_Fact]) -> None:
        for serial, table, key, value in facts:
            self._serial = max(self._serial, serial)
            if key not in table.pending:
                table.learn(key, value)

    def _write(self) -> tuple[int, int]:
        """Write all that is pending. Return the last position and serial, or 0 for none."""
        for change in self._changes:
            self._db.execute(*change)
        self.logged_bytes += sum(len(row.message) for row in self._rows)
        rows = [(file, message[0], unsent, message) for _, file, unsent, message in self._rows]
        facts = [
            (
                kind,
                _to_json(table.key_codec.dump(key)),
                None if value is None else _to_json(table.value_codec.dump(value)),
            )
            for kind, table in self._changed_tables.items()
            for key, value in table.pending.items()
        ]
        return (
            self._insert("INSERT INTO log VALUES (NULL, ?, ?, ?, ?)", rows),
            self._insert("REPLACE INTO facts VALUES (NULL, ?, ?, ?)", facts),
        )

    def _insert(self, statement: str, rows: Sequence[tuple[object, ...]]) -> int:
        if len(rows) > 1:
            self._db.executemany(statement, rows[:-1])
        return (self._db.execute(statement, rows[-1]).lastrowid or 0) if rows else 0

    def _prepare(self, *, create: bool) -> None:
        if create:
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.executescript(_SCHEMA)
        if self._one("PRAGMA application_id") != _APPLICATION_ID:
            raise sqlite3.DatabaseError("it is not a room's data")
        if (version := self._one("PRAGMA user_version")) > VERSION:
            raise StoreError(
                f"{self._file} has format version {version}, and this cf-lsp reads up to "
                f"{VERSION}: upgrade cf-lsp"
            )

    def _all(self, query: str, *values: object) -> list[Any]:
        with self._understood():
            return self._db.execute(query, values).fetchall()

    def _one(self, query: str) -> int:
        return self._all(query)[0][0] or 0

    @contextmanager
    def _understood(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            busy = getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY
            failure = StoreBusy if busy else StoreError
            raise failure(f"cannot use the room's data in {self._file}: {error}") from None
