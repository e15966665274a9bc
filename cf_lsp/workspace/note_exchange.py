"""Carrying a project's notes through git: one line for each, so that merges are easy."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath
from sqlite3 import Connection

from cf_lsp.document import note_json
from cf_lsp.document.mark import Landscape
from cf_lsp.document.note import BadNote, Note
from cf_lsp.storage import catalog, notes
from cf_lsp.workspace import disk
from cf_lsp.workspace.disk import FileError
from cf_lsp.workspace.privacy import why_private
from cf_lsp.workspace.renames import new_home
from cf_lsp.workspace.visit import Visit

_CONFLICT_MARKERS = ("<<<<<<<", "|||||||", "=======", ">>>>>>>")


def noted_files(
    db: Connection, path: Path, name: str, encoding: str | None = None
) -> Iterator[Visit]:
    """The files at or below a path that have notes, wherever in it they have been renamed to."""
    if not path.is_dir():
        visit = Visit(db, path, name, encoding)
        if visit.entry() is not None or visit.saved is None:
            visit.known()
            yield visit
        return
    for entry in catalog.under(db, path):
        if entry.note_changes:
            moved = None if os.path.lexists(entry.path) else new_home(db, entry, path)
            if moved is not None:
                catalog.move(db, entry.path, moved)
            yield Visit(db, moved or entry.path, name, encoding)


def export(db: Connection, project: Path, name: str, warn: Callable[[str], None]) -> list[str]:
    """Each note says where it is by its look alone, since addresses mean nothing elsewhere."""
    lines = []
    for visit in noted_files(db, project, name):
        if why_private(visit.path):
            continue
        notebook = visit.notes(warn, saved=True)
        landscape = Landscape(notebook.fold.text())
        for note in notebook.notes.values():
            extent = notebook.extent(note.id)
            marks = [landscape.mark(extent, 0, b"", [])] if extent else note.marks[:1]
            marks = [mark.unaddressed()._replace(serial=0) for mark in marks]
            path = visit.path.relative_to(project).as_posix()
            lines.append(note_json.dumps(replace(note, marks=tuple(marks), floor=0), path=path))
    return sorted(lines)


def check_replaceable(path: Path) -> None:
    """An export takes the place only of an earlier export."""
    saved = disk.read(path)
    try:
        parse(saved.text.encode() if saved else b"", str(path))
    except BadNote:
        raise FileError(f"{path} exists and is no export of notes, so it was left alone") from None


def parse(data: bytes, source: str) -> list[tuple[str, Note]]:
    """Both sides of a merge conflict are read, since notes merge by themselves."""
    if len(data) > disk.MAX_FILE:
        raise FileError(f"{source} is over the limit of {disk.MAX_FILE >> 20} MiB")
    found = []
    for number, line in enumerate(
        disk.decode(data, source).text.replace("\r", "\n").split("\n"), 1
    ):
        if line.strip() and not line.startswith(_CONFLICT_MARKERS):
            try:
                note, table = note_json.loads(line)
                path = table.get("path")
                if (
                    not isinstance(path, str)
                    or not path.isprintable()
                    or not PurePosixPath(path).parts
                ):
                    raise BadNote("`path` is missing or wrong")
            except BadNote as error:
                raise BadNote(f"{source}: line {number} is no exported note: {error}") from None
            found.append((path, note))
    return found


def take(
    db: Connection,
    project: Path,
    read: list[tuple[str, Note]],
    name: str,
    warn: Callable[[str], None],
) -> int:
    """Merge notes into the store, and say how many were new or changed."""
    known = {
        note.id: (entry.path, note)
        for entry in catalog.under(db, project)
        for note in notes.of(db, entry.id)
    }
    changed, visits = set(), {}
    for relative, note in read:
        path, old = known.get(note.id) or (Path(os.path.realpath(project / relative)), None)
        reason = why_private(path) if project in path.parents else "it is outside the project"
        if reason or path.is_dir():
            warn(f"cf-lsp: skipped a note on {relative}: {reason or 'it is a folder'}")
            continue
        serial = old.next_serial if old else 0
        news = [m for m in note.marks[:1] if not old or m.quote not in {o.quote for o in old.marks}]
        note = replace(
            note, marks=tuple(m.unaddressed()._replace(serial=serial) for m in news), floor=0
        )
        if notes.merge(db, catalog.ensure(db, path), note):
            changed.add(note.id)
            visits[path] = Visit(db, path, name)
        known[note.id] = path, old.merged(note) if old else note
    for visit in visits.values():
        visit.notes(warn, saved=True)
    return len(changed)
