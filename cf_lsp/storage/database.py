"""One thread's connection to the store, and the one place where its failures are understood."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path

from cf_lsp.storage import schema
from cf_lsp.storage.errors import Damage, SetAside, StoreError
from cf_lsp.storage.locks import file_lock
from cf_lsp.storage.salvage import salvage

_BUSY_SECONDS = 5.0
_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class _Connection(sqlite3.Connection):
    """An SQLite connection that knows whether it is in a write transaction."""

    writing = False


@contextmanager
def writing_within(db: sqlite3.Connection) -> Iterator[None]:
    """A short, durable write in the middle of a long read, so that editors need not wait."""
    assert isinstance(db, _Connection)
    if db.writing:
        yield
        return
    db.commit()
    with _transaction(db, durable=True):
        yield
    db.execute("BEGIN")


@contextmanager
def _transaction(db: _Connection, *, durable: bool) -> Iterator[None]:
    db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
    db.execute("BEGIN IMMEDIATE")
    db.writing = True
    try:
        with db:
            yield
    finally:
        db.writing = False


class Database:
    """The history store's file: opens it, gives transactions, and sets it aside if damaged."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # A folder of its own, so that one rename sets it aside together with its log.
        self.file = folder / "history" / "store.sqlite"
        self._db: _Connection | None = None
        self._inode: int | None = None

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with self._understood(), self._connected() as db:
            db.execute("BEGIN")
            yield db

    @contextmanager
    def writing(self, *, durable: bool = True) -> Iterator[sqlite3.Connection]:
        """Give a write transaction. Without `durable`, it may not outlive a power cut."""
        with self._understood(), _transaction(db := self._connected(), durable=durable):
            yield db

    def scrub(self) -> None:
        """Leave no trace of deleted rows in the store's files."""
        with self._understood():
            db = self._connected()
            db.execute("VACUUM")
            if db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
                raise StoreError(f"{self.file} is busy, so its log may hold old text: try again")

    def close(self) -> None:
        db, self._db = self._db, None
        if db is not None:
            db.close()

    def _connected(self) -> _Connection:
        if self._db is not None and self._inode == self._inode_now():
            return self._db
        self.close()
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with self._lock():
            return self._connect()

    def _connect(self) -> _Connection:
        self.file.parent.mkdir(mode=0o700, exist_ok=True)
        db = self._db = sqlite3.connect(
            self.file, timeout=_BUSY_SECONDS, isolation_level=None, factory=_Connection
        )
        self._inode = self._inode_now()
        version, application, tables = db.execute(
            "SELECT user_version, application_id, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_user_version, pragma_application_id"
        ).fetchone()
        if tables and application != schema.APPLICATION_ID:
            raise Damage(0, "it is not a cf-lsp store")
        if version > schema.VERSION:
            self.close()
            raise StoreError(
                f"{self.file} has format version {version}, and this cf-lsp reads up to "
                f"{schema.VERSION}: upgrade cf-lsp"
            )
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA secure_delete = ON")
        db.execute("PRAGMA temp_store = MEMORY")
        if version < schema.VERSION:
            schema.upgrade(db, version)
        return db

    @contextmanager
    def _understood(self) -> Iterator[None]:
        try:
            try:
                yield
            except Damage as damage:
                raise self._set_aside(str(damage), damage.document) from None
            except sqlite3.DatabaseError as error:
                if getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGED:
                    raise self._set_aside(str(error), 0) from None
                raise
        except (sqlite3.Error, OSError) as error:
            self.close()
            cause = getattr(error, "strerror", None) or error
            raise StoreError(f"cannot use the store in {self.file.parent}: {cause}") from None

    def _set_aside(self, cause: str, suspect: int) -> SetAside:
        with self._lock():
            if self._inode != self._inode_now():
                return SetAside("the store was damaged, and another cf-lsp has set it aside")
            stamp = f"{time.strftime('%Y%m%d-%H%M%S')}-{time.time_ns() % 10**6:06}"
            aside = self.folder / f"history-damaged-{stamp}"
            # Renamed while open, SQLite leaves the files as they are. Windows does not allow that.
            with suppress(PermissionError):
                self.file.parent.rename(aside)
            self.close()
            if not aside.exists():
                self.file.parent.rename(aside)
            db = self._connect()
            uri = f"{(aside / self.file.name).as_uri()}?mode=ro"
            with db, suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as old:
                db.execute("BEGIN IMMEDIATE")
                salvage(old, db, suspect)
        return SetAside(
            f"the store was damaged ({cause}). It is kept in {aside}, and a new one has what "
            "could be read of it"
        )

    def _lock(self) -> AbstractContextManager[object]:
        return file_lock(self.folder / "history.lock", _BUSY_SECONDS)

    def _inode_now(self) -> int | None:
        try:
            return self.file.stat().st_ino
        except FileNotFoundError:
            return None
