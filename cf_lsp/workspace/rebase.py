"""The paper's rebase, in the store: a file's history becomes one run, and keeps its notes."""

from dataclasses import replace

from cf_lsp.chronofold.op import ROOT
from cf_lsp.document.authors import BASE
from cf_lsp.document.digest import digest
from cf_lsp.document.epoch import start_epoch
from cf_lsp.document.layout import Layout
from cf_lsp.document.note import Note
from cf_lsp.storage import catalog, notes, revisions
from cf_lsp.storage.blame import blame
from cf_lsp.storage.pen import Pen
from cf_lsp.workspace.journal import now
from cf_lsp.workspace.privacy import why_private
from cf_lsp.workspace.visit import Visit


def rebase(visit: Visit) -> list[Note]:
    """Gives the outdated notes, which go on quoting deleted text. The caller scrubs the store."""
    db, entry = visit.db, visit.known()
    if why_private(visit.path):
        catalog.forget(db, entry.id)
        return []
    resumed = visit.as_seen()
    visit.write(resumed)
    text, credits = blame(db, entry.id, resumed.pen.tip or 0)
    if visit.saved is None and entry.saved is not None and not visit.is_open:
        text, credits = "", []  # the file was deleted, and so all of its text
        resumed.notebook.fold.rewrite("")
    fold, notebook, newest = (
        start_epoch(text, BASE),
        resumed.notebook,
        revisions.newest(db, entry.id),
    )
    spans = fold.spans(0, len(text))
    notebook.cross(fold, Layout(spans))

    catalog.drop_history(db, entry.id)
    pen = Pen(visit.path, entry.id)
    about = {"key": fold.key.hex(), "why": "rebase", "spans": spans, "credits": credits}
    pen.begin(db, now(), fold.version, about, fold.export(ROOT), floor=newest)
    if visit.saved is not None and visit.saved.text == text:
        pen.save(db, digest(text), len(text), visit.saved.legacy)
    outdated = []
    for note, _, lost in list(notebook.spots()):
        mark = note.marks[0].unaddressed() if lost else note.marks[0]
        serial = note.next_serial
        notes.merge(
            db, entry.id, replace(note, marks=(mark._replace(serial=serial),), floor=serial)
        )
        outdated += [note] * lost
    return outdated
