"""Crediting a turn with what it wrote on disk, also where an editor meets that text first.

An editor that reloads a file reports that as a change, as if its user had typed it. Such a change
is known by its result, which is the text that another program has put on disk.
"""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from sqlite3 import Connection
from typing import NamedTuple

from cf_lsp.document.buffer import Buffer
from cf_lsp.document.digest import digest
from cf_lsp.history.resume import Claim, Resumed, afresh, resume, resume_in_turn
from cf_lsp.storage import catalog, folders, revisions, turns
from cf_lsp.storage.catalog import Entry
from cf_lsp.storage.contents import Contents
from cf_lsp.storage.database import Database
from cf_lsp.storage.errors import StoreError
from cf_lsp.storage.turns import Phase
from cf_lsp.system import disk
from cf_lsp.system.disk import FileError, Saved
from cf_lsp.system.moments import now


def is_recorded(db: Connection, path: Path) -> bool:
    """Tell whether a file is in a folder that has had a turn."""
    return any(folders.rules(db, folder) for folder in folders.around(db, path))


def claim_on(db: Connection, path: Path, encoding: str | None) -> Claim | None:
    """Find the open turn to which a change to a text file belongs. In a room, the mirror does."""
    found = turns.claiming(db, path)
    if found is None or found[1].phase != Phase.OPEN:
        return None
    folder, turn = found
    relative = path.relative_to(folder.root).as_posix()
    if (state := folders.States(db, folder).of(relative)) is None:
        return Claim(turn.id, turn.began, None)
    with suppress(FileError):
        if (data := Contents(db, folder.id).get(relative, state.digest)) is not None:
            return Claim(turn.id, turn.began, disk.decode(data, relative, encoding).text)
    return None


def claim_on_text(db: Connection, path: Path, text: str) -> Claim | None:
    """Find the same for a text that an editor has opened, if that is the file's."""
    with suppress(FileError):
        if turns.claiming(db, path) and (file := disk.matching(path, text)):
            return claim_on(db, path, file.legacy)
    return None


def resume_on_disk(
    db: Connection,
    path: Path,
    entry: Entry | None,
    file: Saved,
    author: str,
    names: Mapping[str, str],
) -> Resumed:
    """Load or start a file's history, and edit it to have the text that was found on disk."""
    if claim := claim_on(db, path, file.legacy):
        return resume_in_turn(db, path, entry, file.text, author, names, claim)
    if entry is None:
        return afresh(path, file.text, author, names)
    return resume(db, entry, file.text, author, names)


class Reload(NamedTuple):
    """A buffer that has come to have what another program wrote to its file."""

    path: Path
    file: Saved
    version: int
    seen_at: int
    in_turn: bool
    may_be_save: bool
    """Unless the history has seen that text on disk, it may be a save that is not yet reported."""


class Reloads:
    """Recognises one buffer's reloads, in a folder that has turns. A keystroke costs one `stat`."""

    def __init__(
        self, database: Database, new_author: Callable[[], str], names: Mapping[str, str]
    ) -> None:
        self._database, self._new_author, self._names = database, new_author, names
        self._stamp: tuple[int, ...] = ()
        self._size = 0
        self._foreign: Saved | None = None
        """What another program has written since the buffer and the file were last the same."""

    def forget(self, path: Path) -> None:
        """Take note that the buffer and the file are the same."""
        self._stamp, self._foreign = _stamp(path), None

    def look(self, path: Path, buffer: Buffer) -> Reload | None:
        """Tell whether the buffer's latest change was a reload."""
        with suppress(StoreError, FileError):
            if self._stamp != (stamp := _stamp(path)):
                self._stamp, self._foreign = stamp, None
                with self._database.reading() as db:
                    entry = catalog.find(db, path) if folders.around(db, path) else None
                if entry is not None and (file := disk.read(path, entry.encoding)):
                    self._foreign, self._size = file, len(file.text)
            file, fold = self._foreign, buffer.fold
            if file and self._size == fold.contents.size() and file.text == fold.text():
                with self._database.reading() as db:
                    is_open = turns.claiming(db, path) is not None
                    entry = catalog.find(db, path)
                    known = entry and revisions.sighting(db, entry.id)[1] == digest(file.text)
                self._foreign = None
                return Reload(path, file, buffer.version, now(), is_open, not known)
        return None

    def resume(self, reload: Reload) -> Resumed | None:
        """Load the history at a reload's text. None if the store fails."""
        with suppress(StoreError), self._database.reading() as db:
            entry, author = catalog.find(db, reload.path), self._new_author()
            if entry is not None and not reload.in_turn:
                return resume(db, entry, reload.file.text, author, self._names)
            return resume_on_disk(db, reload.path, entry, reload.file, author, self._names)
        return None


def _stamp(path: Path) -> tuple[int, ...]:
    try:
        found = os.stat(path)  # noqa: PTH116 - a keystroke waits for this
    except OSError:
        return ()
    return found.st_mtime_ns, found.st_ctime_ns, found.st_size, found.st_ino
