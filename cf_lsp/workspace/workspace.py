"""What one editor works on: its documents, with their histories and their room."""

import asyncio
from collections import ChainMap
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from os.path import lexists
from pathlib import Path

from cf_lsp.config.settings import Config
from cf_lsp.document.authors import new_author
from cf_lsp.document.buffer import Buffer, opened_text
from cf_lsp.document.dialect import Dialect
from cf_lsp.document.epoch import start_epoch
from cf_lsp.document.note import BadNote, Note
from cf_lsp.document.notebook import Notebook
from cf_lsp.document.overlay import plain
from cf_lsp.document.undo import KeptSteps
from cf_lsp.history.documents import Document, Documents, Editor
from cf_lsp.history.resume import Resumed
from cf_lsp.history.service import HistoryService
from cf_lsp.replica.timing import TIMING
from cf_lsp.session.environment import Environment
from cf_lsp.session.events import NotesStored, Saved
from cf_lsp.session.sharing import Sharing
from cf_lsp.storage.errors import Stale
from cf_lsp.system.change_stamp import ChangeStamp
from cf_lsp.system.privacy import IGNORE_FILES, KEY_HEADING, why_private, why_secret
from cf_lsp.system.uris import real_path, spelled_path


class Workspace:
    """One editor's or terminal's open documents, each with its history and its part in the room."""

    def __init__(
        self,
        root: Path | None,
        config: Config,
        dialect: Dialect,
        editor: Editor,
        environment: Environment | None = None,
    ) -> None:
        self.config = config
        self.documents = Documents()
        self._names: ChainMap[str, str] = ChainMap()
        self.history = HistoryService(root, self._names, editor.warn)
        self.sharing = Sharing(
            root,
            config,
            self.documents,
            editor,
            self.history,
            environment or Environment(),
            self._entered_room,
        )
        self.on_file_check: list[Callable[[bool], None]] = []
        """They are called at each check of the files, with whether the history store changed."""
        self._dormant: dict[Document, str] = {}
        self._undo_steps: dict[str, KeptSteps] = {}
        """Those of shared buffers that have closed, by URI. A reload closes a buffer."""
        self._new: set[Document] = set()
        """Those that have neither a file nor any text yet."""
        self._dialect = dialect
        self._editor = editor
        self._loop = asyncio.get_running_loop()
        self._loaders = ThreadPoolExecutor()
        """Not the loop's own threads, which documents that wait for git could all take up."""
        self._store_stamp = ChangeStamp.of_database(self.history.database.file)
        self._file_check = self._loop.call_later(TIMING.file_check, self._check_files)

    async def load(self, uri: str, text: str, version: int, language: str) -> Document:
        """Make a document of an editor's text, going on from its history. `open` comes next."""
        document, resumed = await self._loop.run_in_executor(
            self._loaders, self._read, uri, text, version, language, self._new_author()
        )
        if self.sharing.runner is not None:
            await self.sharing.runner.prepare_for(document)
        if self.sharing.runner is not None:
            document.buffer.earlier_steps = self._undo_steps.pop(uri, None)
        path = document.path
        if path is not None and not document.buffer.fold.contents.size() and not lexists(path):
            self._new.add(document)
        if resumed is not None:
            self._record(document, resumed)
        return document

    def open(self, document: Document) -> None:
        self.sharing.look(document)
        self.documents.add(document)
        if self.sharing.runner is not None:
            self.sharing.runner.documents.add(document)
        self.history.declare()
        self.edited(document)

    def edited(self, document: Document) -> None:
        """Pass a document's changes of text and notes on to its history and its room."""
        buffer, runner = document.buffer, self.sharing.runner
        if document in self._new and buffer.fold.contents.size():
            self._new.remove(document)
            _end_last_line(buffer)
        buffer.observe(self._loop.time())
        if document.recorder is not None and document.recorder.journal.behind:
            fold = buffer.fold
            if why := why_secret(fold.between(0, min(KEY_HEADING, fold.contents.size()))):
                self._stop_recording(document, why)
        if runner is not None:
            runner.documents.edited(document)
        if buffer.notebook.changed:
            self._pass_on_notes(document)
        if document.recorder is not None:
            document.recorder.on_change(in_room=runner is not None)
        elif document.private or buffer.adopting or self._is_dormant(document):
            buffer.epoch_moves.clear()
        else:
            self._record_again(document)

    def commit_edits(self, document: Document) -> bool:
        """Store for the room what the editor is about to be sent. False if that has to wait."""
        runner = self.sharing.runner
        if runner is None or runner.over:
            return True
        attachments, buffer = runner.session.attachments, document.buffer
        is_stored = not attachments.has_uncommitted_edits(buffer) or runner.try_commit()
        return is_stored and not attachments.is_settling(buffer)

    def saved(self, document: Document, text: str | None = None) -> None:
        self._new.discard(document)
        rules_changed = document.path is not None and document.path.name in IGNORE_FILES
        for each in self.documents if rules_changed else [document]:
            why = why_private(each.path, ask_git=False) if each.path else None
            self._stop_recording(each, why)
        document.buffer.notebook.refresh()
        self._dormant.pop(document, None)
        self.edited(document)
        if document.recorder is not None:
            document.recorder.saved()
        if self.sharing.runner is not None:
            self.sharing.runner.post(Saved(document.buffer, text))
        self.edited(document)

    def saved_version(self, document: Document, version: int) -> None:
        """Take a plugin's word on which version of a buffer it has saved."""
        if self.sharing.runner is not None:
            self.sharing.runner.post(Saved(document.buffer, version=version))

    def renamed(self, old: Path, new: Path) -> None:
        """Take an editor's word that it has renamed a file or folder."""
        self.history.moved(old, new)
        runner = self.sharing.runner
        if runner is not None and runner.root in old.parents and runner.root in new.parents:
            names = [each.relative_to(runner.root).as_posix() for each in (old, new)]
            runner.session.tables.renames["\0".join(names)] = names[0], names[1]

    def close(self, document: Document, *, by_user: bool = True) -> None:
        document.buffer.close()
        self.edited(document)
        if self.sharing.runner is not None:
            self.sharing.runner.documents.remove(document)
            self._undo_steps[document.uri] = document.buffer.kept_steps()
        self.documents.remove(document)
        self._new.discard(document)
        self._dormant.pop(document, None)
        if document.recorder is not None:
            document.recorder.close(discarded=by_user)
            self.history.release(document.recorder)
        self.history.declare()

    async def keep(self, document: Document, note: Note) -> None:
        """Add or change a note. It is durable when this returns."""
        if self._dormant.pop(document, None) is not None:
            self.edited(document)
        if document.recorder is None:
            raise BadNote(f"notes on this buffer are not kept: {document.private or 'try again'}")
        await document.recorder.keep(note)
        document.buffer.notebook.take(note)
        if self.documents.exactly(document.uri) is document:
            self.edited(document)

    def fetch_notes(self, document: Document) -> None:
        """Take in what other processes have done to a document's notes."""
        for note in self.history.news(document.recorder) if document.recorder else ():
            document.buffer.notebook.take(note)
        if document.buffer.notebook.changed:
            self.edited(document)

    async def end(self) -> None:
        self._file_check.cancel()
        self._loaders.shutdown(wait=False)
        await self.sharing.end()
        await asyncio.sleep(0)  # for a complaint that the writer has just made
        self.history.close()

    def _pass_on_notes(self, document: Document) -> None:
        notebook = document.buffer.notebook
        changed, notebook.changed = notebook.changed, set()
        for note in (notebook.notes[each] for each in sorted(changed)):
            if document.recorder is not None:
                document.recorder.journal.note(note)
            if self.sharing.runner is not None:
                self.sharing.runner.session.notes.noted(document.buffer, note)
        self._editor.noted(document)

    def _record(self, document: Document, resumed: Resumed) -> None:
        document.recorder = self.history.record(
            document.buffer, resumed, lambda error: self._stale(document, error), self._new_author
        )
        document.recorder.note_if_saved()
        document.recorder.flush()

    def _stop_recording(self, document: Document, why: str | None) -> None:
        """Stop storing and sharing a document, if there is a reason to."""
        if why and document.recorder is not None:
            runner, name = self.sharing.runner, document.recorder.path.name
            what = "stored or shared" if runner else "stored"
            self._editor.warn(f"{name} is no longer {what}: {why}")
            self.history.release(document.recorder)
            document.recorder, document.private = None, why
            if runner is not None:
                runner.documents.withdraw(document, why)
            self.history.declare()

    def _stale(self, document: Document, error: Stale) -> None:
        """Start a new epoch for a buffer whose stored history has gone."""
        if self.documents.exactly(document.uri) is not document or document.recorder is None:
            return
        self.history.release(document.recorder)
        if error.rebased and document.recorder.outdated:
            self._dormant[document] = document.buffer.fold.text()
        document.recorder, buffer, runner = None, document.buffer, self.sharing.runner
        attachment = runner and runner.session.attachments.get(buffer)
        if not buffer.adopting and not (attachment and attachment.file):
            # Or the text that a rebase removed would be stored again.
            buffer.adopt(start_epoch(buffer.fold.text(), self._new_author()), "again")
        self._editor.moved(document)

    def _is_dormant(self, document: Document) -> bool:
        """Whether it has an old text that a rebase erased, which is not stored until it changes."""
        if document in self._dormant and self._dormant[document] != document.buffer.fold.text():
            del self._dormant[document]
        return document in self._dormant

    def _record_again(self, document: Document) -> None:
        assert document.path is not None
        buffer, fold = document.buffer, document.buffer.fold
        resumed = self.history.resume(document.path, fold.text(), self._new_author(), own=True)
        resumed.journal.begin(fold, fold.spans(0, fold.contents.size()), "again")
        for note in buffer.notebook.notes.values():
            resumed.journal.note(note)
        buffer.epoch_moves.clear()
        self._record(document, resumed)
        self.history.declare()

    def _read(
        self, uri: str, text: str, version: int, language: str, author: str
    ) -> tuple[Document, Resumed | None]:
        """The slow part of `load`, for another thread."""
        path = real_path(uri)
        spelled = opened_text(text, self._dialect, empty_file=len(text) <= 2 and _is_empty(path))
        private: str | None = "it is not a file"
        if path is not None:
            private = why_private(path, text) or why_private(spelled_path(uri) or path)
        resumed = (
            None if path is None or private else self.history.resume(path, plain(spelled), author)
        )
        notebook = resumed.notebook if resumed else Notebook(start_epoch(plain(spelled), author))
        buffer = Buffer(spelled, version, self._dialect, notebook)
        self._dialect.count_lines(buffer.fold.contents)
        return Document(uri, path, buffer, private, language), resumed

    def _check_files(self) -> None:
        """Turn into events what other programs change with no word to this process.

        This is the only periodic timer. It reads the status of a few files, and opens no store.
        """
        self._file_check = self._loop.call_later(TIMING.file_check, self._check_files)
        if (runner := self.sharing.runner) is not None:
            runner.check_files()
        self.sharing.look()
        if store_changed := self._store_stamp.changed():
            for document in self.documents:
                self.fetch_notes(document)
            if runner is not None:
                runner.post(NotesStored())
        for listener in self.on_file_check:
            listener(store_changed)

    def _entered_room(self) -> None:
        assert self.sharing.runner is not None
        self._editor.room_changed()
        self._names.maps.append(self.sharing.runner.session.replica.names)

    def _new_author(self) -> str:
        author = new_author()
        self._names[author] = self.config.name
        return author


def _end_last_line(buffer: Buffer) -> None:
    """If the user has begun a new file, the final newline that Neovim will save becomes real."""
    view, delivery = buffer.view, buffer.delivery
    if view.phantom and delivery.typed and delivery.idle and view.lag.size():
        view.end_last_line()


def _is_empty(path: Path | None) -> bool:
    try:
        return path is None or path.stat().st_size == 0
    except OSError:
        return True
