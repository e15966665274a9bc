"""One file as a terminal command finds it: on disk, in the store, and perhaps open in an editor."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from sqlite3 import Connection

from cf_lsp.document.authors import new_author
from cf_lsp.document.digest import digest
from cf_lsp.document.epoch import start_epoch
from cf_lsp.document.notebook import Notebook
from cf_lsp.history import journal
from cf_lsp.history.outside_changes import is_recorded, resume_on_disk
from cf_lsp.history.renames import entry_for
from cf_lsp.history.resume import Resumed, at_version, carry_notes
from cf_lsp.storage import catalog, notes, revisions
from cf_lsp.storage.catalog import Entry
from cf_lsp.storage.database import writing_within
from cf_lsp.storage.open_files import OpenFiles
from cf_lsp.system import disk, home
from cf_lsp.system.disk import FileError, Saved
from cf_lsp.system.privacy import why_private


class FileHistory:
    """One file's stored history, for a command that has no buffer of it.

    It reads within its caller's transaction, and takes the write lock only while it writes.
    """

    def __init__(self, db: Connection, path: Path, name: str, encoding: str | None = None) -> None:
        self.db = db
        self.path = path
        self.author = new_author()
        self._names = {self.author: name}
        self._encoding = encoding

    @cached_property
    def saved(self) -> Saved | None:
        entry = catalog.find(self.db, self.path)
        try:
            return disk.read(self.path, self._encoding or (entry and entry.encoding))
        except disk.Undecodable as error:
            raise FileError(f"{error}. Name its encoding, such as --encoding cp1252") from None

    @cached_property
    def is_open(self) -> bool:
        return OpenFiles(home.data_folder()).is_open(self.db, self.path)

    def entry(self) -> Entry | None:
        entry = catalog.find(self.db, self.path)
        if entry is None and self.saved is not None and not why_private(self.path, self.saved.text):
            entry = entry_for(self.db, self.path, self.saved.text, Path.cwd())
            if entry is not None:
                with writing_within(self.db):
                    catalog.move(self.db, entry.path, self.path)
        return entry and entry._replace(path=self.path)

    def known(self) -> Entry:
        entry = self.entry()
        if entry is not None:
            return entry
        if reason := why_private(self.path, self.saved.text if self.saved else ""):
            raise FileError(f"{self.path} is never stored: {reason}")
        what = (
            "has no history: no editor has opened it, and no turn has changed it"
            if self.saved
            else "does not exist"
        )
        hint = ". If it or its folder has moved, run: cf-lsp moved OLD NEW"
        raise FileError(f"{self.path} {what}{hint}")

    def last_form(self) -> Saved:
        """Give the encoding and line ends that a deleted file last had."""
        return Saved.in_form(self.known().form or "utf-8")

    def present(self, *, ask_disk: bool = True) -> tuple[int, int]:
        """Give the document's id and newest version, after storing a newer text on disk."""
        if self.saved and self.entry() is None and is_recorded(self.db, self.path):
            self.write(self.on_disk())
        entry, db = self.known(), self.db
        newest = revisions.newest(db, entry.id)
        if not newest or (ask_disk and not self.is_open and self._differs(entry)):
            unsaved = newest and revisions.resolved(db, entry.id, newest) != entry.saved
            if not unsaved or disk.changed_at(self.path) > revisions.time_of(db, entry.id, newest):
                self.write(self.on_disk())
        return entry.id, revisions.newest(db, entry.id)

    def on_disk(self) -> Resumed:
        """The file's history at the text on disk, which starts one if there is none."""
        saved, entry = self.saved, self.entry()
        if saved is None:
            raise FileError(f"{self.path} does not exist")
        if reason := why_private(self.path, saved.text):
            raise FileError(f"{self.path} is never stored: {reason}")
        if entry and entry.saved and not self._differs(entry):
            return at_version(self.db, entry, entry.saved, self.author, self._names)
        resumed = resume_on_disk(self.db, self.path, entry, saved, self.author, self._names)
        resumed.journal.saved(saved.text, saved)
        return resumed

    def in_editor(self) -> Resumed:
        """The file's history at its newest version."""
        entry = self.known()
        newest = revisions.newest(self.db, entry.id)
        if not newest:
            return self.on_disk()
        return at_version(self.db, entry, newest, self.author, self._names)

    def as_seen(self) -> Resumed:
        """What an editor has, if one has the file open, and else what the disk has."""
        return self.in_editor() if self.is_open or self.saved is None else self.on_disk()

    def notes(self, warn: Callable[[str], None], *, saved: bool = False) -> Notebook:
        """The notes on what is seen, or with `saved` on the disk. All outdated if that fails."""
        try:
            if self.saved is not None or self.is_open or self.known().saved is None:
                resumed = self.on_disk() if saved and self.saved else self.as_seen()
                self.write(resumed)
                return resumed.notebook
        except FileError as error:
            warn(f"cf-lsp: {error}")
        notebook = Notebook(start_epoch("", self.author))
        for note in notes.of(self.db, self.known().id):
            notebook.take(note)
        return notebook

    def carry_to_editor(self, notebook: Notebook) -> None:
        """Attach these notes in the open editor's epoch too, where their addresses mean nothing."""
        resumed = self.in_editor() if self.is_open else None
        if resumed is not None and resumed.notebook.fold.key != notebook.fold.key:
            notebook.fold.rewrite(resumed.notebook.fold.text())
            carry_notes(notebook, resumed.notebook)
            self.write(resumed)

    def write(self, resumed: Resumed) -> None:
        if steps := resumed.steps():
            with writing_within(self.db):
                journal.write(resumed.revision_writer, self.db, steps)

    def _differs(self, entry: Entry) -> bool:
        if self.saved is None:
            return False
        same = revisions.saved_as(self.db, entry.id, digest(self.saved.text))
        return same is None or same != entry.saved
