"""A document's history: a tree of versions, numbered in the order in which they were stored.

Each op is a version, and each version has a parent. An editor writes one path through the tree, in
the order of its own log, so replaying that path gives back its chronofold, log indices and all.
Two editors on one file write two paths, and text that was never saved stays on a path of its own.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from sqlite3 import Connection
from typing import Any, NamedTuple

from cf_lsp.chronofold.indexed import Stamp
from cf_lsp.chronofold.packing import Reader
from cf_lsp.document.epoch import Epoch
from cf_lsp.document.lineage import Link
from cf_lsp.storage.errors import Damage

_COLUMNS = "first, last, parent, kind, time, length, detail, data"


class Kind(IntEnum):
    """What a revision holds. The numbers are stored."""

    OPS = 0
    EPOCH = 1
    """One version: the start of a chronofold."""
    RETURN = 2
    """One version, with the text of its parent: the file is back to that."""


class Revision(NamedTuple):
    """One row of a history: the versions from `first` to `last`."""

    first: int
    last: int
    parent: int | None
    kind: int
    time: int
    length: int
    """Of the chronofold's log, at `last`."""
    detail: bytes
    data: bytes

    def ticks(self) -> Iterator[tuple[int, int]]:
        """Each version that ended a write, with its time."""
        if self.kind != Kind.OPS:
            yield self.last, self.time
            return
        reader, version, time = Reader(self.detail), self.first - 1, self.time
        while not reader.at_end():
            version += reader.number()
            time += reader.number()
            yield version, time

    def about(self) -> dict[str, Any]:
        """Give an epoch's key, its reason, and where the text before it lies."""
        return dict(json.loads(self.detail))


@contextmanager
def checked(document: int) -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError) as error:
        raise Damage(document, f"a file's history does not read: {error}") from None


def oldest(db: Connection, document: int) -> int:
    query = "SELECT min(first) FROM revisions WHERE document = ?"
    return db.execute(query, (document,)).fetchone()[0] or 0


def newest(db: Connection, document: int) -> int:
    query = "SELECT last FROM revisions WHERE document = ? ORDER BY first DESC LIMIT 1"
    return (db.execute(query, (document,)).fetchone() or [0])[0] or 0


def holding(db: Connection, document: int, version: int) -> Revision | None:
    query = f"SELECT {_COLUMNS} FROM revisions WHERE document = ? AND first <= ?"
    row = db.execute(f"{query} ORDER BY first DESC LIMIT 1", (document, version)).fetchone()
    return Revision(*row) if row is not None and version <= row[1] else None


def every(db: Connection, document: int) -> Iterator[Revision]:
    query = f"SELECT {_COLUMNS} FROM revisions WHERE document = ? ORDER BY first"
    return (Revision(*row) for row in db.execute(query, (document,)))


def at_time(db: Connection, document: int, time: int) -> int | None:
    query = "SELECT max(first) FROM revisions WHERE document = ? AND time <= ?"
    revision = holding(db, document, db.execute(query, (document, time)).fetchone()[0] or 0)
    with checked(document):
        return revision and max(version for version, at in revision.ticks() if at <= time)


def time_of(db: Connection, document: int, version: int) -> int:
    with checked(document):
        revision, _ = next(ancestry(db, document, version))
        return next(at for tick, at in revision.ticks() if tick >= version)


def length_at(db: Connection, document: int, version: int) -> int | None:
    """Give the length of the chronofold's log at a version."""
    revision = holding(db, document, version)
    return revision and revision.length - (revision.last - version)


def resolved(db: Connection, document: int, version: int) -> int:
    """The version itself, or the one that it returns to."""
    revision = holding(db, document, version)
    return revision.parent or 0 if revision and revision.kind == Kind.RETURN else version


def saved_as(db: Connection, document: int, digest: str) -> int | None:
    query = "SELECT version FROM saved_texts WHERE document = ? AND digest = ?"
    return (db.execute(query, (document, digest)).fetchone() or [None])[0] or None


def sighting(db: Connection, document: int) -> tuple[int, str]:
    """Give when the saved version was last seen on disk, and the digest of the file's text."""
    query = "SELECT time, digest FROM sightings WHERE document = ?"
    time, digest = db.execute(query, (document,)).fetchone() or (0, "")
    return time, digest


def room_version(db: Connection, document: int) -> tuple[int, str]:
    """Give the version that last had all of its room's ops, or 0, and how far the room was."""
    query = "SELECT version, mark FROM room_versions WHERE document = ?"
    version, mark = db.execute(query, (document,)).fetchone() or (0, "")
    return version, mark


def links(db: Connection, document: int, epoch: bytes) -> list[Link]:
    """List which of an epoch's characters are restored copies of which, the oldest first."""
    query = "SELECT link FROM copies WHERE document = ? AND epoch = ? ORDER BY rowid"
    with checked(document):
        pairs = [json.loads(link) for (link,) in db.execute(query, (document, epoch))]
        return [Link(Stamp(*original), Stamp(*copy)) for original, copy in pairs]


def unsaved(db: Connection, document: int) -> int | None:
    """The latest version that was neither saved nor built on."""
    query = """
        SELECT last FROM revisions AS leaf WHERE document = :id AND kind != :return
        AND last NOT IN (SELECT version FROM saved_texts WHERE document = :id)
        AND NOT EXISTS (
            SELECT 1 FROM revisions WHERE document = :id AND parent = leaf.last AND kind != :return
        ) ORDER BY first DESC LIMIT 1
    """
    row = db.execute(query, {"id": document, "return": Kind.RETURN}).fetchone()
    return None if row is None else int(row[0])


def ancestry(db: Connection, document: int, version: int) -> Iterator[tuple[Revision, int]]:
    """From a version back to its epoch's start: each revision, and how far the path is in it."""
    while True:
        revision = holding(db, document, version)
        if revision is None or (revision.parent or 0) >= revision.first:
            raise Damage(document, f"version {version} of a file is missing")
        yield revision, version
        if revision.kind == Kind.EPOCH:
            return
        version = revision.parent or 0


def epochs(db: Connection, document: int, version: int) -> list[list[tuple[Revision, int]]]:
    """Give the `ancestry` of each epoch that leads to a version. All are the oldest first."""
    found = []
    earlier: int | None = version
    while earlier is not None:
        found.append(list(ancestry(db, document, earlier))[::-1])
        earlier = found[-1][0][0].parent
    return found[::-1]


def replay(db: Connection, document: int, version: int, author: str) -> tuple[Epoch, int]:
    """The chronofold at a version, and how many revisions it took."""
    query = "SELECT version, epoch FROM checkpoints WHERE document = ?"
    mark, key = db.execute(query, (document,)).fetchone() or (0, b"")
    path = []
    with checked(document):
        for revision, reached in ancestry(db, document, version):
            path.append((revision, reached))
            if revision.first <= mark <= reached:
                query = "SELECT data FROM checkpoints WHERE document = ?"
                fold = Epoch.from_bytes(db.execute(query, (document,)).fetchone()[0], author)
                fold.key = key
                break
        else:
            fold = Epoch(author)
            fold.key = bytes.fromhex(revision.about()["key"])
        for revision, reached in reversed(path):
            if revision.kind != Kind.RETURN:
                fold.merge_all_but(revision.data, revision.last - reached)
                if fold.version != revision.length - (revision.last - reached):
                    raise ValueError(f"version {reached} has the wrong length")
    return fold, len(path)
