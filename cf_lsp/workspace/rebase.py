"""The paper's rebase, in the store: a file's history becomes one run, and keeps its notes."""

from collections.abc import Callable
from dataclasses import replace
from sqlite3 import Connection

from cf_lsp.chronofold.op import ROOT
from cf_lsp.document.authors import BASE
from cf_lsp.document.digest import digest
from cf_lsp.document.epoch import start_epoch
from cf_lsp.document.layout import Layout
from cf_lsp.document.note import Note
from cf_lsp.storage import catalog, notes, revisions
from cf_lsp.storage.blame import blame
from cf_lsp.storage.database import writing_within
from cf_lsp.storage.pen import Pen
from cf_lsp.workspace.disk import FileError
from cf_lsp.workspace.journal import now
from cf_lsp.workspace.privacy import why_private
from cf_lsp.workspace.visit import Visit


def rebase(visit: Visit, warn: Callable[[str], None]) -> list[Note]:
    """Gives the outdated notes, which go on quoting deleted text. The caller scrubs the store."""
    db, entry = visit.db, visit.known()
    try:
        if reason := why_private(visit.path, visit.saved.text if visit.saved else ""):
            raise FileError(f"{visit.path} is no longer stored: {reason}")
        resumed = visit.as_seen()
    except FileError as error:
        warn(f"cf-lsp: {error}. None of its text is kept")
        with writing_within(db):
            catalog.drop_history(db, entry.id)
            left = [
                _settled(db, entry.id, note, lost=True)
                for note in notes.of(db, entry.id)
                if not note.deleted
            ]
            if not left:
                catalog.forget(db, entry.id)
        return left
    seen = resumed.notebook.fold.text()
    if visit.is_open and visit.saved and visit.saved.text not in (seen, seen + "\n"):
        warn(f"cf-lsp: an editor has another text of {visit.path} than the disk, and that is kept")
    visit.write(resumed)
    text, credits = blame(db, entry.id, resumed.pen.tip or 0)
    if visit.saved is None and entry.saved is not None and not visit.is_open:
        text, credits = "", []  # the file was deleted, and so all of its text
        resumed.notebook.fold.rewrite("")
    fold, notebook = start_epoch(text, BASE), resumed.notebook
    spans = fold.spans(0, len(text))
    notebook.cross(fold, Layout(spans))
    about = {"key": fold.key.hex(), "why": "rebase", "spans": spans, "credits": credits}
    with writing_within(db):
        pen, newest = Pen(visit.path, entry.id), revisions.newest(db, entry.id)
        catalog.drop_history(db, entry.id)
        pen.begin(db, now(), fold.version, about, fold.export(ROOT), floor=newest)
        if visit.saved is not None and visit.saved.text == text:
            pen.save(db, digest(text), len(text), visit.saved.legacy, visit.saved.form)
        spots = list(notebook.spots())
        for note, _, lost in spots:
            _settled(db, entry.id, note, lost=lost)
    return [note for note, _, lost in spots if lost]


def _settled(db: Connection, document: int, note: Note, *, lost: bool) -> Note:
    """Store it with its newest mark alone, since the others quote old text."""
    mark, serial = note.marks[0].unaddressed() if lost else note.marks[0], note.next_serial
    notes.merge(db, document, replace(note, marks=(mark._replace(serial=serial),), floor=serial))
    return note
