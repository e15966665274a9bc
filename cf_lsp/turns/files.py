"""One file as turns record it: its bytes and mode on disk, and its text."""

import os
import stat
from collections.abc import Callable
from pathlib import Path
from sqlite3 import Connection
from typing import NamedTuple

from cf_lsp.folder.content import text_in
from cf_lsp.storage import catalog
from cf_lsp.storage.contents import digest_of
from cf_lsp.storage.folders import FileState, Kept
from cf_lsp.storage.turns import FileAt
from cf_lsp.system.disk import Saved
from cf_lsp.system.privacy import KEY_HEADING, why_secret
from cf_lsp.turns.survey import MOST_FILE_BYTES

PLAIN_MODE = stat.S_IFREG | 0o644
_OPEN_FLAGS = os.O_RDONLY | getattr(os, "O_BINARY", 0) | getattr(os, "O_NONBLOCK", 0)


class File(NamedTuple):
    """A file or a symbolic link, by its path in a folder, with its content."""

    path: str
    mode: int
    data: bytes

    @property
    def at(self) -> FileAt:
        return FileAt(self.path, FileState(Kept.STORED, self.mode, digest_of(self.data)))

    def saved(self, encoding: str | None = None) -> Saved | None:
        """Decode it. None if it is binary or a link."""
        return None if stat.S_ISLNK(self.mode) else text_in(self.data, encoding)


Decoder = Callable[[File | None], Saved | None]


def decoder(db: Connection, document: int) -> Decoder:
    """Make a function that decodes a document's files in the encoding that the store knows."""
    entry = catalog.by_id(db, document)
    return lambda file: file.saved(entry.encoding if entry else None) if file else None


def read(file: bytes | Path, status: os.stat_result) -> tuple[FileState, bytes]:
    """Read a file's state, and its content unless that is not to be stored."""
    mode, private = status.st_mode, (FileState(Kept.PRIVATE, 0, bytes(16)), b"")
    if status.st_size > MOST_FILE_BYTES:
        mark = digest_of(f"{status.st_size} {status.st_mtime_ns}".encode())
        return FileState(Kept.TOO_LARGE, mode, mark), b""
    try:
        if stat.S_ISLNK(mode):
            data = os.readlink(os.fsencode(file))  # noqa: PTH115
        elif stat.S_ISREG(mode):
            data = _content(file, status.st_size)
        else:
            return private
    except OSError:
        return private
    if b"PRIVATE KEY" in data[:KEY_HEADING] and why_secret(data[:KEY_HEADING].decode("latin-1")):
        return private
    return FileState(Kept.STORED, mode, digest_of(data)), data


def look(root: Path, path: str) -> tuple[FileState, bytes] | None:
    """Read what is at a path now. None if there is nothing, or a directory."""
    try:
        status = (root / path).lstat()
    except OSError:
        return None
    return None if stat.S_ISDIR(status.st_mode) else read(root / path, status)


def _content(file: bytes | Path, size: int) -> bytes:
    descriptor = os.open(file, _OPEN_FLAGS)
    try:
        data = os.read(descriptor, size + 1)
        while size != len(data) <= MOST_FILE_BYTES and (more := os.read(descriptor, 1 << 20)):
            data += more
        return data
    finally:
        os.close(descriptor)
