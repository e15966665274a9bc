"""Working out what reverting some turns would do to each file. Nothing is changed here."""

from dataclasses import dataclass, field
from pathlib import Path
from sqlite3 import Connection
from typing import NamedTuple

from cf_lsp.document.authors import new_author
from cf_lsp.document.lineage import Link
from cf_lsp.history.resume import Resumed, at_version, resume
from cf_lsp.storage import catalog, turns
from cf_lsp.storage.catalog import Entry
from cf_lsp.storage.folders import Folder, Kept
from cf_lsp.storage.names import names
from cf_lsp.storage.turns import FileAt, FileChange
from cf_lsp.system.disk import Saved
from cf_lsp.system.privacy import why_private
from cf_lsp.turns import epochs, files
from cf_lsp.turns.attribution import encoded
from cf_lsp.turns.editors import OpenBuffer
from cf_lsp.turns.files import PLAIN_MODE, File
from cf_lsp.turns.listing import Listed, ops_of
from cf_lsp.turns.project import stored_file
from cf_lsp.turns.undoing import EVERY_OP


class Target(NamedTuple):
    """One file, and what is to be undone in it."""

    entry: Entry
    changes: list[tuple[Folder, FileChange]]
    """The newest first."""
    selection: dict[str, range]


class TextEdit(NamedTuple):
    """The ops that revert one copy of a file's text."""

    author: str
    epoch: bytes
    update: bytes
    links: list[Link]
    before: str
    after: str


@dataclass
class FilePlan:
    """What a revert does to one file."""

    document: int
    path: str
    old: File | None
    """As the disk has it."""
    new: File | None
    edit: TextEdit | None = None
    """Of the text on disk."""
    history: Resumed | None = None
    """The history at the new text on disk, not yet written."""
    buffers: list[tuple[OpenBuffer, TextEdit]] = field(default_factory=list)
    built_on: list[tuple[int, str, str]] = field(default_factory=list)
    """Where someone has written on or beside what goes: the line from 1, who, and its text."""
    kept: list[str] = field(default_factory=list)
    """What is not reverted, and why."""

    @property
    def shown(self) -> tuple[File | None, File | None]:
        """The file before and after, with an editor's text if one has it open."""
        old, new = self.old, self.new
        if not self.buffers or (old is None) != (new is None):
            return old, new
        edit, blank = self.buffers[0][1], File(self.path, PLAIN_MODE, b"")
        old, new = old or blank, new or blank
        if self.edit and self.edit.before == edit.before:
            return old, new
        form = old.saved() or Saved("")
        before, after = encoded(form, edit.before), encoded(form, edit.after)
        return old._replace(data=before), new._replace(data=after)

    @property
    def changes(self) -> bool:
        return self.old != self.new or bool(self.buffers)


def targets(db: Connection, chosen: list[Listed], inside: Path) -> list[Target]:
    """Gather what some turns, the newest first, did to each file that is or was at a path."""
    found: dict[int, Target] = {}
    for listed in chosen:
        authors = dict.fromkeys(turns.authors_of(db, listed.turn.id), EVERY_OP)
        for change in listed.changes:
            paths = [listed.folder.root / path for path in change.paths]
            entry = catalog.by_id(db, change.document) or catalog.find(db, paths[-1])
            if entry and any(path.is_relative_to(inside) for path in (*paths, entry.path)):
                target = found.setdefault(entry.id, Target(entry, [], {}))
                target.changes.append((listed.folder, change))
                target.selection.update(authors)
    for entry in {entry for listed in chosen for entry in listed.bursts}:
        if entry.path.is_relative_to(inside):
            edits = (each for listed in chosen for each in listed.bursts.get(entry, ()))
            found.setdefault(entry.id, Target(entry, [], {})).selection.update(ops_of(edits))
    return sorted(found.values(), key=lambda target: target.entry.path)


class FilePlanner:
    """Plans the revert of one file: first whether and where it exists, and then its text."""

    def __init__(self, db: Connection, root: Path, target: Target) -> None:
        self._db, self._root, self._target = db, root, target
        self._decode = files.decoder(db, target.entry.id)
        path = target.entry.path.relative_to(root).as_posix()
        self._found = files.look(root, path)
        old = File(path, self._found[0].mode, self._found[1]) if self._found else None
        self.plan = FilePlan(target.entry.id, path, old, old)
        self._created: File | None = None
        """The file as a turn made it, if none of the earlier ones had it."""
        self._earliest: File | None = None
        self._latest: File | None = None
        """The text files at the two ends of the turns' changes."""

    def work_out(self, buffers: list[OpenBuffer], shared: OpenBuffer | None) -> FilePlan:
        """Make the plan. A `shared` text is edited in the room, which then writes the disk."""
        plan = self.plan
        if self._found and self._found[0].kept != Kept.STORED:
            plan.kept.append("it has become too large or private to be recorded")
            return plan
        if self._found and (why := why_private(self._target.entry.path)):
            plan.kept.append(f"it is no longer recorded: {why}")
            return plan
        for folder, change in self._target.changes:
            self._undo_change(folder, change)
        if shared is not None:
            self._undo_in_room(shared)
            return plan
        self._undo_on_disk()
        for buffer in buffers:
            if buffer.document == plan.document:
                self._undo_in(buffer)
        return plan

    def _undo_change(self, folder: Folder, change: FileChange) -> None:
        """Undo all of a change but its edits of text."""
        plan, file = self.plan, self.plan.new
        old, new = (self._moved_here(folder, side) for side in (change.old, change.new))
        if old is None:
            self._created = new
        elif new is None:
            if file is None or self._created:
                plan.new, self._created, self._earliest, self._latest = old, None, None, None
            elif file.data != old.data:
                plan.kept.append("it was deleted, and another file is there now")
        elif file is not None:
            path = old.path if file.path == new.path else file.path
            file = file._replace(path=path, mode=old.mode if file.mode == new.mode else file.mode)
            if self._decode(old) and self._decode(new) and self._decode(file):
                self._earliest, self._latest = old, self._latest or new
            elif file.data == new.data:
                file = file._replace(data=old.data)
            elif file.data != old.data and old.data != new.data:
                plan.kept.append("it has changed since, and is not text")
                file = file._replace(mode=plan.new.mode if plan.new else file.mode)
            plan.new = file

    def _undo_on_disk(self) -> None:
        plan, file, entry = self.plan, self.plan.new, self._target.entry
        if file is None:
            return
        saved, edited = self._decode(file), False
        if saved is not None:
            plan.history = resume(self._db, entry, saved.text, new_author(), {})
            plan.edit, edited = self._undo_ops(plan.history)
            if plan.edit and plan.edit.after != saved.text:
                plan.new = file._replace(data=encoded(saved, plan.edit.after))
            self._restore_form(saved, edited=edited)
        if self._created is None:
            return
        unchanged = file.data == self._created.data
        if (not plan.edit or not plan.edit.after) and (plan.edit or (unchanged and not edited)):
            plan.new, plan.edit, plan.history, plan.built_on = None, None, None, []
        elif edited:
            plan.kept.append("the file stays, with what others wrote in it")
        else:
            plan.kept.append("the file stays, since it has changed")

    def _undo_in_room(self, shared: OpenBuffer) -> None:
        plan, created = self.plan, self._created
        resumed = at_version(self._db, self._target.entry, shared.version, new_author(), {})
        edit, edited = self._undo_ops(resumed)
        made = self._decode(created)
        unchanged = made and not edited and made.text == resumed.notebook.fold.text()
        if created and (unchanged or (edit and not edit.after)):
            plan.new, plan.built_on = None, []
        elif created:
            plan.kept.append("the file stays, with what others wrote in it")
        if edit and plan.new is not None:
            plan.buffers.append((shared, edit))

    def _restore_form(self, present: Saved, *, edited: bool) -> None:
        """Put back the line ends and the encoding, if the turns changed them and nobody since."""
        plan, first, last = self.plan, self._decode(self._earliest), self._decode(self._latest)
        if not (plan.new and self._earliest and self._latest and first and last):
            return
        text = plan.edit.after if plan.edit else present.text
        # The history may lack the ops, as after damage. An untouched file needs none.
        untouched = not edited and present == last
        if untouched or (text == first.text and present.form == last.form):
            plan.new = plan.new._replace(data=self._earliest.data)
        elif present.form == last.form != first.form:
            plan.new = plan.new._replace(data=encoded(first, text))

    def _undo_in(self, buffer: OpenBuffer) -> None:
        resumed = at_version(self._db, self._target.entry, buffer.version, new_author(), {})
        edit, _ = self._undo_ops(resumed)
        if edit and (edit.after or self.plan.new is not None or self.plan.old is None):
            self.plan.buffers.append((buffer, edit))

    def _undo_ops(self, resumed: Resumed) -> tuple[TextEdit | None, bool]:
        """Give the edit, if there is one, and whether the history has any of the turns' ops."""
        fold, author = resumed.notebook.fold, new_author()
        before, tip = fold.text(), resumed.revision_writer.tip
        undone = epochs.undo(
            self._db, self.plan.document, tip, fold, self._target.selection, author
        )
        if fold.version == undone.since:
            return None, undone.found
        name_of, after = names(self._db), fold.text()
        lines = after.split("\n") if undone.built_on else []
        places = {(line + 1, name_of(by), lines[line]) for line, by in undone.built_on}
        self.plan.built_on, update = sorted(places), fold.export(undone.since)
        return TextEdit(author, fold.key, update, undone.links, before, after), True

    def _moved_here(self, folder: Folder, side: FileAt | None) -> File | None:
        """Read one side of a change, with its path relative to the folder that is reverted."""
        file = stored_file(self._db, folder, side)
        if file is None or not (folder.root / file.path).is_relative_to(self._root):
            return file and file._replace(path=self.plan.path)
        return file._replace(path=(folder.root / file.path).relative_to(self._root).as_posix())
