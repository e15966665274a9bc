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
from cf_lsp.history.file_history import FileHistory
from cf_lsp.storage import catalog, notes, revisions
from cf_lsp.storage.blame import blame
from cf_lsp.storage.database import writing_within
from cf_lsp.storage.revision_writer import RevisionWriter
from cf_lsp.system.disk import FileError
from cf_lsp.system.moments import now
from cf_lsp.system.privacy import why_private


def rebase(file_history: FileHistory, warn: Callable[[str], None]) -> list[Note]:
    """Replace a file's history by its present text. The caller then scrubs the store.

    Returns the outdated notes, which go on quoting deleted text.
    """
    db, entry = file_history.db, file_history.known()
    try:
        if reason := why_private(
            file_history.path, file_history.saved.text if file_history.saved else ""
        ):
            raise FileError(f"{file_history.path} is no longer stored: {reason}")
        resumed = file_history.as_seen()
    except FileError as error:
        if revisions.newest(db, entry.id):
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
    if (
        file_history.is_open
        and file_history.saved
        and file_history.saved.text not in (seen, seen + "\n")
    ):
        path = file_history.path
        warn(f"cf-lsp: an editor has another text of {path} than the disk, and that is kept")
    file_history.write(resumed)
    text, credits = blame(db, entry.id, resumed.revision_writer.tip or 0)
    if file_history.saved is None and entry.saved is not None and not file_history.is_open:
        text, credits = "", []  # the file was deleted, and so all of its text
        resumed.notebook.fold.rewrite("")
    fold, notebook = start_epoch(text, BASE), resumed.notebook
    spans = fold.spans(0, len(text))
    notebook.cross(fold, Layout(spans))
    about = {"key": fold.key.hex(), "why": "rebase", "spans": spans, "credits": credits}
    with writing_within(db):
        revision_writer, newest = (
            RevisionWriter(file_history.path, entry.id),
            revisions.newest(db, entry.id),
        )
        catalog.drop_history(db, entry.id)
        revision_writer.begin(db, now(), fold.version, about, fold.export(ROOT), floor=newest)
        if file_history.saved is not None and file_history.saved.text == text:
            revision_writer.save(
                db, digest(text), len(text), file_history.saved.legacy, file_history.saved.form
            )
        spots = list(notebook.spots())
        for note, _, lost in spots:
            _settled(db, entry.id, note, lost=lost)
    return [note for note, _, lost in spots if lost]


def _settled(db: Connection, document: int, note: Note, *, lost: bool) -> Note:
    """Store it with its newest mark alone, since the others quote old text."""
    mark, serial = note.marks[0].unaddressed() if lost else note.marks[0], note.next_serial
    notes.merge(db, document, replace(note, marks=(mark._replace(serial=serial),), floor=serial))
    return note
