"""The table of stored documents, by path."""

import os
import secrets
from pathlib import Path
from sqlite3 import Connection
from typing import Any, NamedTuple

from cf_lsp.storage import notes, revisions
from cf_lsp.storage.schema import HISTORY_TABLES


class Entry(NamedTuple):
    """One stored document: its id, its path, and how the file was last saved."""

    id: int
    path: Path
    saved: int | None
    """The version that was last seen on disk."""
    size: int
    encoding: str | None
    """For a file whose bytes do not say."""
    note_changes: int
    form: str | None
    """How it was last saved: `Saved.form`."""


def find(db: Connection, path: Path) -> Entry | None:
    row = db.execute("SELECT * FROM documents WHERE path = ?", (os.fsencode(path),)).fetchone()
    return None if row is None else _entry(row)


def by_id(db: Connection, document: int) -> Entry | None:
    row = db.execute("SELECT * FROM documents WHERE id = ?", (document,)).fetchone()
    return None if row is None else _entry(row)


def under(db: Connection, path: Path | None, *, noted: bool = False) -> list[Entry]:
    """The document at a path and those below it, or all of them."""
    prefix = b"" if path is None else os.fsencode(path / "x")[:-1]
    query = (
        "SELECT * FROM documents WHERE (path = ? OR path BETWEEN ? AND ?) AND note_changes >= ?"
        " ORDER BY path"
    )
    rows = db.execute(query, (os.fsencode(path or ""), prefix, prefix + b"\xff" * 256, noted))
    return [_entry(row) for row in rows]


def new_document_id() -> int:
    """Make a random id, so that one from a store that was set aside names nothing here."""
    return secrets.randbits(62) + 1


def ensure(db: Connection, path: Path) -> int:
    if entry := find(db, path):
        return entry.id
    document = new_document_id()
    db.execute("INSERT INTO documents (id, path) VALUES (?, ?)", (document, os.fsencode(path)))
    return document


def move(db: Connection, old: Path, new: Path) -> int:
    """Follow a file or a folder to its new path, and say how many documents that were."""
    entries = under(db, old) if old != new else []
    for entry in entries:
        path = new / entry.path.relative_to(old)
        if there := find(db, path):
            _absorb(db, entry, there)
        db.execute("UPDATE documents SET path = ? WHERE id = ?", (os.fsencode(path), entry.id))
    return len(entries)


def drop_history(db: Connection, document: int) -> None:
    for table in HISTORY_TABLES:
        db.execute(f"DELETE FROM {table} WHERE document = ?", (document,))
    db.execute("UPDATE documents SET saved = NULL WHERE id = ?", (document,))


def forget(db: Connection, document: int) -> None:
    drop_history(db, document)
    db.execute("DELETE FROM notes WHERE document = ?", (document,))
    db.execute("DELETE FROM documents WHERE id = ?", (document,))


def _absorb(db: Connection, entry: Entry, other: Entry) -> None:
    """Append the history and notes of `other` to those of `entry`, which takes its path."""
    given = {"id": entry.id, "other": other.id, "by": revisions.newest(db, entry.id)}
    db.execute(
        "UPDATE revisions SET document = :id, first = first + :by, last = last + :by,"
        " parent = parent + :by WHERE document = :other",
        given,
    )
    db.execute(
        "UPDATE OR IGNORE saved_texts SET document = :id, version = version + :by"
        " WHERE document = :other",
        given,
    )
    for table in ("copies", "turn_files"):
        db.execute(f"UPDATE OR IGNORE {table} SET document = :id WHERE document = :other", given)
    for note in notes.of(db, other.id):
        notes.merge(db, entry.id, note)
    forget(db, other.id)


def _entry(row: tuple[Any, ...]) -> Entry:
    return Entry(row[0], Path(os.fsdecode(row[1])), *row[2:])
