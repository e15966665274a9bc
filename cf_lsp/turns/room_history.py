"""Copying a room's edits and turns into the history, for the files that no editor here has open.

`gather` reads the replica and gives plain values, so that `store` can run on another thread. The
leader does both soon after each edit, which gives the edits their times, and a command does so
before it answers. Either may repeat what the other has done.
"""

from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path
from sqlite3 import Connection
from typing import NamedTuple

from cf_lsp.chronofold import InvalidOp
from cf_lsp.chronofold.op import ROOT
from cf_lsp.document.authors import BASE, new_author
from cf_lsp.document.digest import digest
from cf_lsp.document.epoch import Epoch, start_epoch
from cf_lsp.document.layout import Layout
from cf_lsp.document.notebook import Notebook
from cf_lsp.folder.folder import why_unsafe
from cf_lsp.history import journal
from cf_lsp.history.journal import Journal
from cf_lsp.history.resume import Resumed, at_version, resume
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.turn_rows import Credits
from cf_lsp.room.messages import Blob, Message, Ops, Snapshot
from cf_lsp.storage import catalog, revisions
from cf_lsp.storage.catalog import Entry
from cf_lsp.storage.database import Database
from cf_lsp.storage.revision_writer import RevisionWriter
from cf_lsp.system.privacy import why_private, why_secret
from cf_lsp.turns import room_changes
from cf_lsp.turns.room_changes import SharedContent


class News(NamedTuple):
    """One shared file as the room has it."""

    file: bytes
    path: str
    messages: list[Message]
    is_whole: bool
    """Whether those are all of its messages, or only the latest."""
    position: int
    """Of the last of them in the folder's log."""
    is_alive: bool
    is_mirrored: bool
    is_open: bool
    """Whether an editor here has it open, and so records it."""
    form: str
    credits: list[Credits]

    @property
    def mark(self) -> str:
        """What changes when the file has more to store."""
        credits = [(head, len(parts)) for head, parts in self.credits]
        return digest(ascii((self.file, self.position, credits)), 8)


def gather(replica: Replica, files: Iterable[bytes], after: Mapping[bytes, int]) -> list[News]:
    """Read some files. Of one in `after`, the rows up to that position are stored already."""
    tree, tables, files = replica.tree, replica.tables, set(files)
    if tables.aside.get():
        return []  # the disk has another branch
    # A binary file that changes is two files of the room, and one change of a turn.
    paths = {
        tree.listings[file].path
        for file in files
        if tree.binary.get(file) and file in tree.listings
    }
    files.update(
        f
        for f in replica.turns.parts
        if paths and f in tree.listings and tree.listings[f].path in paths
    )
    opened, found = {buffer.path for buffer in tables.buffers.values()}, []
    for file in files & tree.listings.keys() & tree.binary.keys():
        state, form = tables.disk.get(file), replica.forms.get(file)
        path = state.path if state else tree.where.get(file, tree.listings[file].path)
        rows = replica.store.rows_of(file, after.get(file, 0))
        rows = [row for row in rows if row.position > after.get(file, -1)]
        position = max((row.position for row in rows), default=after.get(file, 0))
        found.append(
            News(
                file,
                path,
                list(replica.decoded(rows)),
                is_whole=file not in after,
                position=position,
                is_alive=file in tree.where,
                is_mirrored=state is not None,
                is_open=path in opened,
                form=form.words if form else "",
                credits=[] if file in after else replica.turns.of_file(file),
            )
        )
    return sorted(found, key=lambda news: (news.path, news.is_alive))


def store(
    database: Database,
    root: Path,
    news: list[News],
    names: Mapping[str, str],
    *,
    open_too: bool = False,
) -> list[bytes]:
    """Store what is new. Give the files for which that takes all of their messages."""
    incomplete = []
    for path, group in groupby(news, lambda each: each.path):
        files = list(group)
        mirrored = any(each.is_mirrored for each in files)
        if why_unsafe(path) or (not mirrored and why_private(root / path)):
            continue
        with database.writing(durable=False) as db:
            entry = catalog.find(db, root / path)
            if entry and revisions.room_version(db, entry.id)[1] == files[-1].mark:
                continue
            contents = []
            for each in files:
                content = _content(each)
                if isinstance(content, Epoch) and why_secret(content.text()):
                    continue
                contents.append(SharedContent(content, each.form, each.credits))
                wanted = each.is_alive and (open_too or not each.is_open)
                if wanted and not isinstance(content, bytes):
                    stored = _store_edits(db, root / path, each, content, names)
                    incomplete += [] if stored else [each.file]
            room_changes.store(db, root, path, contents)
    return incomplete


def _content(news: News) -> Epoch | bytes | None:
    """Give a file's chronofold or its bytes. None if the messages do not tell."""
    if not news.is_whole or not news.messages:
        return None
    blob = next((each.data for each in news.messages if isinstance(each, Blob)), None)
    return SharedFile(news.file, new_author(), news.messages).fold if blob is None else blob


def _store_edits(
    db: Connection, path: Path, news: News, room: Epoch | None, names: Mapping[str, str]
) -> bool:
    entry = catalog.find(db, path)
    resumed = _going_on(db, entry, news.file, room, names) if entry else None
    if resumed is None and room is not None:
        resumed = _starting(db, path, entry, room, names)
    if resumed is None:
        return False
    fold = resumed.notebook.fold
    try:
        if room is not None:
            fold.merge(room.export())
        edits = [each for each in news.messages if isinstance(each, Ops | Snapshot)]
        for edit in edits if room is None else ():
            fold.merge(edit.update)
    except InvalidOp:
        return False
    for link in (link for edit in edits for link in edit.links):
        fold.lineage.add(link)
    resumed.notebook.search()
    if not news.is_open:
        resumed.journal.saved(fold.text(), None)
        resumed.journal.come_back()
    writer = resumed.revision_writer
    journal.write(writer, db, resumed.steps())
    writer.reached_room(db, news.mark)
    return True


def _going_on(
    db: Connection, entry: Entry, key: bytes, room: Epoch | None, names: Mapping[str, str]
) -> Resumed | None:
    """Find a version that has only the room's ops: an editor's last, or the one last copied."""
    last, _ = revisions.room_version(db, entry.id)
    newest = revisions.newest(db, entry.id) if room else 0
    for version in dict.fromkeys(filter(None, (newest, last))):
        resumed = at_version(db, entry, version, new_author(), names)
        fold, theirs = resumed.notebook.fold, room.vector() if room else None
        ahead = theirs and any(at > theirs.get(author, 0) for author, at in fold.vector().items())
        if fold.key == key and not ahead:
            return resumed
        # Turns that ran while sharing was paused are in the history, and lead to the same text.
        if room and version == newest and fold.text() == room.text():
            return None
    return None


def _starting(
    db: Connection, path: Path, entry: Entry | None, room: Epoch, names: Mapping[str, str]
) -> Resumed:
    """Begin the room's epoch, after whatever history the file has."""
    author, first = new_author(), room.text(_first_version(room))
    fold = start_epoch(first, author, room.key)
    if entry is None or not (newest := revisions.newest(db, entry.id)):
        resumed = Resumed(Notebook(fold), Journal(fold, names), RevisionWriter(path))
        resumed.journal.begin(fold, [], "room")
        return resumed
    resumed = at_version(db, entry, newest, author, names)
    if resumed.notebook.fold.text() == room.text():
        fold.merge(room.export())
    else:
        resumed = resume(db, entry, first, author, names)
    spans = fold.spans(0, fold.contents.size())
    resumed.journal.record()
    resumed.journal.begin(fold, spans, "room")
    resumed.notebook.cross(fold, Layout(spans))
    return resumed


def _first_version(room: Epoch) -> int:
    """Give the version of the text that the file was added with, which comes first in the log."""
    return room.vector().get(BASE, ROOT)
