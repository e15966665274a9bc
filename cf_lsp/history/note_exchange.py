"""Carrying a project's notes through git: one line for each, so that merges are easy."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath
from sqlite3 import Connection

from cf_lsp.document import note_json
from cf_lsp.document.mark import Mark, SearchableText
from cf_lsp.document.note import BadNote, Note
from cf_lsp.history.file_history import FileHistory
from cf_lsp.history.renames import follow_renames
from cf_lsp.storage import catalog, notes
from cf_lsp.storage.database import writing_within
from cf_lsp.system import disk
from cf_lsp.system.disk import FileError
from cf_lsp.system.privacy import judge_together, why_private

_CONFLICT_MARKERS = ("<<<<<<<", "|||||||", "=======", ">>>>>>>")


def noted_files(
    db: Connection, path: Path, name: str, encoding: str | None = None
) -> Iterator[FileHistory]:
    """The files at or below a path that have notes, wherever in it they have been renamed to."""
    if not path.is_dir():
        file_history = FileHistory(db, path, name, encoding)
        if file_history.entry() is not None or file_history.saved is None:
            file_history.known()
            yield file_history
        return
    follow_renames(db, path, lambda entry: entry.note_changes)
    for entry in catalog.under(db, path):
        if entry.note_changes:
            yield FileHistory(db, entry.path, name, encoding)


def export(db: Connection, project: Path, name: str, warn: Callable[[str], None]) -> list[str]:
    """Give one line of JSON for each of a project's notes.

    A note's place is given by the text around it, since addresses mean nothing in another clone.
    """
    lines = []
    judge_together(entry.path for entry in catalog.under(db, project) if entry.note_changes)
    for file_history in noted_files(db, project, name):
        if why_private(file_history.path):
            continue
        notebook = file_history.notes(warn, saved=True)
        searchable = SearchableText(notebook.fold.text())
        for note in notebook.notes.values():
            extent = notebook.extent(note.id)
            marks = [searchable.mark(extent, 0, b"", [])] if extent else note.marks[:1]
            marks = [mark.unaddressed()._replace(serial=0) for mark in marks]
            path = file_history.path.relative_to(project).as_posix()
            lines.append(note_json.dumps(replace(note, marks=tuple(marks), floor=0), path=path))
    return sorted(lines)


def check_replaceable(path: Path) -> None:
    """Raise `FileError` if the file exists and is not an earlier export."""
    saved = disk.read(path)
    try:
        parse(saved.text.encode() if saved else b"", str(path))
    except BadNote:
        raise FileError(f"{path} exists and is no export of notes, so it was left alone") from None


def parse(data: bytes, source: str) -> list[tuple[str, Note]]:
    """Read an export, with both sides of any merge conflict, since notes merge by themselves."""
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
    changed, places = set(), defaultdict[Path, dict[str, Mark]](dict)
    places_read = (Path(os.path.realpath(project / relative)) for relative, _ in read)
    judge_together(path for path in places_read if project in path.parents)
    for relative, note in read:
        path, old = known.get(note.id) or (Path(os.path.realpath(project / relative)), None)
        reason = why_private(path) if project in path.parents else "it is outside the project"
        if reason or path.is_dir():
            warn(f"cf-lsp: skipped a note on {relative}: {reason or 'it is a folder'}")
            continue
        places[path].update((note.id, mark) for mark in note.marks[:1])
        serial = old.next_serial if old else 0
        news = [m for m in note.marks[:1] if not old or m.quote not in {o.quote for o in old.marks}]
        note = replace(
            note, marks=tuple(m.unaddressed()._replace(serial=serial) for m in news), floor=0
        )
        known[note.id] = path, old.merged(note) if old else note
        if known[note.id][1] != old:
            changed.add(note.id)
            with writing_within(db):
                notes.merge(db, catalog.ensure(db, path), note)
    for path, marks in places.items():
        changed |= _attach(FileHistory(db, path, name), marks, warn)
    return len(changed)


def _attach(
    file_history: FileHistory, marks: dict[str, Mark], warn: Callable[[str], None]
) -> set[str]:
    """Attach notes that are outdated here at the places that the export gives for them."""
    notebook, attached = file_history.notes(warn, saved=True), set()
    text = SearchableText(notebook.fold.text())
    for note, mark in marks.items():
        outdated = not notebook.notes[note].deleted and notebook.extent(note) is None
        if outdated and (extent := text.find([mark])):
            notebook.attach(note, extent)
            attached.add(note)
            with writing_within(file_history.db):
                notes.merge(file_history.db, file_history.known().id, notebook.notes[note])
    return attached
