"""The folders in which turns are recorded, and the state in which each was last seen.

The state has a row for each directory, packed so that an unchanged one costs one comparison.
"""

import os
import struct
from enum import IntEnum
from pathlib import Path
from sqlite3 import Connection
from typing import NamedTuple

_STATE = struct.Struct("<BH16s")


class Folder(NamedTuple):
    """A folder in which turns are recorded. Their paths are relative to it, with `/`."""

    id: int
    root: Path


class Kept(IntEnum):
    """Whether a file's content is in the store, and if not, why. The numbers are stored."""

    STORED = 0
    TOO_LARGE = 1
    PRIVATE = 2
    """It is a private key, or cannot be read."""


class FileState(NamedTuple):
    """A file's type and permissions, and the digest of its content or of a link's target."""

    kept: int
    mode: int
    digest: bytes

    @classmethod
    def unpack(cls, data: bytes) -> "FileState":
        return cls(*_STATE.unpack(data))

    def pack(self) -> bytes:
        return _STATE.pack(*self)


class Directory(NamedTuple):
    """One directory as it was last seen. A stamp is a number that changes when its file does."""

    stamp: int
    names: bytes
    """Of the files that count, joined by NUL."""
    stamps: bytes
    """Eight bytes for each of them."""
    states: bytes
    others: bytes
    """The names of its other entries, joined by NUL."""

    def files(self) -> dict[bytes, FileState]:
        states = map(FileState._make, _STATE.iter_unpack(self.states))
        return dict(zip(split(self.names), states, strict=True))

    def state(self, slot: int) -> FileState:
        return FileState(*_STATE.unpack_from(self.states, slot * _STATE.size))


def split(names: bytes) -> list[bytes]:
    return names.split(b"\0") if names else []


def ensure(db: Connection, root: Path) -> Folder:
    db.execute("INSERT OR IGNORE INTO folders (path) VALUES (?)", (os.fsencode(root),))
    query = "SELECT id FROM folders WHERE path = ?"
    return Folder(db.execute(query, (os.fsencode(root),)).fetchone()[0], root)


def by_id(db: Connection, folder: int) -> Folder:
    [path] = db.execute("SELECT path FROM folders WHERE id = ?", (folder,)).fetchone()
    return Folder(folder, Path(os.fsdecode(path)))


def around(db: Connection, path: Path) -> list[Folder]:
    """List the folders that are this path or hold it, the innermost first."""
    paths = [os.fsencode(each) for each in (path, *path.parents)]
    query = f"SELECT id, path FROM folders WHERE path IN ({', '.join('?' * len(paths))})"
    rows = db.execute(f"{query} ORDER BY path DESC", paths)
    return [Folder(folder, Path(os.fsdecode(root))) for folder, root in rows]


def overlapping(db: Connection, path: Path) -> list[Folder]:
    """List the folders that hold this path or are in it."""
    rows = db.execute("SELECT id, path FROM folders")
    every = (Folder(folder, Path(os.fsdecode(root))) for folder, root in rows)
    return [f for f in every if path.is_relative_to(f.root) or f.root.is_relative_to(path)]


def move(db: Connection, old: Path, new: Path) -> int:
    """Follow the folders at or below a path to their new place, and count them."""
    moved = [folder for folder in overlapping(db, old) if folder.root.is_relative_to(old)]
    for folder in moved:
        row = os.fsencode(new / folder.root.relative_to(old)), folder.id
        db.execute("UPDATE OR IGNORE folders SET path = ? WHERE id = ?", row)
    return len(moved)


def rules(db: Connection, folder: Folder) -> tuple[list[bytes], bytes] | None:
    """Give the files that decided which files count, and their stamp. None if there is no state."""
    query = "SELECT rules, stamp FROM folders WHERE id = ?"
    files, stamp = db.execute(query, (folder.id,)).fetchone()
    return None if files is None else (split(files), stamp)


def put_rules(db: Connection, folder: Folder, files: list[bytes], stamp: bytes) -> None:
    row = b"\0".join(files), stamp, folder.id
    db.execute("UPDATE folders SET rules = ?, stamp = ? WHERE id = ?", row)


def directories(db: Connection, folder: Folder) -> dict[bytes, Directory]:
    """Give a folder's state, by each directory's relative path, which is empty or ends with `/`."""
    rows = db.execute("SELECT * FROM directories WHERE folder = ?", (folder.id,))
    return {row[1]: Directory._make(row[2:]) for row in rows}


def put_directory(db: Connection, folder: Folder, path: bytes, found: Directory | None) -> None:
    if found is None:
        db.execute("DELETE FROM directories WHERE folder = ? AND path = ?", (folder.id, path))
    else:
        row = folder.id, path, *found
        db.execute("REPLACE INTO directories VALUES (?, ?, ?, ?, ?, ?, ?)", row)


def forget_state(db: Connection, folder: Folder) -> None:
    db.execute("DELETE FROM directories WHERE folder = ?", (folder.id,))
    db.execute("UPDATE folders SET rules = NULL WHERE id = ?", (folder.id,))


class States:
    """Looks up the states in which single files of a folder were last seen."""

    def __init__(self, db: Connection, folder: Folder) -> None:
        self._db, self._folder = db, folder
        self._read: dict[bytes, dict[bytes, FileState]] = {}

    def of(self, path: str) -> FileState | None:
        """Give a file's state. None if it was not there."""
        parent, slash, name = os.fsencode(path).rpartition(b"/")
        if parent not in self._read:
            query = "SELECT * FROM directories WHERE folder = ? AND path = ?"
            row = self._db.execute(query, (self._folder.id, parent + slash)).fetchone()
            self._read[parent] = Directory._make(row[2:]).files() if row else {}
        return self._read[parent].get(name)
