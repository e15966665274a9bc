"""Keeping one open buffer's history and notes in the store."""

import asyncio
from collections.abc import Callable
from copy import copy
from pathlib import Path

from cf_lsp.document.buffer import Buffer
from cf_lsp.document.digest import digest
from cf_lsp.document.note import Note
from cf_lsp.history import journal
from cf_lsp.history.journal import Step
from cf_lsp.history.outside_changes import Reload, Reloads
from cf_lsp.history.resume import Resumed
from cf_lsp.storage.database import Database
from cf_lsp.storage.errors import Stale
from cf_lsp.storage.revision_writer import RevisionWriter
from cf_lsp.storage.writer import Writer
from cf_lsp.system import disk
from cf_lsp.system.moments import now

_GATHER_SECONDS = 0.05
"""How long ops wait to be written together. The rest of the promised 200 ms is for the write."""


class Recorder:
    """Writes an open buffer's changes to the store in the background, in small batches."""

    def __init__(
        self,
        buffer: Buffer,
        resumed: Resumed,
        writer: Writer,
        on_stale: Callable[[Stale], None],
        reloads: Reloads,
    ) -> None:
        self.revision_writer: RevisionWriter = resumed.revision_writer
        """Replaced by the writer's thread, after each commit."""
        self.journal = resumed.journal
        self._on_disk: Callable[[], str] = str
        """Gives the digest of the last text on disk that the buffer has all of."""
        self._reverted = False
        self._buffer = buffer
        self._writer = writer
        self._on_stale = on_stale
        self._reloads = reloads
        self._reload: Reload | None = None
        self._stale = False
        self._clean_at = 0
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None

    @property
    def path(self) -> Path:
        return self.revision_writer.path

    def on_change(self, *, in_room: bool) -> None:
        """Schedule a write, if the buffer has changed. In a room, reloads are not our concern."""
        if self._reload is not None and self._reload.version != self._buffer.version:
            self._take_reload()
        if self._reload is None and not in_room and self.journal.behind:
            self._reload = self._reloads.look(self.path, self._buffer)
        if self._reload is not None:
            self.stop_timer()
            if self._reload.may_be_save:
                return  # the next event tells, and the text is on disk meanwhile
            self._take_reload()
        # A flood of changes can keep the timer from firing.
        overdue = self._timer is not None and self._timer.when() <= self._loop.time()
        if overdue or self._buffer.epoch_moves:
            self.flush()
        elif self._timer is None and (self.journal.behind or self.journal.steps):
            self._timer = self._loop.call_later(_GATHER_SECONDS, self.flush)

    def stop_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None

    def flush(self) -> None:
        self.stop_timer()
        if self._reload is not None:
            self._take_reload()
        for move in self._buffer.take_epoch_moves():
            self.journal.record(move.left_at)
            self.journal.begin(move.fold, move.spans, move.why)
        self.journal.record()
        if steps := self.journal.take():
            self._writer.tell(lambda database: self._write(database, steps))

    def note_if_saved(self) -> bool | None:
        """Record that the disk has the buffer's text, if it has. None if there is no file."""
        text = self._buffer.fold.text()
        try:
            saved = disk.matching(self.path, text)
        except disk.FileError:
            return None
        if saved is not None:
            self._saved(saved, text)
        return saved is not None

    def saved(self) -> None:
        """Record a save, after checking the disk: Neovim also reports writing a copy elsewhere."""
        self._reload = None
        if not self.note_if_saved():
            try:
                if disk.read(self.path) is None:
                    self._saved(None)
            except disk.FileError:
                self._saved(None)

    def follow_revert(self, old: str | None, new: str | None) -> None:
        """Take note that a revert changes the buffer, and its file from one digest to another."""
        if new and old == self._on_disk():
            self._on_disk, self._reverted = (lambda: new), True

    def has_reverted_disk(self) -> bool:
        """Tell whether only reverts have changed the file, so that a save overwrites nothing."""
        try:
            file = disk.read(self.path) if self._reverted else None
        except disk.FileError:
            return False
        return file is not None and digest(file.text) == self._on_disk()

    @property
    def outdated(self) -> bool:
        """Whether the buffer has only an old text of the file, and nothing of the user's."""
        try:
            clean = self._buffer.version == self._clean_at
            return clean and disk.matching(self.path, self._buffer.fold.text()) is None
        except disk.FileError:
            return False

    def _take_reload(self) -> None:
        """Leave the reload's ops unstored, and go on in the history that has the turn's own."""
        reload, self._reload, buffer = self._reload, None, self._buffer
        idle = buffer.delivery.idle and not buffer.adopting and not buffer.view.lag.hunks()
        if reload is None or not idle or (resumed := self._reloads.resume(reload)) is None:
            return
        fold, steps = resumed.notebook.fold, self.journal.take()
        self._on_disk = resumed.journal.saved(fold.text(), reload.file, reload.seen_at)
        self._clean_at = buffer.version + fold.version
        buffer.adopt(fold, "again", reload.version)
        buffer.take_epoch_moves()
        self.journal = resumed.journal

        def switch(database: Database) -> None:
            self._write(database, steps)
            self.revision_writer = resumed.revision_writer

        self._writer.tell(switch)

    def _saved(self, file: disk.Saved | None, text: str | None = None) -> None:
        version = self._buffer.version
        self.flush()
        if text is None or self._buffer.version != version:
            text = self._buffer.fold.text()
        self._reloads.forget(self.path)
        self._reverted = False
        self._clean_at = self._buffer.version
        on_disk = self.journal.saved(text, file)
        self._on_disk = on_disk if file else str
        self.flush()

    def close(self, *, discarded: bool) -> None:
        if self.note_if_saved() is False and discarded:
            self.flush()
            at = now()
            self.journal.steps.append(lambda revision_writer, db: revision_writer.discard(db, at))
        self.flush()

    def version(self) -> "asyncio.Future[tuple[int, int] | None]":
        """The document and the version that the buffer's present text is stored as."""
        self.flush()

        def tell(_: Database) -> tuple[int, int] | None:
            return (
                None
                if self._stale
                else (self.revision_writer.document, self.revision_writer.tip or 0)
            )

        return asyncio.wrap_future(self._writer.ask(tell))

    def verify(self) -> None:
        """Find out now, not at the next keystroke, whether the history is still there."""
        self._writer.tell(lambda database: self._write(database, []))

    def keep(self, note: Note) -> "asyncio.Future[None]":
        """Store a note. The future is done once it would outlive a power cut."""
        self.flush()

        def write(database: Database) -> None:
            with database.writing() as db:
                self.revision_writer.note(db, note)

        return asyncio.wrap_future(self._writer.ask(write))

    def _write(self, database: Database, steps: list[Step]) -> None:
        if self._stale:
            return
        revision_writer = copy(self.revision_writer)
        try:
            with database.writing(durable=False) as db:
                journal.write(revision_writer, db, steps)
            self.revision_writer = revision_writer
        except Stale as error:
            self._stale = True
            self._loop.call_soon_threadsafe(self._on_stale, error)
