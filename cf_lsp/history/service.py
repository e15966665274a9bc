"""A server's side of the store: a recorder for each open file, and news from other processes."""

import asyncio
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from cf_lsp.document.buffer import Buffer
from cf_lsp.document.note import Note
from cf_lsp.history.file_history import FileHistory
from cf_lsp.history.outside_changes import Reloads, claim_on_text
from cf_lsp.history.recorder import Recorder
from cf_lsp.history.renames import entry_for
from cf_lsp.history.resume import Resumed, afresh, resume, resume_in_turn
from cf_lsp.storage import catalog, notes
from cf_lsp.storage.database import Database
from cf_lsp.storage.errors import SetAside, Stale, StoreError
from cf_lsp.storage.open_files import OpenFiles
from cf_lsp.storage.writer import Writer
from cf_lsp.system import home
from cf_lsp.system.disk import FileError, Saved

_CATCH_UP_SECONDS = 1.0
_CLOSE_SECONDS = 5.0


class HistoryService:
    """A server's access to the store: reads on its own thread, and writes on another."""

    def __init__(
        self, root: Path | None, names: Mapping[str, str], warn: Callable[[str], None]
    ) -> None:
        loop, folder = asyncio.get_running_loop(), home.data_folder()
        self.database = Database(folder)
        """For reading, on the server's own thread."""
        self.open_files = OpenFiles(folder)
        self._root = root
        self._names = names
        self._warn = warn
        self._said: set[str] = set()
        self._seen: dict[Recorder, int] = {}

        def complain(error: StoreError) -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(self.complain, error)

        self._complain_from_thread = complain
        self._written: set[Path] = set()
        """The files that the writer may have work for."""
        self.writer = Writer(folder, complain)

    def resume(self, path: Path, text: str, author: str, *, own: bool = False) -> Resumed:
        """The file's history at this text. If the store fails, a new one for it to take later.

        Any thread may call this.
        """
        if not self._written.isdisjoint((path, *path.parents)):
            self.writer.wait(_CATCH_UP_SECONDS)
        for _ in range(2):
            try:
                with closing(Database(self.database.folder)) as database, database.reading() as db:
                    entry = entry_for(db, path, text, self._root)
                    if not own and (claim := claim_on_text(db, path, text)):
                        resumed = resume_in_turn(db, path, entry, text, author, self._names, claim)
                    elif entry is None:
                        break
                    else:
                        resumed = resume(db, entry, text, author, self._names, own=own)
            except StoreError as error:
                self._complain_from_thread(error)
                if not isinstance(error, SetAside):
                    break
            else:
                resumed.follow_to(path)
                return resumed
        return afresh(path, text, author, self._names)

    def record(
        self,
        buffer: Buffer,
        resumed: Resumed,
        on_stale: Callable[[Stale], None],
        new_author: Callable[[], str],
    ) -> Recorder:
        reloads = Reloads(self.database, new_author, self._names)
        recorder = Recorder(buffer, resumed, self.writer, on_stale, reloads)
        self._seen[recorder] = 0
        self._written.add(recorder.path)
        return recorder

    def release(self, recorder: Recorder) -> None:
        recorder.stop_timer()
        del self._seen[recorder]

    def news(self, recorder: Recorder) -> list[Note]:
        """The file's stored notes, if any process has changed them since the last call."""
        if not recorder.revision_writer.document:
            return []
        with self._complaining(), self.database.reading() as db:
            entry = catalog.by_id(db, recorder.revision_writer.document)
            if entry is None:
                recorder.verify()
            elif entry.note_changes != self._seen[recorder]:
                self._seen[recorder] = entry.note_changes
                return notes.of(db, entry.id)
        return []

    def moved(self, old: Path, new: Path) -> None:
        def write(database: Database) -> None:
            with database.writing() as db:
                catalog.move(db, old, new)

        self._written.update((old, new))
        self.writer.tell(write)

    def remember(self, path: Path, saved: Saved) -> None:
        """Add a closed file's text to its history, since a room may take it away."""

        def write(database: Database) -> None:
            with database.reading() as db, suppress(FileError):
                file_history = FileHistory(db, path, "")
                file_history.saved = saved
                file_history.write(file_history.on_disk())

        self._written.add(path)
        self.writer.tell(write)

    def write(self, job: Callable[[Database], object], paths: list[Path]) -> None:
        """Run a job on these files' histories, on the writer's thread."""
        self._written.update(paths)
        self.writer.tell(job)

    def keep_note(self, path: Path, note: Note) -> None:
        def write(database: Database) -> None:
            with database.writing(durable=False) as db:
                notes.merge(db, catalog.ensure(db, path), note)

        self._written.add(path)
        self.writer.tell(write)

    def note_changes(self, folder: Path) -> dict[Path, int]:
        with self._complaining(), self.database.reading() as db:
            return {each.path: each.note_changes for each in catalog.under(db, folder, noted=True)}
        return {}

    def notes_of(self, path: Path) -> list[Note]:
        with self._complaining(), self.database.reading() as db:
            entry = catalog.find(db, path)
            return notes.of(db, entry.id) if entry else []
        return []

    def declare(self) -> None:
        """Let other processes know what is open here."""
        files = [recorder.path for recorder in self._seen]

        def write(database: Database) -> None:
            with database.writing(durable=False) as db:
                self.open_files.declare(db, files)

        self.writer.tell(write)

    def close(self) -> None:
        self.database.close()
        self.writer.close(_CLOSE_SECONDS)
        self.open_files.withdraw()

    def complain(self, error: StoreError) -> None:
        if str(error) not in self._said:
            self._said.add(str(error))
            going_on = "Editing goes on"
            if not isinstance(error, SetAside):
                going_on += ", and history is kept in memory until the store works"
            self._warn(f"{error}. {going_on}")

    @contextmanager
    def _complaining(self) -> Iterator[None]:
        try:
            yield
        except StoreError as error:
            self.complain(error)
