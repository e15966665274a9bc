"""Erasing what turns keep of some files, for `rebase`."""

from collections.abc import Callable
from pathlib import Path
from sqlite3 import Connection

from cf_lsp.storage import catalog, editor_requests, folders, turns
from cf_lsp.storage.contents import Contents
from cf_lsp.storage.database import Database
from cf_lsp.storage.folders import Folder
from cf_lsp.storage.turns import FileChange, Phase
from cf_lsp.turns.project import Project


def has_contents(db: Connection, path: Path) -> bool:
    """Tell whether turns keep a content of any file at or below a path."""
    return any(_stored_paths(db, folder, path) for folder in folders.overlapping(db, path))


def erase(database: Database, path: Path, user: str, warn: Callable[[str], None]) -> None:
    """Delete every content and change of the files at or below a path, under any of their names.

    The folders' states go too, since they name the contents. The next turn stores them anew.
    """
    with database.reading() as db:
        overlapping = folders.overlapping(db, path)
    for folder in overlapping:
        with Project(database, folder, user, warn).locked(), database.writing() as db:
            _erase_in(db, folder, path)
            editor_requests.delete(db)


def _erase_in(db: Connection, folder: Folder, path: Path) -> None:
    documents = {entry.id for entry in catalog.under(db, path)}
    every = {turn: turns.changes(db, turn.id) for turn in turns.in_folder(db, folder)}
    changes = [change for each in every.values() for change in each]
    paths = _stored_paths(db, folder, path)
    paths.update(p for change in changes if change.document in documents for p in change.paths)
    for turn, made in every.items():
        erased = [change for change in made if paths.intersection(change.paths)]
        for change in erased:
            turns.put_change(db, turn.id, FileChange(change.document, None, None))
        whole = erased == made and (made or folder.root.is_relative_to(path))
        if whole and turn.phase == Phase.CLOSED:
            turns.delete(db, turn.id)
    contents = Contents(db, folder.id)
    for each in paths:
        contents.keep_only(each, set())
    if paths:
        folders.forget_state(db, folder)


def _stored_paths(db: Connection, folder: Folder, path: Path) -> set[str]:
    stored = Contents(db, folder.id).paths()
    return {each for each in stored if (folder.root / each).is_relative_to(path)}
