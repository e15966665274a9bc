"""Named turns: who made each and why, the files that it changed, and the authors of its ops."""

import json
import os
from collections.abc import Iterable
from enum import IntEnum
from pathlib import Path
from sqlite3 import Connection
from typing import Any, NamedTuple

from cf_lsp.document.spelling import without_surrogates
from cf_lsp.storage import folders
from cf_lsp.storage.folders import FileState, Folder


class Phase(IntEnum):
    """How far a turn is. The numbers are stored."""

    CLOSED = 0
    OPEN = 1
    """Changes on disk to the paths that it claims are its own."""
    REVERTING = 2
    """It is a revert whose plan is stored, and not yet all carried out."""
    OPEN_IN_ROOM = 3
    """As `OPEN`, but a room's mirror also writes to the disk, and says which changes are whose."""


class Turn(NamedTuple):
    """One named turn."""

    id: str
    folder: int
    author: str
    person: str
    """The user on whose machine it ran."""
    message: str
    began: int
    time: int
    phase: int = Phase.CLOSED
    process: str = ""
    """The process with which it ends, if there is one."""
    paths: tuple[str, ...] = ()
    """The files and directories that it claims. With none, it claims the whole folder."""
    unrecorded: tuple[str, ...] = ()
    """What it changed that was too large to record."""

    def closeness(self, path: str) -> int | None:
        """Tell how narrowly it claims a path: the more, the narrower. None if it does not."""
        claims = [p for p in self.paths or [""] if not p or f"{path}/".startswith(f"{p}/")]
        return max(map(len, claims), default=None)


class FileAt(NamedTuple):
    """A file's relative path and state, before or after a turn."""

    path: str
    state: FileState


class FileChange(NamedTuple):
    """What a turn did to one file. A side is None where the file does not exist."""

    document: int
    old: FileAt | None
    new: FileAt | None
    added: int = 0
    removed: int = 0
    """Counts of lines."""

    @property
    def paths(self) -> list[str]:
        return list(dict.fromkeys(side.path for side in (self.old, self.new) if side))


def put(db: Connection, turn: Turn) -> None:
    texts = map(without_surrogates, (turn.author, turn.person, turn.message))
    lists = json.dumps(turn.paths), json.dumps(turn.unrecorded)
    row = turn.id, turn.folder, *texts, turn.began, turn.time, turn.phase, turn.process, *lists
    db.execute("REPLACE INTO turns VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)


def get(db: Connection, turn: str) -> Turn | None:
    return next(iter(_select(db, "id = ?", turn)), None)


def starting_with(db: Connection, prefix: str) -> list[Turn]:
    return _select(db, "id BETWEEN ? AND ?", prefix, prefix + "~")


def in_folder(db: Connection, folder: Folder) -> list[Turn]:
    return _select(db, "folder = ?", folder.id)


def unfinished(db: Connection, folder: Folder) -> list[Turn]:
    """List the turns of a folder that are not closed, the oldest first."""
    return _select(db, "phase AND folder = ?", folder.id)


def claimant(candidates: Iterable[Turn], path: str) -> Turn | None:
    """Pick the turn that claims a path most narrowly, and of several such the last."""
    claims = [(turn, turn.closeness(path)) for turn in candidates]
    best = max((closeness for _, closeness in claims if closeness is not None), default=-1)
    return next((turn for turn, closeness in reversed(claims) if closeness == best), None)


def claiming(db: Connection, path: Path) -> tuple[Folder, Turn] | None:
    """Find the turn to which a change on disk to a file now belongs."""
    for folder in folders.around(db, path):
        if turn := claimant(unfinished(db, folder), path.relative_to(folder.root).as_posix()):
            return folder, turn
    return None


def delete(db: Connection, turn: str) -> None:
    db.execute("DELETE FROM turns WHERE id = ?", (turn,))
    for table in ("turn_files", "turn_authors", "revert_plans"):
        db.execute(f"DELETE FROM {table} WHERE turn = ?", (turn,))


def credit(db: Connection, turn: str, authors: Iterable[str]) -> int:
    """Record that these authors' ops belong to a turn. Count those for which that is news."""
    rows = [(without_surrogates(author), turn) for author in authors]
    return max(db.executemany("INSERT OR IGNORE INTO turn_authors VALUES (?, ?)", rows).rowcount, 0)


def authors_of(db: Connection, turn: str) -> list[str]:
    query = "SELECT author FROM turn_authors WHERE turn = ?"
    return [author for (author,) in db.execute(query, (turn,))]


def of_author(db: Connection, author: str) -> Turn | None:
    where = "id = (SELECT turn FROM turn_authors WHERE author = ?)"
    return next(iter(_select(db, where, without_surrogates(author))), None)


def changes(db: Connection, turn: str) -> list[FileChange]:
    """List what a turn did to each file, in the order of their paths."""
    rows = db.execute("SELECT * FROM turn_files WHERE turn = ?", (turn,))
    return sorted(map(_change, rows), key=lambda change: change.paths[-1])


def change(db: Connection, turn: str, document: int) -> FileChange | None:
    query = "SELECT * FROM turn_files WHERE turn = ? AND document = ?"
    row = db.execute(query, (turn, document)).fetchone()
    return None if row is None else _change(row)


def changes_to(db: Connection, document: int) -> list[tuple[str, FileChange]]:
    """List the turns that changed a document, each with its change, the oldest first."""
    query = "SELECT turn_files.* FROM turn_files JOIN turns ON id = turn WHERE document = ?"
    return [(row[0], _change(row)) for row in db.execute(f"{query} ORDER BY time", (document,))]


def put_change(db: Connection, turn: str, change: FileChange) -> None:
    """Store a change in the place of the turn's earlier one to that file. An empty one is none."""
    db.execute("DELETE FROM turn_files WHERE turn = ? AND document = ?", (turn, change.document))
    if change.old != change.new:
        sides = [
            (os.fsencode(side.path), side.state.pack()) if side else (None, None)
            for side in (change.old, change.new)
        ]
        row = turn, change.document, *sides[0], *sides[1], change.added, change.removed
        db.execute("INSERT INTO turn_files VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)


def digests_in_use(db: Connection, folder: Folder) -> dict[str, set[bytes]]:
    """Give the contents that a folder's turns refer to, by path."""
    used: dict[str, set[bytes]] = {}
    query = "SELECT turn_files.* FROM turn_files JOIN turns ON id = turn WHERE folder = ?"
    for each in map(_change, db.execute(query, (folder.id,))):
        for side in filter(None, (each.old, each.new)):
            used.setdefault(side.path, set()).add(side.state.digest)
    return used


def put_plan(db: Connection, turn: str, steps: object | None) -> None:
    """Store what a revert is about to do, as JSON, or with None that it is done."""
    db.execute("DELETE FROM revert_plans WHERE turn = ?", (turn,))
    if steps is not None:
        db.execute("INSERT INTO revert_plans VALUES (?, ?)", (turn, json.dumps(steps)))


def plan(db: Connection, turn: str) -> Any:
    row = db.execute("SELECT steps FROM revert_plans WHERE turn = ?", (turn,)).fetchone()
    return None if row is None else json.loads(row[0])


def _select(db: Connection, where: str, *values: object) -> list[Turn]:
    rows = db.execute(f"SELECT * FROM turns WHERE {where} ORDER BY began", values)
    return [
        Turn._make([*row[:-2], *(tuple(json.loads(each)) for each in row[-2:])]) for row in rows
    ]


def _change(row: tuple[Any, ...]) -> FileChange:
    old, new = (
        None if path is None else FileAt(os.fsdecode(path), FileState.unpack(state))
        for path, state in (row[2:4], row[4:6])
    )
    return FileChange(row[1], old, new, *row[6:])
