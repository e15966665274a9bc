"""The notes of each document."""

from sqlite3 import Connection

from cf_lsp.document import note_json
from cf_lsp.document.note import BadNote, Note
from cf_lsp.storage.errors import Damage


def of(db: Connection, document: int) -> list[Note]:
    rows = db.execute("SELECT body FROM notes WHERE document = ? ORDER BY id", (document,))
    return [_note(body) for (body,) in rows]


def documents_with(db: Connection, prefix: str) -> list[int]:
    """The documents that may have a note or a reply whose id starts so."""
    query = "SELECT DISTINCT document FROM notes WHERE instr(body, ?)"
    return [document for (document,) in db.execute(query, (f'"id":"{prefix}',))]


def merge(db: Connection, document: int, note: Note) -> bool:
    """Merge a note into the stored one. Return False if there was nothing new in it."""
    query = "SELECT body FROM notes WHERE document = ? AND id = ?"
    row = db.execute(query, (document, note.id)).fetchone()
    old = None if row is None else _note(row[0])
    new = note if old is None else old.merged(note)
    if new != old:
        db.execute("REPLACE INTO notes VALUES (?, ?, ?)", (document, note.id, note_json.dumps(new)))
        db.execute("UPDATE documents SET note_changes = note_changes + 1 WHERE id = ?", (document,))
    return new != old


def _note(body: str) -> Note:
    try:
        return note_json.loads(body)[0]
    except (BadNote, TypeError) as error:
        raise Damage(0, f"a note does not read: {error}") from None
