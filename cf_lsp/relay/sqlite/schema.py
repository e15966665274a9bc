"""Opening a relay's file, and bringing it to the present format. docs/relay.md describes that."""

import sqlite3
import time
from pathlib import Path

from cf_lsp.relay.log import CannotServe, cut, weight

VERSION = 2
_APPLICATION_ID = int.from_bytes(b"cfRL")
_TABLES = [
    """CREATE TABLE rooms (
    number INTEGER PRIMARY KEY AUTOINCREMENT, id BLOB UNIQUE, incarnation BLOB NOT NULL,
    used REAL NOT NULL, base INTEGER NOT NULL DEFAULT 0, head INTEGER NOT NULL DEFAULT 0,
    written INTEGER NOT NULL DEFAULT 0, freed INTEGER NOT NULL DEFAULT 0
)""",
    """CREATE TABLE pieces (
    room INTEGER NOT NULL, sequence INTEGER NOT NULL, part INTEGER NOT NULL,
    last INTEGER NOT NULL, preceding INTEGER NOT NULL, data BLOB NOT NULL,
    PRIMARY KEY (room, sequence, part)
)""",
]
_INCREMENTAL = 2


def connect(folder: Path | None) -> sqlite3.Connection:
    """Open or create the file in a folder. With no folder, the rooms live in memory."""
    path = ":memory:" if folder is None else folder / "relay.sqlite"
    try:
        if folder is not None:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        db = sqlite3.connect(path, timeout=1)
    except (OSError, sqlite3.Error) as error:
        raise CannotServe(f"cannot open {path}: {error}") from None
    try:
        _prepare(db)
    except (sqlite3.Error, CannotServe) as error:
        db.close()
        busy = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
        cause = "another relay is using it" if busy else error
        raise CannotServe(f"cannot open {path}: {cause}") from None
    return db


def add_room(db: sqlite3.Connection, room: bytes, incarnation: bytes) -> int:
    query = "INSERT INTO rooms (id, incarnation, used) VALUES (?, ?, ?)"
    return db.execute(query, (room, incarnation, time.time())).lastrowid or 0


def add_entries(
    db: sqlite3.Connection, number: int, head: int, written: int, payloads: list[bytes]
) -> tuple[int, int]:
    """Store payloads, and return the room's new `head` and `written`."""
    for payload in payloads:
        head += 1
        for part, last, data in cut(payload):
            row = number, head, part, last, written, data
            db.execute("INSERT INTO pieces VALUES (?, ?, ?, ?, ?, ?)", row)
        written += weight(len(payload))
    db.execute("UPDATE rooms SET head = ?, written = ? WHERE number = ?", (head, written, number))
    return head, written


def _prepare(db: sqlite3.Connection) -> None:
    # Exclusive, because a second process would never wake this one's readers.
    db.execute("PRAGMA locking_mode = EXCLUSIVE")
    version, application, tables = db.execute(
        "SELECT user_version, application_id, (SELECT count(*) FROM sqlite_master)"
        " FROM pragma_user_version, pragma_application_id"
    ).fetchone()
    if tables and application != _APPLICATION_ID:
        raise CannotServe("it is not a relay's data")
    if version > VERSION:
        raise CannotServe(f"its format version {version} is newer than {VERSION}: upgrade cf-lsp")
    db.execute(f"PRAGMA auto_vacuum = {_INCREMENTAL}")
    db.execute("PRAGMA journal_mode = WAL")
    db.execute("PRAGMA synchronous = FULL")
    db.execute("PRAGMA fullfsync = ON")  # on macOS a plain fsync stops at the drive's cache
    db.execute("PRAGMA secure_delete = OFF")  # some builds would overwrite all that is trimmed
    db.execute(f"PRAGMA journal_size_limit = {8 << 20}")
    if not tables or version < VERSION:
        with db:
            db.execute("BEGIN")
            _migrate(db) if tables else _create(db)
    if db.execute("PRAGMA auto_vacuum").fetchone()[0] != _INCREMENTAL:
        db.execute("VACUUM")  # only this changes the mode of a file that has tables


def _create(db: sqlite3.Connection) -> None:
    for table in _TABLES:
        db.execute(table)
    db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    db.execute(f"PRAGMA user_version = {VERSION}")


def _migrate(db: sqlite3.Connection) -> None:
    rooms = db.execute("SELECT id, incarnation FROM rooms").fetchall()
    db.execute("DROP TABLE rooms")
    _create(db)
    for room, incarnation in rooms:
        number, head, written = add_room(db, room, incarnation), 0, 0
        query = "SELECT payload FROM entries WHERE room = ? ORDER BY sequence"
        for (payload,) in db.execute(query, (room,)):
            head, written = add_entries(db, number, head, written, [payload])
    db.execute("DROP TABLE entries")
