"""Where one writer is in a document's history, and all that it can add there."""

import json
from dataclasses import dataclass
from pathlib import Path
from sqlite3 import Connection
from typing import Any

from cf_lsp.chronofold.packing import put_number
from cf_lsp.document.lineage import Link
from cf_lsp.document.note import Note
from cf_lsp.document.spelling import without_surrogates
from cf_lsp.storage import catalog, notes, revisions
from cf_lsp.storage.errors import Stale
from cf_lsp.storage.revisions import Kind


@dataclass
class RevisionWriter:
    """Adds versions to one path through a document's history.

    Write with a copy, and keep that only if the transaction commits.
    """

    path: Path
    document: int = 0
    tip: int | None = None
    """The version that the next one builds on."""
    _row: int | None = None
    _row_time: int = 0

    def check(self, db: Connection) -> None:
        if self.tip is None:
            self.document = catalog.ensure(db, self.path)
        elif revisions.holding(db, self.document, self.tip) is None:
            raise Stale(rebased=catalog.by_id(db, self.document) is not None)

    def begin(
        self,
        db: Connection,
        time: int,
        length: int,
        about: dict[str, Any],
        data: bytes,
        floor: int = 0,
    ) -> None:
        """Start an epoch, with a version above `floor` too."""
        first = max(revisions.newest(db, self.document), floor) + 1
        self._insert(db, first, first, Kind.EPOCH, time, length, json.dumps(about).encode(), data)
        self.tip, self._row = first, None

    def append(
        self, db: Connection, time: int, length: int, count: int, data: bytes, *, extends: bool
    ) -> None:
        """Add `count` ops, which end `data`. With `extends`, it starts with the last call's.

        A row is rewritten while it is the newest, so that typing does not cost a row a keystroke.
        """
        newest, tick = revisions.newest(db, self.document), bytearray()
        put_number(tick, count)
        if extends and self._row is not None and self.tip == newest:
            time = max(time, self._row_time)
            put_number(tick, time - self._row_time)
            [detail] = db.execute(
                "SELECT detail FROM revisions WHERE document = ? AND first = ?",
                (self.document, self._row),
            ).fetchone()
            db.execute(
                "UPDATE revisions SET last = ?, length = ?, detail = ?, data = ?"
                " WHERE document = ? AND first = ?",
                (newest + count, length, detail + tick, data, self.document, self._row),
            )
        else:
            self._row = newest + 1
            self._insert(db, self._row, newest + count, Kind.OPS, time, length, tick + b"\0", data)
        self.tip, self._row_time = newest + count, time

    def come_back(self, db: Connection, time: int) -> None:
        """Make the tip's text the newest again, unless it is."""
        newest = revisions.newest(db, self.document)
        if self.tip is not None and revisions.resolved(db, self.document, newest) != self.tip:
            self._insert(db, newest + 1, newest + 1, Kind.RETURN, time, 0, b"", b"")

    def discard(self, db: Connection, time: int) -> None:
        """Go back to the saved version, since the buffer closed without saving."""
        entry = catalog.by_id(db, self.document)
        if entry is not None and entry.saved is not None:
            self.tip = entry.saved
            self.come_back(db, time)

    def save(
        self, db: Connection, digest: str, size: int, encoding: str | None, form: str | None
    ) -> None:
        """Record that the disk has the tip's text."""
        db.execute("REPLACE INTO saved_texts VALUES (?, ?, ?)", (self.document, digest, self.tip))
        db.execute(
            "UPDATE documents SET saved = ?, size = ?, encoding = coalesce(?, encoding),"
            " form = coalesce(?, form) WHERE id = ?",
            (self.tip, size, encoding, form, self.document),
        )

    def sighted(self, db: Connection, time: int, digest: str) -> None:
        """Record when the saved version was seen on disk, and the digest of the file's text."""
        db.execute("REPLACE INTO sightings VALUES (?, ?, ?)", (self.document, time, digest))

    def reached_room(self, db: Connection, mark: str) -> None:
        """Record that the tip has all of its room's ops, and nothing else."""
        db.execute("REPLACE INTO room_versions VALUES (?, ?, ?)", (self.document, self.tip, mark))

    def link(self, db: Connection, epoch: bytes, links: list[Link]) -> None:
        """Record which characters are restored copies of which."""
        rows = [(self.document, epoch, json.dumps(link)) for link in links]
        db.executemany("INSERT OR IGNORE INTO copies VALUES (?, ?, ?)", rows)

    def checkpoint(self, db: Connection, epoch: bytes, data: bytes) -> None:
        row = (self.document, self.tip, epoch, data)
        db.execute("REPLACE INTO checkpoints VALUES (?, ?, ?, ?)", row)

    def name(self, db: Connection, author: str, name: str) -> None:
        row = without_surrogates(author), without_surrogates(name)
        db.execute("INSERT OR IGNORE INTO authors VALUES (?, ?)", row)

    def note(self, db: Connection, note: Note) -> None:
        known = catalog.by_id(db, self.document)
        notes.merge(db, self.document if known else catalog.ensure(db, self.path), note)

    def move_from(self, db: Connection, path: Path) -> None:
        entry = catalog.by_id(db, self.document)
        if entry is not None and entry.path == path:
            catalog.move(db, path, self.path)

    def _insert(self, db: Connection, first: int, last: int, *rest: object) -> None:
        row = (self.document, first, last, self.tip, *rest)
        db.execute("INSERT INTO revisions VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", row)
