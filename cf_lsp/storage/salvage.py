"""Copying what still reads from a damaged store into a new one."""

import sqlite3
from contextlib import suppress
from typing import Any

from cf_lsp.chronofold import update
from cf_lsp.document import note_json
from cf_lsp.storage.catalog import new_document_id

_UNREADABLE = (sqlite3.Error, ValueError, TypeError)


def salvage(old: sqlite3.Connection, new: sqlite3.Connection, suspect: int) -> None:
    """Copy every note that reads, and each history that reads whole, except `suspect`'s."""
    for table in ("authors", "folders", "contents", "turn_authors"):
        _insert(new, table, _readable(old, f"SELECT * FROM {table}"))
    # With no state of its folder, a turn that was open cannot go on.
    _insert(new, "turns", _readable(old, "SELECT * FROM turns"))
    new.execute("UPDATE turns SET phase = 0")
    new.execute("UPDATE folders SET rules = NULL")
    for was, path, saved, *rest in _readable(old, "SELECT * FROM documents"):
        # A new id, so that running editors notice, and do not build on versions that were lost.
        document = new_document_id()
        whole = was != suspect and _copy_history(old, new, was, document)
        _insert(new, "documents", [(document, path, saved if whole else None, *rest)])
        for turn, _, *row in _readable(old, "SELECT * FROM turn_files WHERE document = ?", was):
            _insert(new, "turn_files", [(turn, document, *row)])
        for _, *row in _readable(old, "SELECT * FROM copies WHERE document = ?", was):
            _insert(new, "copies", [(document, *row)])
        for _, *row in _readable(old, "SELECT * FROM notes WHERE document = ?", was):
            with suppress(*_UNREADABLE):
                note_json.loads(row[-1])
                _insert(new, "notes", [(document, *row)])


def _copy_history(old: sqlite3.Connection, new: sqlite3.Connection, was: int, now: int) -> bool:
    try:
        rows = {
            table: old.execute(f"SELECT * FROM {table} WHERE document = ?", (was,)).fetchall()
            for table in ("revisions", "saved_texts")
        }
        for *_, data in rows["revisions"]:
            if data:
                update.decode(data)
    except _UNREADABLE:
        return False
    for table, each in rows.items():
        _insert(new, table, [(now, *row[1:]) for row in each])
    return True


def _readable(db: sqlite3.Connection, query: str, *values: object) -> list[Any]:
    """The rows before the first that fails."""
    rows = []
    with suppress(*_UNREADABLE):
        for row in db.execute(query, values):
            rows.append(row)
    return rows


def _insert(db: sqlite3.Connection, table: str, rows: list[Any]) -> None:
    for row in rows:
        with suppress(sqlite3.IntegrityError, sqlite3.ProgrammingError):
            db.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row)
