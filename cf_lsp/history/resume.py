"""Picking up a file's history at the text that it has now.

The text is diffed against what was last saved, not against the newest version, which may be text
that was thrown away. If the very same text was saved before, as after switching a branch back, the
history goes on from there.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from sqlite3 import Connection
from typing import NamedTuple

from cf_lsp.document.authors import AuthorKind, new_author
from cf_lsp.document.digest import digest
from cf_lsp.document.epoch import Epoch, start_epoch
from cf_lsp.document.note import Note
from cf_lsp.document.notebook import Notebook
from cf_lsp.history.journal import Journal, Step
from cf_lsp.history.tool_diff import tool_diff
from cf_lsp.storage import notes, revisions
from cf_lsp.storage.catalog import Entry
from cf_lsp.storage.revision_writer import RevisionWriter

_WORTH_A_CHECKPOINT = 100


@dataclass
class Resumed:
    """A file's chronofold and notes, loaded for more edits. Its journal is not yet written."""

    notebook: Notebook
    journal: Journal
    revision_writer: RevisionWriter

    def steps(self) -> list[Step]:
        """Take all that is to be written: the new ops, and the notes that have changed."""
        self.journal.record()
        for note in sorted(self.notebook.changed):
            self.journal.note(self.notebook.notes[note])
        self.notebook.changed.clear()
        return self.journal.take()

    def follow_to(self, path: Path) -> None:
        """Move the history to the file's new path."""
        old, self.revision_writer.path = self.revision_writer.path, path
        if old != path:
            self.journal.steps.append(
                lambda revision_writer, db: revision_writer.move_from(db, old)
            )


class Claim(NamedTuple):
    """An open turn to which a file's change on disk belongs."""

    turn: str
    since: int
    before: str | None
    """The file's text when the turn last looked. None if there was no file."""


def afresh(path: Path, text: str, author: str, names: Mapping[str, str]) -> Resumed:
    # Keyed by its text, so that two editors that start it at once can read each other's marks.
    fold = start_epoch(text, author, bytes.fromhex(digest(text, 8)))
    journal = Journal(fold, names)
    journal.begin(fold, [], "start")
    return Resumed(Notebook(fold), journal, RevisionWriter(path))


def at_version(
    db: Connection, entry: Entry, version: int, author: str, names: Mapping[str, str]
) -> Resumed:
    version = revisions.resolved(db, entry.id, version)
    fold, replayed = revisions.replay(db, entry.id, version, author)
    journal = Journal(fold, names)
    if replayed > _WORTH_A_CHECKPOINT:
        key, data = fold.key, fold.checkpoint()
        journal.steps.append(lambda revision_writer, db: revision_writer.checkpoint(db, key, data))
    return Resumed(
        _opened(fold, notes.of(db, entry.id)),
        journal,
        RevisionWriter(entry.path, entry.id, version),
    )


def resume(
    db: Connection,
    entry: Entry,
    text: str,
    author: str,
    names: Mapping[str, str],
    *,
    own: bool = False,
) -> Resumed:
    """Load a file's history, and edit it to have this text.

    With `own`, the edit is credited to `author`, and otherwise to the disk.
    """
    base = entry.saved or revisions.newest(db, entry.id)
    if not base:
        resumed = afresh(entry.path, text, author, names)
        resumed.notebook = _opened(resumed.notebook.fold, notes.of(db, entry.id))
        return resumed
    by = author if own else new_author(AuthorKind.DISK)
    resumed = at_version(db, entry, base, author, names)
    distance = _bring(resumed, text, by)
    other = revisions.saved_as(db, entry.id, digest(text)) or revisions.unsaved(db, entry.id)
    if distance and other and other != base:
        nearer = at_version(db, entry, other, author, names)
        if _bring(nearer, text, by if own else new_author(AuthorKind.DISK)) < distance:
            carry_notes(resumed.notebook, nearer.notebook)
            resumed = nearer
    resumed.journal.come_back()
    return resumed


def resume_in_turn(
    db: Connection,
    path: Path,
    entry: Entry | None,
    text: str,
    author: str,
    names: Mapping[str, str],
    claim: Claim,
) -> Resumed:
    """Load a file's history, and edit it as an open turn's doing to have the text on disk.

    The turn started from the last text that the history has seen on disk since it began, which an
    editor may have saved, and otherwise from what it found itself.
    """
    renamed = entry is not None and entry.path != path and claim.before is None
    if entry and entry.saved and (renamed or revisions.sighting(db, entry.id)[0] >= claim.since):
        resumed = at_version(db, entry, entry.saved, author, names)
    else:
        before = claim.before or ""
        if entry is None:
            resumed = afresh(path, before, author, names)
        else:
            resumed = resume(db, entry, before, author, names)
        if claim.before is not None:
            resumed.journal.saved(before, None, claim.since - 1)
    fold = resumed.notebook.fold
    if splices := tool_diff(fold.text(), text):
        with fold.writing_as(by := new_author(AuthorKind.DISK)):
            for splice in reversed(splices):
                fold.splice(*splice)
        resumed.journal.credit(by, claim.turn)
        resumed.notebook.search()
    resumed.journal.come_back()
    return resumed


def carry_notes(source: Notebook, target: Notebook) -> None:
    """Attach in `target` each note that is attached in `source`, which has the same text."""
    for note in source.notes:
        if target.extent(note) is None:
            if extent := source.extent(note):
                target.attach(note, extent)
            else:
                target.take(source.notes[note])


def _opened(fold: Epoch, stored: Iterable[Note]) -> Notebook:
    notebook = Notebook(fold)
    for note in stored:
        notebook.take(note)
    notebook.changed.clear()
    notebook.search()
    return notebook


def _bring(resumed: Resumed, text: str, author: str) -> int:
    with resumed.notebook.fold.writing_as(author):
        distance = resumed.notebook.fold.rewrite(text)
    resumed.notebook.search()
    return distance
